"""From rows of counts by age to unbroken age intervals."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import pandas as pd

from uncounted.report.words import series
from uncounted.tables import Table
from uncounted.tables.ages import read_ages

_TOTALS = {"total", "all", "both", "both sexes", "persons"}


def arrange(table: Table, column: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The intervals' starts and ends, and each row's interval. An open one ends at infinity."""
    start, end = read_ages(table, column)
    steps = np.diff(np.unique(start))
    # Plain ages five apart are the lower limits of groups.
    width = 5 if len(steps) and steps.min() >= 5 else 1
    end = np.where(np.isnan(end), start + width, end)
    limits, first, interval = np.unique(
        np.column_stack([start, end]), axis=0, return_index=True, return_inverse=True
    )
    labels = table.text(column)
    for before, row in pairwise(first):
        if start[row] < end[before]:
            other = f"'{labels[before]}' in row {table.frame.index[before]}"
            table.fail(row, f"the age '{labels[row]}' overlaps {other}.", column)
        if start[row] > end[before]:
            table.fail(
                row,
                f"age {end[before]:.0f} is missing before this row's '{labels[row]}'. If the rows "
                "are groups, write them out, as in 15-19.",
                column,
            )
    return limits[:, 0].astype(int), limits[:, 1], interval.ravel()


def pooling_notes(table: Table, interval: np.ndarray, used: set[str]) -> Iterator[str]:
    """Rows of one age are summed, and the user should know over what."""
    copies = np.bincount(interval).max()
    if copies == 1:
        return
    over = []
    for column in (column for column in table.columns if column not in used):
        values = pd.Series(table.text(column))
        if values.nunique() <= 2 * copies and values.groupby(interval).nunique().max() > 1:
            over.append(column)
            if (is_total := values.str.casefold().isin(_TOTALS)).any():
                table.fail(
                    int(is_total.argmax()),
                    "this row is a total of others, and summing them all would count everyone "
                    f"twice. Remove the totals, or pass --by {column}.",
                    column,
                )
    yield (
        f"The rows of each age were summed over {series(over)}. For a table each, pass --by "
        f"{over[0]}."
        if over
        else "Some ages have several rows, which no other column tells apart. They were summed."
    )
