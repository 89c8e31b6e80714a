"""Rows that divide the events, by cause or by quarter, and each repeat the whole population."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from uncounted.errors import InputError
from uncounted.escaping import argument
from uncounted.tables.columns.summing import cell_numbers
from uncounted.tables.record import Kind
from uncounted.tables.table import Table

SAME_POPULATION = 0.03
"""How far the estimates of one population may differ, as between the quarters of a year."""


def refuse_repeated_population(
    table: Table,
    ages: np.ndarray,
    keys: Sequence[str],
    events: np.ndarray,
    exposure: np.ndarray,
    settled: Sequence[str] = (),
) -> None:
    """Stop if a key, such as cause or quarter, divides the events and repeats the population.

    Years may repeat it, since each adds its own person-years. So may the ``settled`` keys.
    """
    for key in keys:
        if key in settled or table.record(key).holds_years:
            continue
        if _repeats(_populations(table, ages, keys, [key]), events, exposure):
            once, each = argument(f"shared={key}"), argument(f"separate={key}")
            raise InputError(
                f"{table.name}: the population is repeated for each value of '{key}', so summing "
                "the rows would count it several times. If they are the same people, as with "
                f"causes or the quarters of a year, pass --column {once} to count it once. If each "
                f"row has people or person-years of its own, pass --column {each}."
            )
    if not table.origin.cut and _repeats(_populations(table, ages, keys, []), events, exposure):
        raise InputError(
            f"{table.name}: rows of one age repeat the population with different events, and no "
            "column tells them apart. Add one that does, such as year or cause."
        )


def counted_once(
    table: Table, ages: np.ndarray, keys: Sequence[str], shared: Sequence[str], exposure: np.ndarray
) -> np.ndarray:
    """Exposure by row, such that rows which differ only in the ``shared`` keys sum to its mean."""
    cells = _populations(table, ages, keys, shared)
    return exposure / np.maximum(np.bincount(cells, exposure > 0), 1)[cells]


def _populations(
    table: Table, ages: np.ndarray, keys: Sequence[str], shared: Sequence[str]
) -> np.ndarray:
    """A number for the rows that differ only in the ``shared`` keys, within one year."""
    others = (table.text(key) for key in keys if key not in shared)
    dated = (table.record(key) for key in shared if table.kind(key) is Kind.TIME)
    parts = (r for r in dated if r.spans is not None and not r.holds_years)
    years = (np.nan_to_num(r.spans[r.rows, 0]) // 1 for r in parts if r.spans is not None)
    return cell_numbers(ages, *others, *years)


def _repeats(cells: np.ndarray, events: np.ndarray, exposure: np.ndarray) -> bool:
    """Whether nearly all cells of several rows have one population, and some differ in events."""
    if cells.max() + 1 == len(cells):
        return False
    rows = pd.DataFrame({"events": events, "exposure": exposure})[exposure > 0]
    by_cell = rows.groupby(cells[exposure > 0])
    several = by_cell.size() > 1
    least, most = by_cell.min()[several], by_cell.max()[several]
    same = most["exposure"] <= (1 + SAME_POPULATION) * least["exposure"]
    return bool(len(same) >= 5 and same.mean() > 0.75 and (most > least)["events"].any())
