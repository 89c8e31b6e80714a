"""One of two files: which column holds its figures, and what its title says of them."""

import re

import numpy as np
import pandas as pd

from uncounted.errors import InputError
from uncounted.escaping import argument
from uncounted.mortality.reading import roles as titled
from uncounted.mortality.reading.roles import Roles
from uncounted.tables import Table
from uncounted.tables.cells import name_key, numbers, titles
from uncounted.tables.columns.summing import cell_numbers
from uncounted.tables.notes import note, some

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


def columns(table: Table, roles: Roles, role: str) -> tuple[str, str | None]:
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
    each = f" If each row is one death, pass --column deaths={ONE_EACH}." * (role == "deaths")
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
