"""Which columns are lists and which holds the counts, from their titles and their numbers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np

from uncounted.errors import InputError
from uncounted.escaping import argument
from uncounted.recapture.data import NAME_THE_LISTS, check_not_too_many
from uncounted.recapture.reading import signs
from uncounted.tables import Table
from uncounted.tables.columns.membership import (
    is_identifier,
    is_membership,
    is_remarks,
    is_trait,
    says_yes,
)
from uncounted.tables.columns.summing import cell_numbers
from uncounted.tables.notes import note, warning
from uncounted.tables.origin import Origin
from uncounted.tables.record import Kind
from uncounted.words import series

NO_COUNT = "none"
ONE_EACH = f"if each row is one person, pass --column count={NO_COUNT}"

COUNT_TITLES = ("count", "counts", "freq", "frequency")
_TABLE_TITLES = ("total", "y", "cases", "people", "persons", "individuals", "number")
"""These are counts only where each pattern of lists has one row."""
_LOOSE_TITLES = ("n", "שכיחות", "العدد", "التكرار", "تعداد", "فراوانی")
"""These could be a list's, so the cells must show that they hold counts."""


@dataclass(frozen=True)
class Roles:
    lists: list[str]
    count: str | None
    identifiers: list[str]
    warnings: list[str]


_chosen: "WeakKeyDictionary[Origin, dict[str, Roles]]" = WeakKeyDictionary()


def choose(table: Table, given: Mapping[str, list[str]], pooled: Sequence[str] = ()) -> Roles:
    """Decided once, on the whole file: a small stratum shows too little, and all must agree."""
    rest = [column for column in table.columns if column not in pooled]
    if named := [n for names in given.values() for n in names if table.find(n) in pooled]:
        raise InputError(f"'{named[0]}' cannot be pooled, since it is a list or the count.")
    known = _chosen.setdefault(table.origin, {})
    key = repr((rest, table.selected_by, given))
    if not table.stratum:
        return _choose(replace(table, frame=table.frame[rest]), given, [*map(table.text, pooled)])
    if key not in known:
        whole = replace(table, frame=table.origin.frame)
        strata = [whole.text(column) for column in (*table.stratum, *pooled)]
        known[key] = _choose(replace(whole, frame=whole.frame[rest]), given, strata)
        for message in known[key].warnings:
            warning(message)
    return replace(known[key], warnings=[])


def check_number_of_lists(names: Sequence[str]) -> None:
    if len(names) < 2:
        found = f"a single list, '{names[0]}'" if names else "no list"
        raise InputError(f"Found {found}. At least two lists are needed, one 0/1 column each.")


def _choose(table: Table, given: Mapping[str, list[str]], strata: list[np.ndarray]) -> Roles:
    marks = {c: says_yes(table, c) for c in table.columns if is_membership(table, c)}
    sums = signs.row_sums(table, marks)
    uncounted = given.get("count") == [NO_COUNT] and table.find(NO_COUNT) is None
    titled = table.role({} if uncounted else given, "count", *COUNT_TITLES[1:])
    if titled is None and "list" not in given:
        titled = _loose_count(table)
    count = None if uncounted or (titled in sums and "count" not in given) else titled

    warnings, identifiers = [], []
    for column in sums:
        if column == count:
            warnings.append(
                f"The counts in '{column}' equal the number of lists that each row is on, and are "
                f"most likely not counts: {ONE_EACH}."
            )
        elif not uncounted and (column == titled or "list" not in given):
            warnings.append(
                f"The column '{column}' is the number of lists that each row is on, and was left "
                f"out. If it does count people, pass {_options('count', [column])}."
            )
    if "list" in given:
        lists = [table.column(name) for name in given["list"]]
        if len({*lists, count}) <= len(lists):
            raise InputError("A column is named as a list twice, or as both a list and the count.")
    else:
        lists = [
            column
            for column in table.columns
            if column not in (titled, *sums, *table.origin.gathered)
        ]
        # As a list, a column that chose the rows would hold everyone, and leave no one missed.
        for column in [c for c in lists if c in table.selected_by]:
            lists.remove(column)
            if column in marks:
                note(f"{table.name}: the column '{column}' chose the rows, and so is not a list.")
        for column in [c for c in lists if is_remarks(table, c)]:
            lists.remove(column)
            note(f"{table.name}: the column '{column}' was taken as remarks, and not as a list.")
        lists = [c for c in lists if c in marks or table.kind(c) is not Kind.WEIGHT]
        identifiers = [c for c in lists if is_identifier(table, c, count is not None)]
        lists = [column for column in lists if column not in identifiers]
        for column in [c for c in lists if c not in marks and is_trait(c)]:
            lists.remove(column)
            note(f"{table.name}: the column '{column}' describes people, and so is not a list.")
        rest = [column for column in lists if column not in marks]
        if (
            count is None
            and not uncounted
            and len(rest) == 1
            and _ends_a_table(table, rest[0], marks, strata)
        ):
            lists.remove(count := rest[0])
            note(f"{table.name}: the column '{count}' was taken as the counts.")
        filled = True if count is None else table.figures(count) > 0
        lists = _without_traits(lists, {c: m & filled for c, m in marks.items()}, warnings)
    check_number_of_lists(lists)
    if not set(lists) <= set(marks):  # Reading the cells will say what is wrong with them.
        check_not_too_many([c for c in lists if c not in marks or marks[c].any()])
        return Roles(lists, count, identifiers, warnings)

    on = np.column_stack([marks[column] for column in lists])
    others = [column for column in table.columns if column not in (*lists, count, *sums)]
    if count is None and not uncounted:
        count = _overlooked_count(table, on, others, strata)
        if count is None and signs.each_pattern_once(on):
            warnings.append(
                f"Each of the {len(on)} possible patterns has just one row, as in a table whose "
                f"counts are missing. Add a column titled count; {ONE_EACH}."
            )
    weights = np.ones(len(on)) if count is None else np.nan_to_num(table.figures(count))
    if count is not None and "count" not in given:
        keys = [table.text(c) for c in others if not is_identifier(table, c, counted=True)]
        if signs.rows_are_people(on, [*strata, *keys], weights):
            warnings.append(
                f"The column '{count}' was taken as counts, which makes {weights.sum():,.0f} "
                f"people of {len(on):,} rows, yet the rows repeat as people's do. If that is "
                f"right, pass {_options('count', [count])}; {ONE_EACH}."
            )
    derived = [lists[i] for i in signs.derived(on, weights)]
    rest = [column for column in lists if column not in derived]
    suspects = [rest[i] for i in signs.not_lists(on[:, np.isin(lists, rest)], weights)]
    real = [column for column in rest if column not in suspects]
    if derived:
        warnings.append(
            f"No one is on {' or '.join(map(repr, derived))} alone, and the other lists tell "
            "exactly who is on it. A column that was worked out from them is not a list, and makes "
            f"the total wrong. To leave it out, pass {_options('list', real)}."
        )
    if suspects:
        warnings.append(
            f"No one is on {' or '.join(map(repr, suspects))} alone, where many would be expected. "
            "A column that describes people, or was filled in from the other lists, is not a list, "
            f"and makes the total far too low. To leave it out, pass {_options('list', real)}."
        )
    if (derived or suspects) and "list" not in given:
        raise InputError(f"{table.name}: {warnings[-1]} To keep it, name it as a list too.")
    return Roles(lists, count, [column for column in identifiers if column != count], warnings)


def _without_traits(
    lists: list[str], marks: Mapping[str, np.ndarray], warnings: list[str]
) -> list[str]:
    """Leave out a column titled as a trait, unless it alone saw someone, as only a list can."""
    traits = [column for column in lists if column in marks and is_trait(column)]
    rest = [column for column in lists if column not in traits]
    seen = np.any([marks[column] for column in rest if column in marks], axis=0)
    kept = list(lists)
    for column in traits:
        if (marks[column] & ~seen).any():
            warnings.append(
                f"The column '{column}' was taken as a list, since some rows are on no other, but "
                f"its title describes people. To settle it, {NAME_THE_LISTS}."
            )
        else:
            kept.remove(column)
            warnings.append(
                f"The column '{column}' was taken to describe people, and not as a list. If it is "
                f"a list, {NAME_THE_LISTS}."
            )
    return kept


def _ends_a_table(
    table: Table, column: str, marks: Mapping[str, np.ndarray], strata: list[np.ndarray]
) -> bool:
    once = len(marks) > 1 and cell_numbers(*marks.values(), *strata).max() + 1 == len(table.frame)
    return once and column.casefold() in _TABLE_TITLES and signs.could_be_counts(table, column)


def _loose_count(table: Table) -> str | None:
    found = table.find(*_LOOSE_TITLES)
    if found is None or is_membership(table, found) or is_identifier(table, found, counted=False):
        return None
    return found


def _overlooked_count(
    table: Table, on: np.ndarray, others: list[str], strata: list[np.ndarray]
) -> str | None:
    """A table with one row for each pattern is not read as so many people."""
    possible = [column for column in others if signs.could_be_counts(table, column)]
    found = signs.counts_of_patterns(on, {c: table.text(c) for c in others}, possible, strata)
    if not found:
        return None
    if (usual := table.find(*_LOOSE_TITLES)) in found:
        return usual
    which = _options("count", found[:1])
    if len(found) > 1:
        which = f"{_options('count', found)} to add them up, or only those that count people"
    raise InputError(
        f"{table.name} has one row for each pattern of lists, as a table of counts does, but no "
        f"column is titled count. If the counts are in {series(map(repr, found))}, pass {which}; "
        f"{ONE_EACH}."
    )


def _options(role: str, columns: Sequence[str]) -> str:
    """As they would be typed."""
    return " ".join(f"--column {argument(f'{role}={column}')}" for column in columns)
