"""Columns that say who is on a list, and the column that says who each person is."""

import re
from collections.abc import Sequence
from math import nan

import numpy as np

from uncounted.tables import cells
from uncounted.tables.cells import numbers
from uncounted.tables.notes import note, some
from uncounted.tables.table import Table

_ID_NAME = re.compile(
    r"(.* )?(id|identifier|name)|(person|case|record|patient|row|serial)( ?(id|no|number))?"
    r"|id (no|number)|no|nr|#|index|surname|מזהה|מספר (זהות|סידורי)|ת ?\"?ז|שמ|الاسم|المعرف|رديف"
    r"|شناسه|كد ملي|نام"
)
_ON = frozenset({"obs", "observed", "seen", "present", "captured", "ja", "oui", "si", "sí", "sim"})
_OFF = frozenset({"un", "unobserved", "unseen", "absent", "nein", "nee", "non", "não"})
_REMARKS_NAME = re.compile(r"(remark|comment|note)s?|הערות|ملاحظات|توضيحات")
_TRAIT_NAME = re.compile(
    r"((is|if|d|dummy|patient|victim|respondent) ?)?"
    r"(sex[eo]?|gender|genero|geschlecht|(fe)?male|(wo)?m[ae]n|boy|girl|age( ?(group|grp|cat))?"
    r"|adult|child|minor|young|old|elderly|(aged? )?(over|under) ?\d+|urban|rural|married|pregnant"
    r"|race|ethnicity|foreign( born)?|citizen|employed|smoker"
    r"|מינ|מגדר|זכר|נקבה|(ال)?جنس|جنسيت|النوع|ذكر|مرد|زن)"
    r"( ?(\d+|[mf]|(fe)?male|code|bin|binary|dummy|flag|yn))*"
)
_FEW_VALUES, _MANY_ROWS = 10, 30


def read_membership(
    table: Table, columns: Sequence[str], expected: str, idle: np.ndarray | None = None
) -> np.ndarray:
    """0 or 1 by row and column, from 0/1, yes/no, true/false, or a mark and a blank.

    A blank means no only in a file that never writes no. Beside a written no, it means unknown,
    unless the list is ``idle`` in that row.
    """
    never_no = _never_no(table, columns)
    on = np.empty((len(table.frame), len(columns)), dtype=np.int8)
    blanks = []
    for position, column in enumerate(columns):
        rows, values = cells.distinct(table.frame[column])
        answers = np.array([answer(table, column, cell) for cell in values])[rows]
        marks = _marks(table, column)
        empty = np.array([not cells.text(cell) for cell in values])[rows]
        if never_no or _is_ticked(table, column):
            answers[empty] = 0
            blanks += [column] if empty.any() and not marks <= cells.TICKS else []
        if "x" in marks and any(_word(mark) == 1 for mark in marks - {"x"}):
            # Beside another mark, a cross is as likely to mean no, or unknown.
            crosses = np.array([cells.text(cell).casefold() == "x" for cell in values])[rows]
            table.require(~crosses, column, "one mark for yes in the column, but it has several")
        if idle is not None:
            answers[idle[:, position]] = 0
        table.require(np.isfinite(answers), column, expected)
        on[:, position] = answers
    if blanks and table.origin.first_time("blank means no"):
        note(f"{table.name}: an empty cell was read as not on the list, in {some(blanks)}.")
    return on


def idle_lists(table: Table, columns: Sequence[str], strata: np.ndarray) -> np.ndarray:
    """By row and column: whether the list is blank in all the rows of that row's stratum, in a file
    where a blank does not mean no. Such a list did not work there."""
    never_no, idle = _never_no(table, columns), []
    for column in columns:
        blank = table.blank(column)
        if never_no or _is_ticked(table, column):
            blank &= (table.text(column) != "") | table.declared_missing(column)
        idle.append((np.bincount(strata, ~blank) == 0)[strata])
    return np.column_stack(idle)


def is_membership(table: Table, column: str) -> bool:
    """Whether every cell of the file's column is a yes, a no or blank."""
    return bool(np.isfinite(_answers_in_file(table, column)).all())


def says_yes(table: Table, column: str) -> np.ndarray:
    rows, values = cells.distinct(table.frame[column])
    return np.array([answer(table, column, cell) == 1 for cell in values])[rows]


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


def is_trait(column: str) -> bool:
    """Whether the title names something that people are, and not a place where they are listed."""
    return bool(_TRAIT_NAME.fullmatch(cells.name_key(column)))


def _never_no(table: Table, columns: Sequence[str]) -> bool:
    return all(0 not in _answers_in_file(table, column) for column in columns)


def _marks(table: Table, column: str) -> set[str]:
    values = table.origin.values(column)
    return {cells.text(cell).casefold() for cell in values if not cells.is_blank(cell)}


def _is_ticked(table: Table, column: str) -> bool:
    return set() < _marks(table, column) <= cells.TICKS


def _answers_in_file(table: Table, column: str) -> list[float]:
    values = table.origin.values(column)[:_MANY_ROWS]
    return [answer(table, column, cell) for cell in values if not cells.is_blank(cell)]


def answer(table: Table, column: str, cell: object) -> float:
    """A value label such as 2 = No counts before the number."""
    if table.origin.is_missing(column, cell):
        return nan
    label = _word(table.origin.labels.get(column, {}).get(cell, ""))
    return label if label in (0, 1) else _word(cell)


def _word(cell: object) -> float:
    text = cells.text(cell).casefold()
    if text in cells.YES | cells.NO | _ON | _OFF:
        return float(text in cells.YES | _ON)
    value = numbers.likeliest(cell)
    return value if value in (0, 1) else nan
