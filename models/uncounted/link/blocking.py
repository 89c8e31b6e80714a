"""The pairs worth scoring, in a number that grows in step with the lists.

Each pass groups profiles that agree in the exact columns and, up to a likely misspelling, in some
of the others. It sorts a group by the remaining columns and pairs each profile with the next few.
"""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from uncounted.link.codes import combine, distinct
from uncounted.link.fields import Field
from uncounted.link.profiles import Profiles

WIDE, NARROW = 40, 6
"""How many neighbours a profile meets in the pass on every column, and in the others."""

_MOST_KEYS = 16
_WEAKEST = 1e-4
"""A pair is dropped if its ratio is less than this many times the size of a list."""


def candidates(profiles: Profiles) -> tuple[np.ndarray, np.ndarray]:
    """Pairs of profiles, within lists too. The first of a pair is never on the later list."""
    floor = _WEAKEST * np.bincount(profiles.source, profiles.size).min()
    kept = np.zeros(0, dtype=np.int64)
    for batch in _passes(profiles):
        found = [kept]
        for i, j in batch:
            pairs = distinct(np.minimum(i, j) * len(profiles) + np.maximum(i, j))
            if len(kept):
                pairs = pairs[kept[np.searchsorted(kept, pairs) % len(kept)] != pairs]
            i, j = np.divmod(pairs, len(profiles))
            total = profiles.exact_ratio(i, j) * profiles.size[i] * profiles.size[j]
            for field in profiles.fields:
                total *= field.compare(i, j).ratio()
            found.append(pairs[(total > floor) & (i != j)])
        kept = distinct(np.concatenate(found))
    return np.divmod(kept, len(profiles))


def _passes(profiles: Profiles) -> Iterator[Iterator[tuple[np.ndarray, np.ndarray]]]:
    fields, nothing = profiles.fields, np.zeros(len(profiles), dtype=np.int64)
    blocks = [combine([nothing, *profiles.classes])]
    complete = [codes for codes in profiles.classes if codes.min() >= 0]
    if len(complete) < len(profiles.classes):
        blocks.append(combine([nothing, *complete]))
    forwards = [field.words.sound_code[field.value] for field in fields]
    backwards = [_backwards(field) for field in fields]

    for block in blocks:
        yield _neighbours(*_keys(block, fields), combine(forwards), WIDE)
        for left_out in range(1, 2 if len(fields) < 4 else 3):
            for rest in combinations(range(len(fields)), left_out):
                keys = _keys(block, [f for number, f in enumerate(fields) if number not in rest])
                for ranks in (forwards, backwards)[: 3 - left_out]:
                    yield _neighbours(*keys, combine([ranks[n] for n in rest]), NARROW)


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
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    order = np.lexsort((rank[owner], key))
    owner, key = owner[order], np.append(key[order], -1)
    active = np.arange(len(owner))
    for step in range(1, window + 1):
        active = active[key[active + step] == key[active]]
        if not len(active):
            return
        yield owner[active], owner[active + step]
