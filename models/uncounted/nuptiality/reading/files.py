"""A cohort table, events, marital status or survey records to `Marriages`."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import cast

import numpy as np

from uncounted.errors import InputError
from uncounted.nuptiality.data import LAST_AGE, Form, Marriages, PooledMarriages
from uncounted.nuptiality.reading import layouts, plausible, pooled, surveys
from uncounted.nuptiality.reading.counts import COLUMNS, age_groups_alone, read_cohort, read_counts
from uncounted.nuptiality.reading.records import read_records
from uncounted.tables import Columns, Source, Table, Where, assign_roles, example_path, read_table
from uncounted.tables.cells import titles
from uncounted.tables.columns.ages import age_column
from uncounted.tables.columns.strata import pooled_columns, without_totals
from uncounted.tables.grouping import Cut, cut as cut_groups, places
from uncounted.tables.notes import with_warnings
from uncounted.tables.reader import names_in
from uncounted.tables.reshaping.areas import AreaFiles, with_areas
from uncounted.words import whole

EXAMPLES = {
    "botswana": ("botswana_1988.csv", "women in Botswana, 1988"),
    "lecture": ("lecture_nuptiality.csv", "the lecture's table"),
}
POOLED_TITLE = "women in Botswana, 1988, by birth cohort"
ASSUMED_SIZE = 1000

_SYNONYMS = {
    "age": ("age_group", "age group", "current_age"),
    "single": ("never_married", "never married"),
    "total": ("population", "pop"),
    "at_risk": ("at risk", "n_risk"),
    "marriages": ("events",),
    "age_at_marriage": ("age at marriage", "age_at_first_marriage", "agefm", "agefrstmar"),
    "count": ("freq", "frequency", "n"),
    "weight": ("weights", "wt"),
    "ever_married": ("evermarr", "evermarried", "evrmarry"),
}
_STATUS_TITLES = (
    "marital_status",
    "marital",
    "marstat",
    "marst",
    "mstatus",
    "v501",
    "v502",
    "married",
)
_ASKED_FOR = ("all_women_factor", "percent_single", "exact_age", *surveys.MONTHS)
"""Roles that no title implies."""
_ROLES = (*_SYNONYMS, *_ASKED_FOR, "cluster", "design_strata", "shared", "separate")
TITLES = (_SYNONYMS, _STATUS_TITLES, surveys.TITLES)
"""The columns to read of a wide file, beside those that the user names."""
_OF_ANY_FORM = {"age", "count", "exact_age", "percent_single", *surveys.DESIGN}
_OF_RECORDS = {"ever_married", "all_women_factor", *surveys.MONTHS}
_FROM_MONTHS = {"age": "interview_month", "age_at_marriage": "marriage_month"}
_FORMS: dict[Form, tuple[str, ...]] = {
    "records": ("age_at_marriage",),
    "events": ("at_risk", "marriages"),
    "status": ("single", "total"),
    "cohort": ("single",),
}
DEMOS: dict[str, tuple] = {
    "": (*EXAMPLES["botswana"], {}),
    "lecture": (*EXAMPLES["lecture"], {}),
    "pooled": (EXAMPLES["botswana"][0], POOLED_TITLE, {"period": "age"}),
}
"""For ``uncounted demo``: each example's file, its title, and the arguments of `read`."""


@with_warnings
def read(
    source: Source,
    columns: Columns | None = None,
    *,
    weight: str | None = None,
    sample_size: float | None = None,
    cluster: str | None = None,
    design_strata: str | Sequence[str] | None = None,
    never: str | float | Sequence[str | float] | None = None,
    where: Where | None = None,
    pool: str | Sequence[str] | None = None,
    period: str | None = None,
    cut: Cut | None = None,
    areas: Source | None = None,
    covariate: str | Sequence[str] | None = None,
    neighbours: Source | None = None,
) -> Marriages | PooledMarriages:
    """Read one of four forms, known by its columns.

    ``age,single`` is a cohort table, ``age,at_risk,marriages`` events, ``age,single,total`` marital
    status, and ``age,age_at_marriage`` survey records, with an optional ``count`` or ``weight``.
    Marital status may also have a row for each status, whose roles are ``status`` and ``value``.

    Parameters
    ----------
    source : path, DataFrame or Table
    columns : mapping, optional
        Your column names by role, as in ``{"age": "v012"}``. Further roles settle doubts:
        ``ever_married`` and ``all_women_factor`` in records; ``percent_single`` for a census's
        shares, and ``exact_age`` for a cohort's ages; ``shared`` and ``separate`` for a column
        whose rows are of the same people, or of different ones.
    weight, cluster, design_strata : str, optional
        The columns of a survey's design, in records. Those of DHS and MICS files are found unasked,
        unless you give ``"none"``. The strata may be in several columns.
    never : code or list of codes, optional
        The ages at marriage that mean never married, such as ``0`` or ``"88,99"``.
    sample_size : float, optional
        The number of people behind a table whose numbers are on another scale.
    where : mapping, optional
        The rows to keep, as in ``{"age": "25..49"}``.
    pool : str or list of str, optional
        Columns whose values are strata, all to be fitted in one model.
    period : str, optional
        The same for birth cohorts. In records, ``"age"`` makes a cohort of each age at interview.
    cut : mapping, optional
        Groups a pooled column by lower limits, as in ``{"age": [15, 20, 25]}``.
    areas, covariate, neighbours : optional
        A table of facts about the pooled places; columns of numbers, there or in ``source``, that
        predict them; and a table of pairs of neighbours, or their boundaries.

    Returns
    -------
    Marriages, or PooledMarriages with ``pool`` or ``period``
        What was assumed or looks wrong raises an `UncountedWarning`.

    Examples
    --------
    >>> import pandas as pd
    >>> from uncounted import nuptiality
    >>> women = pd.DataFrame({"age": [30, 32, 35, 31], "age_at_marriage": [19, None, 24, 22]})
    >>> nuptiality.read(women)
    Survey records: 4 people at risk and 3 first marriages, from exact age 8 to 32
    """
    grouping = [*np.ravel(pool or ()), *filter(None, [period])]
    files = AreaFiles.read(areas, covariate, neighbours, bool(grouping))
    kept = [*grouping, *files.covariates]
    needed = [*names_in(TITLES, columns, where, kept, weight, cluster, design_strata)]
    table = layouts.prepared(read_table(source, needed=needed), columns, where=where, grouping=kept)
    table = files.with_labels(table, grouping)
    roles = assign_roles(columns if table.roles is None else table.roles, _ROLES)
    given = zip(surveys.DESIGN, (weight, cluster, design_strata), strict=True)
    roles |= {role: [*names_in(names)] for role, names in given if names}
    declined = {role for role in surveys.DESIGN if roles.get(role) == [surveys.NONE]}
    shared, separate = table.in_role(roles, "shared"), table.in_role(roles, "separate")
    roles = {r: names for r, names in roles.items() if r not in {*declined, "shared", "separate"}}
    more_strata = roles.get("design_strata", [])[1:]
    roles |= {"design_strata": roles["design_strata"][:1]} if more_strata else {}
    named = {r: c for r, c in _columns(table, roles).items() if r not in declined}
    chosen = set(roles) - _OF_ANY_FORM - _OF_RECORDS
    if chosen <= {"age_at_marriage"}:
        named = surveys.recognised(table, named, declined, grouping)
    if "age_at_marriage" in named and "ever_married" not in named:
        status = next(filter(None, map(table.find, _STATUS_TITLES)), None)
        named |= {"ever_married": status} if status else {}
    known = set(named) | {
        role for role, month in _FROM_MONTHS.items() if {"birth_month", month} <= set(named)
    }
    chosen |= {"age_at_marriage"} if _OF_RECORDS & set(roles) else set()
    forms = [f for f, needs in _FORMS.items() if {"age", *needs} <= known and chosen <= set(needs)]
    if {"age", "percent_single"} <= set(named):
        forms = ["status"]
    if not forms:
        raise InputError(
            f"{table.name} needs the column age with one of: single; single and total; at_risk and "
            f"marriages; age_at_marriage. Its columns: {', '.join(table.columns)}. Name yours with "
            "--column ROLE=NAME. If each marital status has its own row, the roles are status and "
            "value."
        )
    form = forms[0]
    if "weight" in roles and form != "records":
        raise InputError("Weights are for survey records. For a weighted table, see --sample-size.")
    if (never is not None or {*surveys.DESIGN} & {*roles}) and form != "records":
        raise InputError("--cluster, --design-strata and --never are for survey records.")
    if sample_size is not None and not 1 <= sample_size < np.inf:
        raise InputError(f"The sample size must be at least 1, not {sample_size}.")

    if form == "records" and period in pooled.COHORT_TITLES and not table.find(str(period)):
        asked, period = period, named.get("age", period)
        cut = {period if name == asked else name: limits for name, limits in (cut or {}).items()}
    keys = pooled_columns(table, pool, period)
    table, facts = files.taken_from(places(cut_groups(table, cut, keys), keys), keys)
    if keys and (form == "cohort" or "percent_single" in named):
        raise InputError("Pooling needs records, events or the numbers by status. Try --by.")
    table = without_totals(table, keys, named.get("total") or named.get("at_risk"))
    table = table.counting("a table by age", 0)
    if form in ("status", "events") and "percent_single" not in named:
        table = age_groups_alone(table, named["age"], [named[role] for role in COLUMNS[form]])

    if form == "records":
        codes = never.split(",") if isinstance(never, str) else never
        given_codes = [] if codes is None else np.ravel(codes).tolist()
        data, sample = read_records(table, named, given_codes, keys, more_strata)
    elif form == "cohort":
        data = read_cohort(table, named["age"], named["single"], "exact_age" in named)
    else:
        data = read_counts(table, form, named, shared, [*separate, *keys])
    if form != "records":
        summed = [column for column in data.summed.over if column not in keys]
        table.settle(
            [*named.values(), *keys], summed, data.people.sum() if table.account.read else 0
        )
    if not data.married.any():
        raise InputError(f"{table.name} has no first marriage before age {LAST_AGE}.")
    scaled = _scaled(data, sample_size)
    scaled = replace(scaled, notes=(*plausible.check(scaled, table.name), *scaled.notes))
    if not keys:
        return scaled
    if form == "records":
        strata = pooled.of_records(data, sample, keys, bool(period))
        scaled = replace(scaled, records=_scaled(strata.whole, sample_size).records)
    else:
        part = partial(read_counts, form=form, named=named, shared=shared, separate=separate)
        strata = pooled.of_counts(table, data, keys, bool(period), part)
    total, scale = replace(scaled, summed=strata.whole.summed), scaled.size / data.size
    return replace(
        with_areas(strata, facts),
        whole=total,
        people=scale * strata.people,
        married=scale * strata.married,
    )


def example(name: str = "botswana", sample_size: float | None = None) -> Marriages:
    """``"botswana"`` is 4,361 women surveyed in 1988, and ``"lecture"`` the rows that the lecture
    prints. ``sample_size`` is as in `read`.
    """
    if name not in EXAMPLES:
        raise InputError(f"Unknown example '{name}'. The examples: {', '.join(EXAMPLES)}.")
    return cast(Marriages, read(example_path(EXAMPLES[name][0]), sample_size=sample_size))


def pooled_example() -> PooledMarriages:
    """The women of Botswana in 1988, with a birth cohort for each age at interview."""
    return cast(PooledMarriages, read(example_path(EXAMPLES["botswana"][0]), period="age"))


def _columns(table: Table, roles: dict[str, list[str]]) -> dict[str, str]:
    # Records may be split by the age that they need.
    whole = table.whole if any(map(titles.is_age, table.stratum)) else table
    found = {role: whole.role(roles, role, *others) for role, others in _SYNONYMS.items()}
    found |= {role: table.role(roles, role) for role in _ASKED_FOR if role in roles}
    shares = (
        c
        for c in table.columns
        if re.search(r"(?i)(percent|pct|%).?single|single.?(\(?%|pct|percent)", c)
    )
    in_percent = found["single"] and all("%" in x for x in table.record(found["single"]).labels)
    if not roles.keys() & {"single", "percent_single"} and not (found["single"] and found["total"]):
        found["percent_single"] = found["single"] if in_percent else next(shares, None)
    found["age"] = found.get("exact_age") or found["age"]
    if not found["age"] and (found["single"] or found["at_risk"]):
        found["age"] = age_column(table)
    found |= {r: table.whole.role(roles, r) for r in ("cluster", "design_strata") if r in roles}
    return {role: column for role, column in found.items() if column is not None}


def _scaled(data: Marriages, sample_size: float | None) -> Marriages:
    counts, notes = np.append(data.people, data.married), data.notes
    if sample_size is None and data.form != "records":
        is_whole = np.allclose(counts, np.round(counts), rtol=0, atol=1e-9)
        if data.form == "cohort":
            sample_size = data.size if is_whole else ASSUMED_SIZE
            notes += (
                f"A table's radix is not a sample size. The intervals assume {whole(sample_size)} "
                "people: give the real number with --sample-size.",
            )
        elif not is_whole or (data.form == "status" and np.ptp(data.people) == 0):
            notes += (
                "The numbers look like shares, thousands or weighted sums, and the intervals take "
                "them as people. Give the real number of people with --sample-size.",
            )
    scale = 1 if sample_size is None else sample_size / data.size
    records = data.records and replace(data.records, counts=scale * data.records.counts)
    people, married = scale * data.people, scale * data.married
    return replace(data, people=people, married=married, notes=notes, records=records)
