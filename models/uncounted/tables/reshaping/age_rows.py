"""Rows of a table by age that are no age group of their own: subtotals, and unknown ages."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from uncounted.errors import InputError
from uncounted.tables.cells import ages, codes, titles
from uncounted.tables.columns.ages import MAX_AGE
from uncounted.tables.columns.summing import find_keys, is_total, needed_keys
from uncounted.tables.notes import TOTALS, note, quote, rows_named, some, warning
from uncounted.tables.table import Table

MANY_UNKNOWN = 0.05
_TOLERANCE = 0.01


@dataclass(frozen=True)
class Figures:
    """A table with the numbers of some of its columns, which are NaN where blank."""

    table: Table
    amounts: Mapping[str, np.ndarray]
    withheld: np.ndarray
    """Each of the first amounts is the middle of a range of this width, which is mostly 0."""

    def rows(self, keep: np.ndarray) -> "Figures":
        amounts = {column: values[keep] for column, values in self.amounts.items()}
        return Figures(self.table.rows(keep), amounts, self.withheld[keep])

    def without(self, rows: np.ndarray, reason: str) -> "Figures":
        """Enter in the table's account that these rows' first amounts are left out."""
        self.table.account.leave_out(np.nansum(next(iter(self.amounts.values()))[rows]), reason)
        return self.rows(~rows)


def tidied(figures: Figures, age: str, spread: bool = True) -> Figures:
    """With a row for each age group alone. Unknown ages are ``spread``, or else left out."""
    table = figures.table
    of_row, labels = pd.factorize(table.text(age))
    if 0 < len(summaries := [*filter(ages.is_summary, labels)]) < len(labels):
        aside = np.isin(labels, summaries)[of_row]
        where = rows_named(table.frame.index[aside].unique().tolist())
        note(f"{table.name}: left out {where}, as a mean or median age and no age group.")
        return tidied(figures.without(aside, TOTALS), age, spread)
    start, end = _intervals(labels)
    total = np.array([is_total(label, age) or label.upper() == "_T" for label in labels])
    open_ended = np.array([*map(ages.is_open_ended, labels)])
    unknown = np.array([bool(label) and codes.is_unknown(label) for label in labels])[of_row]
    unknown |= table.declared_missing(age)
    start[total], end[total] = 0, np.inf
    inside = (start[:, None] <= start) & (end <= end[:, None]) & ~total
    inside &= (end < end[:, None]) | (start > start[:, None]) | total[:, None]
    if not (unknown.any() or open_ended.any() or inside.any()):
        return figures

    keys = find_keys(table, of_row, {age, *figures.amounts})
    keys = needed_keys(table, of_row, [key for key in keys if not titles.is_aside(key)])
    part = table.groups(keys)
    blank = np.asarray(np.isnan([*figures.amounts.values()]).all(axis=0))
    if open_ended.any():
        return tidied(_with_open_age(figures, age, part, blank, end[of_row]), age, spread)
    infants, children = (((start == 0) & (end == limit))[of_row] for limit in (1, 5))
    if infants.any() and children.any() and not ((start > 0) & (start < 5)).any():
        return tidied(_less_infants(figures, age, part, infants, children), age, spread)

    def by_part(values: np.ndarray) -> np.ndarray:
        cell, shape = part * len(labels) + of_row, (part.max() + 1, len(labels))
        return np.bincount(cell, values, shape[0] * shape[1]).reshape(shape)

    sums, slack = [*map(by_part, figures.amounts.values())], by_part(figures.withheld) / 2
    kept = by_part(~blank) > 0
    for j in sorted(np.flatnonzero(inside.any(axis=1)), key=lambda j: (total[j], inside[j].sum())):
        parts = kept & inside[j]
        if total[j]:
            kept[:, j] &= ~_holds(sums, parts, int(j))
            continue
        covered = parts @ np.nan_to_num(end.clip(max=MAX_AGE) - start)
        reach = np.where(parts, end.clip(max=MAX_AGE), 0).max(axis=1)
        tiled = (covered == reach - start[j]) & (np.isinf(end[j]) | (reach == end[j]))
        allowed = slack[:, j] + (parts * slack).sum(axis=1)
        for values in sums:
            summed = np.where(parts, values, 0).sum(axis=1)
            tiled &= ~(np.abs(values[:, j] - summed) > _TOLERANCE * summed + allowed)
        kept[:, j] &= ~tiled
    overlapping = inside[~total].any(axis=0) | inside.any(axis=1)
    subtotal = overlapping[of_row] & ~kept[part, of_row]
    if (shown := subtotal & ~blank).any():
        which = some([quote(label) for label in labels[np.unique(of_row[shown])]])
        note(f"{table.name}: left out the ages {which}, as they add up other rows.")
    if unknown.any():
        figures = _without_unknown(figures, of_row, part, unknown, ~(unknown | subtotal), spread)
    return figures.without(subtotal & ~unknown, TOTALS).rows(~unknown[~subtotal | unknown])


def _less_infants(
    figures: Figures, age: str, part: np.ndarray, infants: np.ndarray, children: np.ndarray
) -> Figures:
    """Age 0 beside ages 0-4."""
    table, amounts = figures.table, {}
    for column, values in figures.amounts.items():
        amounts[column] = values - children * np.bincount(part, np.where(infants, values, 0))[part]
        table.require(~(children & ~(amounts[column] >= 0)), column, "as many at 0-4 as at age 0")
    first = next(iter(amounts))
    table.account.leave_out(np.nansum(figures.amounts[first] - amounts[first]), TOTALS)
    note(f"{table.name}: age 0 was taken out of ages 0-4.")
    frame = table.frame.assign(**{age: np.where(children, "1-4", table.text(age))})
    return Figures(replace(table, frame=frame), amounts, figures.withheld)


def _holds(sums: list[np.ndarray], parts: np.ndarray, total: int) -> np.ndarray:
    """A total may exceed its parts, by those of unknown age or of ages that are not shown."""
    summed = (np.where(parts, np.nan_to_num(values), 0).sum(axis=1) for values in sums)
    short = [v[:, total] < (1 - _TOLERANCE) * s for v, s in zip(sums, summed, strict=True)]
    return ~np.any(short, axis=0)


def _intervals(labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    found = ages.intervals(labels)
    start, end = np.array([*(found | ages.restore(found)).values()]).T
    return start, np.where(np.isnan(end), start + 1, end)


def _with_open_age(
    figures: Figures, age: str, part: np.ndarray, blank: np.ndarray, end: np.ndarray
) -> Figures:
    """An open-ended class starts after the last age that has a figure, in each part."""
    table, labels = figures.table, figures.table.text(age)
    is_open = np.isin(labels, [*filter(ages.is_open_ended, set(labels))])
    top = np.zeros(part.max() + 1, dtype=int)
    closed = ~blank & np.isfinite(end)
    np.maximum.at(top, part[closed], end[closed].astype(int))
    labels[is_open] = [f"{start}+" for start in top[part[is_open]]]
    read = some(sorted(set(labels[is_open & ~blank])))
    note(
        f"{table.name}: the open-ended class was read as {read}, after the last age with a figure."
    )
    named = replace(figures, table=replace(table, frame=table.frame.assign(**{age: labels})))
    return named.rows(~(blank & (is_open | (end > top[part]))))


def _without_unknown(
    figures: Figures,
    of_row: np.ndarray,
    part: np.ndarray,
    unknown: np.ndarray,
    known: np.ndarray,
    spread: bool,
) -> Figures:
    if unknown.any() and not known.any():
        raise InputError(f"{figures.table.name}: every row's age is unknown.")
    amounts = dict(figures.amounts)
    for position, (column, values) in enumerate(figures.amounts.items()):
        given = np.nan_to_num(values)
        if not (extra := np.bincount(part, given * unknown)).any():
            continue
        share = extra.sum() / given[known | unknown].sum()
        said = f"{figures.table.name}: {extra.sum():,.10g} of '{column}' ({share:.1%}) have no age"
        summed = np.bincount(part, given * known + 1e-12 * known)
        if position == 0:
            figures.table.account.leave_out(
                extra[(summed == 0) | (not spread)].sum(), "of no known age"
            )
        if not spread:
            warning(f"{said}, and were left out.")
            continue
        # A part with none of known age takes the ages of all the parts together.
        weights = (given + 1e-12 * np.bincount(of_row, given * known)[of_row]) * known
        summed = np.bincount(part, weights)
        added = weights * (extra / np.where(summed > 0, summed, np.inf))[part]
        amounts[column] = values + added.round(6)
        lost = extra[summed == 0].sum()
        (warning if lost or share > MANY_UNKNOWN else note)(
            f"{said}, and were spread over the ages in proportion."
            + (f" {lost:,.10g} had no such rows to go to, and were left out." if lost else "")
            + (" The intervals take these ages as known." if share > MANY_UNKNOWN else "")
        )
    return replace(figures, amounts=amounts)
