"""A table of mx, qx or lx to a `Schedule`."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from uncounted.errors import InputError
from uncounted.escaping import argument
from uncounted.mortality import arithmetic
from uncounted.mortality.data import Schedule, age_labels
from uncounted.mortality.reading.groups import MIN_EXTRAPOLATED_AGE, Groups, arrange
from uncounted.mortality.reading.plausible import lowest_rate
from uncounted.tables import Table
from uncounted.tables.columns.ages import read_ages
from uncounted.tables.columns.summing import find_keys, needed_keys
from uncounted.tables.reshaping.age_rows import Figures, tidied
from uncounted.tables.reshaping.clutter import without_flags
from uncounted.words import series


def read_rates(
    table: Table, named: Mapping[str, str], open_age: int | None
) -> tuple[Schedule, Groups]:
    """From mx if there is one, or else from qx, or else from the survivors lx."""
    age, mx, qx, ax = named["age"], *map(named.get, ("mx", "qx", "ax"))
    lx = None if mx or qx else named["lx"]
    used = [column for column in (mx, qx, lx, ax, named.get("ex")) if column]
    table = without_flags(table, used)
    numbers = {c: table.numbers(c, blanks=True, flag_codes=False) for c in used}
    figures = tidied(Figures(table, numbers, np.zeros(len(table.frame))), age, spread=False)
    table, absent = figures.table, np.full(len(figures.table.frame), np.nan)
    m, q, a, e = (figures.amounts.get(c or "", absent) for c in (mx, qx, ax, named.get("ex")))
    start, _ = read_ages(table, age)
    _refuse_repeats(table, age, start, used)
    if lx:
        q = _from_survivors(table, lx, start, figures.amounts[lx])
    oldest = start == start.max()
    groups = arrange(table, age, open_age, pool=False, last_is_open=bool((q[oldest] == 1).all()))
    if pd.Series(groups.of_row).duplicated().any():
        raise InputError(
            f"{table.name} has several rows from the open age, {groups.starts[-1]}, up. Rates "
            "cannot be summed without their counts."
        )
    # In the open interval, a is the life expectancy.
    a = np.where((start == groups.starts[-1]) & np.isnan(a) & (e > 0), e, a)
    widths = np.append(np.diff(groups.starts), np.inf)
    if mx:
        plausible = ~(m < 0) & ~((m > 2) & (groups.row_start < 90))
        table.require(plausible, mx, f"deaths per person-year{_per_advice(start, m)}")
    elif qx:
        table.require(~((q < 0) | (q > 1)), qx, f"a probability from 0 to 1{_per_advice(start, q)}")
    if ax:
        table.require(~((a <= 0) | (a > widths[groups.of_row])), ax, "years lived within the group")

    def by_group(values: np.ndarray) -> np.ndarray:
        ordered = np.full(len(groups.starts), np.nan)
        ordered[groups.of_row] = values
        return ordered

    m, q, a = map(by_group, (m, q, a))
    first, single_a = groups.starts[:-1] - groups.starts[0], groups.default_a
    stated = (widths == 1)[:-1] & np.isfinite(a[:-1])
    single_a[first[stated]] = a[:-1][stated]
    if not mx:
        single_q = arithmetic.expand(np.nan_to_num(q[:-1]), groups.starts, single_a, "q")
        single_q = np.minimum(single_q, 1 - 1e-12)
        lived = arithmetic.survivors_within(single_q, groups.starts) * (
            1 - (1 - single_a) * single_q
        )
        closed = np.where(
            np.isfinite(a[:-1]),
            q[:-1] / (widths[:-1] - (widths - a)[:-1] * q[:-1]),
            q[:-1] / np.add.reduceat(lived, first),
        )
        m = np.append(closed, 1 / a[-1])
    if np.isnan(m[0]):
        table.fail(int(np.argmin(groups.row_start)), "the first age has no value.", used[0])

    if (oldest_seen := groups.starts[np.isfinite(m)].max()) < MIN_EXTRAPOLATED_AGE - 5:
        raise InputError(
            f"{table.name} has no rate after age {oldest_seen}, as for a cohort that is still "
            "young. A life table cannot be extrapolated from there."
        )
    if qx and not mx and widths[-2] > 1 and 0 < m[-2] < lowest_rate(groups.starts[-2]):
        raise InputError(
            f"{table.name}: '{qx}' is too low at the oldest ages to be the probability of dying "
            f"within a whole group. If it is for one year, write each group's own, 1 - (1 - q)^n."
        )
    table.counting("rates by age", 0).settle([age, *used], (), 0)

    nothing = np.full(len(m), np.nan)
    data = Schedule(groups.starts, m, nothing, nothing, single_a, tuple(groups.notes))
    if unusable := [age_labels(data.starts)[i] for i in np.flatnonzero(np.isnan(data.logits))]:
        message = (
            f"The curves leave out ages {series(unusable)}, where q is blank, 0 or 1. Leaving out "
            "zeros makes a curve too high: give deaths and exposure if you have them."
        )
        data = replace(data, notes=(*data.notes, message))
    return data, groups


def _per_advice(ages: np.ndarray, rates: np.ndarray) -> str:
    """From 70 to 84, some 2 to 15% die in a year."""
    old = rates[(ages >= 70) & (ages < 85) & (rates > 0)]
    per = 10 ** max(round(np.log10(np.median(old) / 0.06)), 2) if len(old) else 1000
    return f". If these are per {per:,}, pass --per {per}"


def _refuse_repeats(table: Table, age: str, start: np.ndarray, used: list[str]) -> None:
    if not (repeated := pd.Series(start).duplicated()).any():
        return
    advice = "keep one table with --where, or pass --by"
    if keys := needed_keys(table, start, find_keys(table, start, [age, *used])):
        last = {key: ["VALUE", *table.quotable(key)][-1] for key in keys}
        one = " ".join(f"--where {argument(f'{key}={value}')}" for key, value in last.items())
        advice = (
            f"keep one table, as in {one}, or pass {' '.join(f'--by {argument(k)}' for k in keys)}"
        )
    table.fail(
        int(repeated.argmax()),
        f"an earlier row has this age too. Rates cannot be summed without their counts: {advice}.",
        age,
    )


def _from_survivors(table: Table, column: str, start: np.ndarray, alive: np.ndarray) -> np.ndarray:
    """q for each row. The last row's survivors all die, at ages that the table does not show."""
    order = np.argsort(start)
    following = np.zeros(len(alive))
    following[order[:-1]] = alive[order[1:]]
    table.require(alive >= following, column, "survivors, no fewer than at the next age")
    return 1 - following / np.where(alive > 0, alive, np.inf)
