"""Headers of several rows, as where ``Males`` stands over ``deaths`` and ``population``."""

import re
from collections import Counter

import numpy as np
import pandas as pd

from uncounted.tables import cells
from uncounted.tables.cells import numbers, titles

MOST = 3
_SAMPLE = 50


def find(rows: pd.DataFrame, top: int) -> tuple[int, int, list[tuple[str, ...]]]:
    """The first and last rows of the header found at ``top``, and each column's titles in them.

    Further rows are taken only while one row leaves two columns of figures with the same title,
    or with none.
    """
    head = rows.iloc[: top + MOST + _SAMPLE].to_numpy()
    texts = np.array([[cells.text(cell) for cell in row] for row in head], dtype=object)
    first = last = top
    while last - first + 1 < MOST and _continues(texts[first : last + 1], texts[last + 1 :]):
        last += 1
    for start in range(first, max(last - MOST, -1), -1):
        found = _by_column(texts[start : last + 1])
        if not _repeats(found):
            return start, last, found
    return top, top, _by_column(texts[top : top + 1])


def _continues(header: np.ndarray, below: np.ndarray) -> bool:
    """Whether the next row is titles too, over numbers."""
    if len(below) < 3:
        return False
    row, shown = below[0], below[1:] != ""
    numeric = np.array([[*map(numbers.is_number, cells)] for cells in below[1:]])
    figures = (numeric.sum(axis=0) > shown.sum(axis=0) / 2) & (shown.mean(axis=0) > 0.5)
    if not row[1:].any():  # The title of the rows' labels may stand on a line of its own.
        return titles.is_age(row[0]) and not re.search(r"\d", row[0]) and figures.any()
    named = [text for text in row[figures] if text]
    unclear = _repeats([(text,) for text in header[-1]]) or not header[-1][figures].all()
    return unclear and len(named) > 1 and all(map(_is_title, named))


def _is_title(text: str) -> bool:
    if numbers.is_number(text):
        return bool(titles.YEAR.fullmatch(text))
    return bool(re.search(r"[^\W\d]", text)) and not cells.is_blank(text)


def _by_column(header: np.ndarray) -> list[tuple[str, ...]]:
    """A title reaches rightwards over empty cells, if that tells apart the columns under it."""
    found: list[tuple[str, ...]] = [(text,) if text else () for text in header[-1]]
    for row in header[-2::-1]:
        times, span = Counter(found), np.cumsum(row != "")
        for number, start in enumerate(np.flatnonzero(row != ""), 1):
            under = [i for i in np.flatnonzero(span == number) if found[i] or i == start]
            if not any(found[i] and times[found[i]] > 1 for i in under):
                under = [start] * (not found[start] or titles.is_age(row[start]))
            for i in under:
                found[i] = (row[start], *found[i])
    return found


def _repeats(found: list[tuple[str, ...]]) -> bool:
    return any(times > 1 and any(title) for title, times in Counter(found).items())
