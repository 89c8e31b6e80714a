"""Each record's age, and age at marriage: from years, month codes, groups and codes for never."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from uncounted.errors import InputError
from uncounted.escaping import argument
from uncounted.nuptiality.data import LAST_AGE, LEAST_AGE, USUAL_FIRST_AGE
from uncounted.nuptiality.reading.unseen import NEVER, Answers
from uncounted.tables import Table, cells
from uncounted.tables.cells import codes, numbers
from uncounted.tables.columns.ages import MAX_AGE, read_ages
from uncounted.tables.notes import note, some

FEW_IMPOSSIBLE = 0.02
"""Up to this share of a survey's records may be impossible, and not stop it."""
SURVEY_CODES = (97, 98, 99)
"""For an age at marriage that is inconsistent, not known or missing."""


@dataclass(frozen=True)
class Ages:
    now: np.ndarray
    wed: np.ndarray
    """In completed years, or a group's first. NaN if there is none."""
    limits: np.ndarray
    """Of the intervals in which marriages are known."""
    single: np.ndarray
    """The rows with a code for never married."""
    usable: np.ndarray
    notes: list[str]


def answers(table: Table, named: dict[str, str], never: Sequence[object]) -> Answers:
    column = named.get("age_at_marriage") or named["marriage_month"]
    single, lost = _never(table, column, never), table.declared_missing(column)
    if "ever_married" in named and "age_at_marriage" in named:
        rows, values = cells.distinct(table.frame[column])
        lost |= np.array([codes.key(cell) in SURVEY_CODES for cell in values])[rows]
    return Answers(~(single | lost | table.blank(column)), single, lost & ~single)


def read(table: Table, named: dict[str, str], never: Sequence[object]) -> Ages:
    column = named.get("age_at_marriage") or named["marriage_month"]
    dated, single, lost = answers(table, named, never)
    if lost.any() and "ever_married" not in named:
        code = cells.text(table.frame[column].iloc[int(lost.argmax())])
        table.require(
            ~lost,
            column,
            "an age. Only the single may have none, so remove or impute the married whose age at "
            "marriage is unknown, or name a column of marital status with --column "
            f"ever_married=NAME; if this code means never married, pass --never {argument(code)}",
        )

    if "age" in named:
        now = np.floor(table.numbers(named["age"], "an age in years", blanks=True))
    else:
        now = _years_from_birth(table, named, "interview_month")
    wed, limits = np.full(len(now), np.nan), None
    if "age_at_marriage" not in named:
        wed[dated] = _years_from_birth(table.rows(dated), named, "marriage_month")
    elif _is_grouped(table.rows(dated), column):
        wed[dated], limits = _groups(table.rows(dated), column)
    elif dated.any():
        expected = "an age in years, or a blank if single (or give its code with --never)"
        wed[dated] = np.floor(replace(table.rows(dated), screened=True).numbers(column, expected))

    # Surveys count marriages in early childhood. A 0 is one only if the status says so.
    infants = (
        (wed >= (0 if "ever_married" in named else 1)) & (wed < LEAST_AGE) & (now >= LEAST_AGE)
    )
    if 0 < infants.sum() <= FEW_IMPOSSIBLE * len(now) or (
        len(set(wed[infants])) > 2 and infants.mean() < 0.1
    ):
        note(
            f"{table.name}: {infants.sum():,} marriages before age {LEAST_AGE} were counted at it."
        )
        wed[infants] = LEAST_AGE
    age_column = named.get("age") or named["interview_month"]
    ageless, early, late = ~((now >= 0) & (now <= MAX_AGE)), wed < LEAST_AGE, wed > now
    impossible, notes = ageless | early | late, []
    # With no one else single, an impossible value is likely to be the code for that.
    is_code = dated.all() and len(set(wed[early | late])) == 1 and not (wed == now + 1).any()
    if impossible.sum() > FEW_IMPOSSIBLE * len(now) or is_code:
        table.require(~ageless, age_column, f"an age from 0 to {MAX_AGE}")
        row = int(impossible.argmax())
        advice = "If that means never married, pass --never " + argument(
            cells.text(table.frame[column].iloc[row])
        )
        table.require(
            ~early, column, f"an age of {LEAST_AGE} or more, or a blank if single. {advice}"
        )
        why = f"the marriage at {wed[row]:g} is after the current age, {now[row]:g}."
        table.fail(row, f"{why} {advice}." if wed[row] > LAST_AGE else why, column)
    # Rounding can put a marriage just after the interview. The person was single until it.
    censored = wed == now + 1
    for rows, what in (
        (censored, "with a marriage a year after their age counted as single until that age"),
        (impossible & ~censored, "with no age, or an impossible age at marriage, were left out"),
    ):
        if rows.any():
            where = some([*map(str, table.frame.index[rows])], 3)
            notes.append(f"{rows.sum():,} of the records (row {where}) {what}.")
    usable = ~impossible | censored
    if limits is None:
        limits = np.arange(np.nanmin([*wed[usable], USUAL_FIRST_AGE]), MAX_AGE + 1).astype(int)
    return Ages(np.nan_to_num(now).astype(int), wed, limits, single, usable, notes)


def _never(table: Table, column: str, given: Sequence[object]) -> np.ndarray:
    """By the codes given, or by a value label or a word that says so."""
    rows, values = cells.distinct(table.frame[column])
    wanted = {codes.key(code) for code in given}
    texts = [cells.text(table.origin.labels.get(column, {}).get(cell, cell)) for cell in values]
    coded = [
        bool({codes.key(c), codes.key(t)} & wanted) for c, t in zip(values, texts, strict=True)
    ]
    said = [bool(NEVER.search(text.casefold())) for text in texts]
    in_file = {codes.key(cell) for cell in pd.unique(table.origin.frame[column])}
    if wanted and not any(coded) and not wanted & in_file:
        raise InputError(f"No cell of '{column}' has the code given to --never.")
    if any(said) and table.origin.first_time("never", column):
        note(f"{table.name}: '{texts[said.index(True)]}' in '{column}' was read as still single.")
    return np.logical_or(coded, said)[rows]


def _years_from_birth(table: Table, named: dict[str, str], role: str) -> np.ndarray:
    """Completed years, between two counts of months such as the DHS's century month codes."""
    born, then = (
        table.numbers(named[each], "a month code", blanks=True, flag_codes=False)
        for each in ("birth_month", role)
    )
    return (then - born) // 12


def _is_grouped(table: Table, column: str) -> bool:
    """Numbers with a label or two, such as an open top group, are still single ages."""
    values = set(table.text(column))
    return sum(not numbers.is_number(value) for value in values) > len(values) / 2


def _groups(table: Table, column: str) -> tuple[np.ndarray, np.ndarray]:
    start, end = read_ages(table, column)
    end = np.where(np.isnan(end), start + 1, end).clip(max=np.maximum(start + 1, LAST_AGE))
    start = np.where(end > USUAL_FIRST_AGE, start.clip(USUAL_FIRST_AGE), start)
    limits = np.unique([min(USUAL_FIRST_AGE, start.min()), *start, *end]).astype(int)
    whole = limits[np.searchsorted(limits, start) + 1] == end
    table.require(whole, column, "a group of ages that overlaps no other")
    # No one married after the last group, and that is known as finely as before.
    later = np.arange(limits[-1], LAST_AGE, limits[-1] - limits[-2])[1:]
    return start, np.unique([*limits, *later, LAST_AGE])
