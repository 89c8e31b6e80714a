"""Answers given in bins, such as ``2-5`` and ``more than 10``, to their limits."""

import math
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from uncounted.errors import InputError
from uncounted.tables import Table, cells
from uncounted.tables.cells import numbers

Bin = tuple[float, float]
"""The least and the most people, of which the most may be infinite."""

_NONE = re.compile(r"none|no ?one|nobody|zero|aucune?|ningun[oa]?|nadie|nenhum|keine[nr]?|لا أحد")
_RANGE = re.compile(r"(\d+)\s*(?:[-–—]|\s(?:to|a|à|bis|עד|[اإ]لى|تا)\s)\s*(\d+)(?: \D+)?")
_ONE_NUMBER = re.compile(r"(\D*?)\s*(\d+)\s*(\D*)")
_ABOVE = re.compile(r">|more than|over|above|más de|mais de|plus de|mehr als|[اأ]كثر من|بیش از")
_BELOW = re.compile(r"<|less than|fewer than|under|menos de|moins de|weniger als|[اأ]قل من")
_FROM = re.compile(r"\+|>=|≥|at least|(or|and|ou|o|oder|und) (more|over|above|plus|más|mais|mehr)")


def parse(label: str) -> Bin | None:
    label = label.casefold()
    if _NONE.fullmatch(label):
        return 0, 0
    if found := _RANGE.fullmatch(label):
        low, high = sorted(map(int, found.groups()))
        return low, high
    if not (found := _ONE_NUMBER.fullmatch(label)):
        return None
    before, number, after = found[1], int(found[2]), found[3]
    if _FROM.fullmatch(before) or _FROM.search(after):
        return number, math.inf
    if _ABOVE.fullmatch(before):
        return number + 1, math.inf
    if _BELOW.fullmatch(before) and number:
        return 0, number - 1
    return (number, number) if not before and after in ("", "person", "people") else None


def stated(table: Table, columns: Sequence[str], labels: Sequence[str]) -> dict[float, Bin]:
    """The user's bins by code. Codes count from 0 if the file has one, and otherwise from 1."""
    found = [parse(cells.text(label)) for label in labels]
    if len(found) < 2 or None in found:
        raise InputError(
            f"--bins takes none, or what each code means, as in 0,1,2-5,6-10,11+; not "
            f"'{','.join(map(str, labels))}'."
        )
    codes = {numbers.likeliest(cell) for column in columns for cell in table.origin.values(column)}
    return dict(enumerate(filter(None, found), 0 if 0 in codes else 1))


def limits(table: Table, column: str, by_code: dict[float, Bin] | None = None) -> np.ndarray:
    """Each answer's bin, as two columns. A plain count is both its limits, and a blank is NaN."""
    blank = table.blank(column)
    if by_code:
        codes = table.counts_or_blanks(column, flag_codes=False)
        expected = f"a code of --bins, from {min(by_code)} to {max(by_code)}"
        table.require(blank | np.isin(codes, list(by_code)), column, expected)
        return np.array([by_code.get(code, (np.nan, np.nan)) for code in codes], dtype=float)

    rows, texts = pd.factorize(table.text(column))
    found = np.array([parse(text) or (np.nan, np.nan) for text in texts], dtype=float)[rows]
    has_bins = (found[:, 1] > found[:, 0]).any() or any(
        (each := parse(cells.text(label))) and each != (code, code)
        for code, label in table.origin.labels.get(column, {}).items()
    )
    if not has_bins:
        return np.repeat(table.counts_or_blanks(column, flag_codes=False)[:, None], 2, axis=1)
    table.require(blank | np.isfinite(found[:, 0]), column, "a count, or a bin such as 2-5 or 11+")
    return found
