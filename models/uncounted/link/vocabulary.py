"""The distinct spellings in one column: how common each is, and how any two differ."""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np
import pandas as pd
from rapidfuzz.distance import OSA
from rapidfuzz.process import cpdist

from uncounted.link import sounds
from uncounted.link.codes import distinct

MOST = 3
_COMMONEST = 5
"""How many of the spellings that share a key each of the rest is compared with."""
_CUTS = 40
_PLAUSIBLE = 300


class Level(IntEnum):
    """How two spellings differ. The first that applies is the one that counts."""

    SAME = 0
    SOUND = 1
    SLIP = 2  # One letter dropped, added, or swapped with its neighbour.
    VOWELS = 3
    LETTER = 4  # One letter in place of another.
    PART = 5  # One is the start or the end of the other, or has its words in another order.
    TWO = 6
    SEVERAL = 7
    DIFFERENT = 8
    BLANK = 9


RATES = np.array([0.72, 0.07, 0.08, 0.03, 0.07, 0.01, 0.015, 0.004, 0.001])
"""The share of true matches at each level, before the lists have been seen."""

LETTERS = 15
"""About how many letters a slip of the finger chooses among."""


@dataclass(frozen=True, eq=False)
class Vocabulary:
    """Arrays with one entry a spelling, in alphabetical order."""

    plain: np.ndarray
    parts: list[tuple[str, ...]]
    sound: np.ndarray
    skeleton: np.ndarray
    sorted_words: np.ndarray
    by_list: np.ndarray
    """The records with each spelling, one column a list."""

    def __len__(self) -> int:
        return len(self.plain)

    @cached_property
    def length(self) -> np.ndarray:
        return np.array([len(text) for text in self.plain], dtype=np.int32)

    @cached_property
    def sound_length(self) -> np.ndarray:
        return np.array([len(text) for text in self.sound], dtype=np.int32)

    @cached_property
    def compound(self) -> np.ndarray:
        return np.array([len(words) > 1 for words in self.parts])

    @cached_property
    def sound_code(self) -> np.ndarray:
        return pd.factorize(self.sound, sort=True)[0]

    @cached_property
    def count(self) -> np.ndarray:
        return self.by_list.sum(axis=1)

    @cached_property
    def others(self) -> np.ndarray:
        """The share of records that have the spelling and are surely not one given person's."""
        return np.maximum(self.by_list - 1, 0).sum(axis=1) / self.count.sum()

    @cached_property
    def frequency(self) -> np.ndarray:
        """The chance that someone else has the spelling; Good and Turing's, where no one has."""
        once, twice = (self.by_list == 1).sum(), (self.by_list == 2).sum()
        unseen = min(1, (2 * twice + 2) / (once + 2))
        return self.others + unseen * self.by_list.shape[1] / self.count.sum()

    def levels(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        levels = np.full(len(a), Level.SAME, dtype=np.int8)
        blank = (self.length[a] == 0) | (self.length[b] == 0)
        levels[blank] = Level.BLANK
        differ = (a != b) & ~blank
        codes, pairs = pd.factorize(a[differ].astype(np.int64) * len(self) + b[differ])
        if len(pairs):
            levels[differ] = self._differences(*np.divmod(pairs, len(self)))[codes]
        return levels

    def ways(self, level: np.ndarray, meant: np.ndarray, typed: np.ndarray) -> np.ndarray:
        """Roughly how many spellings an error of this level could have made of the one meant."""
        size = self.length[meant].astype(float)
        edits = size * LETTERS
        slips = np.where(self.length[typed] > size, edits, 2 * size)
        ways = [1, 2, slips, 2 * size, edits, 10, edits**2 / 8, edits**3 / 50]
        return np.select([level == number for number in range(len(ways))], ways, 1)

    def _differences(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        typed = cpdist(self.plain[a], self.plain[b], scorer=OSA.distance)
        said = cpdist(self.sound[a], self.sound[b], scorer=OSA.distance)
        edits = np.minimum(typed, said)
        shorter = np.minimum(self.sound_length[a], self.sound_length[b])
        gap = np.abs(self.sound_length[a] - self.sound_length[b])

        slip = (edits == 1) & np.where(typed == 1, self.length[a] != self.length[b], gap == 1)
        for i in np.flatnonzero((typed == 1) & ~slip):
            slip[i] = sorted(self.plain[a[i]]) == sorted(self.plain[b[i]])
        part = self.sorted_words[a] == self.sorted_words[b]
        for i in np.flatnonzero((said == gap) & (gap > 1) & (shorter >= 3)):
            short, long = sorted((self.sound[a[i]], self.sound[b[i]]), key=len)
            part[i] |= long.startswith(short) or long.endswith(short)
        conditions = {
            Level.SOUND: said == 0,
            Level.SLIP: slip,
            Level.VOWELS: (self.skeleton[a] == self.skeleton[b]) & (shorter >= 3),
            Level.LETTER: edits == 1,
            Level.PART: part,
            Level.TWO: (edits == 2) & (np.maximum(self.length[a], self.length[b]) >= 3),
            Level.SEVERAL: edits <= (shorter + gap) / 2,
        }
        levels = np.select(list(conditions.values()), list(conditions), Level.DIFFERENT)
        # A long word that is shared must not hide a short one that is not.
        for i in np.flatnonzero((levels == Level.SEVERAL) & self.compound[a] & self.compound[b]):
            if _other_word(self.parts[a[i]], self.parts[b[i]]):
                levels[i] = Level.DIFFERENT
        return levels


def _other_word(a: tuple[str, ...], b: tuple[str, ...]) -> bool:
    first, second = "".join(w for w in a if w not in b), "".join(w for w in b if w not in a)
    return OSA.normalized_distance(first, second) >= 0.5


def build(cells: np.ndarray, source: np.ndarray) -> tuple[Vocabulary, np.ndarray]:
    """A column's vocabulary, and each record's place in it."""
    codes, values = pd.factorize(cells)
    parts = [sounds.words(value) for value in values]
    places, plain = pd.factorize(np.array(list(map("".join, parts)), dtype=object), sort=True)
    # Of the ways to space one spelling, that with the most words shows its honorifics best.
    spaced = {"".join(words): words for words in sorted(parts, key=lambda w: (len(w), w))}
    said = [sounds.sound(spaced[key]) for key in plain]
    bare = [sounds.untitled(spaced[key]) for key in plain]
    unordered = [" ".join(sorted(words)) for words in bare]
    by_list = np.zeros((len(plain), source.max() + 1), dtype=np.int32)
    np.add.at(by_list, (places[codes], source), 1)
    vocabulary = Vocabulary(
        plain,
        bare,
        np.array(said, dtype=object),
        pd.factorize(np.array(list(map(sounds.skeleton, said)), dtype=object), sort=True)[0],
        pd.factorize(np.array(unordered, dtype=object), sort=True)[0],
        by_list,
    )
    return vocabulary, places[codes].astype(np.int32)


def find(words: Vocabulary) -> pd.DataFrame:
    """Rows of ``typed``, ``meant`` and ``weight``: up to `MOST` for a spelling, likeliest first.

    The weight is the share of records that would be so misspelt. Spellings one edit apart are
    equal once a letter is cut from each, so no search is needed.
    """
    rank = np.argsort(np.argsort(-words.count, kind="stable"))
    everyone = np.arange(len(words))
    keys = [(everyone, words.skeleton), (everyone, words.sorted_words)]
    found = [_with_commonest(*pair, rank) for pair in keys]
    found += [_with_commonest(*_cuts(texts), rank) for texts in (words.plain, words.sound)]
    typed, meant = np.divmod(distinct(np.concatenate(found)), len(words))

    level = words.levels(typed, meant)
    typed, meant, level = (column[level <= Level.TWO] for column in (typed, meant, level))
    weight = words.frequency[meant] * RATES[level] / words.ways(level, meant, typed)
    keep = weight * _PLAUSIBLE > words.others[typed]
    rows = pd.DataFrame({"typed": typed, "meant": meant, "weight": weight})[keep]
    rows = rows.sort_values(["typed", "weight"], ascending=[True, False], kind="stable")
    return rows.groupby("typed").head(MOST)


def _cuts(texts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each text's position, beside the hash of it whole and of it less each letter."""
    sizes = [min(len(text), _CUTS) + 1 for text in texts]
    hashes = (
        hash(text[:i] + text[i + 1 :] if i >= 0 else text)
        for text, size in zip(texts, sizes, strict=True)
        for i in range(-1, size - 1)
    )
    return np.repeat(np.arange(len(texts)), sizes), np.fromiter(hashes, np.int64, sum(sizes))


def _with_commonest(owner: np.ndarray, key: np.ndarray, rank: np.ndarray) -> np.ndarray:
    order = np.lexsort((rank[owner], key))
    owner, key = owner[order], key[order]
    start = np.searchsorted(key, key)
    later = np.arange(len(key))
    pairs = []
    for step in range(_COMMONEST):
        later = later[later > start[later] + step]
        typed, meant = owner[later], owner[start[later] + step]
        pairs.append((typed * len(rank) + meant)[typed != meant])
    return np.concatenate(pairs)
