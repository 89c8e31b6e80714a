"""Closed forms for later periods: Lee and Carter's rates, and the deaths to expect.

Counts are by period and age.
"""

import numpy as np
from scipy.special import ndtri, stdtrit

from uncounted.estimates import tails

MOST_EMPTY = 0.1
"""The share of cells with no deaths beyond which Lee and Carter's estimates are chance."""
_LEAST_PERIODS, _MOST_STEPS = 3, 2000


def lee_carter(
    deaths: np.ndarray, exposure: np.ndarray, times: np.ndarray, later: np.ndarray, level: float
) -> np.ndarray:
    """log m = a(x) + b(x) k(t), by Poisson likelihood, with k a random walk with drift.

    The rates are by ``later`` time and age, at k's forecast and at its two limits, which include
    the drift's error. They are NaN if the deaths are too few, and at an age that no one had.
    """
    rates = np.full((len(later), deaths.shape[1], 3), np.nan)
    periods, ages = exposure.any(axis=1), exposure.any(axis=0)
    deaths, exposure = (counts[periods][:, ages] for counts in (deaths * (exposure > 0), exposure))
    times, is_empty = times[periods], deaths == 0
    if (
        len(times) < _LEAST_PERIODS
        or is_empty.mean() > MOST_EMPTY
        or is_empty.mean(axis=0).max() > 0.5
    ):
        return rates
    if (found := _poisson_fit(deaths, exposure)) is None:
        return rates
    a, b, k = found
    span, gaps, ahead = times[-1] - times[0], np.diff(times), later - times[-1]
    drift = (k[-1] - k[0]) / span
    variance = ((np.diff(k) - drift * gaps) ** 2 / gaps).sum() / (len(gaps) - 1)
    margin = ndtri(tails(level)[1]) * np.sqrt(variance * (ahead + ahead**2 / span))
    index = (k[-1] + drift * ahead)[:, None] + margin[:, None] * np.array([0, -1, 1])
    rates[:, ages] = np.exp((a[:, None] + b[:, None] * index[:, None]).clip(-30, 3))
    return rates


def _poisson_fit(deaths: np.ndarray, exposure: np.ndarray) -> tuple[np.ndarray, ...] | None:
    """Newton's steps in a, k and b in turn. None if they do not settle."""
    a = np.log(deaths.sum(axis=0) / exposure.sum(axis=0))
    b, k = np.ones(len(a)), np.zeros(len(deaths))

    def expected() -> np.ndarray:
        return exposure * np.exp(a + np.outer(k, b).clip(-20, 20))

    for _ in range(_MOST_STEPS):
        before = a + np.outer(k, b)
        a = a + np.log(deaths.sum(axis=0) / expected().sum(axis=0))
        k = k + (deaths - expected()) @ b / (expected() @ b**2)
        a, k = a + b * k.mean(), k - k.mean()
        b = b + k @ (deaths - expected()) / (k**2 @ expected() + 1e-12)
        if np.abs(a + np.outer(k, b) - before).max() < 1e-6:
            return a, b, k
    return None


def expected_deaths(
    deaths: np.ndarray,
    at_mean_rates: np.ndarray,
    times: np.ndarray,
    later: np.ndarray,
    with_trend: bool,
    level: float,
) -> np.ndarray:
    """The deaths of all the later periods together: estimate, standard error and limits.

    ``times`` has the base periods and then the later ones, and so has ``at_mean_rates``. ``later``
    marks those. The interval is that of a prediction from the base periods' log ratios of deaths
    to those expected, and is at least as wide as chance alone.
    """
    base, due = ~later & (at_mean_rates > 0), at_mean_rates[later]
    terms = np.vander(times - times[-1], 1 + with_trend)
    if (freedom := base.sum() - terms.shape[1]) < 1 or not (due.any() and deaths[base].any()):
        return np.full(4, np.nan)
    ratios = np.log(deaths[base].clip(0.5) / at_mean_rates[base])
    line = np.linalg.lstsq(terms[base], ratios)[0] if with_trend else np.zeros(1)
    scatter = max(
        ((ratios - terms[base] @ line) ** 2).sum() / freedom, 1 / at_mean_rates[base].mean()
    )
    each = due * np.exp(terms[later] @ line)
    total, shares = each.sum(), each / each.sum()
    mean_terms = shares @ terms[later]
    leverage = mean_terms @ np.linalg.solve(terms[base].T @ terms[base], mean_terms)
    sd = np.sqrt(scatter * (shares @ shares + leverage))
    margin = stdtrit(freedom, tails(level)[1]) * sd
    return total * np.array([1, sd, np.exp(-margin), np.exp(margin)])
