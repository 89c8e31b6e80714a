"""The columns whose groups draw on different names, and so must be compared within."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from uncounted.cousins.data import cross_matches
from uncounted.errors import InputError
from uncounted.escaping import argument
from uncounted.tables import Table
from uncounted.tables.notes import note, warning
from uncounted.tables.record import Column, Kind

BEYOND_CHANCE = 4
"""In standard deviations of the gain in chance matches, were a column unrelated to the names."""
WORTH_USING, WORTH_ASKING = 0.1, 0.5
"""The same gain, in standard errors of the number of cousins."""
DECADE = 10
LEAST_IN_LOCALITY = 30
"""The paper's equations seldom have a solution with fewer couples."""
SMALL_REGISTER = 200
"""With fewer couples, a few sets of siblings can make smaller groups than that look distinct."""


@dataclass(frozen=True)
class Names:
    """Two columns of names as tallies. Each item is a name in a ``row`` of the table."""

    row: np.ndarray
    name: np.ndarray
    his: np.ndarray
    hers: np.ndarray
    matches: np.ndarray

    @classmethod
    def of_pairs(cls, his: np.ndarray, hers: np.ndarray, counts: np.ndarray) -> "Names":
        """From each row's two names, with -1 for one unknown."""
        rows = np.flatnonzero((his >= 0) & (hers >= 0) & (counts > 0))
        his, hers, n = his[rows], hers[rows], counts[rows]
        same = n * (his == hers)
        tallies = np.append(n, 0 * n), np.append(same, n - same), np.append(same, 0 * n)
        return cls(np.tile(rows, 2), np.append(his, hers), *tallies)

    @property
    def unmatched(self) -> "Names":
        his, hers = self.his - self.matches, self.hers - self.matches
        return Names(self.row, self.name, his, hers, 0 * his)

    def sizes(self, groups: np.ndarray) -> np.ndarray:
        """The couples in each group, given each row's."""
        return np.bincount(groups[self.row], self.his, groups.max() + 1)

    def chance_matches(self, groups: np.ndarray) -> np.ndarray:
        """Likewise, the matches if they paired off at random."""
        width = self.name.max(initial=0) + 1
        entry, entries = pd.factorize(groups[self.row] * width + self.name)
        tallies = (np.bincount(entry, each) for each in (self.his, self.hers, self.matches))
        found = cross_matches(entries // width, *tallies)
        return np.pad(found, (0, groups.max() + 1 - len(found)))

    def split(self, groups: np.ndarray, by: np.ndarray) -> np.ndarray:
        """Each group divided further. Couples who would be alone stay together."""
        finer = pd.factorize(groups * (by.max() + 1) + by, sort=True)[0]
        is_alone = self.sizes(finer)[finer] < 2
        return pd.factorize(np.where(is_alone, -1 - groups, finer), sort=True)[0]


def choose(
    table: Table, names: Names, strata: np.ndarray, given: Sequence[str] | None, used: Sequence[str]
) -> tuple[list[str], np.ndarray]:
    """The columns to compare within, and each row's locality. Those ``given`` stand as they are."""
    localities, chosen = strata, list(given or ())
    for column in chosen:
        table.require(~table.blank(column), column, "a locality")
        table.note_near_twins(column, table.record(column).labels)
        localities = names.split(localities, _in_order(table.record(column)))
    if given is not None and not given:
        return chosen, localities

    candidates = {
        column: codes
        for column in table.columns
        if column not in (*used, *chosen) and (codes := _codes(table, names, column)) is not None
    }
    while gains := _gains(names, localities, candidates):
        column = max(gains, key=lambda each: gains[each])
        rivals = [c for c in chosen if _are_rivals(table, c, column)]
        if (given or rivals) and gains[column] < WORTH_ASKING:
            del candidates[column]
            continue
        if given:
            warning(
                f"{table.name}: the groups of '{column}' also draw on different names, which makes "
                f"every estimate too high. Add --within {argument(column)}."
            )
            break
        if rivals:
            both = " ".join(f"--within {argument(each)}" for each in (*chosen, column))
            raise InputError(
                f"{table.name}: the groups of '{rivals[0]}' draw on different names, and so do "
                f"those of '{column}'. Comparing within one or the other gives different answers. "
                f"Pass {both} if couples meet within both, or just the one within which they do."
            )
        chosen.append(column)
        localities = names.split(localities, candidates.pop(column))
    if chosen and not given:
        note(
            f"{table.name}: names differ by {' and '.join(chosen)}, so couples were compared "
            "within each group. Pass --within none to pool them, as the paper does."
        )
    return chosen, localities


def _are_rivals(table: Table, first: str, second: str) -> bool:
    """Time goes with any place, and a finer place refines a wider one."""
    is_time = Kind.TIME in (table.kind(first), table.kind(second))
    return not (is_time or table.record(first).follows(table.record(second)))


def _in_order(record: Column) -> np.ndarray:
    """Each row's label, numbered so that the order of the rows does not matter."""
    return pd.factorize(record.labels, sort=True)[0][record.rows]


def _codes(table: Table, names: Names, column: str) -> np.ndarray | None:
    """Each row's group, if the column has groups of whole couples. Times go by decade."""
    record = table.record(column)
    codes = _in_order(record)
    if table.kind(column) is Kind.TIME and record.spans is not None:
        codes = pd.factorize(record.spans[:, 0] // DECADE, sort=True, use_na_sentinel=False)[0][
            record.rows
        ]
    is_whole = not np.bincount(codes[names.row], names.his - names.hers).any()
    sizes = names.sizes(codes)
    if sizes.sum() < SMALL_REGISTER and sizes[sizes >= LEAST_IN_LOCALITY].sum() < sizes.sum() / 2:
        return None
    return codes if is_whole and 0 < codes.max() < sizes.sum() / 2 else None


def _gains(
    names: Names, localities: np.ndarray, candidates: dict[str, np.ndarray]
) -> dict[str, float]:
    """For each column that matters, how many standard errors it takes off the number of cousins.

    Only couples whose names differ are looked at, so a column that marks cousins gains nothing.
    """
    others = names.unmatched
    if not candidates or others.his.sum() < 2:
        return {}
    before, gains = others.chance_matches(localities).sum(), {}
    chance = max(before, 1) / others.his.sum()
    for column, codes in candidates.items():
        finer = others.split(localities, codes)
        gain, sizes = others.chance_matches(finer).sum() - before, others.sizes(finer)
        by_chance = np.sqrt(chance * (sizes / (sizes - 1).clip(1)).sum())
        in_errors = gain / np.sqrt(names.matches.sum() + 1)
        if gain > BEYOND_CHANCE * by_chance and in_errors > WORTH_USING:
            gains[column] = in_errors
    return gains
