"""A population to person-years, over the same time as the deaths."""

import re
from collections.abc import Collection
from dataclasses import replace
from typing import TypeAlias

import numpy as np
import pandas as pd

from uncounted.errors import InputError
from uncounted.escaping import argument
from uncounted.mortality.reading.roles import measure
from uncounted.tables import Table
from uncounted.tables.cells import periods, titles
from uncounted.tables.notes import note, warning
from uncounted.tables.record import Kind
from uncounted.tables.reshaping.age_rows import Figures

Years: TypeAlias = float | str | None
EACH = "each"
"""As ``years``: the population is that of each year, and the labels say how many there are."""

_PERSON_YEARS = re.compile(r"(?i)expos|person.?years|pyears")
_YEARLY = re.compile(r"(?i)average|mean|per (year|annum)|\bavg")
_NEW_YEAR = re.compile(r"(?i)\b0?(1(st)?\.? ?jan|jan(uary)? 1\b|population size|1 de enero)|pjan")
_YEAR_END = re.compile(r"(?i)\b31(st)?\.? ?de[czs]|dec(ember)? 31")
_END = re.compile(r"(?i)(^|[ _])(end|to|last)([ _]|$)")
_MANY_DUE, _FEW_DAYS = 7, 0.03


def are_person_years(title: str) -> bool:
    return bool(_PERSON_YEARS.search(title))


def is_headcount(title: str) -> bool:
    return measure(title) == "exposure" and not are_person_years(title)


def spans_of(table: Table, deaths: str) -> tuple[np.ndarray, list[str]]:
    """Each row's start and end, by the finest of its columns of time; and those that say it, with
    that one last."""
    records = [table.record(column) for column in table.of_kind(Kind.TIME)]
    records.sort(key=lambda record: not re.search("(?i)death|occur", record.title))
    spans, said = np.tile([0.0, 1.0], (len(table.frame), 1)), list[str]()
    for record in records:
        if record.spans is None:
            continue
        own = record.spans[record.rows]
        if said and _END.search(record.title) and (own[:, 0] >= spans[:, 0]).all():
            own = np.column_stack([spans[:, 0], own[:, 1]])
        elif said and _length(own) >= _length(spans):
            said.insert(0, record.title)
            continue
        spans, said = own, [*said, record.title]
    for record in (r for r in records if r.spans is None and _length(spans) == 1):
        unit, known = titles.part_of_year(record.title), ~record.unknown
        if unit and (found := periods.within_year(record.labels[known], unit)) is not None:
            parts = np.full((len(known), 2), np.nan)
            parts[known] = found
            spans, said = spans[:, :1] + parts[record.rows], [*said, record.title]
    if _YEARLY.search(f"{deaths} {table.origin.title}") and not _length(spans) < 1:
        spans = spans[:, :1] + [0, 1]
    return spans, said


def years_covered(spans: np.ndarray, deaths: np.ndarray, group: np.ndarray) -> np.ndarray:
    """By row, the time that the rows of its group cover, or NaN if a label leaves it in doubt. A
    gap counts if it is a few days long, or may well have had no death."""
    rows = pd.DataFrame({"group": group, "start": spans[:, 0], "end": spans[:, 1], "n": deaths})
    rows = rows.dropna(subset="start").groupby(["group", "start", "end"], dropna=False)["n"].sum()
    covered = np.ones(group.max() + 1)
    for number, own in rows.reset_index().groupby("group"):
        start, end = own["start"].to_numpy(), np.maximum.accumulate(own["end"].to_numpy())
        first, last = start[0] // 1, np.ceil(end[-1] - 1e-9)
        gaps = (np.append(start, last) - np.append(first, end)).clip(0)
        due = gaps * own["n"].sum() / (end[-1] - start[0])
        by_chance = ((gaps < _FEW_DAYS) | (due < _MANY_DUE)) & (len(own) > 1) & (gaps < 1)
        covered[number] = last - first - gaps[~by_chance].sum()
    return covered[group].round(9)


def multiples(
    table: Table, column: str, covered: np.ndarray, years: Years, ask: bool
) -> np.ndarray:
    """By what to multiply a population. ``ask`` says that it may be the years' sum already."""
    if years not in (None, EACH):
        if not 0 < (given := float(pd.to_numeric(years, errors="coerce"))) < np.inf:
            raise InputError(f"--years takes a number above 0, or {EACH}, and not '{years}'.")
        return np.full(len(covered), given)
    labels = table.text(column)
    if (unclear := np.isnan(covered)).any():
        whole = [label for label in dict.fromkeys(labels[~unclear]) if "," not in label]
        others = f" Or keep the others with --where {argument(column + '=' + ','.join(whole))}."
        raise InputError(
            f"{table.name}: it is not clear how long the period {labels[unclear][-1]} is. Take it "
            f"alone, and give its length in years with --years N.{others if whole else ''}"
        )
    if ask and years is None and covered.max() > 1.01:
        raise InputError(
            f"{table.name} has the deaths of {covered.max():.3g} years, by '{column}'. If the "
            f"population is one year's, or their mean, pass --years {EACH}. If it is their sum, "
            "pass --years 1."
        )
    if (covered != 1).any():
        lengths = ", ".join(f"{length:.3g}" for length in np.unique(covered[covered != 1])[:4])
        (warning if covered.min() < 1 else note)(
            f"{table.name}: by '{column}', deaths cover {lengths} years, and the population was "
            "multiplied by that. If it is person-years already, pass --years 1."
        )
    return covered


def of_one_table(
    table: Table,
    roles: dict[str, list[str]],
    named: dict[str, str],
    asked: Collection[str],
    years: Years,
) -> np.ndarray:
    """`multiples`, where each row has its own population. Settles the ``roles`` of its times."""
    spans, said = spans_of(table, named["deaths"])
    shared, separate = ({*map(table.named, roles.get(r, ()))} for r in ("shared", "separate"))
    length = np.where(np.isnan(spans[:, 0]), 1, np.diff(spans)[:, 0]).round(9)
    if years is None:
        # Several parts of a year may each have their own person-years, so the user must say.
        parts = length.max() < 1 and len(np.unique(spans[:, 0])) > 1
        unsettled = (
            {*said} & {*shared, *asked} if parts else not {*said} & shared or length.max() < 1
        )
        if not (said and unsettled and is_headcount(named["exposure"])) or {*said} & separate:
            return np.ones(len(length))
    roles["shared"] = [name for name in roles.get("shared", ()) if table.named(name) not in said]
    roles["separate"] = [*roles.get("separate", ()), *said]
    return multiples(table, (said or table.columns)[-1], length, years, ask=True)


def by_period(
    deaths: Table, a: str, people: Figures, b: str, asked: bool
) -> tuple[Table, Figures] | None:
    """Give each period of the deaths the populations that overlap it, or None if their labels join
    as they are. Parts of a year become that year, unless they are ``asked`` for. A count at the
    turn of a year stands for half a year on each side."""
    table, ours, theirs = people.table, deaths.record(a), people.table.record(b)
    if ours.spans is None or theirs.spans is None:
        return None
    if not np.allclose(np.diff(theirs.spans)[np.isin(theirs.labels, ours.labels)], 1):
        return None
    spans, shift = theirs.spans.copy(), _date_of_count(table, b)
    if shift:
        spans += shift
        spans[[label.endswith("-") for label in theirs.labels], 1] -= 0.5
        spans[[label.endswith("+") for label in theirs.labels], 0] += 0.5
    is_part = (np.diff(ours.spans)[:, 0] < 0.99) & (not asked)
    years = {
        x: f"{start // 1:.0f}"
        for x, start in zip(ours.labels[is_part], ours.spans[is_part, 0], strict=True)
    }
    wanted = {years.get(x, x): span for x, span in zip(ours.labels, ours.spans, strict=True)}
    start, end = np.array([*wanted.values()]).T
    start = np.where(end - start < 0.99, start // 1, start)
    end = np.fmax(end, start + 1)
    shares = np.minimum(end[:, None], spans[:, 1]) - np.maximum(start[:, None], spans[:, 0])
    shares = np.nan_to_num(shares).clip(0)
    if (lacking := (shares.sum(axis=1) > 0) & (shares.sum(axis=1) < end - start - 1e-6)).any():
        warning(
            f"{table.name} covers only a part of {[*wanted][lacking.argmax()]}, which stands for "
            "the rest too. A mean or mid-year population is better, above all at the oldest ages."
        )
    elif shift:
        note(f"{table.name} counts people at the turn of the year, so two years' mean was taken.")
    period, rows = np.nonzero((shares > 0)[:, theirs.rows])
    if not len(rows):
        return None
    frame = table.frame.iloc[rows].assign(**{b: np.array([*wanted], dtype=object)[period]})
    amounts = {name: values[rows] for name, values in people.amounts.items()}
    amounts |= {"source": theirs.rows[rows], "share": shares[period, theirs.rows[rows]]}
    return deaths.labelled(a, years), Figures(replace(table, frame=frame), amounts, 0.0 * rows)


def _date_of_count(people: Table, column: str) -> float:
    """In years from the middle of the year."""
    title = re.split("(?i)modified|updated|extracted|published", people.origin.title)[0]
    about = " ".join([title, *people.columns, *map(str, people.frame.iloc[0]), people.name])
    labels = people.record(column).labels
    if _NEW_YEAR.search(about) or all(re.search(r"-01-01|^0?1\D0?1\D", x) for x in labels):
        return -0.5
    return 0.5 if _YEAR_END.search(about) or all("-12-31" in x for x in labels) else 0


def _length(spans: np.ndarray) -> float:
    return float(
        np.round(np.nan_to_num(np.diff(spans)[np.isfinite(spans[:, 0])], nan=1).min(initial=1), 9)
    )
