"""Which columns hold the ages, the deaths, the exposure or the rates."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from uncounted.tables import Table
from uncounted.tables.cells import titles
from uncounted.tables.columns.ages import age_column

RATES = ("mx", "qx", "lx")
FIGURES = ("deaths", "exposure", *RATES, "ax")
ROLES = ("age", *FIGURES, "sex", "shared", "separate", "ignore")

Roles = Mapping[str, list[str]]


@dataclass(frozen=True)
class Options:
    """The arguments of `read` that bear on a file's layout."""

    sex: str | None = None
    by_sex: bool = False
    """Whether the two sexes are wanted, and not their total."""
    suppressed: str | Sequence[int] | None = None
    open_age: int | None = None
    years: float | str | None = None
    per: float | None = None
    population_unit: float | None = None


_USUAL = {
    "deaths": ["death", "number of deaths"],
    "exposure": ["exposures", "person_years"],
    "population": ["pop", "pyears"],
}
_WORDS = {
    "deaths": titles.keys(
        "deaths death dths décès óbitos defunciones muertes morti decessi sterbefälle gestorbene "
        "todesfälle overledenen döda døde dánir kuolleet zgony פטירות الوفيات فوت"
    ),
    "exposure": titles.keys(
        "exposure exposures population populations pop pyears población população popolazione "
        "bevölkerung einwohner bevolking folkmängd medelfolkmängd befolkning folketal mannfjöldi "
        "väestö ludność residents אוכלוסייה אוכלוסיה السكان جمعیت"
    ),
}
_PHRASES = {
    "qx": r"\bn? ?q ?x\b|probability of d(ying|eath)|death probabilit|probdeath",
    "mx": r"\bn? ?m ?x\b|(death|mortality) ?rates?\b|^rates?( per .*)?$",
    "ax": r"\bn? ?a ?x\b",
    "Lx": r"person years lived|years lived|pyliv|stationary",
    "lx": r"\bl ?x\b|surviv(ors|ing)|number of lives|left alive",
    "dx": r"\bn? ?d ?x\b|number dying",
    "ex": r"\be ?x\b|life expectancy|expectation of life|lifexp",
}
_NOT_A_COUNT = re.compile(
    r"\b(rates?|per|ratio|share|percent|causes?|place|date|years? of|month|age at|type|group|error"
    r"|taux|tasa|taxa)\b|%|^(year|yr|week|day) death|death (year|yr|week|day)$"
)


def measure(title: str) -> str | None:
    """What a title says that its figures are: a role, or another column of a life table."""
    text = titles.key(title)
    if re.search(r"(?<![A-Za-z])n?L ?\(?x", title):
        return "Lx"
    if re.search("margin of error|standard pop", text):
        return None
    if found := next((role for role, form in _PHRASES.items() if re.search(form, text)), None):
        return found
    if _NOT_A_COUNT.search(text):
        return None
    counted = [role for role, words in _WORDS.items() if words & set(text.split())]
    return counted[0] if counted else "exposure" if "person years" in text else None


def find(table: Table, roles: Roles) -> dict[str, str]:
    """The user's choice for each role, or the usual title, or the one title that says so."""
    # In a life table, dx and ex are not counts of deaths and exposure.
    bare = not any(column.casefold() == "lx" for column in table.columns)
    found = {
        "age": table.role(roles, "age", "age_group", "agegroup") or age_column(table),
        "deaths": table.role(roles, "deaths", *(["dx"] if bare else []))
        or table.find(*_USUAL["deaths"]),
        "exposure": table.role(roles, "exposure", *_USUAL["exposure"], *(["ex"] if bare else []))
        or table.find("population", *_USUAL["population"]),
        **{role: table.role(roles, role) or table.find(f"n{role}") for role in ("mx", "qx", "ax")},
        "lx": table.role(roles, "lx") if "lx" in roles else None,
        "ex": None,
    }
    meanings = {c: measure(c) for c in table.columns if c not in found.values()}
    for role in (role for role, column in found.items() if column is None):
        said = [column for column, meaning in meanings.items() if meaning == role]
        found[role] = said[0] if len(said) == 1 else None
    if chosen := [role for role in RATES if role in roles]:
        found |= dict.fromkeys(RATES[: RATES.index(chosen[0])])
    return {role: column for role, column in found.items() if column}


def is_complete(found: Mapping[str, str]) -> bool:
    return "age" in found and ({"deaths", "exposure"} <= set(found) or bool({*RATES} & set(found)))


def subject(title: str) -> str | None:
    """What a file's title says that it holds, as in ``Sweden, Death rates (period 1x1)``."""
    return measure(re.split(r" (?:by|per|por|par|nach|efter) |[(\t]", title, maxsplit=1)[0])


def known(table: Table, roles: Roles) -> dict[str, list[str]]:
    """The user's roles whose columns this table has. The others may be in a second file."""
    return {role: names for role, names in roles.items() if all(map(table.named, names))}
