"""The variables of DHS and MICS files, and the columns of any survey's design."""

from collections.abc import Iterator, Sequence

from uncounted.tables import Table
from uncounted.tables.columns.design import whole_file
from uncounted.tables.notes import note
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
    "DHS men's": {role: tuple(f"m{n}" for n in names) for role, names in _DHS.items()},
    "MICS": _MICS,
    "MICS men's": _MICS
    | {role: tuple(f"M{n}" for n in _MICS[role]) for role in list(_MICS)[:6]}
    | {"weight": ("mnweight",)},
}
MONTHS = ("birth_month", "interview_month", "marriage_month")
_FACTORS = {"awfactu": "v025", "awfactr": "v024", "awfacte": "v106", "awfactw": "v190"}
"""The DHS's all-women factors for subgroups, and the variable that each is for."""
_ANY_FACTOR = ("v000", "v010", "v011", "v012", "v013")
"""Every factor is worked out for each survey and age, so holds within these."""


def recognised(
    table: Table, named: dict[str, str], declined: set[str], pooled: Sequence[str]
) -> dict[str, str]:
    """``named``, with the roles that a survey's usual variables fill. A note says which."""
    whole, found, kind = whole_file(table), {}, "usual"
    for name, layout in _LAYOUTS.items():
        there = {role: _first(whole, names) for role, names in layout.items()}
        if there["age_at_marriage"] or there["marriage_month"]:
            found, kind = {role: column for role, column in there.items() if column}, name
            break
    else:
        if "age_at_marriage" in named and (cluster := _first(whole, ("psu", "cluster"))):
            strata = _first(whole, ("design_stratum", "design_strata", "stratum", "strata"))
            found = {"cluster": cluster} | ({"design_strata": strata} if strata else {})
    # WB2 is the age only in the rounds that have no WB4, and there WB4 is schooling.
    if kind.startswith("MICS") and "age" in found:
        ages = (_first(whole, (name,)) for name in _LAYOUTS[kind]["age"])
        found["age"] = max(filter(None, ages), key=lambda column: len(set(whole.text(column))))
    has = {**found, **named}
    unused = {"interview_month"} if "age" in has else set()
    unused |= {"marriage_month"} if "age_at_marriage" in has else set()
    unused |= {"birth_month"} if len(unused) == 2 else set()
    if kind == "DHS" and (factor := _matching_factor(table, _subgroups(table, has, pooled))):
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
    whole, factor = whole_file(table), named["all_women_factor"]
    variable = whole.find(_FACTORS[factor.casefold()]) if factor.casefold() in _FACTORS else None
    if not variable and factor.casefold() != "awfactt":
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
    whole = whole_file(table)
    own = whole.frame.loc[table.frame.index]
    chosen = [
        column
        for column in (*table.stratum, *table.selected_by)
        if own[column].nunique(dropna=False) < whole.frame[column].nunique(dropna=False)
    ]
    return [
        column
        for column in dict.fromkeys([*chosen, *filter(None, map(whole.named, pooled))])
        if column.casefold() not in _ANY_FACTOR and not _follows(whole, column, named.get("age"))
    ]


def _matching_factor(table: Table, columns: Sequence[str]) -> str | None:
    whole = whole_file(table)
    for name, variable in _FACTORS.items() if columns else ():
        factor, by = whole.find(name), _first(whole, (variable,))
        is_filled = factor and not _adds_no_one(whole, factor)
        if is_filled and all(_follows(whole, column, by) for column in columns):
            return factor
    return None


def _follows(table: Table, column: str, other: str | None) -> bool:
    """Whether a column is the ``other``, a copy of it or a grouping of its values."""
    if other is None:
        return False
    values = table.frame[column].groupby(table.frame[other], dropna=False, observed=True)
    return bool(values.nunique(dropna=False).max() == 1)


def _adds_no_one(table: Table, factor: str) -> bool:
    return set(table.text(factor)) <= {"100", ""}


def _first(table: Table, names: tuple[str, ...]) -> str | None:
    """Surveys keep variables that they did not fill, as blanks or as one value."""
    columns = [column for column in map(table.find, names) if column]
    varied = (column for column in columns if table.frame[column].nunique() > 1)
    filled = (column for column in columns if not table.blank(column).all())
    return next(varied, None) or next(filled, None)
