"""Columns that say who is on a list, and the column that says who each person is."""

import re
from collections.abc import Sequence
from math import nan

import numpy as np

from uncounted.tables import cells, numbers
from uncounted.tables.notes import note, some
from uncounted.tables.table import Table

_ID_NAME = re.compile(
    r"(.* )?(id|identifier|name)|(person|case|record|patient|row|serial)( ?(id|no|number))?"
    r"|id (no|number)|no|nr|#|index|surname|מזהה|מספר (זהות|סידורי)|ת ?\"?ז|שמ|الاسم|المعرف|رديف"
    r"|شناسه|كد ملي|نام"
)
_REMARKS_NAME = re.compile(r"(remark|comment|note)s?|הערות|ملاحظات|توضيحات")
_FEW_VALUES, _MANY_ROWS = 10, 30


def read_membership(table: Table, columns: Sequence[str], expected: str) -> np.ndarray:
    """0 or 1 by row and column, from 0/1, yes/no, true/false, or a mark and a blank.

    A blank means no only in a file that never writes no. Beside a written no, it means unknown.
    """
    never_no = all(0 not in _answers_in_file(table, column) for column in columns)
    on = np.empty((len(table.frame), len(columns)), dtype=np.int8)
    blanks = []
    for position, column in enumerate(columns):
        rows, values = cells.distinct(table.frame[column])
        answers = np.array([_answer(table, column, cell) for cell in values])[rows]
        marks = {cells.text(cell).casefold() for cell in table.origin.values(column)} - {""}
        empty = np.array([not cells.text(cell) for cell in values])[rows]
        if never_no or (marks and marks <= cells.TICKS):
            answers[empty] = 0
            blanks += [column] * bool(empty.any() and not marks <= cells.TICKS)
        if "x" in marks and any(_word(mark) == 1 for mark in marks - {"x"}):
            # Beside another mark, a cross is as likely to mean no, or unknown.
            crosses = np.array([cells.text(cell).casefold() == "x" for cell in values])[rows]
            table.require(~crosses, column, "one mark for yes in the column, but it has several")
        table.require(np.isfinite(answers), column, expected)
        on[:, position] = answers
    if blanks and table.origin.first_time("blank means no"):
        note(f"{table.name}: an empty cell was read as not on the list, in {some(blanks)}.")
    return on


def is_membership(table: Table, column: str) -> bool:
    """Whether every cell of the file's column is a yes, a no or empty."""
    return bool(np.isfinite(_answers_in_file(table, column)).all())


def says_yes(table: Table, column: str) -> np.ndarray:
    rows, values = cells.distinct(table.frame[column])
    return np.array([_answer(table, column, cell) == 1 for cell in values])[rows]


def is_identifier(table: Table, column: str, counted: bool) -> bool:
    """Whether a column tells rows apart. ``counted`` says that another column holds the counts.

    Counts under an unusual name can all differ too, so a short table needs a further sign.
    """
    if is_membership(table, column):
        return False
    values, rows = table.origin.values(column), len(table.origin.frame)
    if _ID_NAME.fullmatch(cells.name_key(column)):
        return len(values) > min(rows / 2, _FEW_VALUES)  # Not a list with a mistyped cell.
    if len(values) < rows or rows < 4:
        return False
    figures = [*map(numbers.likeliest, values[:1000])]
    serial = figures[0] in (0, 1) and bool((np.diff(figures) == 1).all())
    many = rows > _MANY_ROWS and len(table.frame) > 2 ** (len(table.columns) - 1)
    return counted or serial or many or not np.isfinite(figures).any()


def is_remarks(table: Table, column: str) -> bool:
    named = _REMARKS_NAME.fullmatch(cells.name_key(column))
    return bool(named) and not np.isfinite(_answers_in_file(table, column)).any()


def _answers_in_file(table: Table, column: str) -> list[float]:
    values = table.origin.values(column)[:_MANY_ROWS]
    return [_answer(table, column, cell) for cell in values if cells.text(cell)]


def _answer(table: Table, column: str, cell: object) -> float:
    """A value label such as 2 = No counts before the number."""
    if table.origin.is_missing(column, cell):
        return nan
    label = _word(table.origin.labels.get(column, {}).get(cell, ""))
    return label if label in (0, 1) else _word(cell)


def _word(cell: object) -> float:
    text = cells.text(cell).casefold()
    if text in cells.YES | cells.NO:
        return float(text in cells.YES)
    value = numbers.likeliest(cell)
    return value if value in (0, 1) else nan
