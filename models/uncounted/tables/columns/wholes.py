"""A column's value whose rows hold those of its other values, as ``T`` holds ``F`` and ``M``."""

import re
from collections.abc import Sequence
from itertools import combinations

import numpy as np

from uncounted.tables.cells import name_key, titles
from uncounted.tables.record import Column, Kind
from uncounted.tables.shaping import totals

_TOTALS = {"all", "both", "both sexes", "persons", "all persons", "all causes", "ambos sexos"}
# These could be categories too, so their counts must bear them out.
_MAYBE_TOTAL = re.compile(
    r"t|tot|tl|btsx|m ?f|sum|overall|persons|combined|national|ensemble|gesamt|ambos|tod[oa]s"
    r"|(all|both|total|whole)( .*)?|.* total"
)
_EVERY_CAUSE = re.compile(r"a00 ?[-–] ?[yz]\d\d\b.*|a-r_v-y")
_BEYOND_CHANCE = 20
_MOST_REGRESSED, _MOST_PARTS = 60, 12
_UNION = re.compile(r"(EU|EA|EEA)\d\d(_\d{4})?|EFTA|DE_TOT")
_TOLERANCE = 0.01
_ROUNDING = 0.02


def is_total(label: str, column: str) -> bool:
    """By its name alone."""
    word = label.casefold()
    by_sex = titles.is_sex(column) and titles.sex_of(label) == "total"
    return by_sex or word in _TOTALS or (totals.is_label(label) and word != "average")


def find_total(
    column: str,
    labels: np.ndarray,
    rows: np.ndarray,
    cells: np.ndarray,
    amounts: Sequence[np.ndarray],
) -> int | None:
    """The position of a label that is a total, by its name or in every one of the ``amounts``.

    ``rows`` has each row's label, and ``cells`` numbers the rows that get summed together.
    """
    if len(labels) < 2:
        return None
    amounts = [np.nan_to_num(amount) for amount in amounts]
    sizes = np.bincount(rows, amounts[0]) if amounts else np.zeros(len(labels))
    for position, label in enumerate(labels):
        # "Both" is also a category, as of parents alive, and is then no larger than the rest.
        category = label.casefold() == "both" and not titles.is_sex(column)
        if is_total(label, column) and not (category and sizes[position] < sizes.max()):
            return position
    # The codes of COVID-19 start with U, and may have been added beside the older range.
    causes = [label.casefold() for label in labels]
    every = [position for position, cause in enumerate(causes) if _EVERY_CAUSE.fullmatch(cause)]
    if every and sum(not cause.startswith("u") for cause in causes) > 1:
        return every[0]
    if len(labels) < 3 or not sizes.any():
        return None

    def sides(position: int) -> list[tuple[np.ndarray, np.ndarray]]:
        own = rows == position
        return [(np.bincount(cells, a * own), np.bincount(cells, a * ~own)) for a in amounts]

    for position, label in enumerate(labels):
        if label.casefold() == "average" and all(
            np.allclose(own, rest / (len(labels) - 1), _TOLERANCE, 0.5)
            for own, rest in sides(position)
        ):
            return position
    second, largest = map(int, np.argsort(sizes)[-2:])
    pairs = sides(largest)
    if _MAYBE_TOTAL.fullmatch(name_key(labels[largest])) and all(_could_hold(*p) for p in pairs):
        return largest
    few = all(own.sum() < _BEYOND_CHANCE and not (own % 1).any() for own, _ in pairs)
    if few or np.count_nonzero(sizes) < 3:
        return None
    # With subtotals, the rest add up to it two or three times.
    times = round(sizes.sum() / sizes[largest]) - 1
    exactly = all(np.count_nonzero(own) > 2 and (own == rest).all() for own, rest in pairs)
    stands_out = sizes[largest] > (1 + _ROUNDING) * sizes[second] and 1 <= times <= 3
    nearly = stands_out and all(_mostly_equal(times * own, rest) for own, rest in pairs)
    return largest if exactly or nearly else None


def aggregates(record: Column, cells: np.ndarray, amounts: Sequence[np.ndarray]) -> np.ndarray:
    """By label, whether it holds others: as the code XA1 holds XA11 and XA12, as EU27_2020 holds
    countries, or as its counts are exactly their sum."""
    labels, rows = record.labels, record.rows
    found = np.array([bool(_UNION.fullmatch(label)) for label in labels])
    if not amounts or len(labels) < 3 or record.kind is Kind.TIME:
        return found & (not found.all())
    sizes = np.column_stack([np.bincount(rows, np.nan_to_num(amount)) for amount in amounts])
    found |= _heads_of_codes(labels, sizes)
    found[subtotals(rows, cells, amounts[0])] = True
    if len(labels) <= min(_MOST_REGRESSED, cells.max()):
        found |= _sums_of_any(rows, cells, amounts[0], found)
    return found & (not found.all())


def _heads_of_codes(labels: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """The codes that are as large as those which start with them."""
    position = {label: n for n, label in enumerate(labels) if re.fullmatch(r"[A-Z\d._-]+", label)}
    below, parts = np.zeros(sizes.shape), np.zeros(len(labels))
    for label, n in position.items():
        starts = (label[:k] for k in range(len(label) - 1, 0, -1))
        if (parent := next((position[x] for x in starts if x in position), None)) is not None:
            below[parent] += sizes[n]
            parts[parent] += 1
    gaps = np.abs(below - sizes) / sizes.clip(1)
    heads = (parts > 0) & (gaps.max(axis=1) <= np.where(parts > 1, _ROUNDING, 0))
    # By chance a district 1 is as large as the districts 10 and 11, but not most such sets.
    return heads & (heads.sum() > max(1, np.count_nonzero(parts) / 2)) & (parts[heads] > 1).any()


def _sums_of_any(
    rows: np.ndarray, cells: np.ndarray, counts: np.ndarray, known: np.ndarray
) -> np.ndarray:
    """In any order: regression on the smaller labels gives each of the parts a weight of 1."""
    table, found = np.zeros((len(known), cells.max() + 1)), known.copy()
    np.add.at(table, (rows, cells), np.nan_to_num(counts))
    sizes = table.sum(axis=1)
    for label in (n for n in np.argsort(sizes) if np.count_nonzero(table[n] > 4) > 9):
        smaller = table[~found & (sizes < sizes[label])]
        parts = smaller[np.linalg.lstsq(smaller.T, table[label])[0] > 0.9]
        found[label] |= len(parts) > 1 and np.allclose(parts.sum(axis=0), table[label], rtol=0)
    return found


def subtotals(rows: np.ndarray, cells: np.ndarray, counts: np.ndarray) -> list[int]:
    """The labels whose counts are, cell by cell, the sum of a run of others, as a region's are of
    its districts. They must be too many for chance to have done it."""
    counts = np.nan_to_num(counts).round().clip(0)
    weights = np.random.default_rng(0).integers(1, 2**24, cells.max() + 1)
    digest = np.bincount(rows, counts * weights[cells])
    pairs, pair = np.unique(rows * len(weights) + cells, return_inverse=True)
    rarity = np.bincount(pairs // len(weights), np.log1p(2 * np.pi * np.bincount(pair, counts)) / 2)
    filled = np.flatnonzero(digest)
    ends, found = np.append(0, digest[filled].cumsum()), []
    for label in filled[rarity[filled] > np.log(1e4 * len(filled) ** 2 + 1)]:
        last = np.searchsorted(ends, ends + digest[label]).clip(max=len(filled))
        for first in np.flatnonzero(ends[last] == ends + digest[label]):
            if last[first] > first + 1:
                run = np.isin(rows, filled[first : last[first]])
                if not np.bincount(cells, counts * (1 * run - (rows == label))).any():
                    found.append(int(label))
                    break
    return found


def are_copies(rows: np.ndarray, cells: np.ndarray, counts: np.ndarray) -> bool:
    """Whether every label has the same counts, cell by cell, as if each held all the people."""
    first = np.bincount(cells, counts * (rows == 0))
    if not rows.any() or first.sum() < _BEYOND_CHANCE or np.count_nonzero(first) < 3:
        return False
    others = range(1, rows.max() + 1)
    return all((np.bincount(cells, counts * (rows == label)) == first).all() for label in others)


def _could_hold(stated: np.ndarray, parts: np.ndarray) -> bool:
    """A total may be rounded, and may exceed its parts a little by those of no known group."""
    short = np.maximum(parts - stated, 0).sum()
    return bool(short <= _ROUNDING * parts.sum() and stated.sum() <= 1.25 * parts.sum())


def _mostly_equal(stated: np.ndarray, parts: np.ndarray) -> bool:
    shown = stated + parts > 0
    close = np.abs(stated - parts) <= _TOLERANCE * parts
    return bool(shown.sum() >= 3 and close[shown].mean() >= 0.8)


def nearest_sum(target: np.ndarray, parts: Sequence[np.ndarray], fewest: int) -> float:
    """How near ``fewest`` or more of the parts can add up to the target, as a share of it."""
    parts = [part for part in parts if part.any()][:_MOST_PARTS]
    groups = (group for n in range(fewest, len(parts) + 1) for group in combinations(parts, n))
    gap = min((np.abs(sum(group) - target).sum() for group in groups), default=np.inf)
    return float(gap / max(target.sum(), 1e-9))
