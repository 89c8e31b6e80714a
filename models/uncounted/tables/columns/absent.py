"""Ages that some years, areas or other parts of a table lack, and the rest have."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from uncounted.tables.cells.titles import are_sexes_or_times
from uncounted.tables.columns.summing import cell_numbers
from uncounted.tables.table import Table
from uncounted.words import series

_COHORT = re.compile("cohort|birth|born", re.IGNORECASE)


@dataclass(frozen=True)
class Grid:
    """A table's rows by part and age. A part is one combination of the keys' values."""

    table: Table
    keys: list[str]
    starts: np.ndarray
    rows: np.ndarray
    """The position of a row for each part and age, or -1 if there is none."""

    @classmethod
    def of(cls, table: Table, ages: np.ndarray, keys: Sequence[str]) -> "Grid":
        # A birth cohort is seen at a few ages only.
        keys = [key for key in keys if not _COHORT.search(key)]
        part = cell_numbers(np.zeros(len(ages)), *map(table.text, keys))
        starts, age = np.unique(ages, return_inverse=True)
        rows = np.full((part.max() + 1, len(starts)), -1)
        rows[part, age] = np.arange(len(ages))
        return cls(table, keys, starts, rows)

    def describe(self, absent: np.ndarray) -> str:
        """A sentence on the cells that are marked, by part and age."""
        part, at = np.argwhere(absent)[0]
        row = self.rows[part].max()
        if all(are_sexes_or_times(key, set(self.table.text(key))) for key in self.keys):
            example = ", ".join(f"{key} {self.table.text(key)[row]}" for key in self.keys)
        else:
            example = f"the {series(self.keys)} of row {self.table.frame.index[row]}"
        return (
            f"Rows are absent for some ages ({absent.sum():,} in all, such as age "
            f"{self.starts[at]} for {example})."
        )
