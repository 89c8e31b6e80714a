"""Age labels, such as ``7``, ``1-4``, ``<1`` and ``85+``, to intervals."""

import re
from itertools import pairwise

import numpy as np
import pandas as pd

from uncounted.tables import dates
from uncounted.tables.notes import note, quote, some
from uncounted.tables.numbers import POINT
from uncounted.tables.table import Table

MAX_AGE = 130

_UNIT = re.compile(
    r"\b(aged?|years?( old| of age)?|yrs?|גיל|שנה|שנים|سنة|سنوات|سال(ه|گ[یي])?)\b|(?<=\d)y(rs?)?\b",
    re.IGNORECASE,
)
_LABEL = re.compile(
    r"(?P<first>\d+)([.,٫]0+)?"
    r"|(?P<low>\d+)\s*([-‐‑–—−־]|to|עד|[اإ]لى|تا)\s*(?P<high>\d+)"
    r"|(<|under|less than|below|מתחת ל-?|פחות מ-?|[اأ]قل من|[کك]متر از|ز[یي]ر)\s*(?P<under>\d+)"
    r"|(\+|>=|≥)\s*(?P<from>\d+)"
    r"|(?P<open>\d+)\s*(\+|plus|(and|or|&) (over|older|above|more|up)|ומעלה|ויותר|ف[اأ]كثر|فما فوق"
    r"|و ?(ب[یي]شتر|بالاتر|[اأ]كثر)|به بالا)",
    re.IGNORECASE,
)
_INFANTS = re.compile(r"[اأ]قل من سنة|([کك]متر از|ز[یي]ر) [یي][کك] ?سال")


def read_ages(table: Table, column: str) -> tuple[np.ndarray, np.ndarray]:
    """Each row's first age, and the age after its last: infinite for an open interval, and NaN for
    a plain number, which may be a single age or the lower limit of a group."""
    codes, labels = pd.factorize(table.text(column))
    intervals = {label: _interval(label) for label in labels}
    if restored := dates.restore(intervals):
        intervals |= restored
        shown = [f"{quote(label)} as {a:g}-{b - 1:g}" for label, (a, b) in restored.items()]
        note(
            f"{table.name}, column '{column}': a spreadsheet has turned age groups into dates. To "
            f"fit the other ages, read {some(sorted(shown))}."
        )
    start, end = np.array([*intervals.values()]).T[:, codes]
    valid = (start <= MAX_AGE) & ~(end <= start) & ~(np.isfinite(end) & (end > MAX_AGE + 1))
    expected = f"an age in whole years up to {MAX_AGE}, such as 7, 1-4 or 85+"
    if not valid.all() and dates.could_be(labels[codes[np.argmin(valid)]]):
        expected += ". It looks like a date, and the other ages do not show which group it was"
    table.require(valid, column, expected)
    if column not in table.origin.labels and np.isnan(end).all():
        table.origin.review(column, POINT, flag_codes=True)
    return start.astype(int), end


def check_unbroken(table: Table, column: str, start: np.ndarray, end: np.ndarray) -> None:
    """Refuse intervals that overlap or leave a gap. Several rows may have the same one."""
    _, rows = np.unique(np.column_stack([start, end]), axis=0, return_index=True)
    labels = table.text(column)
    for before, row in pairwise(rows):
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


def _interval(label: str) -> tuple[float, float]:
    match = _LABEL.fullmatch(" ".join(_UNIT.sub("", label).split()))
    if match is None:
        return (0.0, 1.0) if _INFANTS.fullmatch(label) else (np.nan, np.nan)
    if match["first"]:
        return float(match["first"]), np.nan
    if match["under"]:
        return 0.0, float(match["under"])
    if match["open"] or match["from"]:
        return float(match["open"] or match["from"]), np.inf
    # Right-to-left tables often hold 4-1, so that it shows as 1-4.
    low, high = sorted([float(match["low"]), float(match["high"])])
    return low, high + 1
