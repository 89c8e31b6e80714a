"""From rows of counts by age to unbroken age intervals."""

import numpy as np

from uncounted.tables import Table
from uncounted.tables.columns.ages import check_unbroken, read_ages


def arrange(table: Table, column: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The intervals' starts and ends, and each row's interval. An open one ends at infinity."""
    start, end = read_ages(table, column)
    steps = np.diff(np.unique(start))
    # Plain ages five apart are the lower limits of groups.
    width = 5 if len(steps) and steps.min() >= 5 else 1
    end = np.where(np.isnan(end), start + width, end)
    check_unbroken(table, column, start, end)
    limits, interval = np.unique(np.column_stack([start, end]), axis=0, return_inverse=True)
    return limits[:, 0].astype(int), limits[:, 1], interval.ravel()
