"""A cohort table, events, marital status or survey records to `Marriages`."""

from dataclasses import replace

import numpy as np
import pandas as pd

from uncounted.errors import InputError, warn
from uncounted.nuptiality import groups
from uncounted.nuptiality.data import LAST_AGE, LEAST_AGE, USUAL_FIRST_AGE, Form, Marriages
from uncounted.report.words import whole
from uncounted.tables import Columns, Source, Table, assign_roles, example_path, read_table
from uncounted.tables.ages import MAX_AGE, read_ages
from uncounted.tables.pooling import pooling_notes

EXAMPLES = {
    "botswana": ("botswana_1988.csv", "women in Botswana, 1988"),
    "lecture": ("lecture_nuptiality.csv", "the lecture's table"),
}
ASSUMED_SIZE = 1000
STATUS_AGES = 10, 55
MIXED_COHORT_YEARS = 15

_SYNONYMS = {
    "age": ("age_group", "age group", "current_age"),
    "single": ("never_married", "never married"),
    "total": ("population", "pop"),
    "at_risk": ("at risk", "n_risk"),
    "marriages": ("events",),
    "age_at_marriage": ("age at marriage", "age_at_first_marriage", "agefm"),
    "count": ("freq", "frequency", "n"),
    "weight": ("weights", "wt"),
}
_FORMS: dict[Form, tuple[str, ...]] = {
    "records": ("age_at_marriage",),
    "events": ("at_risk", "marriages"),
    "status": ("single", "total"),
    "cohort": ("single",),
}


def read(
    source: Source,
    columns: Columns | None = None,
    *,
    weight: str | None = None,
    sample_size: float | None = None,
) -> Marriages:
    """Read one of four forms, known by its columns.

    ``age,single`` is a cohort table, ``age,at_risk,marriages`` events, ``age,single,total`` marital
    status, and ``age,age_at_marriage`` survey records, with an optional ``count`` or ``weight``.
    ``sample_size`` is the number of people behind a table whose numbers are on another scale.
    """
    table = read_table(source)
    roles = assign_roles(columns, list(_SYNONYMS)) | ({"weight": [weight]} if weight else {})
    found = {role: table.role(roles, role, *others) for role, others in _SYNONYMS.items()}
    named = {role: column for role, column in found.items() if column is not None}
    chosen = set(roles) - {"age", "count", "weight"}
    forms = [
        f for f, needs in _FORMS.items() if {"age", *needs} <= set(named) and chosen <= set(needs)
    ]
    if not forms:
        raise InputError(
            f"{table.name} needs the column age with one of: single; single and total; at_risk and "
            f"marriages; age_at_marriage. Its columns: {', '.join(table.columns)}. Name yours with "
            "--column ROLE=NAME."
        )
    form = forms[0]
    if "weight" in roles and form != "records":
        raise InputError("Weights are for survey records. For a weighted table, see --sample-size.")
    if sample_size is not None and not 1 <= sample_size < np.inf:
        raise InputError(f"The sample size must be at least 1, not {sample_size}.")

    if form == "records":
        data = _read_records(table, named)
    elif form == "cohort":
        data = _read_cohort(table, named["age"], named["single"])
    else:
        data = _read_counts(table, form, named["age"], *(named[role] for role in _FORMS[form]))
    if not data.married.any():
        raise InputError(f"{table.name} has no first marriage before age {LAST_AGE}.")
    data = _scaled(data, sample_size)
    warn(data.notes)
    return data


def example(name: str = "botswana", sample_size: float | None = None) -> Marriages:
    """``"botswana"``: 4,361 women surveyed in 1988. ``"lecture"``: the rows that it prints."""
    if name not in EXAMPLES:
        raise InputError(f"Unknown example '{name}'. The examples: {', '.join(EXAMPLES)}.")
    return read(example_path(EXAMPLES[name][0]), sample_size=sample_size)


def _amounts(table: Table, column: str) -> np.ndarray:
    values = table.numbers(column, flag_codes=False)
    table.require(values >= 0, column, "a number that is not negative")
    return values


def _read_cohort(table: Table, age: str, single: str) -> Marriages:
    (ages, ends), counts = read_ages(table, age), _amounts(table, single)
    table.require(
        ~pd.Series(ages).duplicated().to_numpy(),
        age,
        "each age once; for several tables, pass --by",
    )
    order = np.argsort(ages)
    if (rises := np.diff(counts[order]) > 0).any():
        before, row = order[rises.argmax() :][:2]
        table.fail(
            row,
            f"the number single rises, from {counts[before]:g} at age {ages[before]} to "
            f"{counts[row]:g}, and in one cohort it cannot. For a census, add the column total.",
            single,
        )
    notes = []
    if np.isfinite(ends).any():
        notes.append(
            "The numbers were read as one cohort, still single at the first exact age of each "
            "group. If they are a census's single people by age, add the column total."
        )
    ages, counts = ages[order], counts[order]
    return _intervals(table, "cohort", ages[:-1], ages[1:], counts[:-1], -np.diff(counts), notes)


def _read_counts(table: Table, form: Form, age: str, first: str, second: str) -> Marriages:
    one, other = _amounts(table, first), _amounts(table, second)
    if form == "events":
        table.require(other <= one, second, "no more marriages than people at risk")
        people, married = one, other
    else:
        table.require(one <= other, first, "no more single people than the total")
        people, married = other, other - one
    start, end, interval = groups.arrange(table, age)
    notes = list(pooling_notes(table, interval, {age, first, second}))
    people, married = np.bincount(interval, people), np.bincount(interval, married)
    if form == "events":
        return _intervals(table, form, start, end, people, married, notes)

    youngest, oldest = STATUS_AGES
    kept = (start >= youngest) & (start < oldest) & (people > 0)
    if married[~kept].any():
        notes.append(f"Rows that start under age {youngest}, or from {oldest} on, were left out.")
    if np.isinf(end[kept]).any():
        end[-1] = max(start[-1] + 5, oldest)
        notes.append(f"The group {start[-1]}+ was taken as {start[-1]}-{end[-1] - 1:.0f}.")
    start, end, people, married = (values[kept] for values in (start, end, people, married))
    if (rises := np.diff(married / people) < 0).any():
        notes.append(
            f"The share single rises with age, first at {start[1:][rises][0]}. Chance, misstated "
            "ages and differences between cohorts all do that; the models treat it as noise."
        )
    return Marriages(form, start, np.minimum(end, 70).astype(int), people, married, tuple(notes))


def _read_records(table: Table, named: dict[str, str]) -> Marriages:
    now, then = named["age"], named["age_at_marriage"]
    age, wed = (
        table.numbers(now, "an age in years"),
        table.numbers(then, "an age in years, or a blank if single", blanks=True),
    )
    table.require(
        ~table.declared_missing(then),
        then,
        "an age. Only the single may have none, so remove or impute the married whose age at "
        "marriage is unknown; if this code means never married, blank it in the file",
    )
    table.require((age >= 0) & (age <= MAX_AGE), now, f"an age from 0 to {MAX_AGE}")
    table.require(~(wed < LEAST_AGE), then, f"an age of {LEAST_AGE} or more, or a blank if single")
    age, wed = np.floor(age).astype(int), np.floor(wed)
    if (late := wed > age).any():
        row = int(late.argmax())
        table.fail(row, f"the marriage at {wed[row]:g} is after the current age, {age[row]}.", then)

    counts = table.counts(named["count"], False) * 1.0 if "count" in named else np.ones(len(age))
    notes, ages_seen = [], age[counts > 0]
    if "weight" in named:
        weights = _amounts(table, named["weight"])
        if not counts @ weights > 0:
            raise InputError(f"{table.name}: every weight is zero.")
        people, counts = counts.sum(), counts * weights * (counts @ weights) / (counts @ weights**2)
        notes.append(
            f"The {whole(people)} records were weighted by {named['weight']}, and count as "
            f"{whole(counts.sum())} (Kish's effective size). Clusters are not allowed for."
        )
    if len(ages_seen) and np.ptp(ages_seen) >= MIXED_COHORT_YEARS:
        notes.append(
            f"People aged {ages_seen.min()} to {ages_seen.max()} were pooled as one cohort. If "
            "marriage has been changing, the result describes none of them: pass --by a cohort."
        )
    # The current year of age is incomplete, so it is left out for the married and single alike.
    counted = wed < age
    start = np.arange(int(np.nanmin(np.append(wed, USUAL_FIRST_AGE))), MAX_AGE + 1)
    leaving = np.where(counted, wed + 1, age).astype(int)
    at_risk = np.bincount(leaving, counts, MAX_AGE + 2)[::-1].cumsum()[::-1][start + 1]
    married = np.bincount(wed[counted].astype(int), counts[counted], MAX_AGE + 1)[start]
    return _intervals(table, "records", start, start + 1, at_risk, married, notes)


def _intervals(
    table: Table,
    form: Form,
    start: np.ndarray,
    end: np.ndarray,
    people: np.ndarray,
    married: np.ndarray,
    notes: list[str],
) -> Marriages:
    """Keep the intervals before 50 that have someone at risk."""
    if married[end <= LEAST_AGE].any():
        raise InputError(f"{table.name} has marriages before age {LEAST_AGE}. Are these ages?")
    if married[end > LAST_AGE].any():
        notes.append(
            f"Every measure is of marriages before {LAST_AGE}, so those from age "
            f"{start[end > LAST_AGE][0]} on were left out."
        )
    kept = (end > LEAST_AGE) & (end <= LAST_AGE) & (people > 0)
    start, end = np.maximum(start[kept], LEAST_AGE), end[kept].astype(int)
    if (holes := start[1:] > end[:-1]).any():
        raise InputError(
            f"{table.name} has no one at risk at age {end[:-1][holes][0]}, but has at later ages."
        )
    people = people[kept]
    return Marriages(form, start, end, people, np.minimum(married[kept], people), tuple(notes))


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
    return replace(data, people=scale * data.people, married=scale * data.married, notes=notes)
