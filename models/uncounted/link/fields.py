"""How much likelier two spellings are if they are one person's than if they are two people's.

With a the commoner spelling and b the rarer, the ratio is P(b written for a) / P(b). Someone else
can be written as b in three ways, and `Comparison` keeps them apart:

- they bear a, or another name close to b, and were misspelt;
- they bear b itself, as other records show that people do;
- they bear a name that the lists do not otherwise hold, and it happens to be this close to a.

So a rare name counts for more than a common one, and a spelling that other people bear is not
taken for a slip of the finger.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from uncounted.link import vocabulary
from uncounted.link.vocabulary import RATES, Level, Vocabulary

_SAMPLE = 200_000
_LONGEST = 12
_LEAST_NOVEL = 0.05
_EVIDENT = 0.2


@dataclass(frozen=True, eq=False)
class Comparison:
    """Pairs of spellings. The chances are of someone else's, for each way to err at that level."""

    level: np.ndarray
    namesake: np.ndarray
    """The frequency of the name that both spellings would stand for."""
    misspelt: np.ndarray
    borne: np.ndarray
    novel: np.ndarray
    lift: np.ndarray
    """How much commoner the name is, given the columns before it."""

    def chance(self, rates: np.ndarray) -> np.ndarray:
        rate = np.append(rates, 1)[self.level]
        return np.maximum(self.misspelt, self.borne / rate) + self.novel / rate

    def ratio(self, rates: np.ndarray = RATES) -> np.ndarray:
        """``rates`` has the share of true matches at each level."""
        spelt_right = np.where(self.level == Level.DIFFERENT, 1, np.sqrt(rates[Level.SAME]))
        ratio = spelt_right / (self.chance(rates) * self.lift)
        return np.where(self.level == Level.BLANK, 1, ratio)


class Field:
    """A column that is compared loosely.

    ``value`` is each profile's spelling, and ``local`` its frequency among people who are like the
    profile in the columns before this one. ``ties`` has the factor in it that each of those loose
    columns accounts for.
    """

    def __init__(
        self,
        words: Vocabulary,
        value: np.ndarray,
        local: np.ndarray,
        ties: Mapping[int, np.ndarray],
    ) -> None:
        self.words, self.value, self.local, self._ties = words, value, local, ties
        self.origins = vocabulary.find(words)
        self._misspelt = np.bincount(self.origins["typed"], self.origins["weight"], len(words))

        best = self.origins.drop_duplicates("typed")
        best = best[words.count[best["meant"]] >= 2 * words.count[best["typed"]]]
        self._origin, self._trust = np.full(len(words), -1), np.zeros(len(words))
        self._origin[best["typed"]] = best["meant"]
        self._trust[best["typed"]] = (
            best["weight"] / np.maximum(self._misspelt, words.others)[best["typed"]]
        )
        one_error = words.levels(np.arange(len(words)), np.maximum(self._origin, 0)) < Level.TWO
        self._novel = _closeness(words, ~(one_error & (self._trust > _EVIDENT)))

    def ordered(self, i: np.ndarray, j: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The rarer and the commoner spelling of each pair of profiles."""
        a, b = self.value[i], self.value[j]
        count = self.words.count
        swap = (count[a] > count[b]) | ((count[a] == count[b]) & (a < b))
        return np.where(swap, b, a), np.where(swap, a, b)

    def compare(self, i: np.ndarray, j: np.ndarray, before: Sequence[Comparison]) -> Comparison:
        words = self.words
        rare, common = self.ordered(i, j)
        level = words.levels(rare, common)
        near = level < Level.DIFFERENT
        namesake = words.frequency[common] * near
        misspelt, borne, novel = namesake.copy(), np.zeros(len(i)), 1.0 - near

        at = np.flatnonzero(near & (level != Level.SAME))
        rare, common, how = rare[at], common[at], level[at]
        ways, rate = words.ways(how, common, rare), RATES[how]
        # Numbers have few ways to differ, and would otherwise get chances above 1.
        misspelt[at] = np.clip(ways * self._misspelt[rare] / rate, namesake[at], 1)
        borne[at] = np.minimum(ways * words.others[rare], 1)
        novel[at] = self._novel[how, np.minimum(words.length[rare], _LONGEST)]

        # Both may be misspellings of a third.
        origin = self._origin[rare]
        through = words.frequency[origin] / (self._trust[rare] * self._trust[common] + 1e-12)
        direct = np.maximum(misspelt[at], borne[at] / rate) + novel[at] / rate
        third = (origin >= 0) & (origin == self._origin[common]) & (through < direct)
        at = at[third]
        namesake[at], misspelt[at] = words.frequency[origin[third]], through[third]
        borne[at] = novel[at] = 0

        # A village is only likelier to be shared, given the surname, if the surname is shared.
        pair = np.array([i, j])
        both = self.local[pair]
        for column, tie in self._ties.items():
            both /= np.where(before[column].level < Level.SEVERAL, 1, tie[pair])
        local = both.max(axis=0)
        lift = np.maximum(np.divide(local, namesake, where=near, out=np.ones(len(i))), 1)
        return Comparison(level, namesake, misspelt, borne, novel, lift)


def _closeness(words: Vocabulary, original: np.ndarray) -> np.ndarray:
    """The chance that a record has a new name, and at each level from a name of each length.

    It is measured on spellings from one list, which are different people's.
    """
    rng = np.random.default_rng(0)
    pools = [np.flatnonzero((on > 0) & original) for on in words.by_list.T]
    counts = np.zeros((len(Level), _LONGEST + 1))
    for pool in filter(len, pools):
        a, b = rng.choice(pool, (2, min(_SAMPLE // len(pools), len(pool) ** 2)))
        np.add.at(counts, (words.levels(a, b), np.minimum(words.length[a], _LONGEST)), 1)
    new = words.count[original & (words.others == 0)].sum() / words.count.sum()
    return max(new, _LEAST_NOVEL) * counts / (counts.sum(axis=0) + 1)
