"""Two files: which column of each holds its figures, and which rows are about the same people."""

import re
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from uncounted.errors import InputError
from uncounted.escaping import argument
from uncounted.mortality.reading import roles as titled
from uncounted.mortality.reading.roles import RATES, Roles, measure
from uncounted.mortality.reading.rows import CAUSE
from uncounted.tables import Table, Where
from uncounted.tables.cells import name_key, numbers, titles
from uncounted.tables.columns.summing import cell_numbers
from uncounted.tables.notes import note, some
from uncounted.tables.reshaping import join, wide

ONE_EACH = "none"
"""As the column of deaths: each row is one."""

_AT_A_DATE = re.compile(
    r"\b0?(1(st)?\.? ?jan|jan(uary)? 1\b|31(st)?\.? ?de[czs]|population size|1 de enero)|pjan",
    re.IGNORECASE,
)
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
    once = cell_numbers(*map(table.text, labels)).max() + 1 == len(table.frame)
    named = [column for column in figures if titles.is_value(column)]
    if len(candidates := named or figures * bool(once)) == 1:
        if not named:
            note(f"{table.name}: '{candidates[0]}' was taken as the {role}.")
        return age, candidates[0]
    # A table has as many rows at each age, and deaths gather at the old ones.
    times = np.bincount(cell_numbers(table.text(age)))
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
    title = re.split("(?i)modified|updated|extracted|published", people.origin.title)[0]
    about = [title, *people.columns, *map(str, people.frame.iloc[0]), people.name]
    if _AT_A_DATE.search(" ".join(about)):
        note(
            f"{people.name} seems to count people at the turn of the year, and was taken as "
            "person-years. A mean or mid-year population is better, above all at the oldest ages."
        )


def sex_in_title(table: Table) -> str | None:
    words = (word for word in titles.key(table.origin.title).split() if len(word) > 2)
    sexes = {*map(titles.sex_of, words)} & {"female", "male"}
    return sexes.pop() if len(sexes) == 1 else None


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
        sex = sex_in_title(table)
        if sex and not table.named("sex") and tables[1 - i].named("sex"):
            note(f"{table.name}: its title shows that these are {sex}s.")
            tables[i] = table.rebuilt(table.frame.assign(sex=sex))
    sexes = [{*join.spelt(t, c)} if (c := t.named("sex")) else {"total"} for t in tables]
    if by_sex or not all("total" in found or {"female", "male"} <= found for found in sexes):
        return tables[0], tables[1]
    for i, table in enumerate(tables):
        if "total" in sexes[i] and (column := table.named("sex")):
            alone = table.rebuilt(table.frame.drop(columns=column))
            tables[i] = wide.one_level_of_sex(table, False) if len(sexes[i]) > 1 else alone
    return tables[0], tables[1]


def chosen(
    deaths: Table, people: Table, paired: dict[str, str], where: Where, settled: Sequence[str]
) -> tuple[Table, Table]:
    for name, wanted in where.items():
        a, b = deaths.named(name), people.named(name)
        if a is None and b is None:
            every = some([*dict.fromkeys(deaths.columns + people.columns)], 40)
            raise InputError(f"Neither file has a column '{name}'. Their columns: {every}.")
        if a in paired or (a is None and b in paired.values()):
            a = a or next(own for own, other in paired.items() if other == b)
            if deaths.named(name):
                deaths = deaths.where({a: wanted})
                people = _like(people, paired[a], deaths, a)
            else:
                people = people.where({paired[a]: wanted})
                deaths = _like(deaths, a, people, paired[a])
            continue
        if a is not None:
            before, deaths = deaths, deaths.where({a: wanted})
            free = a in settled or titles.is_dated(a) or titles.is_metadata(a) or a == wide.GROUP
            free = free or mixes_measures(a, set(before.text(a)))
            if b is None and not free and {*join.spelt(deaths, a)} != {"total"}:
                check_one_population(before, people, a)
        if b is not None:
            before, people = people, people.where({b: wanted})
            kept = [*pd.unique(people.text(b))]
            versions = titles.is_metadata(b) or titles.is_dated(b) or _VERSIONS.search(b)
            narrowed = len(kept) < len(set(before.text(b))) and not versions
            if a is None and narrowed and {*join.spelt(people, b)} != {"total"}:
                note(
                    f"{deaths.name} has no column for {b}, so all its deaths were set against the "
                    f"population of {b} {some(kept)}. If they are of others too, the results are "
                    "wrong."
                )
    if deaths.named("sex") in paired:
        deaths, people = (wide.one_level_of_sex(table, True) for table in (deaths, people))
    return deaths, people


def note_one_sex(
    deaths: Table, people: Table, paired: dict[str, str], settled: Sequence[str]
) -> None:
    """Of a file that holds one sex, beside one that does not say whom it holds."""
    for table, other in ((deaths, people), (people, deaths)):
        column = table.named("sex")
        if column is None or column in (*paired, *paired.values(), *settled):
            continue
        if len(sexes := {*join.spelt(table, column)}) == 1 and sexes <= {"female", "male"}:
            note(
                f"{table.name} holds only {sexes.pop()}s, and {other.name} names no sex. If it "
                "holds both, the results are wrong."
            )


def _like(table: Table, column: str, other: Table, chosen: str) -> Table:
    """The rows with the values that the other file still has, or all if there are none."""
    keep = np.isin(join.spelt(table, column), [*set(join.spelt(other, chosen))])
    return table.rows(keep) if keep.any() else table


def check_one_population(deaths: Table, people: Table, column: str) -> None:
    if len(set(deaths.text(column))) > 1 and not CAUSE.search(column):
        raise InputError(
            f"{deaths.name} is divided by {column}, and {people.name} is not. If it has that "
            "column under another title, give the two one title. If its whole population is "
            f"indeed the one for each {column} that you ask for, pass --column "
            f"{argument(f'separate={column}')}."
        )


def mixes_measures(column: str, values: Iterable[str]) -> bool:
    kinds = {*map(measure, values)}
    return bool(kinds & {"deaths", "exposure"} and kinds & {*RATES}) and not CAUSE.search(column)
