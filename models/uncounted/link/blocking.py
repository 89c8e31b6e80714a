"""The pairs worth scoring, in a number that grows in step with the lists.

Each pass groups profiles that agree in the exact columns and, up to a likely misspelling, in some
of the others. It sorts a group by the remaining columns and pairs each profile with the next few.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations
from math import comb

import numpy as np

from uncounted.link.codes import combine, distinct
from uncounted.link.fields import Field
from uncounted.link.profiles import Profiles
from uncounted.link.vocabulary import RATES

WIDE, NARROW = 40, 6
"""How many neighbours a profile meets in the pass on every column, and in the others."""

_MOST_KEYS = 16
_BATCH = 100_000
_WEAKEST = 1e-4
"""A pair is dropped if its ratio is less than this many times the size of a list."""
_BUDGET = 2e7
"""The pairs that a deeper search may compare."""

Pairs = tuple[np.ndarray, np.ndarray]


@dataclass(frozen=True)
class Search:
    """How hard to look."""

    agreeing: tuple[int, ...]
    """There is a pass for every set of so many columns."""
    window: int
    rates: Sequence[np.ndarray]
    """Each column's share of true matches at each level."""
    floor: float

    @classmethod
    def usual(cls, profiles: Profiles) -> "Search":
        columns = len(profiles.fields)
        agreeing = (columns - 1,) if columns < 4 else (columns - 1, columns - 2)
        floor = _WEAKEST * np.bincount(profiles.source, profiles.size).min()
        return cls(agreeing, NARROW, [RATES] * columns, floor)

    def deeper(self, profiles: Profiles, rates: Sequence[np.ndarray]) -> "Search":
        """For lists with many errors: groups that agree in one or two columns, and more of each."""
        columns = len(rates)
        few = tuple(n for n in (2, 1) if n < columns) or self.agreeing
        passes = 2 * sum(comb(columns, n) for n in few)
        window = int(np.clip(_BUDGET / (passes * len(profiles)), NARROW, WIDE))
        return Search(few, window, rates, self.floor)


def candidates(
    profiles: Profiles, search: Search | None = None, known: Pairs | None = None
) -> Pairs:
    """Pairs of profiles, within lists too. The first of a pair is never on the later list."""
    search = search or Search.usual(profiles)
    kept = np.zeros(0, dtype=np.int64) if known is None else known[0] * len(profiles) + known[1]
    for batch in _passes(profiles, search):
        found = [kept]
        for i, j in batch:
            pairs = distinct(np.minimum(i, j) * len(profiles) + np.maximum(i, j))
            if len(kept):
                pairs = pairs[kept[np.searchsorted(kept, pairs) % len(kept)] != pairs]
            i, j = np.divmod(pairs, len(profiles))
            total = profiles.exact_ratio(i, j) * profiles.size[i] * profiles.size[j]
            for column, rates in zip(profiles.compare(i, j), search.rates, strict=True):
                total *= column.ratio(rates)
            found.append(pairs[(total > search.floor) & (i != j)])
        kept = distinct(np.concatenate(found))
    return np.divmod(kept, len(profiles))


def _passes(profiles: Profiles, search: Search) -> Iterator[Iterator[Pairs]]:
    fields, nothing = profiles.fields, np.zeros(len(profiles), dtype=np.int64)
    blocks = [combine([nothing, *profiles.classes])]
    complete = [codes for codes in profiles.classes if codes.min() >= 0]
    if len(complete) < len(profiles.classes):
        blocks.append(combine([nothing, *complete]))
    forwards = [field.words.sound_code[field.value] for field in fields]
    backwards = [_backwards(field) for field in fields]

    for block in blocks:
        yield _neighbours(*_keys(block, fields), combine(forwards), WIDE)
        for agreeing in search.agreeing:
            for rest in combinations(range(len(fields)), len(fields) - agreeing):
                keys = _keys(block, [f for number, f in enumerate(fields) if number not in rest])
                for ranks in (forwards, backwards)[: 2 if len(rest) == 1 or agreeing == 1 else 1]:
                    yield _neighbours(*keys, combine([ranks[n] for n in rest]), search.window)


def _backwards(field: Field) -> np.ndarray:
    """The order of spellings read from their end, which an error near the start disturbs least."""
    texts = np.array([text[::-1] for text in field.words.sound], dtype=object)
    return np.unique(texts, return_inverse=True)[1][field.value]


def _keys(block: np.ndarray, fields: list[Field]) -> tuple[np.ndarray, np.ndarray]:
    """Profiles beside their keys: one for each reading of their spellings."""
    owner, key = np.arange(len(block)), block
    for field in fields:
        typed, meant = field.origins["typed"].to_numpy(), field.origins["meant"].to_numpy()
        value = field.value[owner]
        start, end = np.searchsorted(typed, value), np.searchsorted(typed, value, "right")
        extra = np.where(np.bincount(owner)[owner] <= _MOST_KEYS, end - start, 0)
        copies = np.repeat(np.arange(len(owner)), extra)
        place = start[copies] + np.arange(len(copies)) - np.repeat(extra.cumsum() - extra, extra)
        reading = field.words.sound_code[np.concatenate([value, meant[place]])]
        key = combine([np.concatenate([key, key[copies]]), reading])
        owner = np.concatenate([owner, owner[copies]])
        key, owner = np.divmod(distinct(key * len(block) + owner), len(block))
    return owner, key


def _neighbours(
    owner: np.ndarray, key: np.ndarray, rank: np.ndarray, window: int
) -> Iterator[Pairs]:
    order = np.lexsort((rank[owner], key))
    owner, key = owner[order], np.append(key[order], -1)
    active = np.arange(len(owner))
    batch: list[np.ndarray] = []
    for step in range(1, window + 1):
        active = active[key[active + step] == key[active]]
        batch.append(owner[[active, active + step]])
        last = step == window or not len(active)
        if last or sum(pairs.shape[1] for pairs in batch) > _BATCH:
            i, j = np.concatenate(batch, axis=1)
            yield i, j
            batch = []
        if last:
            return
