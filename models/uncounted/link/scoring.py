"""The probability that each pair is one person, given that no one is twice on a list.

Expectation and maximisation learn from the lists themselves how much each two overlap, how often
each column has each kind of error, and which spellings stand for one another.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd

from uncounted.link import blocking
from uncounted.link.fields import Field
from uncounted.link.profiles import Profiles
from uncounted.link.vocabulary import RATES, Level

_ROUNDS, _MESSAGES = 12, 5
_PRIOR_MATCHES = 50
_MOST_DIFFERENT = 0.02
"""A cap on the share of matches that differ wholly in a column, or relatives would raise it."""
_LEAST_UNMATCHED = 0.05
_SHORT = 5
_OVERWHELMING = 1000
"""The odds at which three or more columns outweigh a spelling that may be another name."""


def score(profiles: Profiles) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Pairs of profiles ``i`` and ``j``: those across lists, and those within one.

    ``odds`` are those of the pair taken alone; ``score`` allows for each record's other suitors.
    ``unlike`` marks a pair with a difference that may well be a different name.
    """
    i, j = blocking.candidates(profiles)
    across = profiles.source[i] != profiles.source[j]
    copies = profiles.size[i] * profiles.size[j] * across
    sizes = np.bincount(profiles.source, profiles.size)
    lists = profiles.source[i] * len(sizes) + profiles.source[j]
    columns = [_Column(field, i, j) for field in profiles.fields]
    namesake = np.prod([column.namesake for column in columns], axis=0)
    exact = profiles.exact_ratio(i, j) / (1 - (1 - profiles.crowding()) * namesake)
    marginals = _marginals(profiles, i, j)

    overlap = np.minimum.outer(sizes, sizes) / 2
    expected = np.zeros(len(i))
    for _ in range(_ROUNDS):
        alone = np.maximum(sizes[:, None] - overlap, _LEAST_UNMATCHED * sizes[:, None]) + 1
        prior = (overlap + 0.5) / (alone * alone.T)
        np.fill_diagonal(prior, 1 / sizes)
        odds = prior.ravel()[lists] * exact
        for column in columns:
            odds *= column.ratios(expected)
        chance = marginals(odds * across)
        expected = chance * copies
        one_way = np.bincount(lists, expected, prior.size).reshape(prior.shape).astype(float)
        overlap = one_way + one_way.T

    pairs = pd.DataFrame({"i": i, "j": j, "odds": odds, "score": chance})
    pairs["worst"] = np.max([column.level for column in columns], axis=0)
    outweighed = (odds > _OVERWHELMING) & (len(columns) > 2) & (pairs["worst"] < Level.DIFFERENT)
    pairs["unlike"] = np.any([column.unlike() for column in columns], axis=0) & ~outweighed
    return pairs[across], pairs[~across]


class _Column:
    """One column's comparisons of every pair."""

    def __init__(self, field: Field, i: np.ndarray, j: np.ndarray) -> None:
        self.words = field.words
        self.comparison = field.compare(i, j)
        self.level = self.comparison.level
        self.namesake = self.comparison.namesake / self.comparison.chance(RATES)
        self.unequal = np.flatnonzero((self.level > Level.SAME) & (self.level < Level.BLANK))
        self.rare, self.common = field.ordered(i[self.unequal], j[self.unequal])
        self.swap = pd.factorize(self.rare.astype(np.int64) * len(self.words) + self.common)[0]
        share = self.words.count / self.words.count.sum()
        lift = self.comparison.lift[self.unequal]
        self.swap_chance = 2 * share[self.rare] * share[self.common] * lift

    def ratios(self, expected: np.ndarray) -> np.ndarray:
        """Each pair's ratio, given the matches that each is thought to hold."""
        counts = np.bincount(self.level, expected, len(Level))[: Level.BLANK]
        rates = (counts + _PRIOR_MATCHES * RATES) / (counts.sum() + _PRIOR_MATCHES)
        rates[Level.DIFFERENT] = min(rates[Level.DIFFERENT], _MOST_DIFFERENT)
        ratios = self.comparison.ratio(rates)
        # Two spellings that many other matches exchange are variants, however far apart they look.
        own = self.words.by_list.shape[1]
        exchanges = np.bincount(self.swap, expected[self.unequal])[self.swap] - own
        learnt = exchanges / (counts.sum() + 1) / self.swap_chance
        ratios[self.unequal] = np.maximum(ratios[self.unequal], learnt)
        return ratios

    def unlike(self) -> np.ndarray:
        """Wholly different; or short or borne by others, and not much the rarer of the two."""
        words, rare, level = self.words, self.rare, self.level[self.unequal]
        short = words.length[self.common] <= _SHORT - (level == Level.SLIP)
        own_right = short | (words.others[rare] > 0)
        own_right &= 5 * words.count[rare] > words.count[self.common]
        unlike = np.zeros(len(self.level), dtype=bool)
        unlike[self.unequal] = (level == Level.DIFFERENT) | (own_right & (level > Level.SOUND))
        return unlike


def _marginals(
    profiles: Profiles, i: np.ndarray, j: np.ndarray
) -> Callable[[np.ndarray], np.ndarray]:
    """Belief propagation for a one-to-one matching. Each call goes on from the last."""
    n_lists = profiles.source.max() + 1
    left = pd.factorize(i * n_lists + profiles.source[j])[0]
    right = pd.factorize(j * n_lists + profiles.source[i])[0]
    size_i, size_j = profiles.size[i], profiles.size[j]
    free = np.ones(len(i))

    def rest(slot: np.ndarray, size: np.ndarray, claim: np.ndarray) -> np.ndarray:
        return 1 + np.maximum(np.bincount(slot, size * claim)[slot] - claim, 0)

    def update(odds: np.ndarray) -> np.ndarray:
        odds = np.minimum(odds, 1e12)  # Above this, a claim would swallow the 1 beside it.
        for _ in range(_MESSAGES):
            free[:] = 1 / rest(right, size_i, odds / rest(left, size_j, odds * free))
        claim = odds * free
        from_left = claim / (claim + rest(left, size_j, claim))
        return from_left / np.maximum(np.bincount(right, size_i * from_left)[right], 1)

    return update
