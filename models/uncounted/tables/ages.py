"""Age labels, such as ``7``, ``1-4``, ``<1`` and ``85+``, to intervals."""

import re

import numpy as np
import pandas as pd

from uncounted.tables.table import Table

MAX_AGE = 130

_LABEL = re.compile(
    r"(?P<first>\d+)(\.0)?"
    r"|(?P<low>\d+)\s*(-|–|to)\s*(?P<high>\d+)"
    r"|(<|under)\s*(?P<under>\d+)"
    r"|(?P<open>\d+)\s*(\+|(and|or) (over|older|above|more))",
    re.IGNORECASE,
)


def read_ages(table: Table, column: str) -> tuple[np.ndarray, np.ndarray]:
    """Each row's first age, and the age after its last: infinite for an open interval, and NaN for
    a plain number, which may be a single age or the lower limit of a group."""
    codes, labels = pd.factorize(table.text(column))
    start, end = np.array([_interval(label) for label in labels]).T[:, codes]
    valid = (start <= MAX_AGE) & ~(end <= start) & ~(np.isfinite(end) & (end > MAX_AGE + 1))
    table.require(valid, column, f"an age in whole years up to {MAX_AGE}, such as 7, 1-4 or 85+")
    return start.astype(int), end


def _interval(label: str) -> tuple[float, float]:
    match = _LABEL.fullmatch(label)
    if match is None:
        return np.nan, np.nan
    if match["first"]:
        return float(match["first"]), np.nan
    if match["under"]:
        return 0.0, float(match["under"])
    if match["open"]:
        return float(match["open"]), np.inf
    return float(match["low"]), float(match["high"]) + 1
