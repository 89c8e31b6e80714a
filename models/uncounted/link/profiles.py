"""Records as codes, with what the lists show about how often people share them."""

from dataclasses import dataclass

import numpy as np

from uncounted.link import vocabulary
from uncounted.link.codes import combine
from uncounted.link.data import Records
from uncounted.link.fields import Field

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

    def __len__(self) -> int:
        return len(self.source)

    def exact_ratio(self, i: np.ndarray, j: np.ndarray) -> np.ndarray:
        """Zero where an exact column disagrees. A blank says nothing."""
        ratio = np.ones(len(i))
        for codes, share in zip(self.classes, self.class_shares, strict=True):
            known = (codes[i] >= 0) & (codes[j] >= 0)
            ratio *= np.where(known, (codes[i] == codes[j]) / np.maximum(share[i], share[j]), 1)
        return ratio

    def crowding(self) -> float:
        """The namesakes within lists, as a share of those that the frequencies predict."""
        each = np.arange(len(self))
        chance = 1 / self.exact_ratio(each, each)
        for field in self.fields:
            chance *= field.local
        peers = np.bincount(self.source, self.size)[self.source] - 1
        found, predicted = self.size @ (self.size - 1) / 2, self.size @ (chance * peers) / 2
        return min(1, (found + _PRIOR_NAMESAKES) / (predicted + _PRIOR_NAMESAKES))


def build(records: Records) -> Profiles:
    built = [vocabulary.build(records.cells[column], records.source) for column in records.on]
    columns = [*records.classes, *(values for _, values in built)]
    of_record = combine([records.source, *columns])
    first = np.unique(of_record, return_index=True)[1]

    source, columns = records.source[first], [column[first] for column in columns]

    shares, fields = [], []
    for number, codes in enumerate(records.classes):
        share = np.bincount(codes + 1)[columns[number] + 1] / len(codes)
        shares.append(_local(columns[number], share, columns[:number], source))
    for number, (words, _) in enumerate(built, len(shares)):
        values = columns[number]
        local = _local(values, words.frequency[values], columns[:number], source)
        fields.append(Field(words, values, local))
    classes = columns[: len(shares)]
    return Profiles(of_record, source, np.bincount(of_record), fields, classes, shares)


def _local(
    values: np.ndarray, frequency: np.ndarray, contexts: list[np.ndarray], source: np.ndarray
) -> np.ndarray:
    """First names go with a sex, and surnames with a village: agreeing on both is less of a feat.

    Each context shrinks to the estimate before it, by the amount that best predicts a record from
    the rest of its list.
    """
    local = frequency
    for context in contexts:
        group = combine([source, context])
        cell = combine([group, values])
        peers, alike = np.bincount(group)[group] - 1, np.bincount(cell)[cell] - 1
        gains = {a: np.log((alike / local + a) / (peers + a)).sum() for a in 2.0 ** np.arange(20)}
        weight = max(gains, key=lambda a: gains[a])
        if gains[weight] > _LEAST_GAIN:
            # If a pair is two people, then the first is one more bearer in the second's context.
            local = (alike + 1 + weight * local) / (peers + 1 + weight)
    return np.minimum(np.maximum(local, frequency), 1)
