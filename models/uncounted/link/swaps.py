"""Names in each other's columns, such as a surname typed as the first name."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations

import numpy as np
import pandas as pd
from scipy import sparse

from uncounted.link import sounds
from uncounted.link.codes import combine

_SMOOTHING = (0.01, 0.03, 0.1, 0.3, 1, 3, 10, 100, 1000)
_ROUNDS = 20
_PRIOR_RECORDS = 10
_BORNE_OUT = 0.25
_LEAST_GAIN = 4
"""In log likelihood, before a list is taken to have swaps at all."""


def unswapped(
    cells: Mapping[str, np.ndarray], source: np.ndarray, names: Sequence[str]
) -> tuple[dict[str, np.ndarray], dict[tuple[str, str], float], list[str]]:
    """With each record's names in the columns where the other lists keep them; the share of records
    that each two columns are thought to be wrong in still; and notes of it."""
    cells, notes = dict(cells), []
    left: dict[tuple[str, str], float] = {}
    said, spoken = _said(cells)
    near = _near(spoken)
    for a, b in combinations(said, 2):
        others = (said.get(c, cells[c]) for c in cells if c not in (a, b))
        third = pd.factorize(next(others, np.zeros(len(source))))[0]
        for number in reversed(range(len(names))):
            own = source == number
            chance = _chance_swapped(said[a], said[b], own, near)
            turned = _borne_out(chance > 0.5, said[a], said[b], third, own)
            if not len(turned):
                continue
            for values in (cells, said):
                first, second = values[a].copy(), values[b].copy()
                first[turned], second[turned] = second[turned], first[turned]
                values[a], values[b] = first, second
            pairs = combine([said[a], said[b]])
            wrong = np.minimum(chance, 1 - chance)[~np.isin(pairs[own], pairs[~own])]
            left[a, b] = left.get((a, b), 0) + wrong.sum() / len(source)
            notes.append(
                f"{len(turned):,} of the records of {names[number]} have {a} and {b} the other way "
                "round from the other lists, and were compared so."
            )
    return cells, left, notes


def mirrored(cells: Mapping[str, np.ndarray], block: np.ndarray) -> Iterator[pd.DataFrame]:
    """Records ``a`` and ``b`` of one block that would be equal if two columns changed places.

    Fathers and sons bear the same names, so the names alone cannot show which way round is right.
    """
    said, _ = _said(cells)
    rest = [block, *(pd.factorize(cells[c])[0] for c in cells if c not in said)]
    for a, b in combinations(said, 2):
        low, high = np.minimum(said[a], said[b]), np.maximum(said[a], said[b])
        key = combine([*rest, low, high, *(said[c] for c in said if c not in (a, b))])
        rows = pd.DataFrame({"key": key, "a": np.arange(len(key))})[low > 0]
        forwards, backwards = (
            rows[order[low > 0]].drop_duplicates("key")
            for order in (said[a] < said[b], said[a] > said[b])
        )
        yield forwards.merge(backwards.rename(columns={"a": "b"}), on="key")[["a", "b"]]


def _said(cells: Mapping[str, np.ndarray]) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """The columns of words as codes, and the sound that each code stands for. A blank is 0."""
    worded = [
        column
        for column, values in cells.items()
        if np.mean([text[:1].isalpha() for text in pd.unique(values)]) > 0.5
    ]
    if len(worded) < 2:
        return {}, np.array([""])
    codes, values = pd.factorize(np.concatenate([[""], *(cells[column] for column in worded)]))
    sound, spoken = pd.factorize(np.array([sounds.sound(sounds.words(v)) for v in values], object))
    return dict(zip(worded, np.split(sound[codes[1:]], len(worded)), strict=True)), spoken


def _near(spoken: np.ndarray) -> sparse.csr_array:
    """Sounds by what is left of them without a letter, which those one slip apart share."""
    left = [
        sorted({text, *(text[:n] + text[n + 1 :] for n in range(len(text) * (len(text) > 3)))})
        for text in spoken
    ]
    keys = pd.factorize(np.array([key for own in left for key in own], dtype=object))[0]
    return sparse.csr_array((np.ones(len(keys)), keys, np.cumsum([0, *map(len, left)])))


def _chance_swapped(
    first: np.ndarray, second: np.ndarray, own: np.ndarray, near: sparse.csr_array
) -> np.ndarray:
    """The share of swaps, and how far the two columns keep their names apart, are both learnt."""
    size = near.shape[0]
    in_first, in_second = (np.bincount(codes[~own], minlength=size) for codes in (first, second))
    in_first[0] = in_second[0] = 0
    in_first, in_second = (near @ (near.T @ counts) / 2 for counts in (in_first, in_second))
    x, y = first[own], second[own]
    best, swapped, without = -np.inf, np.zeros(len(x)), -np.inf
    for smoothing in _SMOOTHING:
        lean = (in_first + smoothing) / (in_second + smoothing)
        usual, share = lean[x] / (lean[x] + lean[y]), 0.1
        for _ in range(_ROUNDS):
            chance = (1 - share) * usual + share * (1 - usual)
            posterior = share * (1 - usual) / chance
            share = posterior.sum() / (len(x) + _PRIOR_RECORDS)
        without = max(without, np.log(usual).sum())
        if (fit := np.log(chance).sum()) > best:
            best, swapped = fit, posterior
    return swapped * (best - without > _LEAST_GAIN)


def _borne_out(
    likely: np.ndarray, first: np.ndarray, second: np.ndarray, third: np.ndarray, own: np.ndarray
) -> np.ndarray:
    """The records to turn: none, unless they then find their like about as often as others do."""
    if not likely.any():
        return np.flatnonzero(likely)
    pairs = combine([np.append(first, second), np.append(second, first)])
    stands, turned = np.split(combine([pairs, np.tile(third, 2)]), 2)
    # Turning a record that has its like as it stands would part the two.
    chosen = likely & ~np.isin(pairs[: len(own)][own], pairs[: len(own)][~own])
    usual, found = (np.isin(key[own], stands[~own]) for key in (stands, turned))
    return np.flatnonzero(own)[
        chosen & (found[chosen].sum() > _BORNE_OUT * usual.mean() * chosen.sum())
    ]
