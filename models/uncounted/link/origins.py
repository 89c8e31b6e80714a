"""For each spelling, the commoner ones that it may be a misspelling of."""

import numpy as np
import pandas as pd

from uncounted.link.codes import distinct
from uncounted.link.vocabulary import RATES, Level, Vocabulary

MOST = 3
_COMMONEST = 5
"""How many of the spellings that share a key each of the rest is compared with."""
_CUTS = 40
_PLAUSIBLE = 300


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
