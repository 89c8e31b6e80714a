"""Records as codes, with what the lists show about how often people share them."""

from dataclasses import dataclass, field

import numpy as np

from uncounted.link import vocabulary
from uncounted.link.codes import combine
from uncounted.link.data import Records
from uncounted.link.fields import Comparison, Field

_PRIOR_NAMESAKES = 5
_LEAST_GAIN = 4
"""In log likelihood, before one column is taken to depend on another."""


@dataclass(frozen=True, eq=False)
class Profiles:
    """Records of one list that agree in every compared column are one profile, scored once."""

    of_record: np.ndarray
    source: np.ndarray
    size: np.ndarray
    fields: list[Field]
    classes: list[np.ndarray]
    class_shares: list[np.ndarray]
    still_swapped: dict[tuple[int, int], float] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.source)

    def compare(self, i: np.ndarray, j: np.ndarray) -> list[Comparison]:
        found: list[Comparison] = []
        for column in self.fields:
            found.append(column.compare(i, j, found))
        return found

    def exact_ratio(self, i: np.ndarray, j: np.ndarray) -> np.ndarray:
        """Zero where an exact column disagrees. A blank says nothing."""
        ratio = np.ones(len(i))
        for codes, share in zip(self.classes, self.class_shares, strict=True):
            known = (codes[i] >= 0) & (codes[j] >= 0)
            ratio *= np.where(known, (codes[i] == codes[j]) / np.maximum(share[i], share[j]), 1)
        return ratio

    def crowding(self, related: float = 0) -> float:
        """The namesakes within lists, as a share of those that the frequencies predict, with the
        pairs that are predicted among the ``related``."""
        each = np.arange(len(self))
        chance = 1 / self.exact_ratio(each, each)
        for column in self.fields:
            chance *= column.local
        peers = np.bincount(self.source, self.size)[self.source] - 1
        found, predicted = self.size @ (self.size - 1) / 2, self.size @ (chance * peers) / 2
        return min(1, (found + _PRIOR_NAMESAKES) / (predicted + related + _PRIOR_NAMESAKES))


def build(records: Records) -> Profiles:
    built = [vocabulary.build(records.compared[column], records.source) for column in records.on]
    columns = [*records.classes, *(values for _, values in built)]
    of_record = combine([records.source, *columns])
    first = np.unique(of_record, return_index=True)[1]

    source, columns = records.source[first], [column[first] for column in columns]

    shares, fields = [], []
    for number, codes in enumerate(records.classes):
        share = np.bincount(codes + 1)[columns[number] + 1] / len(codes)
        shares.append(_local(columns[number], share, columns[:number], source)[0])
    for number, (words, _) in enumerate(built, len(shares)):
        values = columns[number]
        local, ties = _local(values, words.frequency[values], columns[:number], source)
        loose = {n - len(shares): tie for n, tie in ties.items() if n >= len(shares)}
        fields.append(Field(words, values, local, loose))
    classes = columns[: len(shares)]
    place = records.on.index
    swapped = {(place(a), place(b)): share for (a, b), share in records.still_swapped.items()}
    return Profiles(of_record, source, np.bincount(of_record), fields, classes, shares, swapped)


def _local(
    values: np.ndarray, frequency: np.ndarray, contexts: list[np.ndarray], source: np.ndarray
) -> tuple[np.ndarray, dict[int, np.ndarray]]:
    """First names go with a sex, and surnames with a village: agreeing on both is less of a feat.

    Each context shrinks to the estimate before it, by the amount that best predicts a record from
    the rest of its list. The factor by which each context moves it is returned too.
    """
    local, ties = frequency, {}
    for number, context in enumerate(contexts):
        group = combine([source, context])
        cell = combine([group, values])
        peers, alike = np.bincount(group)[group] - 1, np.bincount(cell)[cell] - 1
        gains = {a: np.log((alike / local + a) / (peers + a)).sum() for a in 2.0 ** np.arange(20)}
        weight = max(gains, key=lambda a: gains[a])
        if gains[weight] > _LEAST_GAIN:
            # If a pair is two people, then the first is one more bearer in the second's context.
            ties[number] = ((alike + 1) / local + weight) / (peers + 1 + weight)
            local = local * ties[number]
    return np.minimum(np.maximum(local, frequency), 1), ties
