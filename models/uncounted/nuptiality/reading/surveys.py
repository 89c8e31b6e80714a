"""The variables of DHS and MICS files, and the columns of any survey's design."""

from uncounted.tables import Table
from uncounted.tables.columns.design import whole_file
from uncounted.tables.notes import note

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


def recognised(table: Table, named: dict[str, str], declined: set[str]) -> dict[str, str]:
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
    if "all_women_factor" in found and set(whole.text(found["all_women_factor"])) <= {"100", ""}:
        unused.add("all_women_factor")
    taken = {r: c for r, c in found.items() if r not in {*named, *declined, *unused}}
    if taken and table.origin.first_time("survey", *taken):
        listed = ", ".join(f"{column} as {role}" for role, column in taken.items())
        way_out = f" Pass --cluster {NONE} or the like to do without one." * any(
            r in taken for r in DESIGN
        )
        note(f"{table.name}: by their {kind} names, took {listed}.{way_out}")
    return named | taken


def _first(table: Table, names: tuple[str, ...]) -> str | None:
    """Surveys keep variables that they did not fill, as blanks or as one value."""
    columns = [column for column in map(table.find, names) if column]
    varied = (column for column in columns if table.frame[column].nunique() > 1)
    filled = (column for column in columns if not table.blank(column).all())
    return next(varied, None) or next(filled, None)
