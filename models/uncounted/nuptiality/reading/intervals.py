"""What every form ends in: so many at risk in each interval, and their marriages."""

import numpy as np

from uncounted.errors import InputError
from uncounted.nuptiality.data import LAST_AGE, LEAST_AGE, Form, Marriages
from uncounted.tables import Table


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
