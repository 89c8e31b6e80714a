"""A column of ages: as intervals, with any that are heaped on 0 and 5, or that some parts lack."""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from uncounted.errors import InputError
from uncounted.tables.cells import ages, titles
from uncounted.tables.cells.numbers import POINT, is_number
from uncounted.tables.notes import note, quote, some
from uncounted.tables.record import Kind
from uncounted.tables.table import Table
from uncounted.words import series

MAX_AGE = 130
ROUGH = 1.25
"""The index from which heaping is pointed out."""
_COHORT = re.compile("cohort|birth|born", re.IGNORECASE)


def read_ages(table: Table, column: str) -> tuple[np.ndarray, np.ndarray]:
    """Each row's first age, and the age after its last: infinite for an open interval, and NaN for
    a plain number, which may be a single age or the lower limit of a group."""
    codes, labels = pd.factorize(table.text(column))
    intervals = ages.intervals(labels)
    if restored := ages.restore(intervals):
        intervals |= restored
        shown = [f"{quote(label)} as {a:g}-{b - 1:g}" for label, (a, b) in restored.items()]
        note(
            f"{table.name}, column '{column}': a spreadsheet has turned age groups into dates. To "
            f"fit the other ages, read {some(sorted(shown))}."
        )
    start, end = np.reshape([*intervals.values()], (-1, 2)).T[:, codes]
    valid = (start <= MAX_AGE) & ~(end <= start) & ~(np.isfinite(end) & (end > MAX_AGE + 1))
    expected = f"an age in whole years up to {MAX_AGE}, such as 7, 1-4 or 85+"
    if not valid.all() and ages.could_be(labels[codes[np.argmin(valid)]]):
        expected += ". It looks like a date, and the other ages do not show which group it was"
    table.require(valid, column, expected)
    if column not in table.origin.labels and np.isnan(end).all():
        table.origin.review(column, POINT, flag_codes=True)
    return start.astype(int), end


def group_ends(table: Table, column: str, start: np.ndarray, end: np.ndarray) -> np.ndarray | None:
    """If plain numbers are the lower limits of groups, each row's end, with the last open."""
    starts = np.unique(start)
    steps, plain = np.diff(starts[starts != 1]), np.isnan(end)
    spaced = len(steps) > 2 and steps[0] in (5, 10) and (steps[1:] >= 5).all()
    if not (spaced and (plain | (start == starts[-1])).all()):
        return None
    # Lower limits hide a missing row as a wider group, so they must be evenly spaced.
    limits = starts[starts >= 5]
    steps = np.diff(limits)
    if (uneven := steps > steps.min()).any():
        table.fail(
            int(np.argmax(start == limits[np.argmax(uneven) + 1])),
            f"the age group from {limits[np.argmax(uneven)] + steps.min()} is missing before this "
            "row. If the groups differ in width, write them out, as in 15-24.",
            column,
        )
    return np.where(plain, np.append(starts[1:], np.inf)[np.searchsorted(starts, start)], end)


def age_column(table: Table) -> str | None:
    """By a title that speaks of age, or else by labels that can be nothing but ages."""

    def share(column: str, plain: bool) -> float:
        labels = pd.unique(table.text(column))[:200]
        return float(np.mean([ages.is_age(x) and (plain or not is_number(x)) for x in labels]))

    titled = [c for c in table.columns if table.kind(c) is Kind.AGE or c == "x"]
    titled = [c for c in titled if not titles.is_code_of(c, titled)]
    found = [c for c in titled if share(c, plain=True) > 0.5] or titled[:1] * (len(titled) == 1)
    found = found or [column for column in table.columns if share(column, plain=False) > 0.7]
    if len(found) > 1:
        found.sort(key=lambda column: -len(set(table.text(column))))
        if table.groups(found).max() >= len(set(table.text(found[0]))):
            raise InputError(
                f"{table.name}: '{found[0]}' and '{found[1]}' could both be the age column. Name "
                "the right one with --column age=NAME."
            )
    return found[0] if found else None


def check_unbroken(table: Table, column: str, start: np.ndarray, end: np.ndarray) -> None:
    """Refuse intervals that overlap or leave a gap. Several rows may have the same one."""
    _, rows = np.unique(np.column_stack([start, end]), axis=0, return_index=True)
    labels = table.text(column)
    for before, row in pairwise(rows):
        if start[row] < end[before]:
            other = f"'{labels[before]}' in row {table.frame.index[before]}"
            table.fail(row, f"the age '{labels[row]}' overlaps {other}.", column)
        if start[row] > end[before]:
            table.fail(
                row,
                f"age {end[before]:.0f} is missing before this row's '{labels[row]}'. If the rows "
                "are groups, write them out, as in 15-19.",
                column,
            )


def heaping_notes(
    ages: np.ndarray, counts: np.ndarray, what: str, effect: str, least: float = ROUGH
) -> Iterator[str]:
    """Whipple's index over every adult age that ends in 0 or 5 and has two ages on each side.

    ``ages`` are single years, and may repeat. The excess must be beyond chance, and show at most
    of those ages, so that one large cohort is not taken for it.
    """
    by_age, present = np.bincount(ages, counts), set(ages.tolist())
    fives = [age for age in range(20, 95, 5) if present.issuperset(range(age - 2, age + 3))]
    if len(fives) < 3:
        return
    at, even = by_age[fives], np.array([by_age[age - 2 : age + 3].mean() for age in fives])
    beyond_chance = at.sum() - even.sum() > 4 * np.sqrt(even.sum())
    if beyond_chance and at.sum() > least * even.sum() and np.mean(at > even) > 0.7:
        yield (
            f"Ages are heaped on 0 and 5 in {what}: those ages hold {at.sum() / even.sum():.1f} "
            f"times their share, so many ages were rounded. {effect}"
        )


def absent_rows(
    table: Table,
    ages: np.ndarray,
    keys: Sequence[str],
    oldest: int,
    effect: str | None,
    may_end: np.ndarray | None = None,
) -> Iterator[str]:
    """Warn if some years or areas lack ages below the ``oldest`` that the rest have. ``effect`` is
    that of rows with no events, if those may have been dropped. A part ``may_end`` at some rows."""
    keys = [key for key in keys if not _COHORT.search(key)]  # One is seen at a few ages only.
    part = table.groups(keys)
    starts, age = np.unique(ages, return_inverse=True)
    rows = np.full((part.max() + 1, len(starts)), -1)
    rows[part, age] = np.arange(len(ages))
    absent = (rows < 0) & (starts < oldest)
    if may_end is not None:
        last = len(starts) - 1 - (rows[:, ::-1] >= 0).argmax(axis=1)
        has_ended = np.arange(len(starts)) > last[:, None]
        absent &= ~(has_ended & may_end[rows[np.arange(len(last)), last], None])
    if not absent.any():
        return
    which, at = np.argwhere(absent)[0]
    row = rows[which].max()
    if all(table.record(key).is_impersonal for key in keys):
        example = ", ".join(f"{key} {table.text(key)[row]}" for key in keys)
    else:
        example = f"the {series(keys)} of row {table.frame.index[row]}"
    advice = (
        f"{effect} Export the table again with those rows."
        if effect
        else "The ages then cover different years or people. Add the rows, or keep the complete "
        "parts with --where."
    )
    yield (
        f"Rows are absent for some ages ({absent.sum():,} in all, such as age {starts[at]} for "
        f"{example}). {advice}"
    )
