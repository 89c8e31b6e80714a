"""The raw life table of every stratum and margin at once."""

import numpy as np
from scipy.special import ndtri

from uncounted.estimates import tails
from uncounted.mortality import arithmetic
from uncounted.mortality.classical import raw
from uncounted.mortality.data import from_counts
from uncounted.mortality.schedules import Schedules

LEAST_GROUPS = 3

_STEP, _BLOCK_VALUES = 1e-5, 500_000


def observed(data: Schedules, level: float, abridged: bool = False) -> np.ndarray:
    """As `raw.observed` gives them, for each row of ``data.strata.members``.

    The result is by row, column of the table, age, and then estimate, se, lower and upper.
    """
    if data.withheld.any():
        each = np.array([observed(data.at(side), level, abridged) for side in (0, -1, 1)])
        limits = np.moveaxis(each[..., [0, 2, 3]], -1, 0).reshape(9, *each.shape[1:-1])
        middle = each[0, ..., 0]
        return np.stack(
            [middle, np.nan * middle, np.fmin.reduce(limits), np.fmax.reduce(limits)], -1
        )
    deaths, exposure = (data.strata.members @ counts for counts in (data.deaths, data.exposure))
    rates = deaths / np.where(exposure > 0, exposure, np.nan)
    point, errors = _filled(data, deaths, exposure, rates)
    tables, ages = arithmetic.GroupTables(data.starts, data.a), len(data.starts)
    merged = np.searchsorted(data.starts, raw.five_year_starts(data.starts))
    found, block = [], 1 + _BLOCK_VALUES // ages**2
    for rows in (slice(start, start + block) for start in range(0, len(point), block)):
        moved = point[rows, :, None] + _STEP * errors[rows, :, None] * np.eye(ages, ages + 1, 1)
        table = tables(moved)
        values = np.stack(
            [*(arithmetic.merge_groups(table, merged) if abridged else table).values()], 1
        )
        se = np.linalg.norm(values[..., 1:] - values[..., :1], axis=-1) / _STEP
        found.append(np.stack([values[..., 0], se], axis=-1))
    estimate, se = np.moveaxis(np.concatenate(found), -1, 0)

    if not abridged:
        m, q, d = (arithmetic.COLUMNS.index(name) for name in "mqd")
        single, unknown = np.append(data.whole.widths == 1, False), np.isnan(rates)
        binomial = estimate[:, q] * (1 - estimate[:, q]) / np.where(unknown, np.nan, exposure)
        se[:, q] = np.where(single, np.sqrt(binomial), se[:, q])
        unknown[:, -1] = False
        for column in (m, q, d):
            se[:, column, :-1][((rates == 0) | (estimate[:, q] >= 1) | unknown)[:, :-1]] = np.nan
        estimate[:, m][unknown] = estimate[:, q][unknown] = np.nan
    most = [
        {"q": 1, "l": arithmetic.RADIX, "d": arithmetic.RADIX}.get(n, np.inf)
        for n in arithmetic.COLUMNS
    ]
    margin = ndtri(tails(level)[1]) * se
    upper = np.minimum(estimate + margin, np.array(most)[:, None])
    return np.stack([estimate, se, np.maximum(estimate - margin, 0), upper], axis=-1)


def _filled(
    data: Schedules, deaths: np.ndarray, exposure: np.ndarray, rates: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Rates and their errors. A table with a gap, or no deaths in its open interval, takes time."""
    closed = raw.chiang_errors(data.whole, rates[:, :-1], deaths[:, :-1])
    top = rates[:, -1] / np.sqrt(np.maximum(deaths[:, -1], 1e-300))
    point, errors = rates.copy(), np.column_stack([closed, top])
    for row in np.flatnonzero(np.isnan(rates).any(axis=1) | (rates[:, -1] == 0)):
        point[row] = errors[row] = np.nan
        if exposure[row, 0] > 0 and (exposure[row, :-1] > 0).sum() >= LEAST_GROUPS:
            died = deaths[row] * (exposure[row] > 0)
            point[row], errors[row] = raw.filled_rates(
                from_counts(data.starts, died, exposure[row], data.a)
            )
    return point, errors
