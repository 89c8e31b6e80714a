"""What the numbers of a table show about its columns. ``on`` marks each row's lists."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from uncounted.recapture.cells import Cells
from uncounted.tables import Table, cells
from uncounted.tables.cells.numbers import likeliest
from uncounted.tables.columns.summing import cell_numbers

MANY_EXPECTED = 7
"""Where this many are expected, finding none has a chance of about one in a thousand."""

_LEAST_ROWS = 5
_MANY_ROWS = 30
_NOT_COUNTS = re.compile(r"(.* )?(id|identifier|age|year)")


def row_sums(table: Table, marks: Mapping[str, np.ndarray]) -> list[str]:
    """The columns that add up two or more of the 0/1 columns, in every row."""
    if len(marks) < 2 or len(table.frame) < _LEAST_ROWS:
        return []
    on, found = np.column_stack([*marks.values()]).astype(float), []
    for column in (column for column in table.columns if column not in marks):
        if not all(0 <= likeliest(cell) <= len(marks) for cell in table.frame[column].head(50)):
            continue
        if np.isfinite(values := table.figures(column)).all():
            added = np.linalg.lstsq(on.T @ on, on.T @ values)[0] > 0.5
            found += (
                [column]
                if any((on @ w == values).all() for w in (added, np.ones(len(marks))))
                else []
            )
    return found


def could_be_counts(table: Table, column: str) -> bool:
    if _NOT_COUNTS.fullmatch(cells.name_key(column)):
        return False
    values = table.figures(column)
    known = values[np.isfinite(values)]
    if 2 * len(known) <= len(values) or known.min() < 0 or known.max() <= 1:
        return False
    serial = len(known) > 2 and (np.diff(known) == 1).all()
    return not serial and len(np.unique(known)) > 1


def counts_of_patterns(
    on: np.ndarray,
    others: Mapping[str, np.ndarray],
    possible: Sequence[str],
    strata: Sequence[np.ndarray],
) -> list[str]:
    """The ``possible`` columns of counts, if no pattern repeats: in a stratum, or else within the
    groups of other columns, where rows of people would have repeated many times."""
    if not possible:
        return []
    rows, pattern = len(on), cell_numbers(*on.T, *strata)
    if pattern.max() + 1 == rows:
        return list(possible)
    groups = {c: cell_numbers(values) for c, values in others.items()}
    groups = {c: codes for c, codes in groups.items() if codes.max() < rows / 2}
    labels = [column for column in groups if column not in possible]
    tried = [labels, *([*labels, c] for c in groups if c in possible), *([c] for c in labels)]
    for keys in ([groups[column] for column in columns] for columns in tried if columns):
        # Columns that tell the rows apart without the lists' help identify people.
        if cell_numbers(*keys, *strata).max() + 1 < rows == cell_numbers(pattern, *keys).max() + 1:
            alike = np.prod([((np.bincount(key) / rows) ** 2).sum() for key in (pattern, *keys)])
            if alike * rows**2 / 2 >= MANY_EXPECTED - 1:
                return [c for c in possible if not any(groups.get(c) is key for key in keys)]
    return []


def each_pattern_once(on: np.ndarray) -> bool:
    """Whether the rows are all the patterns of three or more lists, with none repeated."""
    complete = on.shape[1] > 2 and len(on) == 2 ** on.shape[1] - 1
    return bool(complete and cell_numbers(*on.T).max() + 1 == len(on))


def rows_are_people(on: np.ndarray, keys: Sequence[np.ndarray], counts: np.ndarray) -> bool:
    """Whether rows with counts other than 1 repeat too often for a table of counts."""
    repeats = len(on) - cell_numbers(*on.T, *keys).max() - 1
    if len(on) < _MANY_ROWS or (counts == 1).all():
        return False
    return bool(repeats > len(on) / 2 or (repeats and counts.sum() < len(on) / 2))


def derived(on: np.ndarray, counts: np.ndarray) -> list[int]:
    """The positions of the columns that follow from the others, as a copy or "on two or more" does.

    Of two that are alike, it is the later.
    """
    kept = (counts > 0) & on.any(axis=1)
    if not kept.any():
        return []
    pattern = cell_numbers(*on[kept].T)
    on = on[kept][np.unique(pattern, return_index=True)[1]]
    counts = np.bincount(pattern, counts[kept])
    found: list[int] = []
    # A set of dummies is named whole by `not_lists`.
    for column in sorted({*range(on.shape[1])} - {*_categories(on, counts)}, reverse=True):
        rest, own = np.delete(on, [*found, column], axis=1), on[:, column]
        # The first person with a pattern says nothing: only those after could have differed.
        shown = min((counts[side] - 1).sum() for side in (own, ~own)) >= _MANY_ROWS
        possible = shown and rest.shape[1] > 1 and rest.any(axis=1).all()
        if possible and cell_numbers(*rest.T).max() + 1 == len(on):
            found.insert(0, column)
    return found


def not_lists(on: np.ndarray, counts: np.ndarray) -> list[int]:
    """The positions of the columns that have no one on them alone, where a list would have many.

    A list's people whom the other lists missed are on it alone, and the other lists' overlap among
    its people says how many those should be. A trait is known only for people whom a list saw.
    """
    kept = (counts > 0) & on.any(axis=1)
    if on.shape[1] < 3 or not kept.any():
        return []
    pattern = cell_numbers(*on[kept].T)
    on = on[kept][np.unique(pattern, return_index=True)[1]]
    counts = np.bincount(pattern, counts[kept])
    categories = _categories(on, counts)
    rest = np.flatnonzero(on.any(axis=0) & ~np.isin(np.arange(on.shape[1]), categories))
    alone = on[on[:, rest].sum(axis=1) == 1][:, rest].any(axis=0)
    found = list(categories)
    for column in rest[~alone]:
        # Another trait among the lists would hide how many they miss.
        lists = rest[alone] if alone.sum() > 1 else rest[rest != column]
        members = on[:, column] & on[:, lists].any(axis=1)
        if _missed(on[members][:, lists], counts[members]) >= MANY_EXPECTED:
            found.append(int(column))
    return sorted(found) if on.shape[1] - len(found) > 1 else []


def _categories(on: np.ndarray, counts: np.ndarray) -> list[int]:
    """Neighbouring columns of which everyone has just one, as a region's dummies do."""
    width = on.shape[1]
    for size in range(2, width - 1) if counts.sum() >= _MANY_ROWS else ():
        for start in range(width - size + 1):
            run = list(range(start, start + size))
            one_each = (on[:, run].sum(axis=1) == 1).all() and on[:, run].any(axis=0).all()
            if one_each and np.delete(on, run, axis=1).any(axis=1).all():
                return run
    return []


def _missed(on: np.ndarray, counts: np.ndarray) -> float:
    """If the lists are independent. As in Chapman's estimate, one more person on all the lists
    keeps a small overlap from giving a large number."""
    on = on[:, on.any(axis=0)]
    if on.shape[1] < 2:
        return 0.0
    table = Cells(np.vstack([on, np.ones(on.shape[1])]).astype(np.int8), np.append(counts, 1))
    overlap = table.overlap(table.counts)
    return float(overlap.odds("petersen" if on.shape[1] == 2 else "independent") * overlap.seen)
