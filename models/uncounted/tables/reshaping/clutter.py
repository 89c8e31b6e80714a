"""What statistical exports put among their figures, and the labels that they leave out."""

import re
from collections.abc import Collection, Iterable
from itertools import pairwise, takewhile

import numpy as np
import pandas as pd

from uncounted.tables import cells
from uncounted.tables.cells import ages, numbers, titles
from uncounted.tables.notes import ASIDE, USED, note, quote, some
from uncounted.tables.record import Kind
from uncounted.tables.shaping import totals
from uncounted.tables.table import Table

NOT_AVAILABLE = frozenset({":", "..", "...", "…", "[x]", "[z]"})

# No k or m, which may stand for thousands or millions.
_FLAG = r"[bcdefinprsuz]{1,3}"
_FLAGGED = re.compile(
    rf"(.*\d|:)( {_FLAG}| ?[(\[]{_FLAG}[)\]]| ?[*†‡]+|(?<=:) [@|a-z]+)", re.IGNORECASE
)
_UNTITLED = re.compile(r"column \d+")


def without_asides(table: Table, kept: Collection[str]) -> Table:
    """Without the columns of flags, notes and derived rates, and the totals that notes mark."""
    asides = [c for c in table.columns if c not in kept and _is_aside(table, c)]
    if not asides:
        return table
    marked = np.any([cells.matching(table.frame[c], totals.is_label) for c in asides], axis=0)
    if marked.any() and not marked.all():
        note(f"{table.name}: left out {marked.sum():,} of the rows, which are marked as totals.")
        table = table.rows(~marked)
    return table.without(asides, ASIDE)


def without_flags(table: Table, columns: Iterable[str]) -> Table:
    """``123 p`` as 123, and a sign such as ``:`` as a blank."""
    for column in columns:
        rows, values = cells.distinct(table.frame[column])
        plain = [_unflagged(cell) if isinstance(cell, str) else cell for cell in values]
        changed = np.array([a is not b for a, b in zip(plain, values, strict=True)])
        if changed[rows].any():
            examples = [quote(cells.text(values[i])) for i in np.flatnonzero(changed)[:3]]
            note(
                f"{table.name}, column '{column}': flags were dropped, and signs for no figure "
                f"read as blanks, in {changed[rows].sum():,} of the cells: {some(examples)}."
            )
            new = np.array(plain, dtype=object)[rows]
            table = table.rebuilt(table.frame.assign(**{column: new}))
    return table


def without_signs(table: Table) -> Table:
    """In each column that is mostly of numbers: ``10.8%`` as 10.8, and any flags dropped."""
    for column in table.columns:
        plain = np.array([text.removesuffix("%").strip() for text in table.text(column)], object)
        if np.mean([*map(numbers.is_number, plain)]) > 0.5:
            if (plain != table.text(column)).any():
                table = table.rebuilt(table.frame.assign(**{column: plain}))
            table = without_flags(table, [column])
    return table


def filled_down(table: Table) -> Table:
    """A label that is written once over each run of rows, all of one length, belongs to the run."""
    for column in table.columns:
        if len(table.frame) < 4 or cells.text(table.frame[column].iloc[1]):
            continue
        texts = table.text(column)
        written = np.flatnonzero(texts != "")
        runs = np.diff(written, append=len(texts))
        labels = _UNTITLED.fullmatch(column) or all(
            not numbers.is_number(text) or titles.YEAR.fullmatch(text) for text in texts[written]
        )
        if len(written) and written[0] == 0 and np.ptp(runs) == 0 and labels:
            note(f"{table.name}: a label was taken for the empty cells under it too.")
            filled = np.repeat(table.frame[column].to_numpy()[written], runs)
            table = table.rebuilt(table.frame.assign(**{column: filled}))
    return _titled(_from_blocks(table))


def _from_blocks(table: Table) -> Table:
    """A row that holds nothing but a sex heads a block. The first block's may be in the title."""
    if table.named("sex") or not cells.matching(table.frame.iloc[:, 0], titles.sex_of).any():
        return table
    first = table.record(table.columns[0])
    heads = (first.sexes[first.rows] != "") & (cells.filled(table.frame).sum(axis=1) == 1)
    sex = pd.Series(first.sexes[first.rows]).where(heads).ffill()
    sex = sex.fillna(titles.sex_in(table.origin.title) or "").to_numpy(dtype=object)
    if not heads.any() or not all(sex):
        return table
    note(f"{table.name}: the blocks of rows were turned into a column, sex.")
    return table.rebuilt(table.frame.assign(sex=sex)[~heads], gathered=("sex",))


def _titled(table: Table) -> Table:
    """Statistics banks give a code and a label with no title, under ``Deaths by region, age``."""
    untitled = [table.record(c) for c in table.columns if _UNTITLED.fullmatch(c)]
    codes = [
        a.title
        for a, b in pairwise(untitled)
        if a.varies == b.varies and b.follows(a) and a.follows(b)
    ]
    labels = [record for record in untitled if record.title not in codes]
    names = re.split(r", | and | och | og ", re.sub(r"^.*? (by|efter) ", "", table.origin.title))
    if not labels or len(names) <= len(labels) or {*names} & {*table.columns}:
        return table
    others = (name for name in names if not (titles.is_age(name) or titles.is_sex(name)))
    new = {}
    for record in labels:
        are_ages = np.mean([*map(ages.is_age, record.labels)]) > 0.5
        new[record.title] = (
            "age" if are_ages else "sex" if record.kind is Kind.SEX else next(others, record.title)
        )
    table = table.without(codes, ASIDE)
    return table.rebuilt(table.frame.rename(columns=new), USED)


def _is_aside(table: Table, column: str) -> bool:
    if titles.is_aside(column):
        return True
    if (kind := table.kind(column)) in (Kind.SEX, Kind.TIME):
        # An export may give a code and then its label, which for a time is blank.
        record, earlier = table.record(column), takewhile(column.__ne__, table.of_kind(Kind.SEX))
        repeats = kind is Kind.SEX and any(record.follows(table.record(c)) for c in earlier)
        return repeats or not any(record.labels)
    untitled = bool(_UNTITLED.fullmatch(column) and table.blank(column).any())
    return untitled and all(re.fullmatch(f"({_FLAG})?", x) for x in table.record(column).labels)


def _unflagged(cell: str) -> str:
    if cell.isdecimal():
        return cell
    text = cells.text(cell)
    match = _FLAGGED.fullmatch(text)
    figure = match[1] if match else text
    if figure.casefold() in NOT_AVAILABLE:
        return ""
    return figure if match and numbers.is_number(figure) else cell
