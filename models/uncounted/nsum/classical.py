"""The closed forms: Killworth's scale-up, the mean of sums, back-estimation and sample size."""

import math
from copy import deepcopy

import numpy as np

from uncounted.design import Design
from uncounted.errors import InputError
from uncounted.estimates import DEFAULT_LEVEL, Estimate, tails
from uncounted.inference.settings import choose_seed, generator
from uncounted.nsum.data import PooledSurvey, Survey, effective

REPLICATES = 2000
TRIM_FACTOR = 2
OUTLIER_FACTOR, SWAMPING_SHARE = 10, 0.1
NO_OUTLIERS = "-no-outliers"
"""Ends the name of a closed form that leaves out the `outliers`."""


def degrees(data: Survey) -> np.ndarray:
    """Killworth's network size for each respondent; NaN for one with a missing answer.

    If over a third have a missing answer, as where groups were asked of part of the sample, each
    network size is from the groups that were answered.
    """
    return np.where(data.complete | data.is_split, data.degrees, np.nan)


def outliers(data: Survey) -> np.ndarray:
    """The respondents with over ten times the 90th percentile of the network sizes, if together
    they hold over a tenth of the weighted sum."""
    degree = np.nan_to_num(degrees(data))
    if not degree.any():
        return degree > 0
    wild = degree > OUTLIER_FACTOR * np.quantile(degree[degree > 0], 0.9, method="lower")
    return wild & (data.weights @ (degree * wild) > SWAMPING_SHARE * (data.weights @ degree))


def methods(data: Survey) -> list[str]:
    """The closed forms that have rows for these data."""
    ratios = ["killworth", "killworth-adjusted"] if data.with_tau else ["killworth"]
    without = [name + NO_OUTLIERS for name in ratios if outliers(data).any()]
    return [*ratios, *without, "mean-of-sums"]


def log_degree_moments(data: Survey) -> tuple[float, float]:
    """The weighted mean and sd of log degree, without respondents who know no one.

    Both are NaN with fewer than two respondents to go on.
    """
    degree = degrees(data)
    if (usable := degree > 0).sum() < 2:
        return math.nan, math.nan
    logs, weights = np.log(degree[usable]), data.weights[usable]
    return float(np.average(logs, weights=weights)), math.sqrt(np.cov(logs, aweights=weights))


def killworth(
    data: Survey, *, adjusted: bool = False, level: float = DEFAULT_LEVEL, seed: int | None = None
) -> dict[str, Estimate]:
    """N sum(y_iH) / sum(d_i) for each hidden group, with a bootstrap of respondents or clusters.

    If ``adjusted``, it is divided by the mean of any tau, and the interval carries tau's
    uncertainty too.
    """
    return by_method(data, "killworth" + ("-adjusted" if adjusted else ""), level, seed)


def mean_of_sums(
    data: Survey, *, level: float = DEFAULT_LEVEL, seed: int | None = None
) -> dict[str, Estimate]:
    """N mean(y_iH / d_i) for each hidden group, without respondents who know no one."""
    return by_method(data, "mean-of-sums", level, seed)


def back_estimates(data: Survey) -> dict[str, float]:
    """Each known group's size by Killworth's method, from the other known groups."""
    known = data.answers[:, : len(data.known)]
    complete = np.isfinite(known).all(axis=1)
    weights = data.weights * (complete | data.is_split)
    totals = weights @ np.nan_to_num(known) / (weights @ np.isfinite(known)).clip(1e-300)
    others = totals.sum() - totals
    sizes = totals / np.where(others > 0, others, np.nan) * (data.sizes.sum() - data.sizes)
    return dict(zip(data.known, sizes.tolist(), strict=True))


def badly_recalled(data: Survey) -> list[str]:
    """Drop the known group furthest outside half to twice its size, and repeat. Two always stay."""
    dropped: list[str] = []
    while len((rest := data.without(dropped)).known) > 2:
        ratios = np.array([*back_estimates(rest).values()]) / rest.sizes
        errors = np.nan_to_num(np.abs(np.log(np.maximum(ratios, 1e-300))))
        if errors.max() <= math.log(TRIM_FACTOR):
            break
        dropped.append(rest.known[errors.argmax()])
    return dropped


def yamane(population: float, error: float) -> float:
    """The sample size N / (1 + N e^2), for a margin of error e on a simple proportion.

    ``error`` is from 0 to 1, and the result is not rounded.
    """
    if not (population > 0 and 0 < error < 1):
        raise InputError("Yamane's formula needs a positive population and an error from 0 to 1.")
    return population / (1 + population * error**2)


def bootstrap(data: Survey, method: str, rng: np.random.Generator) -> np.ndarray:
    """Each hidden group's share of the population by a closed form, with its replicates.

    The first row is the estimate, and what does not exist is NaN. Subgroups of one design are
    resampled alike from the same state of ``rng``.
    """
    degree, answers = degrees(data)[:, None], data.answers[:, len(data.known) :]
    if method.endswith(NO_OUTLIERS):
        degree[outliers(data)] = np.nan
    weights = data.weights[:, None] * (used := np.isfinite(degree + answers))
    degree, answers, rows = np.nan_to_num(degree), np.nan_to_num(answers), used.any(axis=1)
    if method == "mean-of-sums":
        weights = weights / np.where(degree > 0, degree, np.inf)
    present, cluster = np.unique(data.clusters[rows], return_inverse=True)
    if len(present) < 2:
        return np.full((1 + REPLICATES, len(data.hidden)), np.nan)
    design = data.design or Design(0 * present)
    sums = np.zeros((len(design.strata), 2 * len(data.hidden)))
    values = np.hstack([weights * answers, weights * degree])[rows]
    np.add.at(sums, data.clusters[rows] if data.design else cluster, values)
    reports, known = np.hsplit(np.vstack([sums.sum(0), design.resampled(sums, REPLICATES, rng)]), 2)
    shares = reports.clip(0) / np.where(known > 0, known, np.nan)

    # With no report every resample is 0 too. These have the exact Poisson limits as quantiles.
    spread = rng.permutation(-np.log1p(-np.linspace(0, 1, REPLICATES).clip(max=1 - 1e-6)))
    for h in np.flatnonzero(shares[0] == 0):
        shares[1:, h] = spread / (effective(weights[:, h]) @ degree[:, 0])
    shares[:, data.in_one_cluster] = np.nan
    if "adjusted" in method:
        a, b = np.where(data.has_tau, data.tau.T, 1)
        shares /= np.vstack([a / (a + b), rng.beta(a, b, shares[1:].shape)])
        shares[:, ~data.has_tau] = np.nan
    return np.minimum(shares, 1)


def bootstrap_strata(data: PooledSurvey, method: str, seed: int | None) -> np.ndarray:
    """Sizes as from `bootstrap`, by replicate, stratum and hidden group."""
    rng = generator(choose_seed(seed), data.to_dataset(), "bootstrap")
    shares = [bootstrap(part, method, deepcopy(rng)) for part in data.parts]
    return np.stack(shares, axis=1) * data.populations[:, None]


def with_interval(values: np.ndarray, level: float) -> Estimate:
    """An estimate with the interval of its replicates.

    ``values`` are as from `bootstrap`. An estimate of 0 has only an upper limit.
    """
    value, replicates = float(values[0]), values[1:][np.isfinite(values[1:])]
    if not math.isfinite(value) or len(replicates) < 2:
        return Estimate()
    lower, upper = np.quantile(replicates, tails(level)).tolist()
    if not value:
        return Estimate(0.0, math.nan, 0.0, upper)
    return Estimate(value, float(replicates.std(ddof=1)), lower, upper)


def by_method(data: Survey, method: str, level: float, seed: int | None) -> dict[str, Estimate]:
    """Each hidden group's size by one of the `methods`."""
    names = data.with_tau if "adjusted" in method else data.hidden
    if not names:
        return {}
    rng = generator(choose_seed(seed), data.to_dataset(), "bootstrap")
    sizes = dict(zip(data.hidden, data.population * bootstrap(data, method, rng).T, strict=True))
    return {name: with_interval(sizes[name], level) for name in names}
