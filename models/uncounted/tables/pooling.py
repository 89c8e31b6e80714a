"""Rows of one age are summed, and the user should know over what."""

from collections.abc import Collection, Iterator

import numpy as np
import pandas as pd

from uncounted.report.words import series
from uncounted.tables.table import Table

TOTALS = {"total", "all", "both", "both sexes", "persons"}


def pooling_notes(
    table: Table, ages: np.ndarray, used: Collection[str], expected: Collection[str] = ()
) -> Iterator[str]:
    """Warn of each column that tells an age's rows apart, unless ``used`` or ``expected``."""
    _, age, copies = np.unique(ages, return_inverse=True, return_counts=True)
    if copies.max() == 1:
        return
    keys = {}
    for column in (column for column in table.columns if column not in used):
        values = pd.Series(table.text(column))
        if not (values.nunique() <= 2 * copies.max() and values.groupby(age).nunique().max() > 1):
            continue
        keys[column] = values
        if (is_total := values.str.casefold().isin(TOTALS)).any():
            table.fail(
                int(is_total.argmax()),
                "this row is a total of others, and summing them all would count everyone twice. "
                f"Remove the totals, or pass --by {column}.",
                column,
            )
        if column.casefold() not in expected:
            yield (
                f"The rows of each age were summed over {column} ({series(values.unique(), 4)}). "
                f"For a table each, pass --by {column}."
            )
    if (repeated := pd.DataFrame({"": age, **keys}).duplicated()).any():
        yield (
            f"Row {table.frame.index[repeated.argmax()]} repeats an age, and no other column tells "
            "the rows apart. They were summed."
        )
