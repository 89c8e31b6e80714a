"""Two files: which column of each holds its figures, and which rows are about the same people."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from uncounted.errors import InputError
from uncounted.escaping import argument
from uncounted.mortality.reading import roles as titled
from uncounted.mortality.reading.roles import RATES, Roles, measure
from uncounted.mortality.reading.rows import CAUSE
from uncounted.tables import Table, Where
from uncounted.tables.cells import name_key, numbers, titles
from uncounted.tables.columns.summing import is_total
from uncounted.tables.notes import USED, note, some, warning
from uncounted.tables.record import Kind
from uncounted.tables.reshaping import wide

ONE_EACH = "none"
"""As the column of deaths: each row is one."""

_HMD_TITLE = re.compile(
    r"(.*?),\s*(deaths|exposure to risk|exposures?|population size) \((period|cohort|\d-year|abr)",
    re.IGNORECASE,
)
_VERSIONS = re.compile("variant|scenario|projection", re.IGNORECASE)


def age_and_figures(table: Table, roles: Roles, role: str) -> tuple[str, str | None]:
    """The column of ages, and that of the ``role``'s figures: None for a row a death."""
    found = titled.find(table, titled.known(table, roles))
    if "age" not in found:
        raise InputError(
            f"{table.name} has no column of ages. Its columns: {some(table.columns, 20)}. Name "
            "it with --column age=NAME, once for each file."
        )
    age, other = found["age"], "exposure" if role == "deaths" else "deaths"
    if role == "deaths" and roles.get(role) == [ONE_EACH]:
        return age, None
    if role in roles:
        return age, table.role(roles, role)
    said = titled.subject(table.origin.title)
    if role not in found and (said not in (None, role) or {other, *titled.RATES} & set(found)):
        raise InputError(
            f"The titles of {table.name} show that it is the wrong file. Give the deaths first, "
            "and the population after --exposure."
        )
    if role in found:
        return age, found[role]
    figures = [c for c in table.columns if c != age and _holds_figures(table, c)]
    labels = [c for c in table.columns if c not in figures]
    once = table.groups(labels).max() + 1 == len(table.frame)
    named = [column for column in figures if titles.is_value(column)]
    if len(candidates := named or figures * bool(once)) == 1:
        if not named:
            note(f"{table.name}: '{candidates[0]}' was taken as the {role}.")
        return age, candidates[0]
    # A table has as many rows at each age, and deaths gather at the old ones.
    times = np.bincount(table.record(age).rows)
    if role == "deaths" and not named and times.max() > 1.5 * np.median(times):
        note(f"{table.name} has no column of counts, so each row was taken as one death.")
        return age, None
    example = argument(f"{role}={figures[-1]}") if figures else f"{role}=NAME"
    each = (
        f" If each row is one death, pass --column deaths={ONE_EACH}." if role == "deaths" else ""
    )
    raise InputError(
        f"{table.name}: which column holds the {role}? It has {some(table.columns, 20)}. Name "
        f"it, as in --column {example}.{each}"
    )


def check_titles(deaths: Table, people: Table) -> None:
    for one, other in zip(_subject(deaths), _subject(people), strict=True):
        if one and other and name_key(one) != name_key(other):
            raise InputError(
                f"The titles disagree: {deaths.name} says '{one}', and {people.name} says "
                f"'{other}'. Give the period deaths and exposures of one population."
            )


def _subject(table: Table) -> tuple[str, str]:
    """The place that a Human Mortality Database title names, and whether it is by period."""
    place = _HMD_TITLE.match(table.origin.title)
    kind = re.search(r"\((period|cohort)\b", table.origin.title, re.IGNORECASE)
    return place[1] if place else "", kind[1] if kind else ""


def _holds_figures(table: Table, column: str) -> bool:
    if titles.is_value(column) and not titles.is_metadata(column):
        return True
    about = titles.is_dated, titles.is_sex, titles.is_age, titles.is_metadata
    values = pd.unique(table.text(column))[:200]
    mostly = np.mean([*map(numbers.is_number, values)]) > 0.5
    return bool(mostly) and not any(test(column) for test in about)


def with_sexes(deaths: Table, people: Table, by_sex: bool) -> tuple[Table, Table]:
    """With the sex of a file's title as a column, and with totals or the two sexes, never both."""
    tables = [deaths, people]
    for i, table in enumerate(tables):
        sex = titles.sex_in(table.origin.title)
        if sex and not table.named("sex") and tables[1 - i].named("sex"):
            note(f"{table.name}: its title shows that these are {sex}s.")
            tables[i] = table.rebuilt(table.frame.assign(sex=sex))
    sexes = [_sexes(table) for table in tables]
    for i, table in enumerate(tables):
        column = table.named("sex")
        if column and {"1", "2"} <= {*table.record(column).labels} and "male" in sexes[1 - i]:
            warning(f"{table.name}: sex 1 was taken as male and 2 as female, as in ISO 5218.")
            tables[i] = table.labelled(column, {"1": "male", "2": "female", "9": "unknown"})
            sexes[i] = _sexes(tables[i])
    if by_sex or not all("total" in found or {"female", "male"} <= found for found in sexes):
        return tables[0], tables[1]
    for i, table in enumerate(tables):
        if "total" in sexes[i] and (column := table.named("sex")):
            alone = table.without([column], USED)
            tables[i] = wide.one_level_of_sex(table, False) if len(sexes[i]) > 1 else alone
    return tables[0], tables[1]


def _sexes(table: Table) -> set[str]:
    return {*table.record(column).sexes} if (column := table.named("sex")) else {"total"}


def keys_behind(table: Table, column: str, keys: Iterable[str]) -> list[str]:
    """Those that are this column, or that determine it. A constant one needs a constant key."""
    own, others = table.record(column), map(table.record, keys)
    return [key.title for key in others if own.follows(key) and (own.varies or not key.varies)]


def chosen(
    deaths: Table,
    people: Table,
    paired: dict[str, str],
    where: Where,
    settled: Sequence[str | None],
) -> tuple[Table, Table]:
    """The rows of each that ``where`` asks for. Refuses those that are not of the same people."""
    theirs = {b: a for a, b in paired.items()}
    for name, wanted in where.items():
        a, b = deaths.named(name), people.named(name)
        a = a or theirs.get(b or "") if b and people.kind(b) is Kind.TIME else a
        if a is None and b is None:
            every = some([*dict.fromkeys(deaths.columns + people.columns)], 40)
            raise InputError(f"Neither file has a column '{name}'. Their columns: {every}.")
        if a and (keys := keys_behind(deaths, a, paired)):
            if deaths.kind(a) is Kind.SEX and deaths.record(a).unknown.any():
                warning(f"{deaths.name}: any deaths of unknown sex are in neither sex's table.")
            deaths = deaths.where({a: wanted})
            people = _like(people, deaths, {paired[key]: key for key in keys})
        elif b and not a and (keys := keys_behind(people, b, theirs)):
            people = people.where({b: wanted})
            deaths = _like(deaths, people, {theirs[key]: key for key in keys})
        else:
            if b not in theirs:
                people = _part(people, b, wanted, deaths, is_free=a is not None or b in settled)
            deaths = _part(deaths, a, wanted, people, is_free=b is not None or a in settled)
    if deaths.named("sex") in paired:
        return wide.one_level_of_sex(deaths, True), wide.one_level_of_sex(people, True)
    for table, other in ((deaths, people), (people, deaths)):
        if (
            _sexes(table) in ({"female"}, {"male"})
            and (column := table.named("sex")) not in settled
        ):
            raise InputError(
                f"{table.name} holds only {_sexes(table).pop()}s here, and {other.name} names no "
                f"sex. If it holds the same people, pass --column {argument(f'separate={column}')}."
            )
    return deaths, people


def _part(table: Table, column: str | None, wanted: Any, other: Table, is_free: bool) -> Table:
    """Some rows of one file, against all of the other. They may be one version among several."""
    if column is None:
        return table
    part, record = table.where({column: wanted}), table.record(column)
    is_free |= record.kind in (Kind.TIME, Kind.SEX, Kind.EXPORT, Kind.UNIT) or column == wide.GROUP
    is_free |= bool(_VERSIONS.search(column)) or mixes_measures(column, record.labels)
    if not is_free and not all(is_total(label, column) for label in part.record(column).labels):
        check_one_population(table, other, column)
    return part


def _like(table: Table, other: Table, keys: dict[str, str]) -> Table:
    """The rows with the values that the other file still has, or all if there are none. A year's
    deaths may need another year's population."""
    for column in (c for c in keys if table.kind(c) is not Kind.TIME):
        keep = np.isin(table.record(column).labels, other.record(keys[column]).labels)
        table = table.rows(keep[table.record(column).rows]) if keep.any() else table
    return table


def check_one_population(deaths: Table, people: Table, column: str) -> None:
    if deaths.record(column).varies and not CAUSE.search(column):
        raise InputError(
            f"{deaths.name} is divided by {column}, and {people.name} is not. If it has that "
            "column under another title, give the two one title. If it is indeed of "
            f"the same people as each {column} that you ask for, pass --column "
            f"{argument(f'separate={column}')}."
        )


def mixes_measures(column: str, values: Iterable[str]) -> bool:
    kinds = {*map(measure, values)}
    return bool(kinds & {"deaths", "exposure"} and kinds & {*RATES}) and not CAUSE.search(column)
