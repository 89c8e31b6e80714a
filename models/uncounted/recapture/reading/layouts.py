"""Capture histories, long files and other marks, to a table with a 0/1 column for each list."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from uncounted import spelling
from uncounted.errors import InputError
from uncounted.escaping import argument
from uncounted.recapture.data import MAX_LISTS
from uncounted.recapture.reading import marks
from uncounted.recapture.reading.marks import Codes
from uncounted.recapture.reading.roles import COUNT_TITLES, NO_COUNT
from uncounted.tables import Columns, Table, Where, assign_roles, cells
from uncounted.tables.cells import titles
from uncounted.tables.columns.membership import is_membership, is_trait, says_yes
from uncounted.tables.columns.summing import cell_numbers
from uncounted.tables.notes import USED, note, rows_named, some, warning
from uncounted.tables.reshaping.wide import GROUP, agreed

ROLES = ("list", "count", "history", "id", "source")
MOST_SOURCES = 200

_FEW_ROWS, _MOSTLY, _MANY = 3, 0.8, 20
_HISTORY = titles.keys("ch|history|capture history|encounter history|caphist|pattern|hist")
_SOURCE = titles.keys("source|list|register|registry|dataset|data source|occasion|fuente|fonte")
_TIMES = re.compile(
    r"(n |no of |number of )?(times|captures|contacts|visits|episodes|arrests)( \w+)?"
)

Roles = dict[str, list[str]]


def prepared(
    table: Table,
    columns: Columns | None,
    *,
    where: Where | None = None,
    grouping: Sequence[str] = (),
    yes: Codes = None,
    no: Codes = None,
) -> Table:
    """With the rows that ``where`` asks for. ``grouping`` are the columns of strata."""
    if table.roles is not None:
        return table.where(where)
    roles = assign_roles(columns, ROLES)
    if "list" in roles:
        roles["list"] = table.matching(roles["list"])
    table = _with_one_count(table, roles).where(where)
    strata = table.present(grouping)
    if history := _titled(table, roles, "history", _HISTORY):
        table = _from_histories(table, history, roles)
    elif found := _person_and_source(table, roles, strata):
        table = _from_sources(table, *found, roles, strata)
    else:
        _refuse_one_list(table, roles, strata)
        table = _merged(marks.recoded(table, roles, strata, yes, no), roles, strata)
    return replace(table, roles={role: roles[role] for role in ROLES[:2] if role in roles})


def _titled(table: Table, roles: Roles, role: str, usual: frozenset[str]) -> str | None:
    if role in roles:
        return table.role(roles, role)
    found = (c for c in table.columns if titles.key(c) in usual and c not in roles.get("list", ()))
    if (
        "list" in roles
        or sum(is_membership(table, c) and not is_trait(c) for c in table.columns) > 2
    ):
        return None
    return next((c for c in found if not is_membership(table, c)), None)


def _with_one_count(table: Table, roles: Roles) -> Table:
    """Several columns of counts are groups of people."""
    counts = table.matching(name for name in roles.get("count", ()) if name != NO_COUNT)
    if len(counts) < 2:
        groups = [c for c in table.columns if re.fullmatch(r"group_\d+", c)]
        if "count" not in roles and table.columns == ["ch", *groups] and groups:
            every = " ".join(f"--column count={column}" for column in groups)
            raise InputError(
                f"{table.name} has {len(groups)} numbers after each history, which may count "
                f"groups or be covariates. Name those that count, as in {every}."
            )
        return table
    if table.named(GROUP) or table.named("count") not in (None, *counts):
        raise InputError(f"{table.name}: rename the column '{GROUP}' or 'count', which is needed.")
    rest = table.frame.drop(columns=counts)
    frame = pd.concat([rest.assign(**{GROUP: c, "count": table.frame[c]}) for c in counts])
    note(f"{table.name}: the counts in {some(counts)} were turned into rows, by {GROUP}.")
    roles["count"] = ["count"]
    return table.rebuilt(frame, USED, gathered=(GROUP,))


def _from_histories(table: Table, column: str, roles: Roles) -> Table:
    rows, histories = pd.factorize(table.text(column))
    plain = [history.replace(" ", "").lstrip("'") for history in histories]
    table.require(
        np.array([bool(re.fullmatch(r"[01.]+", history)) for history in plain])[rows],
        column,
        "a history of 0 and 1, such as 0110. Histories of states or recoveries are another method",
    )
    lists = [f"list {number + 1}" for number in range(max(map(len, plain)))]
    short = [history for history in plain if len(history) < len(lists)]
    table.require(
        np.array([len(h) == len(lists) or h.startswith("1") for h in plain])[rows],
        column,
        f"a history of {len(lists)} digits, as long as the others",
    )
    note(
        f"{table.name}: each digit of '{column}' was taken as a list, numbered 1 to {len(lists)}."
        + (" Shorter histories got back the zeros that a spreadsheet drops." if short else "")
    )
    digits = np.array([[*history.zfill(len(lists))] for history in plain], dtype=object)[rows]
    frame = table.frame.drop(columns=column).assign(**dict(zip(lists, digits.T, strict=True)))
    if (digits == ".").any():
        table.fail(
            int((digits == ".").any(axis=1).argmax()),
            "a dot marks an occasion that was not sampled. It is no miss, and these methods need "
            "every list to have looked for everyone. Leave that occasion out of all the histories.",
        )
    _refuse_recoveries(table, digits == "1")
    roles.setdefault("list", lists)
    return table.rebuilt(frame, USED)


def _refuse_recoveries(table: Table, on: np.ndarray) -> None:
    """In Program MARK's live and dead pairs, nothing follows a 1 in an even place."""
    dead = on[:, 1:-1:2] if on.shape[1] > 3 and on.shape[1] % 2 == 0 else on[:, :0]
    seen_later = np.logical_or.accumulate(on[:, ::-1], axis=1)[:, ::-1][:, 2::2]
    people = next((table.numbers(c) for c in table.columns if c.casefold() in COUNT_TITLES), 1)
    if (dead.any(axis=1) * people).sum() >= _MANY and not (dead & seen_later).any():
        raise InputError(
            f"{table.name}: its histories are pairs of live and dead encounters, as Program MARK's "
            "models of survival take. They are not lists of a closed population."
        )


def _person(table: Table, roles: Roles) -> str | None:
    named = [column for column in table.columns if titles.is_person_id(column)]
    return table.role(roles, "id") if "id" in roles else named[0] if len(named) == 1 else None


def _person_and_source(table: Table, roles: Roles, strata: list[str]) -> tuple[str, str] | None:
    person, source = _person(table, roles), _titled(table, roles, "source", _SOURCE)
    rest = [column for column in table.columns if column not in (person, *strata)]
    if person and not source and len(rest) == 1 and not is_membership(table, rest[0]):
        source = None if _TIMES.fullmatch(titles.key(rest[0])) else rest[0]
    if source and not person:
        marked = table.blank(source) | np.isin(table.text(source), ["0", "1", *cells.TICKS])
        if "source" not in roles and marked.mean() > _MOSTLY:
            return None  # A list called "registry", with a stray cell that its reading will name.
        raise InputError(
            f"{table.name} names a list on each row, in '{source}'. Say which column tells people "
            "apart, with --column id=NAME. To match people by name, use uncounted link."
        )
    return (person, source) if person and source else None


def _sources(table: Table, column: str) -> tuple[np.ndarray, np.ndarray]:
    """Each row's list, and their names. Forms of one name take the commonest."""
    typed = pd.Series(table.text(column), dtype=object)
    usual: dict[str, str] = {}
    names = {
        name: usual.setdefault(spelling.key(name), name) for name in typed.value_counts().index
    }
    if joined := [f"'{name}' as '{meant}'" for name, meant in names.items() if name != meant]:
        note(f"{table.name}, column '{column}': read {some(joined)}.")
    return pd.factorize(typed.map(names).to_numpy(dtype=object))


def _from_sources(table: Table, person: str, source: str, roles: Roles, strata: list[str]) -> Table:
    table.require(~table.blank(source), source, "the name of a list")
    of_row, lists = _sources(table, source)
    rows = np.bincount(of_row)
    like_names = len(lists) > MAX_LISTS and np.median(rows) <= _FEW_ROWS
    if like_names or len(lists) > MOST_SOURCES or set(lists) & {*table.columns} - {source}:
        found = some(table.cite(source, np.ones(len(of_row), dtype=bool)))
        raise InputError(f"{table.name}: '{source}' does not name lists. It has {found}.")
    stray = (rows <= _FEW_ROWS) & (rows < rows.max() / 10) & ~np.isin(lists, roles.get("list", []))
    if stray.any():  # Such a cell may be someone's name, or a remark.
        first = table.frame.index[np.unique(of_row, return_index=True)[1]]
        lists = np.where(stray, [f"list of row {row}" for row in first], lists)
        warning(
            f"{table.name}: '{source}' in {rows_named(first[stray].tolist())} counted as a list, "
            f"with {_FEW_ROWS} rows or fewer. If that is another list mistyped, correct it, or the "
            "total is wrong."
        )
    on = np.eye(len(lists), dtype=bool)[of_row]
    # A column that says whether the person was found on that row's list.
    flags = [c for c in table.columns if c not in (person, source) and is_membership(table, c)]
    complete = len(table.frame) == len(set(table.text(person))) * len(lists)
    if complete and len(flags := [c for c in flags if not is_trait(c)]) == 1:
        note(f"{table.name}: '{flags[0]}' was taken to say who is on each list.")
        table.require(~table.blank(flags[0]), flags[0], "0 or 1, or yes or no")
        on &= says_yes(table, flags[0])[:, None]
        table = replace(table, frame=table.frame.drop(columns=flags))
    roles.setdefault("list", [*lists])
    rest = replace(table, frame=table.frame.drop(columns=source))
    return _by_person(rest, person, [*lists], on, strata)


def _merged(table: Table, roles: Roles, strata: list[str]) -> Table:
    """As it is, unless each row is on just one list, and people have several rows."""
    if (person := _person(table, roles)) is None:
        return table
    marked = (c for c in table.columns if c not in strata and is_membership(table, c))
    lists = roles.get("list") or [c for c in marked if not is_trait(c) and c not in COUNT_TITLES]
    if len(lists) < 2 or person in lists or not all(is_membership(table, c) for c in lists):
        return table
    on = np.column_stack([says_yes(table, column) for column in lists])
    repeats = pd.Series(table.text(person)).duplicated().any()
    if not repeats or ((on.sum(axis=1) != 1).any() and "id" not in roles):
        return table
    roles.setdefault("list", lists)
    return _by_person(
        replace(table, frame=table.frame.drop(columns=lists)), person, lists, on, strata
    )


def _by_person(
    table: Table, column: str, lists: list[str], on: np.ndarray, strata: list[str]
) -> Table:
    table.require(~table.blank(column), column, "the person's ID")
    pattern = cell_numbers(*on.T)
    person = _people(table, column, pattern)
    repeats = len(on) - 1 - cell_numbers(person, pattern).max()
    within = cell_numbers(person, *map(table.text, strata))
    if repeats and cell_numbers(within, pattern).max() + 1 == len(on):
        note(f"{table.name}: '{column}' tells people apart only within each {some(strata)}.")
        person, repeats = within, 0
    seen = np.zeros((person.max() + 1, len(lists)), dtype=np.int8)
    np.maximum.at(seen, person, on)
    note(
        f"{table.name}: {len(on):,} rows were joined by '{column}' into {len(seen):,} people, on "
        f"{some(lists)}."
        + (f" {repeats:,} of them repeat a person on a list, and counted once." if repeats else "")
    )
    frame = table.frame.iloc[np.unique(person, return_index=True)[1]].drop(columns=column)
    for other in frame.columns:
        rows, disagreeing = agreed(table.text(other), person)
        frame[other] = table.frame[other].to_numpy()[rows]
        if disagreeing and other in strata:
            warning(
                f"{table.name}: the rows of {disagreeing:,} people disagree on {other}. Each has "
                "their commonest value, and of equals the first."
            )
    return table.rebuilt(frame.assign(**dict(zip(lists, seen.T, strict=True))), USED)


def _people(table: Table, column: str, lists: np.ndarray) -> np.ndarray:
    """IDs that differ only in case, spaces or leading zeros are one person's, unless a list has
    several such, and so tells them apart."""
    record = table.record(column)
    plain = pd.Series(record.labels, dtype=object).str.casefold()
    plain = plain.str.replace(r"(?<!\d) | (?!\d)|(?<![\d.])0+(?=\d)", "", regex=True)
    if not (again := plain.duplicated().sum()):
        return record.rows
    person, said = (
        pd.factorize(plain)[0][record.rows],
        f"{table.name}: {again:,} of the IDs in '{column}'",
    )
    apart = cell_numbers(record.rows, lists).max() - cell_numbers(person, lists).max()
    if apart < again / 2:
        note(f"{said} were joined to one that differs only in case, spaces or leading zeros.")
        return person
    warning(
        f"{said} differ from another on their list only in case, spaces or leading zeros, and "
        "counted as other people. If they are the same people, write their IDs alike."
    )
    return record.rows


def _refuse_one_list(table: Table, roles: Roles, strata: list[str]) -> None:
    counts = (*COUNT_TITLES, "n", *roles.get("count", ()))
    rest = [c for c in table.columns if c not in strata and c.casefold() not in counts]
    rest = [c for c in rest if not (titles.is_person_id(c) or is_trait(c))]
    if len(rest) != 1 or is_membership(table, rest[0]):
        return
    if all(text.rstrip("+").isdecimal() for text in set(table.text(rest[0]))):
        raise InputError(
            f"{table.name}: '{rest[0]}' seems to count the times that each was seen on a single "
            "list. That is another method (a zero-truncated count, as in Chao's or Zelterman's "
            "estimator), which is not offered here. Two or more lists are needed. If these are "
            f"histories such as 0110, pass --column {argument(f'history={rest[0]}')}."
        )
