"""Which of a sheet's first rows name the columns, and headers of several rows."""

import re
from collections import Counter

import numpy as np
import pandas as pd

from uncounted.errors import InputError
from uncounted.tables import cells
from uncounted.tables.cells import numbers, titles

SIGN_OFF = r"(compiled|prepared|exported|extracted|produced|checked|entered|signed) by\b"

_DEPTH, _SAMPLE = 30, 130
_COVERAGE = 0.9
_ANSWERS = (cells.YES | cells.NO | cells.BLANKS) - set("xyvtfn")
MOST = 3
_TIER_SAMPLE = 50


def find_header(rows: pd.DataFrame, name: str) -> int:
    """The header's position among rows that are not empty. All above it is a title.

    It is the first row of names that stands over nearly all the cells below it.
    """
    top = rows.iloc[:_SAMPLE]
    texts = np.array([[cells.text(cell) for cell in row] for row in top.to_numpy()], dtype=object)
    filled = texts != ""
    wide = [i for i, row in enumerate(texts[:_DEPTH]) if _is_wide(row)] or [0]
    fitting = [i for i in wide if _are_names(texts[i]) and _covers(filled[i], filled[i + 1 :])]
    # A row of data that fits, under a header that leaves a column unnamed, must not replace it.
    header = next((i for i in fitting if _only_titles(texts[:i], filled[i])), wide[0])
    if header - 1 in wide and top.index[header] == top.index[header - 1] + 1:
        above = filled[header - 1]
        unbroken = np.ptp(np.flatnonzero(above)) < above.sum()
        if unbroken and _are_names(texts[header - 1]) and not _heads_numbers(texts[header:]):
            header -= 1
    for later in fitting:
        # A title can be as wide as the table. An empty row then parts it from the real header.
        if later > header and top.index[later] > top.index[later - 1] + 1:
            below, above = texts[later:], texts[header:later]
            if len(below) > 2 and _heads_numbers(below) and not _heads_numbers(above):
                header = later
            break
    names = texts[header][filled[header]]
    if all(map(numbers.is_number, names)) and {"0", "1"} & set(names):
        raise InputError(
            f"{name} starts with a row of data. Add a first row that names the columns."
        )
    return header


def _is_wide(row: np.ndarray) -> bool:
    """Has several cells, and is not a line such as ``Exported:, Monday``."""
    shown = row[row != ""]
    labelled = len(shown) == 2 and shown[0].endswith(":") and not shown[1].endswith(":")
    signed = len(shown) == 2 < len(row) and re.fullmatch(SIGN_OFF, shown[0], re.IGNORECASE)
    return len(shown) > 1 and not (labelled or signed)


def _are_names(row: np.ndarray) -> bool:
    shown = row[row != ""]
    # Years or ages across the columns rise by steps, as no row of figures does.
    figures = [text for text in shown if text.isdecimal()]
    steps = np.diff([*map(float, figures)])
    starts = figures[:1] == ["0"] or all(map(titles.YEAR.fullmatch, figures))
    if 2 < len(figures) < len(shown) and starts and set(steps) <= {1, 4, 5, 10}:
        shown = shown[[not text.isdecimal() for text in shown]]
    return all(re.search(r"[^\W\d]|[#%]", t) and t.casefold() not in _ANSWERS for t in shown)


def _covers(row: np.ndarray, below: np.ndarray) -> bool:
    return bool(below[:, row].sum() >= _COVERAGE * below.sum())


def _only_titles(above: np.ndarray, header: np.ndarray) -> bool:
    """No row above fills the header's columns with numbers, as a row of data would."""
    return not any(
        (row != "")[header].all() and sum(map(numbers.is_number, row)) > 1 for row in above
    )


def _heads_numbers(rows: np.ndarray) -> bool:
    """Whether some column holds numbers all the way down from the second row."""
    body = rows[1:]
    return len(body) > 0 and any(
        np.mean([*map(numbers.is_number, column)]) >= _COVERAGE for column in body.T
    )


def find(rows: pd.DataFrame, top: int) -> tuple[int, int, list[tuple[str, ...]]]:
    """The first and last rows of the header found at ``top``, and each column's titles in them.

    Further rows are taken only while one row leaves two columns of figures with the same title,
    or with none.
    """
    head = rows.iloc[: top + MOST + _TIER_SAMPLE].to_numpy()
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
                under = [start] if not found[start] or titles.is_age(row[start]) else []
            for i in under:
                found[i] = (row[start], *found[i])
    return found


def _repeats(found: list[tuple[str, ...]]) -> bool:
    return any(times > 1 and any(title) for title, times in Counter(found).items())
