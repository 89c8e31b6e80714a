"""Events in one table and their population in another, to one table by age."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import pandas as pd

from uncounted.errors import InputError
from uncounted.tables.cells import codes, name_key, numbers, titles
from uncounted.tables.columns.ages import MAX_AGE, check_unbroken, group_ends, read_ages
from uncounted.tables.columns.summing import cell_numbers, is_total
from uncounted.tables.grouping import spelling
from uncounted.tables.notes import note, some, warning
from uncounted.tables.record import Column, Kind
from uncounted.tables.reshaping.age_rows import Figures
from uncounted.tables.table import Table

FEW_LEFT = 100
"""From this age, a table may end or leave cells blank because no one is alive."""
MANY_DUE = 20
"""A part with no events where the others' rate gives this many has not been reported."""


@dataclass(frozen=True)
class Side:
    figures: Figures
    age: str
    keys: Sequence[str]
    """The columns to join on, in the other side's order."""
    are_records: bool = False
    """Of a population, the figures may have ``source`` and ``share`` too. A part's is then the mean
    of its sources, such as years, weighted by their shares."""

    @property
    def table(self) -> Table:
        return self.figures.table

    @property
    def values(self) -> np.ndarray:
        return next(iter(self.figures.amounts.values()))

    @property
    def omits_zeros(self) -> bool:
        """It shows a 1 or a 2, so the rows that it lacks cannot be withheld ones."""
        return self.are_records or 0 < np.nanmin(self.values, initial=np.inf) < 3

    def rows(self, keep: np.ndarray) -> "Side":
        return Side(self.figures.rows(keep), self.age, self.keys, self.are_records)


def joined(
    events: Side, people: Side, repeated: Sequence[str], open_age: int | None, asked: Sequence[str]
) -> pd.DataFrame:
    """The keys, ``age``, ``events``, ``withheld`` and ``people``, in the age groups that both can
    give. Each value of the events' ``repeated`` columns gets the whole population. A table whose
    last single age is the ``open_age`` holds all older ages there. Events whose key is
    unknown stay, with no people, unless that key is ``asked`` for."""
    omits_zeros = events.omits_zeros
    events, people, ours, theirs = _common_parts(events, people, asked)
    (start, end), (first, last) = _limits(events, open_age), _limits(people, open_age)
    end, last = _opened(events, start, end, first, last), _opened(people, first, last, start, end)
    limits = _common_limits(events, (start, end), (first, last))
    shape = max(ours.max(), theirs.max()) + 1, len(limits) - 1
    widths = np.diff(limits.clip(max=MAX_AGE))

    exposure = _population(people, theirs, first, last, limits, shape)
    if last.max() < min(limits[-1], FEW_LEFT):
        exposure[:, limits[1:] > last.max()] = np.nan
    exposure[np.setdiff1d(ours, theirs)] = 0

    part = cell_numbers(ours, *map(events.table.text, repeated))
    row = np.unique(part, return_index=True)[1]
    counts, withheld, covered = _sums(events, part, start, end, limits, (len(row), shape[1]))
    shown = np.ones(shape[1], dtype=bool)
    if not events.are_records:
        # A table that shows no zeros ends with its last death.
        dies_out = omits_zeros and np.nansum(events.values[end == end.max()]) < MANY_DUE / 2
        reach = np.inf if end.max() >= FEW_LEFT or (dies_out and end.max() > 85) else end.max()
        shown = (limits[:-1] >= start.min()) & (limits[1:] <= reach)
        absent = (covered < widths) & shown & (limits[1:] <= FEW_LEFT)
        absent &= np.isin(ours[row], theirs)[:, None]
        if absent.any() and not omits_zeros:
            raise InputError(_gap(events, part, limits, absent))
        if absent.any():
            note(
                f"{events.table.name} shows no zeros, so the ages that it lacks were taken to have "
                f"none ({absent.sum():,} in all)."
            )
    shown &= limits[:-1] >= first.min()
    labels = np.array([_label(a, b) for a, b in pairwise(limits)])
    if not shown.all():
        warning(f"These ages are not in both files, and were left out: {some([*labels[~shown]])}.")
    events.table.account.leave_out(np.nansum(counts[:, ~shown]), "at ages that one file lacks")

    frame = events.table.frame.iloc[row][[]]
    frame = frame.assign(**{key: events.table.text(key)[row] for key in (*events.keys, *repeated)})
    by_cell = {"events": counts, "withheld": withheld, "people": exposure[ours[row]]}
    return frame.iloc[np.repeat(np.arange(len(row)), shown.sum())].assign(
        age=np.tile(labels[shown], len(row)),
        **{name: values[:, shown].ravel() for name, values in by_cell.items()},
    )


def _population(
    people: Side,
    part: np.ndarray,
    first: np.ndarray,
    last: np.ndarray,
    limits: np.ndarray,
    shape: tuple[int, int],
) -> np.ndarray:
    """By part and group, or NaN where it has none."""
    source, share = (people.figures.amounts.get(x, np.ones(len(part))) for x in ("source", "share"))
    own = cell_numbers(part, source)
    row = np.unique(own, return_index=True)[1]
    exposure, _, covered = _sums(people, own, first, last, limits, (len(row), shape[1]))
    widths = np.diff(limits.clip(max=MAX_AGE))
    if (short := (covered < widths) & (covered > 0) & (limits[1:] <= FEW_LEFT)).any():
        raise InputError(_gap(people, own, limits, short))
    weights = share[row, None] * ((covered > 0) & np.isfinite(exposure))
    summed, weight = np.zeros(shape), np.zeros(shape)
    np.add.at(summed, part[row], weights * np.nan_to_num(exposure))
    np.add.at(weight, part[row], weights)
    return summed / np.where(weight > 0, weight, np.nan)


def _common_parts(
    events: Side, people: Side, asked: Sequence[str]
) -> tuple[Side, Side, np.ndarray, np.ndarray]:
    """The rows whose keys both tables have figures for, and a number for each such part."""
    size = len(events.values)
    keys = [
        cell_numbers(np.concatenate([events.table.text(a), people.table.text(b)]))
        for a, b in zip(events.keys, people.keys, strict=True)
    ]
    part = cell_numbers(np.zeros(size + len(people.values)), *keys)
    parts = part[:size], part[size:]
    filled = [
        np.bincount(own, np.isfinite(side.values), part.max() + 1) > 0
        for own, side in zip(parts, (events, people), strict=True)
    ]
    both = filled[0] & filled[1]
    if not both.any():
        ours, theirs = (_named(s, np.ones(len(s.values), bool)) for s in (events, people))
        raise InputError(
            f"Nothing joins: {events.table.name} has {ours}, and {people.table.name} has {theirs}. "
            "If the values are coded differently, write them alike. If a column means something "
            "else in each, pass --column ignore=NAME."
        )
    unknown = [_unknown(events.table.record(key)) & (key not in asked) for key in events.keys]
    placed = [u | np.isin(key[:size], key[size:]) for u, key in zip(unknown, keys, strict=True)]
    both[parts[0][np.any(unknown, axis=0) & np.all(placed, axis=0) & (events.values > 0)]] = True
    if events.omits_zeros:
        # Where zeros are not shown, a part may have no row though each of its values has.
        met = np.all([np.isin(key[size:], key[:size]) for key in keys], axis=0) & bool(keys)
        silent = met & filled[1][parts[1]] & ~np.isin(parts[1], parts[0])
        lived = np.bincount(parts[1], np.nan_to_num(people.values), len(both))
        rate = np.nansum(events.values[both[parts[0]]]) / max(lived[both].sum(), 1)
        if (silent := silent & (rate * lived[parts[1]] < MANY_DUE)).any():
            events, grown = _with_zeros(events, people, parts, silent, keys)
            parts, both[parts[1][silent]] = (grown, parts[1]), True
    for own, side, other in zip(parts, (events, people), (people, events), strict=True):
        if (lost := ~both[own] & (side.values > 0)).any():
            warning(
                f"{side.table.name}: left out {_named(side, lost)}, with "
                f"{side.values[lost].sum():,.0f} in all, as {other.table.name} has no such figures."
            )
    number = both.cumsum() - 1
    kept = [both[own] for own in parts]
    ours, theirs = (number[own[keep]] for own, keep in zip(parts, kept, strict=True))
    return (
        replace(events, figures=events.figures.without(~kept[0], "with no population")),
        people.rows(kept[1]),
        ours,
        theirs,
    )


def _unknown(record: Column) -> np.ndarray:
    """By row. A sex that is neither of the two, such as U or 9, has no population either."""
    if record.kind is not Kind.SEX:
        return record.unknown[record.rows]
    return ((record.sexes == "") & ~np.isin(record.labels, ["1", "2"]))[record.rows]


def _with_zeros(
    events: Side,
    people: Side,
    parts: tuple[np.ndarray, np.ndarray],
    silent: np.ndarray,
    keys: list[np.ndarray],
) -> tuple[Side, np.ndarray]:
    """With a row of 0 for each of the population's ``silent`` parts."""
    size, frame = len(events.values), events.table.frame
    new, rows = np.unique(parts[1][silent], return_index=True)
    rows = size + np.flatnonzero(silent)[rows]
    note(f"{events.table.name} has no row for {_named(people, silent)}, so there were none there.")
    taken, cells = np.append(np.arange(size), np.zeros(len(new), dtype=int)), {}
    for column, key in zip(events.keys, keys, strict=True):
        cell = dict(zip(key[:size], frame[column], strict=True))
        cells[column] = [*frame[column], *(cell[k] for k in key[rows])]
    table = replace(events.table, frame=frame.iloc[taken].assign(**cells))
    amounts = {name: np.pad(x, (0, len(new))) for name, x in events.figures.amounts.items()}
    figures = Figures(table, amounts, np.pad(events.figures.withheld, (0, len(new))))
    return replace(events, figures=figures), np.append(parts[0], new)


def _named(side: Side, rows: np.ndarray) -> str:
    named = (f"{key} {some(side.table.cite(key, rows), 4)}" for key in side.keys)
    return " and ".join(named) or "no figures"


def _limits(side: Side, open_age: int | None) -> tuple[np.ndarray, np.ndarray]:
    start, end = read_ages(side.table, side.age)
    grouped = group_ends(side.table, side.age, start, end)
    if grouped is not None:
        note(f"{side.table.name}: the ages were read as lower limits, up to {start.max()}+.")
    end = np.where(np.isnan(end), start + 1, end) if grouped is None else grouped
    return start, np.where((start == open_age) & (end.max() - 1 == open_age), np.inf, end)


def _opened(
    side: Side, start: np.ndarray, end: np.ndarray, first: np.ndarray, last: np.ndarray
) -> np.ndarray:
    """A last single age is open if the other table's open interval starts there."""
    top = start == start.max()
    is_single = (end[top] == start.max() + 1).all() and not side.are_records
    if not (is_single and np.isinf(last[first == start.max()]).any()):
        return end
    note(f"{side.table.name}: the last age was taken as {start.max()}+, as in the other file.")
    return np.where(top, np.inf, end)


def _common_limits(events: Side, *sides: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
    """The ages that no row of either table reaches across."""
    intervals = np.unique(np.vstack([np.column_stack(side) for side in sides]), axis=0)
    every = np.unique(intervals)
    limits = every[~((intervals[:, :1] < every) & (every < intervals[:, 1:])).any(axis=0)]
    if len(limits) < len(every) and not events.are_records:
        groups = some(
            [_label(a, b) for a, b in pairwise(limits) if ((a < every) & (every < b)).any()]
        )
        note(f"The files group ages differently, so both were summed to {groups}.")
    return limits


def _sums(
    side: Side,
    part: np.ndarray,
    start: np.ndarray,
    end: np.ndarray,
    limits: np.ndarray,
    shape: tuple[int, int],
) -> list[np.ndarray]:
    """By part and group: the figures, the width of what is withheld, and the years with a row."""
    own = cell_numbers(part, start, end)
    once = np.isin(np.arange(len(own)), np.unique(own, return_index=True)[1])
    order = np.flatnonzero(once)[np.lexsort((start[once], part[once]))]
    before, after = order[:-1], order[1:]
    if (wrong := (part[before] == part[after]) & (start[after] < end[before])).any():
        pair = np.isin(np.arange(len(own)), [before[wrong][0], after[wrong][0]])
        check_unbroken(side.table.rows(pair), side.age, start[pair], end[pair])
    cell = part * shape[1] + np.searchsorted(limits, start, side="right") - 1
    values = np.where(start >= FEW_LEFT, np.nan_to_num(side.values), side.values)
    by_row = values, side.figures.withheld, once * (end.clip(max=MAX_AGE) - start)
    return [np.bincount(cell, x, shape[0] * shape[1]).round(9).reshape(shape) for x in by_row]


def _gap(side: Side, part: np.ndarray, limits: np.ndarray, absent: np.ndarray) -> str:
    which, group = np.argwhere(absent)[0]
    place = f", for {_named(side, part == which)}" if side.keys else ""
    return (
        f"{side.table.name} lacks a row at age {_label(*limits[group : group + 2])}{place}. Add "
        "it, or keep the complete parts with --where."
    )


def _label(start: float, end: float) -> str:
    if np.isinf(end):
        return f"{start:.0f}+"
    return f"{start:.0f}" + (f"-{end - 1:.0f}" if end > start + 1 else "")


def pairs(first: Table, second: Table, own: list[str], other: list[str]) -> dict[str, str]:
    """For the first table's ``own`` columns, those among the second's ``other`` that hold the same
    thing: by title, by being the sex or the year, or by their values."""
    own, other = ([c for c in columns if not titles.is_metadata(c)] for columns in (own, other))
    by_title = {name_key(c): c for c in other if not re.fullmatch(r"column \d+", c)}
    found = {c: by_title[name_key(c)] for c in own if name_key(c) in by_title}
    for name in ("sex", "year"):
        a, b = _meaning(first, own, name), _meaning(second, other, name)
        if a and b and a not in found and b not in found.values():
            found[a] = b
    for a in (column for column in own if column not in found):
        words = _words(first, a)
        for b in (column for column in other if words and column not in found.values()):
            shared = words & (theirs := _words(second, b))
            if shared and 2 * len(shared) >= min(len(words), len(theirs)):
                found[a] = b
                break
    # Of a name and its code, one is enough, and the two files may word the other differently.
    for a in sorted(found, key=lambda a: _agreement(first, second, a, found[a])):
        rest = {c: found[c] for c in found if c != a}
        if any(_twins(first, a, c) and _twins(second, found[a], d) for c, d in rest.items()):
            found = rest
    return found


def alike(first: Table, a: str, second: Table, b: str) -> tuple[Table, Table]:
    """With one label in both for each value. A looser match than in case or spaces, as of ``007``
    with ``7``, must be one to one."""
    ours, theirs, usual = first.record(a), second.record(b), dict[str, str]()
    spellings = [
        {x: usual.setdefault(key, x) for x, key in zip(r.labels, _exact(r), strict=True)}
        for r in (ours, theirs)
    ]
    own, other = ({*each.values()} for each in spellings)
    loose = pd.DataFrame({"label": sorted(own ^ other)}, dtype=object)
    for _, (*pair,) in loose["label"].groupby([*map(_loose, loose["label"])]):
        if len(pair) == 2 and (pair[0] in own) != (pair[1] in own):
            one, another = sorted(pair, key=other.__contains__)
            spellings[1] = {x: one if y == another else y for x, y in spellings[1].items()}
            if not numbers.is_number(one):
                named = f", such as {another} with {one}" if one in first.quotable(a) else ""
                warning(f"In '{a}', labels that the files spell differently were joined{named}.")
    return first.labelled(a, spellings[0]), second.labelled(b, spellings[1])


def _exact(record: Column) -> list[str]:
    sexes = record.sexes if record.kind is Kind.SEX else [""] * len(record.labels)
    return [
        sex or ("total" if is_total(label, record.title) else spelling(label))
        for label, sex in zip(record.labels, sexes, strict=True)
    ]


def _loose(label: str) -> str:
    return name_key(str(codes.key(label)))


def _meaning(table: Table, columns: list[str], name: str) -> str | None:
    kind = Kind.SEX if name == "sex" else Kind.TIME
    found = titles.alike(name, columns) or [c for c in columns if table.kind(c) is kind]
    found = [c for c in found if not titles.part_of_year(c) or table.record(c).spans is not None]
    found = [c for c in found if re.search("(?i)death|occur", c)] or found
    return found[0] if len(found) == 1 else None


def _words(table: Table, column: str) -> set[str]:
    labels = table.record(column).labels
    named = (x for x in labels if x and not numbers.is_number(x) and not is_total(x, column))
    return set(map(name_key, named))


def _agreement(first: Table, second: Table, a: str, b: str) -> int:
    return len({*map(_loose, first.record(a).labels)} & {*map(_loose, second.record(b).labels)})


def _twins(table: Table, a: str, b: str) -> bool:
    one, other = table.record(a), table.record(b)
    return one.varies and one.follows(other) and other.follows(one)
