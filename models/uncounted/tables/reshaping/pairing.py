"""Which columns two tables share, and their values in one spelling."""

import numpy as np
import pandas as pd

from uncounted.tables.cells import codes, name_key, numbers, titles
from uncounted.tables.columns.summing import cell_numbers, is_total, year_within
from uncounted.tables.table import Table


def pairs(first: Table, second: Table, own: list[str], other: list[str]) -> dict[str, str]:
    """For the first table's ``own`` columns, those among the second's ``other`` that hold the same
    thing: by title, by being the sex or the year, or by their values."""
    own, other = ([c for c in columns if not titles.is_metadata(c)] for columns in (own, other))
    by_title = {name_key(column): column for column in other}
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


def spelt(table: Table, column: str) -> np.ndarray:
    """Equal for ``F`` and ``women``, ``2020`` and ``2020-03-01``, ``007`` and ``7``."""
    rows, labels = pd.factorize(table.text(column))
    sexes = [titles.sex_of(label, labels[:5]) for label in labels[:5]]
    if len(labels) < 6 and (titles.is_sex(column) or {"female", "male"} <= set(sexes)):
        keys = [sex or name_key(label) for sex, label in zip(sexes, labels, strict=True)]
    elif (
        titles.is_dated(column) and is_by_year(labels) and (years := year_within(table, column))[0]
    ):
        return years.astype(object)
    else:
        keys = ["total" if is_total(x, column) else name_key(str(codes.key(x))) for x in labels]
    return np.array(keys, dtype=object)[rows]


def is_by_year(labels: np.ndarray) -> bool:
    return all(len(set(titles.YEAR.findall(label))) < 2 for label in labels)


def _meaning(table: Table, columns: list[str], name: str) -> str | None:
    found = titles.alike(name, columns)
    if name == "year":
        found = found or [column for column in columns if titles.is_dated(column)]
    else:
        found = found or [c for c in columns if {"female", "male"} <= set(spelt(table, c))]
    return found[0] if len(found) == 1 else None


def _words(table: Table, column: str) -> set[str]:
    labels = pd.unique(table.text(column))
    named = (x for x in labels if x and not numbers.is_number(x) and not is_total(x, column))
    return set(map(name_key, named))


def _agreement(first: Table, second: Table, a: str, b: str) -> int:
    return len(set(spelt(first, a)) & set(spelt(second, b)))


def _twins(table: Table, a: str, b: str) -> bool:
    one, other = (cell_numbers(table.text(column)) for column in (a, b))
    return bool(one.max() > 0 and (one == other).all())
