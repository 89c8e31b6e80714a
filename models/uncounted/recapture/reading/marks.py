"""Other signs for on and off a list: the user's codes, and each list's own record numbers."""

import re
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from uncounted.errors import InputError
from uncounted.escaping import argument
from uncounted.recapture.reading.roles import COUNT_TITLES
from uncounted.tables import Table, cells
from uncounted.tables.cells import codes, titles
from uncounted.tables.columns.membership import answer, is_membership, is_trait
from uncounted.tables.notes import note, some

Codes: TypeAlias = str | float | Sequence[str | float] | None

BLANK = "blank"

_DATE = re.compile(r"(?!.*(0000|1899|1900|9999))\d{1,4}[-/.]\d\d?[-/.]\d{1,4}")
_NUMBERED = re.compile(r".+ (id|no|nr|num|number|ref)|(id|no|nr) .+")


def recoded(
    table: Table, roles: dict[str, list[str]], strata: Sequence[str], yes: Codes, no: Codes
) -> Table:
    """With 1 and 0 for those signs. Any other cell stays, to be read or refused as usual."""
    on, off = _keys(yes), _keys(no)
    if both := on & off:
        raise InputError(f"--yes and --no both have {some([*map(cells.text, both)])}.")
    unlisted = (*strata, *table.selected_by, *roles.get("count", ()), *roles.get("id", ()))
    others = [c for c in table.columns if c not in unlisted and c.casefold() not in COUNT_TITLES]
    candidates = roles.get("list") or others
    numbered = [
        c
        for c in candidates
        if _holds_record_numbers(table, c, "list" in roles or BLANK in off)
        or ("list" in roles and on | off <= {BLANK} and _holds_dates(table, c))
    ]
    new = {}
    if len(numbered) > 1 or (numbered and "list" in roles):
        note(f"{table.name}: anyone with an entry in {some(numbered)} was taken as on that list.")
        new = {
            column: np.where(table.blank(column), "0", "1").astype(object) for column in numbered
        }
    if on or off:
        new |= _by_codes(table, [c for c in candidates if c not in new], on, off, bool(new))
    if not new:
        return table
    kept = {c: found for c, found in table.origin.labels.items() if c not in new}
    missing = {c: found for c, found in table.origin.missing.items() if c not in numbered}
    return table.rebuilt(table.frame.assign(**new), labels=kept, missing=missing)


def advice(table: Table, lists: Sequence[str]) -> str:
    """The option that would read these columns, if they share two unusual codes or have blanks."""
    signs = [{_key(table, c, cell) for cell in table.origin.values(c)[:5]} for c in lists]
    pairs = [frozenset(found - {BLANK}) for found in signs if len(found - {BLANK}) == 2]
    pair = max(pairs, key=pairs.count, default=frozenset())
    if pairs.count(pair) > 1 and any(np.isnan(answer(table, "", code)) for code in pair):
        first, second = (argument(text) for text in sorted(map(cells.text, pair)))
        return (
            f". If {first} means on a list, pass --yes {first} --no {second}, or else the reverse"
        )
    unusual = any(not is_membership(table, column) for column in lists)
    return "" if unusual else f". If a blank means not on the list, pass --no {BLANK}"


def _keys(given: Codes) -> set[codes.Code]:
    listed = (
        given.split(",") if isinstance(given, str) else np.ravel(given if given is not None else ())
    )
    return {BLANK if cells.is_blank(code) else codes.key(code) for code in listed}


def _key(table: Table, column: str, cell: object) -> codes.Code:
    return (
        BLANK if cells.is_blank(cell) or table.origin.is_missing(column, cell) else codes.key(cell)
    )


def _holds_record_numbers(table: Table, column: str, asked: bool) -> bool:
    """Blank for some rows, and different in nearly all the others."""
    if is_membership(table, column) or not (asked or _NUMBERED.fullmatch(titles.key(column))):
        return False
    filled = ~table.blank(column)
    different = len(set(table.text(column)[filled]))
    return not filled.all() and different > max(filled.sum() / 2, 2) and not is_trait(column)


def _holds_dates(table: Table, column: str) -> bool:
    """The day on which the list saw each person, and a blank for the rest. A year such as 1900
    may stand for no date."""
    filled = ~table.blank(column)
    return 0 < filled.mean() < 1 and all(map(_DATE.match, set(table.text(column)[filled])))


def _by_codes(
    table: Table, columns: Sequence[str], on: set[codes.Code], off: set[codes.Code], done: bool
) -> dict[str, np.ndarray]:
    """Given only one of the two, a single other code in those columns is the opposite."""
    signs = {}
    for column in columns:
        rows, values = cells.distinct(table.frame[column])
        labels = table.origin.labels.get(column, {})
        by_label = [codes.key(labels.get(cell, "")) for cell in values[:50]]
        keys = [_key(table, column, cell) for cell in values]
        keys[:50] = [a if a in on | off else b for a, b in zip(by_label, keys, strict=False)]
        used = {keys[i] for i in np.unique(rows)}
        unusual = {k for k in used - on - off - {BLANK} if np.isnan(answer(table, "", k))}
        if len(unusual) <= (not (on and off - {BLANK})) and len(used) <= len(on | off) + 3:
            signs[column] = rows, values, keys, used
    met = {key for *_, used in signs.values() if used & (on | off) for key in used}
    if (unmet := (on | off) - met - {BLANK}) == (on | off) - {BLANK} and unmet and not done:
        raise InputError(f"{table.name} has no list marked {some([*map(cells.text, unmet)])}.")
    if len(rest := met - on - off - {BLANK}) == 1 and not (on and off - {BLANK}):
        on, off = (on, off | rest) if on else (rest - {0.0}, off)
    new = {}
    for column, (rows, values, keys, used) in signs.items():
        if used & (on | off):
            read = [
                "1" if k in on else "0" if k in off else c
                for k, c in zip(keys, values, strict=True)
            ]
            new[column] = np.array(read, dtype=object)[rows]
    said = [
        f"{some([*map(cells.text, k)])} as {what}" for k, what in ((on, "on"), (off, "off")) if k
    ]
    note(f"{table.name}: read {' and '.join(said)} the list, in {some([*new]) or 'no column'}.")
    return new
