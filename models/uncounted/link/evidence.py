"""How much likelier two records are to read as they do if they are one person than if two.

For one column, with m the share of true matches that differ at this level, the ratio is

    equal spellings       m / frequency
    a rarer, b commoner   m / (ways * frequency of a among others + what could be mistyped as a
                               + the chance that two unrelated names are this close)

So a rare name counts for more than a common one, and a spelling that other people bear is not
taken for a slip of the finger. Columns multiply, less what one says about another.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from uncounted.link import origins, vocabulary
from uncounted.link.data import Records
from uncounted.link.vocabulary import Level, Vocabulary

RATES = np.array([0.72, 0.07, 0.08, 0.03, 0.07, 0.01, 0.015, 0.004, 0.001])
"""The share of true matches at each `Level`, before the lists have been seen."""

_MISTYPED = 0.3
_SAMPLE = 200_000
_LONGEST = 12


@dataclass(frozen=True, eq=False)
class Field:
    """A column that is compared loosely. ``value`` and ``lift`` have one entry a profile."""

    words: Vocabulary
    origins: pd.DataFrame
    value: np.ndarray
    lift: np.ndarray
    """How much commoner the value is, given the columns before it."""
    rivals: np.ndarray
    closeness: np.ndarray
    """The chance that an unrelated spelling is at each level from one of each length."""

    def ordered(self, i: np.ndarray, j: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The rarer and the commoner spelling of each pair of profiles."""
        a, b = self.value[i], self.value[j]
        count = self.words.count
        swap = (count[a] > count[b]) | ((count[a] == count[b]) & (a < b))
        return np.where(swap, b, a), np.where(swap, a, b)

    def compare(self, i: np.ndarray, j: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each pair's level, and the denominator of its ratio."""
        words = self.words
        rare, common = self.ordered(i, j)
        level = words.levels(rare, common)
        chance = np.ones(len(level))
        near = np.flatnonzero(level < Level.DIFFERENT)
        rare, common, how = rare[near], common[near], level[near]
        ways = words.ways(how, common, rare)
        rivals = self.rivals[rare] * np.minimum(ways, words.length[common] * vocabulary.LETTERS)
        unequal = (
            ways * words.others[rare]
            + _MISTYPED * np.maximum(words.frequency[common], rivals)
            + self.closeness[how, np.minimum(words.length[rare], _LONGEST)]
        )
        lift = np.maximum(self.lift[i[near]], self.lift[j[near]])
        chance[near] = np.minimum(np.where(how == 0, words.frequency[rare], unequal) * lift, 1)
        return level, chance


@dataclass(frozen=True, eq=False)
class Profiles:
    """Records of one list that agree in every compared column are one profile, scored once."""

    of_record: np.ndarray
    source: np.ndarray
    size: np.ndarray
    fields: list[Field]
    classes: list[np.ndarray]
    class_shares: list[np.ndarray]

    def __len__(self) -> int:
        return len(self.source)

    def exact_ratio(self, i: np.ndarray, j: np.ndarray) -> np.ndarray:
        """Zero where an exact column disagrees. A blank says nothing."""
        ratio = np.ones(len(i))
        for codes, share in zip(self.classes, self.class_shares, strict=True):
            known = (codes[i] >= 0) & (codes[j] >= 0)
            ratio *= np.where(known, (codes[i] == codes[j]) / np.maximum(share[i], share[j]), 1)
        return ratio


def ratio(rates: np.ndarray, level: np.ndarray, chance: np.ndarray) -> np.ndarray:
    return np.append(rates, 1)[level] / chance


def profiles(records: Records) -> Profiles:
    built = [vocabulary.build(records.cells[column], records.source) for column in records.on]
    columns = [*records.classes, *(values for _, values in built)]
    of_record = combine([records.source, *columns])
    first = np.unique(of_record, return_index=True)[1]

    shares = []
    for number, codes in enumerate(records.classes):
        share = np.bincount(codes + 1)[codes + 1] / len(codes)
        shares.append((share * _lift(codes, share, columns[:number], records.source))[first])
    fields = []
    for number, (words, values) in enumerate(built, len(shares)):
        lift = _lift(values, words.frequency[values], columns[:number], records.source)
        found = origins.find(words)
        rivals = np.bincount(found["typed"], found["weight"], len(words))
        fields.append(Field(words, found, values[first], lift[first], rivals, _closeness(words)))
    classes = [codes[first] for codes in records.classes]
    return Profiles(
        of_record, records.source[first], np.bincount(of_record), fields, classes, shares
    )


def combine(columns: list[np.ndarray]) -> np.ndarray:
    """A code for each combination of codes, in their sorted order."""
    codes = np.zeros(len(columns[0]), dtype=np.int64)
    for column in columns:
        codes = np.unique(codes * (int(column.max()) + 2) + column + 1, return_inverse=True)[1]
    return codes


def _lift(
    values: np.ndarray, frequency: np.ndarray, contexts: list[np.ndarray], source: np.ndarray
) -> np.ndarray:
    """First names go with a sex, and surnames with a village: agreeing on both is less of a feat.

    Each context shrinks to the estimate before it, by the amount that best predicts a record from
    the rest of its list.
    """
    lift = np.ones(len(values))
    for context in contexts:
        group = combine([source, context])
        cell = combine([group, values])
        peers, alike = np.bincount(group)[group] - 1, np.bincount(cell)[cell] - 1
        lift *= max(
            ((alike / (frequency * lift) + a) / (peers + a) for a in 4.0 ** np.arange(12, -1, -1)),
            key=lambda change: np.log(change).sum() - 2 * (change.max() > 1.1),
        )
    return np.maximum(lift, 1)


def _closeness(words: Vocabulary) -> np.ndarray:
    """Measured on spellings from one list, which are different people's."""
    rng = np.random.default_rng(0)
    draws = min(_SAMPLE, len(words) ** 2) // words.by_list.shape[1] + 1
    a, b = np.hstack([rng.choice(np.flatnonzero(on), (2, draws)) for on in words.by_list.T])
    counts = np.zeros((len(Level), _LONGEST + 1))
    np.add.at(counts, (words.levels(a, b), np.minimum(words.length[a], _LONGEST)), 1)
    return counts / (counts.sum(axis=0) + 1)
