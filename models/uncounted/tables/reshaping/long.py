"""A row for each measure, status or list, to a column for each."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from uncounted.tables.cells import titles
from uncounted.tables.columns.summing import cell_numbers
from uncounted.tables.notes import note
from uncounted.tables.table import Table


def spread(table: Table, key: str, value: str, kept: Collection[str] = ()) -> Table:
    """A column for each label of ``key``. The other columns say which rows belong together."""
    of_row, labels = pd.factorize(table.text(key))
    others = [c for c in table.columns if c not in (key, value)]
    # A code or a unit goes with the key, and would keep every row apart.
    rest = [c for c in others if c in kept or not _goes_with(table, c, of_row)]
    group = cell_numbers(np.zeros(len(of_row)), *map(table.text, rest))
    again = pd.Series(cell_numbers(group, of_row)).duplicated().to_numpy()
    table.require(~again, key, f"each value once for the same {', '.join(rest)}")
    cells = np.full((group.max() + 1, len(labels)), "", dtype=object)
    cells[group, of_row] = table.frame[value].to_numpy(dtype=object)
    frame = table.frame[rest].iloc[np.unique(group, return_index=True)[1]]
    declared = table.origin.missing.get(value)
    missing = {**table.origin.missing, **(dict.fromkeys(labels, declared) if declared else {})}
    note(f"{table.name}: the {len(labels):,} values of '{key}' were turned into columns.")
    return table.rebuilt(frame.assign(**dict(zip(labels, cells.T, strict=True))), missing=missing)


def agreed(values: np.ndarray, person: np.ndarray) -> tuple[np.ndarray, int]:
    """For each person, the position of the row whose value stands for them; and how many people's
    rows disagree. It is the commonest value that is not empty, and of equals the earliest."""
    pair = cell_numbers(person, values)
    votes = np.bincount(pair)[pair] * (values != "")
    order = np.lexsort((-votes, person))
    chosen = order[np.unique(person[order], return_index=True)[1]]
    return chosen, len(np.unique(person[(values != values[chosen][person]) & (votes > 0)]))


def _goes_with(table: Table, column: str, of_row: np.ndarray) -> bool:
    values = cell_numbers(table.text(column))
    varies = values.max() > 0
    return varies and (
        titles.is_metadata(column) or cell_numbers(of_row, values).max() == of_row.max()
    )
