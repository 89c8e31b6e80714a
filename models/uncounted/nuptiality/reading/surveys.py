"""The variables of DHS and MICS files, and the columns of any survey's design."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from uncounted.errors import InputError
from uncounted.tables import Table
from uncounted.tables.cells import titles
from uncounted.tables.columns.design import only_weight
from uncounted.tables.columns.summing import cell_numbers
from uncounted.tables.notes import note, warning
from uncounted.tables.record import Kind
from uncounted.words import series

NONE = "none"
"""As a design's column: there is none, whatever the titles say."""
DESIGN = ("weight", "cluster", "design_strata")

_DHS = {
    "age": ("v012",),
    "age_at_marriage": ("v511",),
    "birth_month": ("v011",),
    "interview_month": ("v008",),
    "marriage_month": ("v509",),
    "ever_married": ("v502", "v501"),
    "weight": ("v005",),
    "cluster": ("v021", "v001"),
    "design_strata": ("v022", "v023"),
}
_MICS = {
    "age": ("WB4", "WB2"),
    "age_at_marriage": ("WAGEM",),
    "birth_month": ("WDOB",),
    "interview_month": ("WDOI",),
    "marriage_month": ("WDOM",),
    "ever_married": ("MSTATUS",),
    "weight": ("wmweight",),
    "cluster": ("PSU", "HH1", "WM1"),
    "design_strata": ("stratum", "strata"),
}
_LAYOUTS = {
    "DHS": _DHS | {"all_women_factor": ("awfactt",)},
    "DHS men's": {role: tuple(f"m{n}" for n in names) for role, names in _DHS.items()}
    | {"all_women_factor": ("amfactt", "mawfactt")},
    "MICS": _MICS,
    "MICS men's": _MICS
    | {role: tuple(f"M{n}" for n in _MICS[role]) for role in list(_MICS)[:6]}
    | {"weight": ("mnweight",)},
}
MONTHS = ("birth_month", "interview_month", "marriage_month")
_FACTOR = re.compile(r"(?i)(aw|am|maw)fact([turew])")
_SUBGROUPS = {"u": "v025", "r": "v024", "e": "v106", "w": "v190"}
"""By the last letter of one of the DHS's all-women factors, the variable that it is for."""
_ANY_FACTOR = re.compile(r"(?i)m?v0(00|07|1[0-3])")
"""Every factor is worked out for each survey and age, so holds within these."""
_PLAIN = ("psu", "cluster"), ("design_stratum", "design_strata", "stratum", "strata")
_OF_A_CHILD = ("bidx", "midx", "hidx", "hwidx", "pidx", "BHLN")
TITLES = (_LAYOUTS, _PLAIN, _OF_A_CHILD, "*fact?", [f"*{name}" for name in _SUBGROUPS.values()])


def recognised(
    table: Table, named: dict[str, str], declined: set[str], pooled: Sequence[str]
) -> dict[str, str]:
    """``named``, with the roles that a survey's usual variables fill. A note says which."""
    whole, found, kind = table.whole, {}, "usual"
    for name, layout in _LAYOUTS.items():
        there = {role: _first(whole, names) for role, names in layout.items()}
        if there["age_at_marriage"] or there["marriage_month"]:
            found, kind = {role: column for role, column in there.items() if column}, name
            break
    else:
        if "age_at_marriage" in named and (cluster := _first(whole, _PLAIN[0])):
            strata = _first(whole, _PLAIN[1])
            found = {"cluster": cluster} | ({"design_strata": strata} if strata else {})
    # WB2 is the age only in the rounds that have no WB4, and there WB4 is schooling.
    if kind.startswith("MICS") and "age" in found:
        ages = (_first(whole, (name,)) for name in _LAYOUTS[kind]["age"])
        found["age"] = max(filter(None, ages), key=lambda column: len(set(whole.text(column))))
    has = {**found, **named}
    if {"age_at_marriage", "marriage_month"} & {*has} and "weight" not in {*has, *declined}:
        found |= {"weight": weight} if (weight := only_weight(table)) else {}
        if not weight and kind != "usual":
            warning(f"{table.name} lacks the {kind} weights, so its results are not the survey's.")
    unused = {"interview_month"} if "age" in has else set()
    unused |= {"marriage_month"} if "age_at_marriage" in has else set()
    unused |= {"birth_month"} if len(unused) == 2 else set()
    if kind.startswith("DHS") and (
        factor := _matching_factor(table, _subgroups(table, has, pooled))
    ):
        found["all_women_factor"] = factor
    if "all_women_factor" in found and _adds_no_one(whole, found["all_women_factor"]):
        unused.add("all_women_factor")
    taken = {r: c for r, c in found.items() if r not in {*named, *declined, *unused}}
    if taken and table.origin.first_time("survey", *taken):
        listed = ", ".join(f"{column} as {role}" for role, column in taken.items())
        way_out = (
            f" Pass --cluster {NONE} or the like to do without one."
            if (any(r in taken for r in DESIGN))
            else ""
        )
        note(f"{table.name}: by their {kind} names, took {listed}.{way_out}")
    return named | taken


def factor_notes(table: Table, named: dict[str, str], pooled: Sequence[str]) -> Iterator[str]:
    """Warn of one of the DHS's all-women factors in a subgroup that it was not made for."""
    whole, factor = table.whole, named["all_women_factor"]
    variable = _made_for(whole, factor)
    if not (variable or (_FACTOR.fullmatch(factor) and factor[-1] in "tT")):
        return
    columns = _subgroups(table, named, pooled)
    if not all(_follows(whole, column, variable) for column in columns):
        matching = _matching_factor(table, columns)
        yield (
            f"{factor} holds for the whole sample{f', for {variable}' if variable else ''} and for "
            f"age groups, but not for subgroups by {series(columns)}. Where more or fewer are "
            "single than it assumes, the shares married and the ages can be far out, and no "
            "interval allows for that: do not quote them. Give factors made for these subgroups "
            f"with --column all_women_factor={matching or 'NAME'}"
            + (
                ""
                if matching
                else ": all women over the ever married at each age, from the household listing"
            )
            + "."
        )


def _subgroups(table: Table, named: dict[str, str], pooled: Sequence[str]) -> list[str]:
    """The columns, other than of age, by which these rows were chosen or will be pooled."""
    whole = table.whole
    own = whole.frame.loc[table.frame.index]
    chosen = [
        column
        for column in (*table.stratum, *table.selected_by)
        if own[column].nunique(dropna=False) < whole.frame[column].nunique(dropna=False)
    ]
    return [
        column
        for column in dict.fromkeys([*chosen, *filter(None, map(whole.named, pooled))])
        if not _ANY_FACTOR.fullmatch(column) and not _follows(whole, column, named.get("age"))
    ]


def _made_for(table: Table, factor: str) -> str | None:
    name = _FACTOR.fullmatch(factor) and _SUBGROUPS.get(factor[-1].lower())
    return _first(table, (name, f"m{name}")) if name else None


def _matching_factor(table: Table, columns: Sequence[str]) -> str | None:
    whole = table.whole
    filled = (c for c in whole.columns if _FACTOR.fullmatch(c) and not _adds_no_one(whole, c))
    for factor in filled if columns else ():
        if all(_follows(whole, column, _made_for(whole, factor)) for column in columns):
            return factor
    return None


def refuse_repeated_people(table: Table, age: np.ndarray) -> None:
    """Stop at a file of births or visits, in which a person may have several rows, or none."""
    surveys = [c for c in table.columns if table.kind(c) in (Kind.SURVEY, Kind.TIME)]
    column = next(filter(None, map(table.find, _OF_A_CHILD)), None)
    for ids in (
        c for c in table.columns if titles.is_person_id(c) and not table.frame[c].is_unique
    ):
        person = table.groups((ids, *surveys))
        if cell_numbers(person, age).max() == person.max() < 0.8 * len(age) and person.any():
            column = column or ids
    if column:
        raise InputError(
            f"{table.name}: by '{column}', a row is a birth or a visit, and not a person. Give the "
            "file with one row for each woman or man, such as the DHS's individual recode."
        )


def _follows(table: Table, column: str, other: str | None) -> bool:
    return other is not None and table.record(column).follows(table.record(other))


def _adds_no_one(table: Table, factor: str) -> bool:
    return set(table.text(factor)) <= {"100", "0", ""}


def _first(table: Table, names: tuple[str, ...]) -> str | None:
    """Surveys keep variables that they did not fill, as blanks or as one value."""
    columns = [column for column in map(table.find, names) if column]
    varied = (column for column in columns if table.frame[column].nunique() > 1)
    filled = (column for column in columns if not table.blank(column).all())
    return next(varied, None) or next(filled, None)
