"""Tables taken for another form than theirs, and results that no population shows."""

import re
from collections.abc import Iterator

import numpy as np

from uncounted.errors import InputError
from uncounted.escaping import argument
from uncounted.nuptiality.data import Marriages
from uncounted.tables import Table
from uncounted.tables.columns.ages import heaping_notes
from uncounted.words import percent

MOST_CELIBACY = 0.7
MEAN_AGES = 12, 40
HEAPED = 1.5
"""Milder heaping is usual in surveys, and cumulative shares average it out."""


def heaping(ages: np.ndarray, counts: np.ndarray, what: str) -> Iterator[str]:
    effect = "The shares at single ages are distorted, and the intervals do not allow for it."
    return heaping_notes(ages, counts, what, effect, HEAPED)


def census_notes(
    table: Table, age: str, single: str, ages: np.ndarray, ends: np.ndarray, counts: np.ndarray
) -> Iterator[str]:
    """A cohort table has exact ages, and starts from a round number. A census has neither."""
    first, widths = counts[ages.argmin()], np.diff(np.sort(ages))
    in_fives = len(widths) > 0 and widths.min() >= 5
    is_radix = first > 0 and np.isclose(np.log10(first), np.round(np.log10(first)), atol=1e-9)
    shares = first <= 100 and (counts % 1).any()
    has_ends = any(np.mean(table.figures(column) - ages == 4) > 0.6 for column in table.columns)
    if (
        np.isfinite(ends).any()
        or has_ends
        or (in_fives and re.search("never|pct|percent|%", single, re.IGNORECASE))
        or ((in_fives or shares) and not is_radix)
    ):
        as_shares = f", or for shares pass --column {argument(f'percent_single={single}')}"
        yield (
            "The numbers were read as one cohort, still single at the first exact age of each "
            "row. If they are a census's single people by age, the ages at marriage are too low: "
            f"add the column total{as_shares * bool(counts.max() <= 100)}. If they are a cohort's, "
            f"pass --column {argument(f'exact_age={age}')}."
        )


def refuse_percentages(
    table: Table, column: str, ages: np.ndarray, single: np.ndarray, total: np.ndarray
) -> None:
    """Stop at shares single beside totals that count people."""
    young = ages == ages.min()
    if single.max() > 100 or total.max() <= 100 or ages.min() > 15:
        return
    share = single[young].sum() / max(total[young].sum(), 1)
    if share < 0.05 or (share < 0.5 and (single % 1).any() and not (total % 1).any()):
        raise InputError(
            f"{table.name}: only {percent(share)} of the youngest are single, and '{column}' never "
            "exceeds 100. If it holds shares and not people, pass --column "
            f"{argument(f'percent_single={column}')}."
        )


def check(data: Marriages, name: str) -> list[str]:
    """Refuse marital status that runs backwards, and warn of a result beyond any on record."""
    share, middles = data.married / data.people, (data.start + data.end) / 2
    if data.form == "status":
        young, old = middles < 22, middles > 30
        if _beyond(_married(data, young), _married(data, old), 0.2):
            raise InputError(
                f"{name}: far more are single after 30 than before 22, which is impossible. Does "
                "the column for the single hold the married?"
            )
        married, n = _married(data, middles > 40)
        single, marriages = 1 - married, np.diff(share, prepend=0)
        middles = middles - (data.end - data.start) / 2
    else:
        still = np.append(1, np.cumprod(1 - share))
        single, marriages, n = still[-1], -np.diff(still), data.people[-1]
    if data.last_age < 45 or data.first_age > 20 or not n:
        return []
    notes = []
    if _beyond((single, n), (MOST_CELIBACY, np.inf), 0):
        cause = {
            "records": "Does a blank age at marriage also stand for the married who gave none? "
            "Name a column of marital status with --column ever_married=NAME.",
            "status": "Does the column for the single count the never married alone, in the "
            "total's units?",
        }.get(data.form, "Are the marriages complete, and in the same units as the people?")
        notes.append(f"{percent(single)} never marry, more than populations show. {cause}")
    elif data.form == "events" and single > 0.3 and _barely_falls(data, single):
        notes.append(
            "The number at risk hardly falls with age, though many marry. If it counts everyone, "
            "and not the single alone, celibacy is far too high."
        )
    if data.married.sum() >= 30 and marriages.sum() > 0.1 and (data.end - data.start).max() <= 10:
        mean = marriages @ middles / marriages.sum()
        if mean > MEAN_AGES[1] or (mean < MEAN_AGES[0] and data.form != "status"):
            notes.append(
                f"A mean age at first marriage of about {mean:.0f} is beyond what populations "
                "show. Are these ages at first marriage, and not years married or current ages?"
            )
    return notes


def _married(data: Marriages, rows: np.ndarray) -> tuple[float, float]:
    """The share ever married in these rows of status data, and the number of people."""
    people = data.people[rows].sum()
    return (data.married[rows].sum() / people if people else 0.0), people


def _beyond(one: tuple[float, float], other: tuple[float, float], margin: float) -> bool:
    """Whether a share of so many people exceeds another by a margin, and by more than chance."""
    if not (one[1] and other[1]):
        return False
    error = np.sqrt(sum(0.25 / n for _, n in (one, other)))
    return bool(one[0] - other[0] > max(margin, 3 * error))


def _barely_falls(data: Marriages, single: float) -> bool:
    people = data.people[data.start >= 15]
    return bool(people[-1] / people[0] > max(0.75, 1.7 * single))
