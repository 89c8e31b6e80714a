"""The probability that each pair is one person, given that no one is twice on a list.

Expectation and maximisation learn from the lists themselves how much each two overlap, how often
each column has each kind of error, and which spellings stand for one another.

Relatives: different people who share most columns by nature.

Brothers agree on father, grandfather and family, which makes those three weak evidence.
Two records of one list are different people. The pairs within the lists therefore show how often
different people share each set of columns, beyond chance.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from uncounted.link import blocking, swaps
from uncounted.link.codes import combine
from uncounted.link.data import Records
from uncounted.link.fields import Comparison, Field
from uncounted.link.profiles import Profiles
from uncounted.link.vocabulary import RATES, Level

_MESSAGES = 5
_ROUNDS, _WORK = (12, 40), 1e6
"""The fewest and most rounds of learning, and between them the pairs to score in all."""
_PRIOR_MATCHES = 50
_LEAST_UNMATCHED = 0.05
_SHORT = 5
_OVERWHELMING = 100
"""The odds at which three or more columns outweigh a spelling that may be another name."""
_FEW_UNSEEN = 0.003
_IMAGINED = 20_000
_LEAST_MIRRORED = 0.1
_MOST_SETS = 16
_PRIOR_PAIRS = 1
"""Imagined pairs that differ in each column alone, as short lists may show none."""


@dataclass(frozen=True, eq=False)
class Scores:
    across: pd.DataFrame
    """Profiles ``i`` and ``j`` of different lists. ``odds`` are those of the pair taken alone, and
    ``ratio`` the part of them that its cells give; ``score`` allows for each record's other
    suitors. ``unlike`` marks a difference that may well be a different name."""
    within: pd.DataFrame
    rates: list[np.ndarray]
    """Each column's share of true matches at each level."""
    unseen: float
    """The share of true matches that such errors would hide from the search."""


def score(profiles: Profiles) -> Scores:
    """Search, and learn the lists' errors. If those would hide many matches, search further."""
    search = blocking.Search.usual(profiles)
    pairs = blocking.candidates(profiles, search)
    scores = _learn(profiles, search, *pairs)
    if scores.unseen > _FEW_UNSEEN:
        search = search.deeper(profiles, scores.rates)
        scores = _learn(profiles, search, *blocking.candidates(profiles, search, pairs))
    return scores


def with_mirrored(records: Records, profiles: Profiles, scores: Scores) -> Scores:
    """With the unmatched pairs that are equal but for two names in each other's columns.

    Their score is the share of such pairs that those within the lists do not account for.
    """
    block = combine([np.zeros(len(records), dtype=np.int64), *records.classes])
    found = [*swaps.mirrored({column: records.compared[column] for column in records.on}, block)]
    if not found:
        return scores
    i, j = np.sort(profiles.of_record[pd.concat(found).to_numpy()], axis=1).T
    across, sizes, known = profiles.source[i] != profiles.source[j], records.sizes, scores.across
    by_chance = ((~across).sum() + 1) * (sizes.sum() ** 2 / (sizes @ sizes) - 1)
    chance = max(1 - by_chance / (across.sum() + 1), _LEAST_MIRRORED)
    likely = known[known["score"] > _LEAST_MIRRORED]

    def slots(a: Any, b: Any) -> np.ndarray:
        return np.array([a, b]) * len(sizes) + profiles.source[np.array([b, a])]

    free = across & ~np.isin(slots(i, j), slots(likely["i"], likely["j"])).any(axis=0)
    odds = chance / (1 - chance)
    prior = (likely["odds"] / likely["ratio"]).median() if len(likely) else 1 / sizes.max()
    new = pd.DataFrame({"i": i[free], "j": j[free]}).assign(
        ratio=odds / prior, odds=odds, score=chance, worst=Level.PART, unlike=True, mirrored=True
    )
    both = pd.concat([new, known], ignore_index=True).drop_duplicates(["i", "j"])
    return replace(scores, across=both)


def _learn(profiles: Profiles, search: blocking.Search, i: np.ndarray, j: np.ndarray) -> Scores:
    across = profiles.source[i] != profiles.source[j]
    copies = profiles.size[i] * profiles.size[j]
    sizes = np.bincount(profiles.source, profiles.size)
    lists = profiles.source[i] * len(sizes) + profiles.source[j]
    columns = [
        _Column(*own, i, j) for own in zip(profiles.fields, profiles.compare(i, j), strict=True)
    ]
    namesake = np.prod([column.namesake for column in columns], axis=0)
    frequencies = [column.frequency for column in columns]
    exact = profiles.exact_ratio(i, j)
    marginals = _marginals(profiles, i, j)

    overlap = np.minimum.outer(sizes, sizes) / 2
    expected = np.zeros(len(i))
    kin = Kin(
        [c.ratios(expected) for c in columns], copies * ~across, float(sizes @ (sizes - 1) / 2)
    )
    for _ in range(int(np.clip(_WORK / (len(i) + 1), *_ROUNDS))):
        alone = np.maximum(sizes[:, None] - overlap, _LEAST_UNMATCHED * sizes[:, None]) + 1
        prior = (overlap + 0.5) / (alone * alone.T)
        np.fill_diagonal(prior, 1 / sizes)
        ratios = [column.ratios(expected) for column in columns]
        ratio = exact * np.prod(ratios, axis=0) / kin.update(exact, ratios, frequencies)
        ratio /= 1 - (1 - profiles.crowding(kin.namesakes)) * namesake
        odds = prior.ravel()[lists] * ratio
        chance = marginals(odds * across)
        expected = chance * copies
        one_way = np.bincount(lists, expected, prior.size).reshape(prior.shape).astype(float)
        overlap = one_way + one_way.T

    pairs = pd.DataFrame({"i": i, "j": j, "ratio": ratio, "odds": odds, "score": chance})
    pairs["worst"] = np.max([column.level for column in columns], axis=0)
    outweighed = (odds > _OVERWHELMING) & (len(columns) > 2)
    pairs["unlike"] = np.any([column.unlike() for column in columns], axis=0) & ~outweighed
    pairs["mirrored"] = False
    unseen = _unseen(search, columns, exact, expected, profiles, prior[0, 1])
    return Scores(pairs[across], pairs[~across], [c.rates(expected) for c in columns], unseen)


def _unseen(
    search: blocking.Search,
    columns: list["_Column"],
    exact: np.ndarray,
    expected: np.ndarray,
    profiles: Profiles,
    prior: float,
) -> float:
    """Imagine matches that take each column from another real one, and ask if each would be found.

    A match with its names still swapped is hidden too, unless the other columns carry it.
    """
    if expected.sum() < 1:
        return 0.0
    rng = np.random.default_rng(0)
    picks = rng.choice(len(expected), (len(columns) + 1, _IMAGINED), p=expected / expected.sum())
    ratio, group, agreeing = exact[picks[-1]], len(profiles) / exact[picks[-1]], np.zeros(_IMAGINED)
    sorted_near, parts = np.zeros(_IMAGINED, dtype=bool), []
    for column, rates, at in zip(columns, search.rates, picks, strict=False):
        keyed = column.level[at] <= Level.PART
        parts.append(column.comparison.ratio(rates)[at])
        ratio *= parts[-1]
        group *= np.where(keyed, column.frequency[at], 1)
        agreeing += keyed
        sorted_near |= ~keyed & (column.level[at] < Level.DIFFERENT)
    met = np.minimum(2 * search.window / group, 1)
    met = np.where(agreeing == len(columns), 1, np.maximum(met, sorted_near / 2))
    found = met * (agreeing >= min(search.agreeing)) * (ratio > search.floor)
    hidden = 1 - found.mean()
    for pair, share in profiles.still_swapped.items():
        spoilt = np.prod([columns[n].rates(expected)[Level.DIFFERENT] / parts[n] for n in pair], 0)
        hidden += 2 * share * np.mean(1 / (1 + prior * ratio * spoilt))
    return hidden


class _Column:
    """One column's comparisons of every pair."""

    def __init__(self, field: Field, comparison: Comparison, i: np.ndarray, j: np.ndarray) -> None:
        self.words = field.words
        self.comparison = comparison
        self.level = self.comparison.level
        self.namesake = self.comparison.namesake / self.comparison.chance(RATES)
        self.frequency = np.maximum(field.local[i], field.local[j])
        self.unequal = np.flatnonzero((self.level > Level.SAME) & (self.level < Level.BLANK))
        self.rare, self.common = field.ordered(i[self.unequal], j[self.unequal])
        self.swap = pd.factorize(self.rare.astype(np.int64) * len(self.words) + self.common)[0]
        share = self.words.count / self.words.count.sum()
        lift = self.comparison.lift[self.unequal]
        self.swap_chance = 2 * share[self.rare] * share[self.common] * lift

    def rates(self, expected: np.ndarray) -> np.ndarray:
        counts = np.bincount(self.level, expected, len(Level))[: Level.BLANK].astype(float)
        # A column with no other errors has no double slips: such pairs are different names.
        double = slice(Level.TWO, Level.DIFFERENT)
        others = counts[Level.SOUND : Level.TWO].sum() + counts[Level.DIFFERENT]
        counts[double] = np.minimum(counts[double], 2 * others)
        return (counts + _PRIOR_MATCHES * RATES) / (counts.sum() + _PRIOR_MATCHES)

    def ratios(self, expected: np.ndarray) -> np.ndarray:
        """Each pair's ratio, given the matches that each is thought to hold."""
        ratios = self.comparison.ratio(self.rates(expected))
        # Two spellings that many other matches exchange are variants, however far apart they look.
        own = self.words.by_list.shape[1]
        exchanges = np.bincount(self.swap, expected[self.unequal])[self.swap] - own
        learnt = exchanges / (expected @ (self.level != Level.BLANK) + 1) / self.swap_chance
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


class Kin:
    """A mixture for pairs of different people: strangers, and relatives of each kind.

    ``within`` is the number of pairs of records on one list that each scored pair stands for, and
    ``possible`` the number of all such pairs.
    """

    def __init__(self, ratios: Sequence[np.ndarray], within: np.ndarray, possible: float) -> None:
        self._within, self._possible = within, max(possible, 1)
        every = (1 << len(ratios)) - 1
        agreeing = sum((ratio > 1) << n for n, ratio in enumerate(ratios))
        counts = np.bincount(agreeing, within, every + 1).astype(float)
        self._prior = np.zeros(every + 1)
        self._prior[[every ^ (1 << n) for n in range(len(ratios))]] = _PRIOR_PAIRS
        counts += self._prior
        counts[[0, every]] = 0
        sets = np.lexsort((-counts, -self._prior))[:_MOST_SETS]
        self._share = {int(s): counts[s] / self._possible for s in sets if counts[s]}
        self.namesakes = 0.0
        """The pairs of relatives within the lists who would agree in the rest by chance."""

    def update(
        self, exact: np.ndarray, ratios: Sequence[np.ndarray], frequencies: Sequence[np.ndarray]
    ) -> np.ndarray:
        """How much likelier each pair is among different people than among strangers alone."""
        lift, at = np.ones(len(exact)), np.flatnonzero(self._within)
        parts = {}
        for shared, share in self._share.items():
            part = share * exact
            for n, ratio in enumerate(ratios):
                if shared >> n & 1:
                    part *= ratio
            lift += part
            parts[shared] = part[at]
        self.namesakes = 0.0
        for shared, part in parts.items():
            pairs = part / lift[at] * self._within[at]
            self._share[shared] = (pairs.sum() + self._prior[shared]) / self._possible
            rest = [f[at] for n, f in enumerate(frequencies) if not shared >> n & 1]
            self.namesakes += pairs @ np.prod(rest, axis=0)
        return lift
