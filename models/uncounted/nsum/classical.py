"""The closed forms: Killworth's scale-up, the mean of sums, back-estimation and sample size."""

import math
from collections.abc import Callable

import numpy as np

from uncounted.errors import InputError
from uncounted.inference.settings import choose_seed, generator
from uncounted.nsum.data import Survey, effective
from uncounted.report.estimates import DEFAULT_LEVEL, Estimate, tails

REPLICATES = 2000
TRIM_FACTOR = 2


def degrees(data: Survey) -> np.ndarray:
    """Killworth's network size for each respondent; NaN for one with a missing answer."""
    totals = data.answers[:, : len(data.known)].sum(axis=1)
    return np.where(data.complete, totals / data.shares.sum(), np.nan)


def log_degree_moments(data: Survey) -> tuple[float, float]:
    """The weighted mean and sd of log degree, without respondents who know no one."""
    degree = degrees(data)
    if (usable := degree > 0).sum() < 2:
        return math.nan, math.nan
    logs, weights = np.log(degree[usable]), data.weights[usable]
    return float(np.average(logs, weights=weights)), math.sqrt(np.cov(logs, aweights=weights))


def killworth(
    data: Survey, *, adjusted: bool = False, level: float = DEFAULT_LEVEL, seed: int | None = None
) -> dict[str, Estimate]:
    """N sum(y_iH) / sum(d_i) for each hidden group, with a bootstrap of respondents or clusters.

    ``adjusted`` divides by the mean of tau for the groups that have one, and its interval carries
    tau's uncertainty too.
    """
    return _ratio(data, lambda degree: np.ones_like(degree), adjusted, level, seed)


def mean_of_sums(
    data: Survey, *, level: float = DEFAULT_LEVEL, seed: int | None = None
) -> dict[str, Estimate]:
    """N mean(y_iH / d_i) for each hidden group, without respondents who know no one."""
    return _ratio(data, lambda degree: 1 / np.where(degree > 0, degree, np.inf), False, level, seed)


def back_estimates(data: Survey) -> dict[str, float]:
    """Each known group's size by Killworth's method, from the other known groups."""
    known = data.answers[:, : len(data.known)]
    complete = np.isfinite(known).all(axis=1)
    totals = data.weights[complete] @ known[complete]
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
    """The sample size N / (1 + N e^2), for a margin of error e on a simple proportion."""
    if not (population > 0 and 0 < error < 1):
        raise InputError("Yamane's formula needs a positive population and an error from 0 to 1.")
    return population / (1 + population * error**2)


def _ratio(
    data: Survey,
    factor: Callable[[np.ndarray], np.ndarray],
    adjusted: bool,
    level: float,
    seed: int | None,
) -> dict[str, Estimate]:
    """N sum(w y) / sum(w d), where w is the survey weight times a ``factor`` of the degree."""
    rows = data.complete
    degree, answers = degrees(data)[rows], data.answers[rows, len(data.known) :]
    _, cluster = np.unique(data.clusters[rows], return_inverse=True)
    n_clusters = len(set(cluster))
    if n_clusters < 2 or not degree.any():
        return dict.fromkeys(data.with_tau if adjusted else data.hidden, Estimate())
    weights = data.weights[rows] * factor(degree)
    sums = np.zeros((n_clusters, 1 + len(data.hidden)))
    np.add.at(sums, cluster, weights[:, None] * np.column_stack([degree, answers]))

    # Drawing one cluster fewer than there are keeps the variance right when they are few.
    rng = generator(choose_seed(seed), data.to_dataset(), "bootstrap")
    samples = np.array(
        [sums[rng.integers(n_clusters, size=n_clusters - 1)].sum(axis=0) for _ in range(REPLICATES)]
    )
    samples = samples[samples[:, 0] > 0]
    total = sums.sum(axis=0)

    estimates = {}
    for h, name in enumerate(data.hidden):
        value, replicates = total[h + 1] / total[0], samples[:, h + 1] / samples[:, 0]
        if value == 0:  # Every resample would be 0 too, so take the exact Poisson limit.
            limit = -math.log(tails(level)[0]) / (effective(weights) @ degree)
            replicates = np.full(len(samples), limit)
        if adjusted:
            if not data.has_tau[h]:
                continue
            value /= data.tau[h, 0] / data.tau[h].sum()
            replicates = replicates / rng.beta(data.tau[h, 0], data.tau[h, 1], len(replicates))
        sizes = data.population * np.minimum(replicates, 1)
        lower, upper = np.quantile(sizes, tails(level)).tolist()
        estimate = Estimate(
            data.population * float(min(value, 1)), float(sizes.std(ddof=1)), lower, upper
        )
        estimates[name] = estimate if value else Estimate(0.0, math.nan, 0.0, upper)
    return estimates
