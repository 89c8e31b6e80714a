"""Rows of counts are summed: over what, and whether one of them is a total of the others.

The rows of one age are summed, or those of one pattern of lists or pair of names: ``ages`` stands
for any of these. A key is a column that tells such rows apart, such as year, sex or district.
"""

import json
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
import pandas as pd

from uncounted.escaping import argument
from uncounted.estimates import Comparison, Estimate
from uncounted.tables.cells import numbers
from uncounted.tables.cells.titles import YEAR, is_code_of, is_dated
from uncounted.tables.columns.wholes import aggregates, are_copies, find_total, is_total as is_total
from uncounted.tables.table import Table
from uncounted.words import series

LONG_SPAN = 20
"""Years further apart than this are not one period."""

_MOST_NAMED = 12


@dataclass(frozen=True)
class Summed:
    """The values of each key that rows were summed over. No name stands for no key at all.

    Of any but sexes and times only the number is kept, since nothing in a file tells a column of
    districts from one of clerks.
    """

    over: Mapping[str, Sequence[str] | int] = field(default_factory=dict)

    @classmethod
    def of(cls, table: Table, keys: Sequence[str], ages: np.ndarray | None = None) -> "Summed":
        over: dict[str, Sequence[str] | int] = {}
        for key in keys:
            record = table.record(key)
            over[key] = record.labels.tolist() if record.is_impersonal else len(record.labels)
        repeats = ages is not None and len(np.unique(ages)) < len(ages)
        return cls({"": []} if repeats and not over else over)

    @classmethod
    def from_attrs(cls, attrs: Mapping[str, str]) -> "Summed":
        return cls(json.loads(attrs.get("summed", "{}")))

    @property
    def attrs(self) -> dict[str, str]:
        return {"summed": json.dumps(self.over)} if self.over else {}

    @property
    def years(self) -> list[int]:
        """The calendar years that the keys name, in order."""
        dated = (v for key, v in self.over.items() if is_dated(key) and not isinstance(v, int))
        return sorted({int(year) for values in dated for year in YEAR.findall(" ".join(values))})

    def before(self, sentence: str) -> str:
        """The sentence, led by what was summed."""
        parts = [
            f"{key} ({_listed(values)})" if key else "repeated rows"
            for key, values in self.over.items()
        ]
        return f"Summed over {series(parts)}. {sentence}" if parts else sentence

    def add_rows(self, comparison: Comparison, method: str) -> None:
        """The same for programs, which read rows and not sentences."""
        for key, values in self.over.items():
            if key:
                number = values if isinstance(values, int) else len(values)
                comparison.add("summed_over", method, Estimate(number), key)
        if years := self.years:
            comparison.add("first_year", method, Estimate(years[0]))
            comparison.add("last_year", method, Estimate(years[-1]))


def summed_counts(
    table: Table, cells: np.ndarray, counts: np.ndarray, used: Collection[str]
) -> tuple[Summed, list[str]]:
    """What the rows of each cell are summed over, in a table that need not have every cell for
    every key, and warnings of people counted twice. A total among the rows is refused."""
    keys = find_keys(table, cells, used)
    # Where most cells are absent, a key has more values than any one cell has rows.
    groups = cell_numbers(cells, *map(table.text, keys))
    others = [column for column in table.columns if column not in (*used, *keys)]
    for column in sorted(others, key=lambda column: len(set(table.text(column)))):
        finer = cell_numbers(groups, values := table.text(column))
        if finer.max() > groups.max() and len(set(values)) < len(values):
            keys, groups = [*keys, column], finer
    needed = needed_keys(table, cells, keys)
    # Another column of figures, such as a percentage, has no value that is a total.
    labelled = [key for key in keys if not all(map(numbers.is_number, set(table.text(key))))]
    refuse_totals(table, cells, [key for key in keys if key in (*needed, *labelled)], [counts])
    dated = [key for key in labelled if is_dated(key)]
    summed = Summed.of(table, [key for key in keys if key in (*needed, *dated)], cells)
    return summed, [*_copies(table, cells, keys, counts), *overlaps(table, keys)]


def find_keys(table: Table, ages: np.ndarray, used: Collection[str]) -> list[str]:
    """The columns, beside those ``used``, that have few values and differ within an age."""
    _, copies = np.unique(ages, return_counts=True)
    keys: list[str] = []
    for column in table.columns if copies.max() > 1 else ():
        if column in used or is_code_of(column, keys):
            continue
        rows, values = pd.factorize(table.text(column))
        few = len(values) <= 2 * copies.max() or (
            len(values) <= len(rows) / 2 and np.mean([*map(numbers.is_number, values)]) < 0.5
        )
        if few and cell_numbers(ages, rows).max() >= len(copies):
            keys.append(column)
    return keys


def needed_keys(
    table: Table, ages: np.ndarray, keys: Sequence[str], kept: Collection[str] = ()
) -> list[str]:
    """Without the keys that the others imply, such as a region beside its districts, or a flag."""
    if len(keys) < 2:
        return list(keys)
    values = {key: table.record(key).rows for key in keys}
    cells = cell_numbers(ages, *values.values()).max()
    # A true key has each of its values at every age, so the patchiest go first.
    filled = {key: (cell_numbers(ages, v).max() + 1) / (v.max() + 1) for key, v in values.items()}
    for key in sorted(keys, key=lambda key: (filled[key], -keys.index(key))):
        rest = [v for other, v in values.items() if other != key]
        if cell_numbers(ages, *rest).max() == cells and not (
            key in kept or table.record(key).holds_years
        ):
            del values[key]
    return list(values)


def cell_numbers(*columns: np.ndarray) -> np.ndarray:
    """A number from 0 for each combination of values, by row."""
    cells = np.zeros(len(columns[0]), dtype=np.int64)
    for column in columns:
        rows, values = pd.factorize(column)
        cells = pd.factorize(cells * len(values) + rows)[0]
    return cells


def refuse_totals(
    table: Table,
    ages: np.ndarray,
    keys: Sequence[str],
    amounts: Sequence[np.ndarray] = (),
    are_strata: bool = False,
) -> None:
    """Stop at a key's value that is a total: by its name, or as it is the others' sum in every one
    of the ``amounts``, age by age. Of keys that ``are_strata``, the user wants the other values."""
    for key in keys:
        rows, labels = table.record(key).rows, table.record(key).labels
        sums = aggregates(table.record(key), cell_numbers(ages), amounts)
        found = find_total(key, labels, rows, cell_numbers(ages), amounts)
        if found is None and not sums.any():
            continue
        is_whole, found = found is not None, int(sums.argmax()) if found is None else found
        alone = argument(f"{key}={labels[found]}")
        advice = f"Keep it alone with --where {alone}, or pass --by {argument(key)}."
        if are_strata or not (labels[found] and is_whole):
            parts = [x for x in labels[~sums] if x != labels[found] and not is_total(x, key)]
            advice = "Remove those rows, or name the others with --where."
            may_name = are_strata or set(parts) <= set(table.quotable(key))
            if may_name and 0 < len(parts) <= _MOST_NAMED and "," not in "".join(parts):
                advice = f"Keep the others with --where {argument(key + '=' + ','.join(parts))}."
        marked = f"marked '{labels[found]}'" if labels[found] else "left blank"
        table.fail(
            int(np.argmax(rows == found)),
            f"the rows {marked} are a total of other rows, and summing them all would count "
            f"everyone twice. {advice}",
            key,
        )


def summing_notes(
    table: Table, ages: np.ndarray, summed: Summed, expected: Collection[str] = ()
) -> Iterator[str]:
    """Warn of a key that is no year and not ``expected``, of distant years, and of no key."""
    keys = [key for key in summed.over if key]
    for key in keys:
        if key not in expected and not table.record(key).holds_years:
            yield (
                f"The rows of each age were summed over {key} ({_listed(summed.over[key])}). "
                f"For a table each, pass --by {argument(key)}."
            )
        elif (years := Summed({key: summed.over[key]}).years) and years[-1] - years[0] > LONG_SPAN:
            latest = argument(f"{key}={max(table.text(key))}")
            yield (
                f"Years from {years[0]} to {years[-1]} were summed, and the result describes none "
                f"of them. Choose some, as in --where {latest}, or pass --by {argument(key)}."
            )
    yield from overlaps(table, keys)
    cells = cell_numbers(ages, *map(table.text, keys))
    if cells.max() + 1 < len(cells) and (not table.origin.cut or table.origin.has_repeats):
        yield (
            f"Row {table.frame.index[pd.Series(cells).duplicated().argmax()]} repeats an age, and "
            "no other column tells the rows apart. They were summed."
        )


def _copies(
    table: Table, cells: np.ndarray, keys: Sequence[str], counts: np.ndarray
) -> Iterator[str]:
    """Warn of the same people given again: under each value of a key, or in rows pasted twice."""
    twice = "They were summed, which counts people more than once if they are the same people"
    for key in keys:
        rows, labels = pd.factorize(table.text(key))
        if are_copies(rows, cells, counts):
            one = argument(f"{key}={labels[0] if table.record(key).is_impersonal else 'VALUE'}")
            yield (
                f"Every value of {key} has the very same counts. {twice}: keep one, as in "
                f"--where {one}."
            )
            return
    alike = pd.Series(cell_numbers(cells, *map(table.text, keys)))
    if are_copies(alike.groupby(alike).cumcount().to_numpy(), alike.to_numpy(), counts):
        yield f"Every row is repeated, with the same count. {twice}: remove the repeats."


def overlaps(table: Table, keys: Sequence[str]) -> Iterator[str]:
    """Warn of periods that share years. One may end in the year in which the next starts."""
    for key in filter(is_dated, keys):
        dated = ((YEAR.findall(label), label) for label in table.record(key).labels)
        spans = sorted((min(years), max(years), label) for years, label in dated if years)
        for (start, end, one), (later, until, other) in pairwise(spans):
            if later < end and (start, end) != (later, until):
                yield (
                    f"The periods {one} and {other} overlap, so together they count some people "
                    f"twice. Choose among them, as in --where {argument(f'{key}={spans[-1][2]}')}, "
                    f"or pass --by {argument(key)}."
                )
                break


def _listed(values: Sequence[str] | int) -> str:
    """Years as their range, and other values as the first few."""
    if isinstance(values, int):
        return f"{values:,} values"
    if not all(map(YEAR.match, values)):
        dated = [YEAR.findall(value) for value in values if value]
        years = sorted({year for found in dated for year in found})
        if len(values) > 4 and len(years) > 1 and all(dated):
            return f"{len(values)} values from {years[0]} to {years[-1]}"
        return series([value or "blank" for value in values], 4)
    values = sorted(values)
    if len(values) < 3:
        return series(values)
    unbroken = all(map(str.isdecimal, values)) and int(values[-1]) - int(values[0]) < len(values)
    return ("" if unbroken else f"{len(values)} values from ") + f"{values[0]} to {values[-1]}"
