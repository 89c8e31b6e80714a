"""What statistical exports put among their figures, and the labels that they leave out."""

import re
from collections.abc import Collection, Iterable

import numpy as np

from uncounted.tables import cells
from uncounted.tables.cells import numbers, titles
from uncounted.tables.notes import note, quote, some
from uncounted.tables.shaping import totals
from uncounted.tables.table import Table

NOT_AVAILABLE = frozenset({":", "..", "...", "…", "[x]", "[z]"})

# No k or m, which may stand for thousands or millions.
_FLAG = r"[bcdefinprsuz]{1,3}"
_FLAGGED = re.compile(rf"(.*\d|:)( {_FLAG}| ?[(\[]{_FLAG}[)\]]| ?[*†‡]+)", re.IGNORECASE)


def without_asides(table: Table, kept: Collection[str]) -> Table:
    """Without the columns of flags, notes and derived rates, and the totals that notes mark."""
    asides = [c for c in table.columns if c not in kept and _is_aside(table, c)]
    if not asides:
        return table
    marked = np.any([cells.matching(table.frame[c], totals.is_label) for c in asides], axis=0)
    if marked.any() and not marked.all():
        note(f"{table.name}: left out {marked.sum():,} of the rows, which are marked as totals.")
        table = table.rows(~marked)
    return table.rebuilt(table.frame.drop(columns=asides))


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


def filled_down(table: Table) -> Table:
    """A label that is written once over each run of rows, all of one length, belongs to the run."""
    for column in table.columns:
        if len(table.frame) < 4 or cells.text(table.frame[column].iloc[1]):
            continue
        texts = table.text(column)
        written = np.flatnonzero(texts != "")
        runs = np.diff(written, append=len(texts))
        labels = all(not numbers.is_number(t) or titles.YEAR.fullmatch(t) for t in texts[written])
        if len(written) and written[0] == 0 and np.ptp(runs) == 0 and labels:
            note(
                f"{table.name}, column '{column}': each label was taken for the rows under it too."
            )
            filled = np.repeat(table.frame[column].to_numpy()[written], runs)
            table = table.rebuilt(table.frame.assign(**{column: filled}))
    return table


def _is_aside(table: Table, column: str) -> bool:
    untitled = re.fullmatch(r"column \d+", column) and table.blank(column).any()
    return titles.is_aside(column) or bool(
        untitled and all(re.fullmatch(f"({_FLAG})?", text) for text in set(table.text(column)))
    )


def _unflagged(cell: str) -> str:
    if cell.isdecimal():
        return cell
    text = cells.text(cell)
    match = _FLAGGED.fullmatch(text)
    figure = match[1] if match else text
    if figure.casefold() in NOT_AVAILABLE:
        return ""
    return figure if match and numbers.is_number(figure) else cell
