"""Notes under a table. A last row with one cell may be data, so each needs a positive sign."""

import re

import numpy as np
import pandas as pd

from uncounted.tables import cells
from uncounted.tables.cells import numbers
from uncounted.tables.notes import note, rows_named, warning
from uncounted.tables.shaping import totals
from uncounted.tables.shaping.header import SIGN_OFF

_DEPTH, _SAMPLE = 40, 1000
_HEADING = re.compile(
    r"((data )?sources?|(foot)?notes?|n\.?b\.?|fuente|fonte|quelle|notas?|מקור|המקור|הערה|הערות"
    r"|المصدر|ملاحظة|ملاحظات|منبع|م[اأ]خذ|توض[یي]ح(ات)?|[یي]ادداشت)( ?\d)? ?:|```|©|" + SIGN_OFF,
    re.IGNORECASE,
)
_MARKED = re.compile(r"([*†‡#]+ ?|\(\w\) |\[\w\] |\d\) )\w+ \w")
_RULE = re.compile(r"-{3,}|_{3,}|={3,}")
_SENTENCE = re.compile(r".* [^\WA-Z]\w+\.$")


def without_footnotes(body: pd.DataFrame, name: str) -> pd.DataFrame:
    body = _above_notes(body, name)
    last = [[cells.text(cell) for cell in row] for row in body.iloc[1:].tail(_DEPTH).to_numpy()]
    offset, start, doubtful = len(body) - len(last), None, None
    for position in reversed(range(offset, len(body))):
        row = last[position - offset]
        column, *others = [i for i, text in enumerate(row) if text]
        text = row[column]
        if _HEADING.match(text):
            start = position
            continue
        if not _has_words(text):
            break
        above = {cells.text(cell) for cell in body.iloc[:position, column].head(_SAMPLE)} - {""}
        parted = body.index[position] > body.index[position - 1] + 1
        prose, out_of_place = len(text.split()) > 2, _holds_no_words(above)
        if others and not (prose and out_of_place and all(_has_words(row[i]) for i in others)):
            break
        if totals.is_label(text) and not prose:
            break
        new_label = len(row) > 2 and text not in above and 3 * len(above) <= min(position, _SAMPLE)
        if (
            (out_of_place and (prose or parted))
            or (parted and prose and new_label)
            or _unlike(_MARKED, text, above)
            or (parted and ": " in text and not any(": " in other for other in above))
            or (len(text.split()) > 3 and _unlike(_SENTENCE, text, above))
            or any(map(totals.is_label, body.iloc[position - 1]))
        ):
            start = position
        elif parted and prose:
            doubtful = position
    if doubtful is not None and (start is None or doubtful < start):
        warning(
            f"{name}, row {body.index[doubtful]}: this stands alone under the table, and was read "
            "as data. If it is a footnote, remove it."
        )
    if start is None:
        return body
    left_out = rows_named(body.index[start:].tolist())
    note(f"{name}: left out {left_out} as a footnote.")
    return body.iloc[:start]


def _above_notes(body: pd.DataFrame, name: str) -> pd.DataFrame:
    """Without a block of text in the first columns alone, under a row of dashes as in CDC WONDER's
    files, or under an empty row as in those of UNdata and the Nordic statistics banks."""
    tail = body.iloc[1:].tail(_SAMPLE)
    if body.shape[1] < 3 or tail.empty:
        return body
    texts, filled = np.array([*map(cells.text, tail.iloc[:, 0])]), cells.filled(tail)
    narrow = filled[:, 2 if body.shape[1] > 4 else 1 :].sum(axis=1) == 0
    parted = np.diff(body.index[-len(tail) - 1 :]) > 1
    rule = np.array([bool(_RULE.fullmatch(text)) for text in texts])
    heading = np.array([bool(re.search(r"(?i)footnote|^\D+:$", text)) for text in texts])
    to_the_end = np.logical_and.accumulate(narrow[::-1])[::-1]
    if not (to_the_end & (rule | (parted & heading))).any():
        return body
    below = tail.iloc[(to_the_end & (rule | parted)).argmax() :]
    if not any(" " in cells.text(cell) for cell in below.to_numpy().ravel()):
        return body
    note(f"{name}: left out {rows_named(below.index.tolist())} as notes under the table.")
    return body.iloc[: -len(below)]


def _has_words(text: str) -> bool:
    """Is not a number, an age, a yes or no, or a sign for a blank."""
    return (
        any(map(str.isalpha, text))
        and text.casefold() not in cells.YES | cells.NO | cells.BLANKS
        and not numbers.is_number(text)
        and not (len(text) < 25 and re.match(r"\d+(\W*\d+)?\W+(and|or|to|years|[^\0-\x7f])", text))
    )


def _holds_no_words(column: set[str]) -> bool:
    """Leaving aside sentences, which are the earlier lines of the same footnote."""
    values = [text for text in column if not (_has_words(text) and len(text.split()) > 2)]
    return len(values) > len(column) / 3 and not any(map(_has_words, values)) and bool(values)


def _unlike(pattern: re.Pattern[str], text: str, column: set[str]) -> bool:
    return bool(pattern.match(text)) and not any(map(pattern.match, column))
