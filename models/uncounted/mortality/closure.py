"""Life expectancy in the open interval, whose population need not be stationary.

L = l / m holds only if the people in the open interval have a life table's ages. Where the old are
growing in number they are younger than that, so m is too low and e too high. Instead, the curve is
continued t years above the open age, under a population whose cohorts differ smoothly in size:

    logit m(t) = a + b t          P(t) = P(0) l(t) / l(0) exp(-r t - c t^2 / 2)

The ages below give the priors of a and b. The open interval's rate, and its exposure relative to
that of the ages just below, then measure b and the growth rate r. c is how far the population is
from a stable one. The posterior is taken as normal about its mode, and e comes from the curve.
"""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.special import expit, exprel

from uncounted.mortality.data import Schedule

LINE_YEARS = 15
"""The ages below the open age through which a line gives the priors of a and b."""
ENTRY_YEARS = 5
"""The least span of ages whose exposure shows how many enter the open interval."""
SLOPE_LIMITS = (0.03, 0.2)
"""Bounds on the yearly rise in logit m, which keep an extrapolation from few deaths human."""

# These were chosen on real populations closed early. Mortality steepens until about 85, the more so
# where it has risen slowly, so b is put above the line's slope and pulled towards a usual value.
_STEEPENING, _USUAL_SLOPE, _PULL, _GROWTH = 0.2, 0.125, 0.3, 0.015
_PRIOR_SD = np.array([0.07, 0.15, 0.03, 0.003])
"""Of a, log b, r and c."""
_RATE_ERROR, _EXPOSURE_ERROR = 0.02, 0.05

_ABOVE = np.arange(60) + 0.5
_STEP, _ITERATIONS = 1e-5, 30


@dataclass(frozen=True)
class OpenInterval:
    """What is known of it. An array has a value for each table, and NaN is unknown."""

    age: int
    rate: np.ndarray | float
    """With a first axis of draws, if it is a model's estimate and not the data's."""
    exposure: np.ndarray | float
    entering: np.ndarray | float
    """The exposure in the last ``years`` below it."""
    years: int
    counted: bool = True
    """Whether the rate has the Poisson error of its deaths."""
    scatter: float = 0.0
    """Any further sd of the rate's log."""

    @classmethod
    def of(cls, data: Schedule, scatter: float = 0.0) -> "OpenInterval":
        first = first_entering(data.starts)
        entering, years = data.exposure[first:-1].sum(), data.open_age - int(data.starts[first])
        rate, exposure = data.rate[-1], data.exposure[-1]
        if not (data.has_counts or rate > 0):
            rate = np.nan
        if data.withheld[-1]:  # The count is anywhere in its range.
            scatter = float(np.hypot(scatter, data.withheld[-1] / data.deaths[-1] / 12**0.5))
        return cls(data.open_age, rate, exposure, entering, years, data.has_counts, scatter)


@dataclass(frozen=True)
class Closure:
    """log e at the open age is normal, with a mean for each draw of the curve."""

    mean: np.ndarray
    sd: np.ndarray
    excess: np.ndarray
    """How far the log of 1 / m lies above log e, from the population's ages alone."""

    def rate(self, noise: np.ndarray | float = 0.0) -> np.ndarray:
        """The life table's own rate, 1 / e, given standard normal ``noise``."""
        return np.exp(-self.mean - self.sd * noise)


def first_entering(starts: np.ndarray) -> int:
    """The first of the groups that cover the `ENTRY_YEARS` below the open interval."""
    return int(np.searchsorted(starts, starts[-1] - ENTRY_YEARS, side="right") - 1)


def close(m: np.ndarray, ages: np.ndarray, interval: OpenInterval) -> Closure:
    """``m`` is by draw, then by any tables, and last by the closed ``ages``, or groups' middles."""
    recent = max(int((ages >= interval.age - LINE_YEARS).sum()), 2)
    m, t = m[..., -recent:].clip(1e-9, 0.95), ages[-recent:] + 0.5 - interval.age
    centres = _prior_means(m, t, interval.age)
    centre, precision = centres.mean(axis=0), np.diag(_PRIOR_SD**-2)
    line = make_interp_spline(t, np.log(m.mean(axis=0)), k=1, axis=-1)
    below = np.exp(line(np.arange(-interval.years, 0) + 0.5))[..., None, :]
    rates = np.broadcast_to(interval.rate, m.shape[:-1])
    rate, exposure = rates.mean(axis=0), np.asarray(interval.exposure)
    entering = np.asarray(interval.entering)

    x = centre
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio, counting = np.log(exposure / entering), 1 / exposure + 1 / entering
        for _ in range(_ITERATIONS):  # Fisher scoring.
            values = _implied(x[..., None, :] + _STEP * np.eye(5, 4, -1), below)
            slopes = (values[..., 1:, :] - values[..., :1, :]).mT / _STEP
            log_e, log_rate, log_ratio = np.moveaxis(values[..., 0, :], -1, 0)
            poisson = np.exp(-log_rate) / exposure if interval.counted else 0 * log_rate
            gap = np.stack([rate * np.exp(-log_rate) - 1, ratio - log_ratio], axis=-1)
            errors = [
                _RATE_ERROR**2 + interval.scatter**2 + poisson,
                _EXPOSURE_ERROR**2 + counting + 0 * log_e,
            ]
            weight = np.where(np.isfinite(gap), 1 / np.stack(errors, axis=-1), 0)
            weighted = slopes[..., 1:, :].mT * weight[..., None, :]
            covariance = np.linalg.inv(precision + weighted @ slopes[..., 1:, :])
            pull = (centre - x) @ precision + _times(weighted, np.where(weight > 0, gap, 0))
            step = _times(covariance, pull)
            if (np.abs(step) < 1e-4 * _PRIOR_SD).all():
                break
            x = x + step.clip(-2 * _PRIOR_SD, 2 * _PRIOR_SD)
        moved = np.nan_to_num(np.log(rates / rate))

    # Each draw moves the mode, and so log e, by as much as it moves the priors and the rate.
    response = _times(covariance, slopes[..., 0, :])
    shift = (response * ((centres - centre) @ precision + weighted[..., 0] * moved[..., None])).sum(
        -1
    )
    sd = np.sqrt((response * slopes[..., 0, :]).sum(axis=-1))
    return Closure(log_e + shift.clip(-3, 3), sd, -log_rate - log_e)


def _prior_means(m: np.ndarray, t: np.ndarray, open_age: int) -> np.ndarray:
    recent = np.log(m / (1 - m))
    slope = (recent @ (t - t.mean()) / (len(t) * t.var())).clip(*SLOPE_LIMITS)
    steeper = slope * (1 + _STEEPENING * np.clip((100 - open_age) / 20, 0, 1))
    log_b = (1 - _PULL) * np.log(steeper) + _PULL * np.log(_USUAL_SLOPE)
    a = recent.mean(axis=-1) - slope * t.mean()
    return np.stack([a, log_b, np.full(a.shape, _GROWTH), np.zeros(a.shape)], axis=-1)


def _implied(x: np.ndarray, below: np.ndarray) -> np.ndarray:
    """The logs of e, of the open interval's rate, and of its exposure over that entering."""
    a, log_b, r, c = (x[..., i, None] for i in range(4))
    m = expit(a + np.exp(log_b) * _ABOVE)
    people = _lived(m + r + c * _ABOVE.clip(max=25))  # Hardly anyone is left by then.
    exposure, entering = people.sum(axis=-1), _lived(-below[..., ::-1] - r).sum(axis=-1)
    implied = _lived(m).sum(axis=-1), (people * m).sum(axis=-1) / exposure, exposure / entering
    return np.log(np.stack(implied, axis=-1))


def _lived(thinning: np.ndarray) -> np.ndarray:
    """The person-years at each age, for one at the start, if numbers fall at these rates."""
    return np.exp(thinning - thinning.cumsum(axis=-1)) * exprel(-thinning)


def _times(matrix: np.ndarray, vector: np.ndarray) -> np.ndarray:
    return (matrix @ vector[..., None])[..., 0]
