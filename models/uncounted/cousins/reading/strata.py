"""The region and period of each row."""

from dataclasses import dataclass

import numpy as np

from uncounted.errors import InputError
from uncounted.tables import Table
from uncounted.tables.cells import name_key
from uncounted.tables.columns import summing
from uncounted.tables.columns.strata import period_times

MAX_STRATA = 2000


@dataclass(frozen=True)
class RowStrata:
    """The first four fields are those of `Couples`."""

    regions: tuple[str, ...]
    periods: tuple[str, ...]
    region: np.ndarray
    period: np.ndarray
    row_stratum: np.ndarray


def arrange(table: Table, region: str | None, period: str | None) -> RowStrata:
    row_region, regions = _labels(table, region, "a region")
    row_period, periods = _labels(table, period, "a period")
    if period is not None:
        order = np.argsort(period_times(table, period, [*periods]))
        row_period, periods = np.argsort(order)[row_period], tuple(periods[t] for t in order)

    width = max(len(periods), 1)
    strata, row_stratum = np.unique(row_region * width + row_period, return_inverse=True)
    if len(strata) > MAX_STRATA:
        raise InputError(
            f"{table.name} has {len(strata):,} pairs of region and period, and at most "
            f"{MAX_STRATA:,} can be taken. Group the years, or pass localities to --within."
        )
    return RowStrata(regions, periods, strata // width, strata % width, row_stratum)


def summed(
    table: Table,
    names: list[str],
    counted: list[str],
    counts: np.ndarray,
    groups: list[str],
) -> tuple[summing.Summed, list[str]]:
    """Over what else the rows of counts are summed, and warnings of that. A total among them, the
    strata or the names is refused."""
    cells = table.groups(names)
    summing.refuse_totals(table, cells, groups, [counts], are_strata=True)
    # A register may give each couple a row and a count of 1, and then repeats mean nothing.
    if counts.max() <= 1:
        return summing.Summed(), []
    for column in names:
        rest = [table.text(other) for other in (*names, *groups) if other != column]
        across = summing.cell_numbers(np.zeros(len(counts)), *rest)
        summing.refuse_totals(table, across, [column], [counts], are_strata=True)
    cells = summing.cell_numbers(cells, *map(table.text, groups))
    return summing.summed_counts(table, cells, counts, [*names, *counted, *groups])


def _labels(table: Table, column: str | None, what: str) -> tuple[np.ndarray, tuple[str, ...]]:
    """Each row's position among the sorted labels."""
    if column is None:
        return np.zeros(len(table.frame), dtype=np.int64), ()
    record = table.record(column)
    table.require((record.labels != "")[record.rows], column, what)
    table.note_near_twins(column, record.labels)
    order = np.argsort([name_key(label) for label in record.labels], kind="stable")
    return np.argsort(order)[record.rows], tuple(record.labels[order])
