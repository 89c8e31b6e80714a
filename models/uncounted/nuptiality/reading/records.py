"""Survey records, with a row for each person or count of like people."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from uncounted.errors import InputError
from uncounted.nuptiality.data import LAST_AGE, NEVER, Marriages, Records
from uncounted.nuptiality.reading import ages, plausible, surveys, unseen
from uncounted.nuptiality.reading.counts import amounts, intervals
from uncounted.tables import Table
from uncounted.tables.cells import titles
from uncounted.tables.columns import summing
from uncounted.tables.columns.design import read_design
from uncounted.tables.record import Kind
from uncounted.words import whole

MIXED_COHORT_YEARS = 15

_SURVEY_YEAR = re.compile(r"((survey|interview|census)[ _]?)?year|m?v007", re.IGNORECASE)


class Sample(NamedTuple):
    """What pooling needs. Each of the ``records`` has its row of ``table`` as its stratum."""

    table: Table
    age: np.ndarray
    weights: np.ndarray
    """These two are by row of ``table``."""
    records: Records
    effect: float
    """The design effect, by which their counts have been divided."""


def read_records(
    table: Table,
    named: dict[str, str],
    never: Sequence[object],
    pooled: Sequence[str],
    more_strata: Sequence[str],
) -> tuple[Marriages, Sample]:
    """The ``named`` columns may be among those that ``--by`` took away."""
    table, notes = replace(table, frame=table.origin.frame.loc[table.frame.index]), []
    table = table.counting("rows" if "count" in named else "records", len(table.frame))
    if "weight" in named:
        # An interview that did not take place has no weight, and no answers.
        weights = np.nan_to_num(table.numbers(named["weight"], blanks=True, flag_codes=False))
        if (unweighted := weights == 0).all():
            raise InputError(f"{table.name}: every weight is zero.")
        if unweighted.any():
            notes.append(f"{unweighted.sum():,} rows with no weight, or one of 0, were left out.")
            table.account.leave_out(unweighted.sum(), "with no weight")
            table = table.rows(~unweighted)
    found = ages.read(table, named, never)
    table, then = table.rows(found.usable), named.get("age_at_marriage") or named["marriage_month"]
    age, wed, notes = found.now[found.usable], found.wed[found.usable], notes + found.notes
    table.account.leave_out((~found.usable).sum(), "with no age, or an impossible one")
    if "count" not in named:
        surveys.refuse_repeated_people(table, age)
    mixed = [column for column in _mixed(table, named) if column not in pooled]
    dated, status = np.isfinite(wed), named.get("ever_married")
    unknown = np.zeros(len(age), dtype=bool)
    if status:
        answers = ages.answers(table.whole, named, never)
        has_married, warnings = unseen.ever_married(table, status, answers)
        unknown, notes = has_married & ~dated & ~found.single[found.usable], notes + warnings

    counts = table.counts(named["count"], False) * 1.0 if "count" in named else np.ones(len(age))
    ages_seen, people = age[counts > 0], counts.sum()
    notes += plausible.heaping(ages_seen, counts[counts > 0], named.get("age", "age"))
    if np.diff(found.limits).max() == 1:
        notes += plausible.heaping(wed[dated].astype(int), counts[dated], then)
    if not status and dated.any():
        notes += unseen.status_notes(table, [*named.values(), *table.stratum], age, dated)
    if "all_women_factor" not in named:
        rounds = [c for c in (*pooled, *mixed) if _is_round(table, c)]
        notes += unseen.no_one_single(table, then, rounds, dated | unknown, age, counts)
    if unknown.any():
        notes.append(
            f"{whole(counts[unknown].sum())} people have married, by '{status}', and have no age "
            "at marriage. They were given those of the married of their own age, in proportion, "
            "and the intervals take that as known."
        )
    weights = amounts(table, named["weight"]) if "weight" in named else np.ones(len(age))
    weights = weights * (counts @ weights) / (counts @ weights**2 or 1)
    counts = counts * weights

    design, cluster = None, np.zeros(len(age), dtype=int)
    if "cluster" in named or "design_strata" in named:
        if "count" in named and "cluster" not in named:
            raise InputError("Design strata need a row for each person, or the clusters too.")
        strata = [*filter(None, [named.get("design_strata")]), *more_strata]
        design, cluster = read_design(table, named.get("cluster"), strata)
    rows, wed, shared = unseen.with_ages_shared(age, wed, counts, unknown)
    wed = np.nan_to_num(wed, nan=NEVER)
    records = Records(age[rows], wed, shared, cluster[rows], rows, design)
    start, end = found.limits[:-1], found.limits[1:]
    before = end <= LAST_AGE
    effect = max(records.design_effect(start[before], end[before]), 1) if design else 1
    notes += _design_notes(named, people, counts.sum() / effect, cluster, bool(pooled))
    together = pd.Series(age).groupby([*map(table.text, pooled), 0 * age]).agg(np.ptp)
    if len(ages_seen) and min(np.ptp(ages_seen), together.max()) >= MIXED_COHORT_YEARS:
        notes.append(
            f"People aged {ages_seen.min()} to {ages_seen.max()} were pooled as one cohort. If "
            "marriage has been changing, a figure for all of them describes none: pass --period "
            "age, or --by a cohort."
        )
    if "all_women_factor" in named:
        factors = unseen.all_women_factors(table, named["all_women_factor"], dated | unknown)
        notes.append(
            f"The single were not asked, and were inferred from {named['all_women_factor']}. The "
            "intervals count them as if they had been"
            + (", and take the design effect of the married." if design else ".")
        )
        notes += surveys.factor_notes(table, named, pooled)
        everyone = np.append(records.age, age)
        wed, single = np.append(records.wed, np.full(len(age), NEVER)), counts * (factors - 1)
        rows = np.append(rows, np.arange(len(age)))
        records = Records(everyone, wed, np.append(records.counts, single), 0 * everyone, rows)
    sample = Sample(table, age, weights, replace(records, counts=records.counts / effect), effect)
    records = replace(sample.records, stratum=0 * rows).merged()
    at_risk, married = (each.sum(axis=0) for each in records.events(start, end))
    data = intervals(table, "records", start, end, at_risk, married, notes)
    table.settle([*named.values(), *pooled, *map(table.column, more_strata)], mixed, len(age))
    return replace(data, summed=summing.Summed.of(table, mixed), records=records), sample


def _design_notes(
    named: dict[str, str], people: float, effective: float, cluster: np.ndarray, is_pooled: bool
) -> list[str]:
    if "cluster" in named or "design_strata" in named:
        clusters = f" in {len(np.unique(cluster)):,} clusters" if "cluster" in named else ""
        counted = "Together they count" if is_pooled else "The models count them"
        return [
            f"The closed forms' intervals follow the design of the {whole(people)} records"
            f"{clusters}. {counted} as {whole(effective)}, for a design effect of "
            f"{people / effective:.2f}."
            + (" The pooled model takes each place's own." if is_pooled else "")
        ]
    if "weight" in named:
        return [
            f"The {whole(people)} records were weighted by {named['weight']}, and count as "
            f"{whole(effective)} (Kish's effective size). If they were drawn in clusters, the "
            "intervals are too narrow without --cluster."
        ]
    return []


def _mixed(table: Table, named: dict[str, str]) -> list[str]:
    """The columns of sex and of survey, if the records have several of either."""
    rest = (c for c in table.columns if c not in (*named.values(), *table.stratum))
    return [c for c in rest if (titles.is_sex(c) or _is_round(table, c)) and table.record(c).varies]


def _is_round(table: Table, column: str) -> bool:
    return table.kind(column) is Kind.SURVEY or bool(_SURVEY_YEAR.fullmatch(column))
