"""One cell as text, and the words that mean blank, yes and no."""

import re
import unicodedata
from collections.abc import Callable
from datetime import datetime, time

import numpy as np
import pandas as pd

from uncounted import spelling
from uncounted.escaping import visible

BLANKS = frozenset({"", "na", "n/a", "not applicable", "nan", ".", "?", "#null!"})
TICKS = frozenset({"x", "v", "×", "✓", "✔", "√"})
YES = TICKS | {"yes", "y", "true", "t", "כן", "نعم", "بله", "بلی", "بلي", "آری", "آري"}
NO = frozenset({"no", "n", "false", "f", "לא", "لا", "خیر", "خير", "نه"})

_OTHER_DIGITS = re.compile(r"[^\D0-9]")


def text(cell: object) -> str:
    """What a reader sees in the cell, with single spaces and the digits 0 to 9."""
    if not isinstance(cell, str):
        if isinstance(cell, float | np.floating) and cell.is_integer():
            # One missing value turns a column of whole numbers into floats.
            return str(int(cell))
        if cell is None or pd.isna(cell) is True:
            return ""
        if isinstance(cell, datetime) and cell.time() == time():
            return str(cell.date())
        cell = str(cell)
    if not (cell.isascii() and cell.isprintable()):
        cell = unicodedata.normalize("NFC", visible(cell))
        cell = _OTHER_DIGITS.sub(lambda digit: str(int(digit[0])), cell)
    return " ".join(cell.split())


def is_blank(cell: object) -> bool:
    return text(cell).casefold() in BLANKS


def name_key(name: str) -> str:
    """Equal for ``Age group``, ``age_group`` and ``AGE-GROUP``."""
    return " ".join(spelling.words(text(name))) or name


def distinct(column: pd.Series) -> tuple[np.ndarray, list]:
    """The column's different cells, and which of them each row has. The last is an empty one."""
    codes, values = pd.factorize(column)
    return codes, [*values.tolist(), ""]


def matching(column: pd.Series, test: Callable[[str], object]) -> np.ndarray:
    """The rows whose cell is text that passes a test. Quick where few different cells do."""
    if pd.api.types.is_numeric_dtype(column):
        return np.zeros(len(column), dtype=bool)
    values = column.to_numpy(dtype=object, na_value="").tolist()
    found = {cell for cell in set(values) if isinstance(cell, str) and test(cell)}
    if not found:
        return np.zeros(len(column), dtype=bool)
    return np.fromiter(map(found.__contains__, values), bool, len(values))


def filled(frame: pd.DataFrame) -> np.ndarray:
    """Whether each cell shows anything."""
    mask = np.empty(frame.shape, dtype=bool)
    for position, (_, column) in enumerate(frame.items()):
        if pd.api.types.is_numeric_dtype(column):
            mask[:, position] = column.notna()
        else:
            mask[:, position] = ~matching(column, lambda c: not (c[:1].isalnum() or text(c)))
    return mask
