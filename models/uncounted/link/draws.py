"""Matchings drawn in proportion to their probability, so that a total can carry their doubt.

Records that are certainly one person move as a unit. A Gibbs sampler takes each unit in turn, and
leaves it alone or gives it to a person who is on none of its lists. The odds are the ratio from the
records' cells, times the odds of the pattern of lists that results, as the other people show them.
So the lists' overlap is learnt along with the matching. The error rates are held fixed.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count

import numpy as np
import pandas as pd

_WARM_UP = 10
_STEPS = 6e6
"""About the most pairs to visit. Long lists get fewer sweeps, and then fewer matchings."""
_FEWEST, _THINNING = 10, 3
_MOST_LIFT = 30
"""How far a pattern can raise a pair's odds. With many lists, most patterns are too rare to say."""
_UNSEEN_DOUBT = 0.7
"""The sd of the log of the share of matches that were never seen."""


@dataclass(frozen=True, eq=False)
class Doubts:
    source: np.ndarray
    unit: np.ndarray
    start: np.ndarray
    """Each record's person in the matching to start from."""
    edges: pd.DataFrame
    """Records ``a`` and ``b``, with their ``ratio`` and ``odds``."""
    apart: list[tuple[int, int]]
    unseen: float
    """The share of true matches that are not among the edges."""

    def draw(self, wanted: int, rng: np.random.Generator) -> Iterator[Counter[int]]:
        """People by pattern, in which bit n is list n."""
        chain = _Chain(self)
        sweeps = _STEPS / max(chain.size, 1)
        wanted = int(min(wanted, max(sweeps, _FEWEST)))
        for _ in range(int(np.clip(sweeps / 2, _WARM_UP / 2, _WARM_UP))):
            chain.sweep(rng)
        for _ in range(wanted):
            for _ in range(int(np.clip(sweeps / wanted, 1, _THINNING))):
                chain.sweep(rng)
            unseen = min(self.unseen * rng.lognormal(-(_UNSEEN_DOUBT**2) / 2, _UNSEEN_DOUBT), 0.5)
            yield _with_unseen(+chain.patterns, unseen, rng)


class _Chain:
    def __init__(self, doubts: Doubts) -> None:
        unit, bits = doubts.unit, 1 << doubts.source
        lists = np.bincount(unit, bits).astype(int)
        edges = doubts.edges.assign(a=unit[doubts.edges["a"]], b=unit[doubts.edges["b"]])
        edges = edges[lists[edges["a"]] & lists[edges["b"]] == 0]
        self.size = 2 * len(edges)
        self.neighbours: dict[int, list[tuple[int, float, float]]] = defaultdict(list)
        for a, b, ratio, odds in zip(
            *(edges[c].tolist() for c in ("a", "b", "ratio", "odds")), strict=True
        ):
            self.neighbours[a].append((b, ratio, odds))
            self.neighbours[b].append((a, ratio, odds))
        self.apart: dict[int, list[int]] = defaultdict(list)
        for a, b in doubts.apart:
            self.apart[int(unit[a])].append(int(unit[b]))
            self.apart[int(unit[b])].append(int(unit[a]))

        self.lists: list[int] = lists.tolist()
        self.person: list[int] = doubts.start[np.unique(unit, return_index=True)[1]].tolist()
        self.pattern = dict(enumerate(np.bincount(doubts.start, bits).astype(int).tolist()))
        self.patterns = Counter(self.pattern.values())
        self.fresh = count(len(self.pattern))

    def sweep(self, rng: np.random.Generator) -> None:
        person, pattern, patterns = self.person, self.pattern, self.patterns
        lucks = rng.random(len(self.neighbours)).tolist()
        for (unit, neighbours), luck in zip(self.neighbours.items(), lucks, strict=True):
            own = self.lists[unit]
            self._toggle(person[unit], own)
            offers: dict[int, tuple[float, float]] = {}
            for other, ratio, odds in neighbours:
                if not pattern[to := person[other]] & own:
                    before = offers.get(to, (0.0, 0.0))
                    offers[to] = before[0] + ratio, before[1] + odds
            for other in self.apart.get(unit, ()):
                offers.pop(person[other], None)

            weights = {next(self.fresh): 1.0}
            for to, (ratio, odds) in offers.items():
                theirs = pattern[to]
                prior = (patterns[own | theirs] + 0.5) / (patterns[theirs] - 0.5)
                weight = min(ratio * prior / (patterns[own] + 0.5), odds * _MOST_LIFT)
                weights[to] = weight / (own.bit_count() * theirs.bit_count())
            luck *= sum(weights.values())
            for to, weight in weights.items():
                person[unit] = to
                if (luck := luck - weight) < 0:
                    break
            self._toggle(person[unit], own)

    def _toggle(self, person: int, lists: int) -> None:
        """Put a person on these lists, or take them off."""
        if before := self.pattern.pop(person, 0):
            self.patterns[before] -= 1
        if after := before ^ lists:
            self.pattern[person] = after
            self.patterns[after] += 1


def _with_unseen(patterns: Counter[int], share: float, rng: np.random.Generator) -> Counter[int]:
    """Join lone records to people at random, as often as unseen matches would have parted them.

    Either record of an unseen pair may be at fault, and is then cut off from the person's others.
    """
    for whole, people in sorted(patterns.items()):
        if whole.bit_count() < 2:
            continue
        for lone in (1 << n for n in range(whole.bit_length()) if whole >> n & 1):
            parted = rng.poisson(people * share / (1 - share) / 2)
            parted = min(parted, patterns[lone], patterns[whole ^ lone])
            patterns.update({lone: -parted, whole ^ lone: -parted, whole: parted})
    return +patterns
