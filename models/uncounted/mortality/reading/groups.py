"""From the ages in a file's rows to unbroken age groups and an open interval."""

from dataclasses import dataclass

import numpy as np

from uncounted.errors import InputError
from uncounted.inference.settings import check_whole
from uncounted.tables import Table
from uncounted.tables.columns.ages import check_unbroken, group_ends, read_ages

PAPER_A0 = 0.3
POOLED_FROM = 100
MIN_GROUPS = 5
MIN_EXTRAPOLATED_AGE = 60


@dataclass(frozen=True)
class Groups:
    starts: np.ndarray
    """First ages, ending with the open interval's, which may have no rows."""
    row_start: np.ndarray
    notes: list[str]
    open_is_guessed: bool = False
    """Whether the last row was taken as open, though nothing says so."""

    @property
    def of_row(self) -> np.ndarray:
        return np.searchsorted(self.starts, self.row_start, side="right") - 1

    @property
    def default_a(self) -> np.ndarray:
        return np.where(np.arange(self.starts[0], self.starts[-1]) == 0, PAPER_A0, 0.5)

    def total(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.of_row, weights=values, minlength=len(self.starts))


def arrange(
    table: Table, column: str, open_age: int | None, pool: bool, last_is_open: bool = False
) -> Groups:
    """``pool`` says whether ages from 100 up may be merged, which takes counts."""
    start, end = read_ages(table, column)
    starts, notes = np.unique(start), []
    guessed = False
    plain, last = np.isnan(end), start == starts[-1]
    if (ends := group_ends(table, column, start, end)) is not None:
        end = ends
        if guessed := bool((plain & last).any() and open_age is None and not last_is_open):
            notes.append(
                f"The ages were read as lower limits of groups, up to {starts[-1]}+. If the last "
                f"row is closed, write its age as {starts[-1]}-{2 * starts[-1] - starts[-2] - 1}."
            )
        elif (plain & last).any() and open_age is None:
            notes.append(f"The ages were read as lower limits of groups, up to {starts[-1]}+.")
    end = np.where(np.isnan(end), start + 1, end)
    if last_is_open or np.isinf(end[last]).any():
        end[last] = np.inf
    check_unbroken(table, column, start, end)

    top = end.max()
    if open_age is not None:
        check_whole("The open age", open_age, 1)
        if open_age not in starts:
            raise InputError(f"{table.name} has no row that starts at the open age, {open_age}.")
    elif pool and starts[-1] >= POOLED_FROM:
        open_age = int(starts[starts >= POOLED_FROM][0])
        if top == open_age + 1:
            notes.append(f"The last age, {open_age}, was taken as {open_age}+.")
    elif np.isinf(top):
        open_age = int(starts[-1])
    else:
        open_age = int(top)
        if open_age < MIN_EXTRAPOLATED_AGE:
            raise InputError(
                f"{table.name} ends at age {open_age - 1}, too young to extrapolate a life table "
                f"from. If the last row holds all older ages, write it as {starts[-1]}+."
            )
        notes.append(
            f"The table ends at age {open_age - 1} with no open interval, so the older "
            f"ages are extrapolated. If the last row holds them, the results are wrong: write it "
            f"as {starts[-1]}+, or pass --open-age {starts[-1]}."
        )
    starts = np.append(starts[starts < open_age], open_age)
    if len(starts) <= MIN_GROUPS:
        raise InputError(
            f"{table.name} has {len(starts) - 1} ages or age groups below the open interval, and a "
            f"curve needs at least {MIN_GROUPS}."
        )
    return Groups(starts, start, notes, guessed)
