"""What an office publishes beside life expectancy: standardised rates, mortality ratios, the slope
index of inequality, and each age's part in a difference."""

from collections.abc import Iterator, Sequence

import numpy as np
import xarray as xr

from uncounted.contrasts.plan import Gradient
from uncounted.estimates import summary
from uncounted.inference.spec import Job
from uncounted.mortality import arithmetic, pooled_tables
from uncounted.mortality.classical import rates
from uncounted.mortality.data import Schedules
from uncounted.mortality.standards import SharedGroups

_VALUES_AT_ONCE = 30_000_000


def raw_standardised(
    data: Schedules, groups: SharedGroups, within: Sequence[int], level: float
) -> dict[str, np.ndarray]:
    """By label and statistic. Each stratum's deaths are expected at the rates of all that share its
    values of the columns ``within``."""
    members = data.strata.members[: len(data.strata.labels)]
    expected = np.zeros(len(data.strata))
    for peers in map(list, data.strata.groups(within).values()):
        deaths, exposure = data.deaths[peers].sum(axis=0), data.exposure[peers].sum(axis=0)
        expected[peers] = data.exposure[peers] @ (deaths / np.where(exposure > 0, exposure, np.inf))

    def direct(data: Schedules) -> np.ndarray:
        deaths, lived = (members @ each @ groups.members.T for each in (data.deaths, data.exposure))
        return rates.standardised(deaths, lived, groups.weights, level)

    def indirect(data: Schedules) -> np.ndarray:
        return rates.ratio(members @ data.deaths.sum(axis=1), members @ expected, level)

    return {
        "standardised_rate": rates.over_ranges(data, direct),
        "smr": rates.over_ranges(data, indirect),
    }


def fitted_standardised(
    job: Job[Schedules],
    draws: xr.Dataset,
    groups: SharedGroups,
    within: Sequence[int],
    level: float,
) -> dict[str, np.ndarray]:
    """The same, from the draws of each cell's rate."""
    strata, count = job.data.strata, len(job.data.strata.labels)
    exposure = strata.members @ job.data.exposure
    peers = {strata.rows[members]: list(members) for members in strata.groups(within).values()}
    direct, deaths, expected = np.zeros((3, len(exposure), draws["stream"].size))
    for rows, m in pooled_tables.rates(job, draws, np.union1d(range(count), [*peers])):
        direct[rows] = groups.rate(m, exposure[rows])
        deaths[rows] = np.einsum("ta,tad->td", exposure[rows], m)
        for row, own in zip(rows.tolist(), m, strict=True):
            if row in peers:
                expected[peers[row]] = exposure[peers[row]] @ own
    expected = strata.members[:count] @ expected[: len(strata)]
    smr = deaths[:count] / np.where(expected > 0, expected, np.nan)
    return {"standardised_rate": summary(direct[:count].T, level), "smr": summary(smr.T, level)}


def slope_weights(data: Schedules, gradient: Gradient) -> tuple[np.ndarray, np.ndarray]:
    """The rows of its groups, and the weights on their values that give the slope on their middle
    ranks in the population, by weighted least squares."""
    rows = np.array([data.strata.rows[members] for members in gradient.groups])
    people = data.strata.members[rows] @ data.exposure.sum(axis=1)
    share = people / people.sum()
    rank = share.cumsum() - share / 2 - 0.5
    return rows, share * rank / (share @ rank**2)


def arriaga(first: arithmetic.Columns, second: arithmetic.Columns) -> np.ndarray:
    """Each age's part in the second table's life expectancy less the first's. Age is the first
    axis. This is Arriaga's direct and indirect effect together."""
    from_here_on = first["l"] / arithmetic.RADIX * (second["e"].astype(float) - first["e"])
    return -np.diff(from_here_on, axis=0, append=0)


def raw_contributions(numbers: np.ndarray, ends: Sequence[tuple[int, int]]) -> Iterator[np.ndarray]:
    """By age and statistic, for pairs of rows of `raw.by_stratum`."""
    for pair in ends:
        first, second = (
            dict(zip(arithmetic.COLUMNS, numbers[r, ..., 0], strict=False)) for r in pair
        )
        yield arriaga(first, second)[:, None] * [1, np.nan, np.nan, np.nan]


def fitted_contributions(
    job: Job[Schedules],
    draws: xr.Dataset,
    ends: Sequence[tuple[int, int]],
    differences: np.ndarray,
    level: float,
) -> Iterator[np.ndarray]:
    """Medians would not add up. So each estimate is the part's mean given that the whole is its
    reported median among the ``differences``, by regression."""
    step = 1 + _VALUES_AT_ONCE // (4 * len(pooled_tables.ages(job)) * draws["stream"].size)
    for start in range(0, len(ends), step):
        pairs = ends[start : start + step]
        made: dict[int, arithmetic.Columns] = {}
        for rows, table in pooled_tables.tables(job, draws, np.unique(pairs), ["l", "e"]):
            made |= {row: {n: table[n][i] for n in "le"} for i, row in enumerate(rows.tolist())}
        for (first, second), reported in zip(pairs, differences[start:], strict=False):
            parts = arriaga(made[first], made[second])
            mean, total = parts.mean(axis=1), parts.sum(axis=0)
            slope = parts @ (total - total.mean()) / total.var() / len(total)
            numbers = summary(parts.T, level)
            numbers[:, 0] = mean + slope * (reported - total.mean())
            yield numbers
