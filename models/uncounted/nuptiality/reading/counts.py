"""Tables by age: a cohort, events, or marital status."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from uncounted.errors import InputError
from uncounted.nuptiality.data import LAST_AGE, LEAST_AGE, Form, Marriages
from uncounted.nuptiality.reading import plausible
from uncounted.tables import Table
from uncounted.tables.cells import codes, numbers, titles
from uncounted.tables.columns import repeats, summing
from uncounted.tables.columns.ages import absent_rows, check_unbroken, read_ages
from uncounted.tables.columns.wholes import nearest_sum
from uncounted.tables.notes import TOTALS, note, some, warning
from uncounted.tables.reshaping.age_rows import Figures, tidied
from uncounted.tables.reshaping.clutter import without_flags

COLUMNS = {"events": ("at_risk", "marriages"), "status": ("total", "single")}
STATUS_AGES = 10, 55
ROUNDING = 0.005
"""The share by which statuses may miss their sum."""
_FEW_LEFT = 5
_NO_ZEROS = (
    "No row has 0 marriages, so rows with none may have been left out. Their people at risk are "
    "then lost, and celibacy is too low."
)


def age_groups_alone(table: Table, age: str, columns: Sequence[str]) -> Table:
    """Without subtotals and unknown ages. Spreading those would only blur each age's share."""
    table = without_flags(table, columns)
    found = {column: amounts(table, column) for column in columns}
    table = table.counting("people", found[columns[0]].sum())
    return tidied(Figures(table, found, np.zeros(len(table.frame))), age, spread=False).table


def read_cohort(table: Table, age: str, single: str, is_exact: bool) -> Marriages:
    """``is_exact`` is the user's word that the ages are exact ones."""
    (ages, ends), counts = read_ages(table, age), amounts(table, single)
    table.require(
        ~pd.Series(ages).duplicated().to_numpy(),
        age,
        "each age once; for several tables, pass --by or --where",
    )
    order = np.argsort(ages)
    if (rises := np.diff(counts[order]) > 0).any():
        before, row = order[rises.argmax() :][:2]
        table.fail(
            row,
            f"the number single rises, from {counts[before]:g} at age {ages[before]} to "
            f"{counts[row]:g}, and in one cohort it cannot. For a census, add the column total, "
            "or name a column of shares with --column percent_single=NAME.",
            single,
        )
    notes = [] if is_exact else list(plausible.census_notes(table, age, single, ages, ends, counts))
    ages, counts = ages[order], counts[order]
    return intervals(table, "cohort", ages[:-1], ages[1:], counts[:-1], -np.diff(counts), notes)


def read_counts(
    table: Table,
    form: Form,
    named: Mapping[str, str],
    shared: Sequence[str],
    separate: Sequence[str],
) -> Marriages:
    """Rows that differ in a ``shared`` column are of the same people; in a ``separate``, not."""
    people, events, used = _people_and_events(table, form, named)
    start, end, interval = arrange(table, named["age"])
    keys = summing.find_keys(table, interval, {named["age"], *used})
    keys += [key for key in shared if key not in keys]
    summing.refuse_totals(table, interval, keys, [events, people])
    needed = summing.needed_keys(table, interval, keys, kept=[*shared, *separate])
    if np.ptp(people) > 0:  # Shares have one total throughout.
        settled = [*shared, *separate]
        repeats.refuse_repeated_population(table, interval, needed, events, people, settled)
    if shared:
        once = repeats.counted_once(table, interval, needed, shared, people)
        table.account.leave_out((people - once).sum(), TOTALS)
        people = once
    summed = summing.Summed.of(table, keys, interval)
    notes = list(summing.summing_notes(table, interval, summed, [*shared, *separate]))
    parts = [key for key in needed if key not in shared]
    effect = _NO_ZEROS if form == "events" and 0 not in events else None
    # A part may end early because its last members have married, or were last seen.
    may_end = (people - events < _FEW_LEFT) | (0 in events) if form == "events" else None
    notes += absent_rows(table, start[interval], parts, LAST_AGE, effect, may_end)
    if form == "status" and "percent_single" not in named:
        plausible.refuse_percentages(table, named["single"], start[interval], events, people)
    married = events if form == "events" else people - events
    people, married = np.bincount(interval, people), np.bincount(interval, married).clip(0)
    low, high = STATUS_AGES
    outside = (
        (start < low) | (start >= high)
        if form == "status"
        else (end <= LEAST_AGE) | (end > LAST_AGE)
    )
    if table.account.read:
        table.account.leave_out(people[outside].sum(), "at ages that no measure uses")
    if form == "events":
        data = intervals(table, form, start, end, people, married, notes)
    else:
        data = _status(start, end, people, married, notes)
    return replace(data, summed=summed)


def _people_and_events(
    table: Table, form: Form, named: Mapping[str, str]
) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """Those at risk and their marriages, or the total and the single; and their columns."""
    if "percent_single" in named:
        column = named["percent_single"]
        plain = [text.rstrip(" %") for text in table.text(column)]
        has_signs = plain != [*table.text(column)]
        table = table.rebuilt(table.frame.assign(**{column: plain})) if has_signs else table
        single = amounts(table, column)
        table.require(single <= 100, column, "a percentage or a share")
        return np.full(len(single), 100.0), single * (100 if single.max() <= 1 else 1), [column]
    columns = [named[role] for role in COLUMNS[form]]
    people, events = (amounts(table, column) for column in columns)
    if form == "status":
        unknown = _of_unknown_status(table, named, people - events)
        table.account.leave_out(unknown.sum(), "of unknown status")
        people = people - unknown
    most = "marriages than people at risk" if form == "events" else "single people than the total"
    table.require(events <= people, columns[1], f"no more {most}")
    return people, events, columns


def _of_unknown_status(table: Table, named: Mapping[str, str], rest: np.ndarray) -> np.ndarray:
    """Those under a title such as ``Not stated``, if they are among the ``rest`` of the total
    after the single, where they would pass for married."""
    total, used = named["total"], named.values()
    if not (
        unknown := [
            column for column in table.columns if codes.is_unknown(column) and column not in used
        ]
    ):
        return np.zeros(len(rest))
    figures = {}
    for column in (c for c in table.columns if c not in used and not titles.is_dated(c)):
        given = np.array([*map(numbers.is_number, table.text(column))])
        figures[column] = np.zeros(len(rest))
        if given.any():
            figures[column][given] = table.rows(given).numbers(column, flag_codes=False)
    lost = np.sum([figures.pop(column) for column in unknown], axis=0)
    within, apart = (nearest_sum(x, [*figures.values()], 1) for x in (rest - lost, rest))
    if within < min(apart, ROUNDING):
        note(f"{table.name}: those in {some(unknown)} were taken out of '{total}'.")
        return lost
    if apart > ROUNDING and lost.any():
        warning(
            f"{table.name}: if '{total}' holds those in {some(unknown)}, and that is their marital "
            "status, they counted as married. Subtract them."
        )
    return np.zeros(len(rest))


def _status(
    start: np.ndarray, end: np.ndarray, people: np.ndarray, married: np.ndarray, notes: list[str]
) -> Marriages:
    single_years = end == start + 1
    notes += plausible.heaping(start[single_years], people[single_years], "the total")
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
    return Marriages(
        "status", start, np.minimum(end, 70).astype(int), people, married, tuple(notes)
    )


def arrange(table: Table, column: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The intervals' starts and ends, and each row's interval. An open one ends at infinity."""
    start, end = read_ages(table, column)
    steps = np.diff(np.unique(start))
    # Plain ages five apart are the lower limits of groups.
    width = 5 if len(steps) and steps.min() >= 5 else 1
    end = np.where(np.isnan(end), start + width, end)
    check_unbroken(table, column, start, end)
    limits, interval = np.unique(np.column_stack([start, end]), axis=0, return_inverse=True)
    return limits[:, 0].astype(int), limits[:, 1], interval.ravel()


def amounts(table: Table, column: str) -> np.ndarray:
    values = table.numbers(column, flag_codes=False)
    table.require(values >= 0, column, "a number that is not negative")
    return values


def intervals(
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
