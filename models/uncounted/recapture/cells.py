"""The cells of the table of list memberships, and Chao and Tsay's formulas on their overlap."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np
from scipy import sparse

MAX_COMPLETE_LISTS = 10
"""Up to this many lists, every possible pattern has a cell."""
MAX_STORED_CELLS = 5000
"""Up to this many cells, a fit keeps each one's probability in every draw."""
LOW_COVERAGE = 0.55
"""Below this, Chao and Tsay found the full estimator too unstable to use."""
BLEND_COVERAGES = 0.35, 0.75
"""Between these, the weight of the full estimator in ``blend`` rises from 0 to 1."""
FADE_DENOMINATOR, FADE_RATIO = 0.1, 0.25
"""Its weight falls to 0 with 1 - b, and with its odds over the one-step odds, from these down."""

_BATCH_VALUES = 2_000_000


@dataclass(frozen=True, eq=False)
class Overlap:
    """The sums that the formulas need. They may be counts or probabilities, with any leading axes.

    The arithmetic suits NumPy arrays and PyTensor variables alike, so the closed form, its
    bootstrap, the exact sampler and the PyMC model all use this one copy of it.
    """

    sums: Any
    n_lists: int

    @property
    def seen(self) -> Any:
        """M"""
        return self.sums[..., 0]

    @property
    def sizes(self) -> Any:
        """n_i"""
        return self.sums[..., 1 : 1 + self.n_lists]

    @property
    def alone(self) -> Any:
        """S_i, on that list and no other."""
        return self.sums[..., 1 + self.n_lists : 1 + 2 * self.n_lists]

    @property
    def both(self) -> Any:
        """B_ij, on both lists of a pair."""
        return self.sums[..., 1 + 2 * self.n_lists :: 2]

    @property
    def only_both(self) -> Any:
        """E_ij, on both lists of a pair and no other."""
        return self.sums[..., 2 + 2 * self.n_lists :: 2]

    def by_pair(self, by_list: Any) -> tuple[Any, Any]:
        first, second = np.triu_indices(self.n_lists, 1)
        return by_list[..., first], by_list[..., second]

    @cached_property
    def present(self) -> Any:
        """1 for a list with anyone on it. One that a bootstrap sample empties drops out."""
        return (self.sizes > 0) * 1.0

    @cached_property
    def coverage(self) -> Any:
        """C = 1 - mean(S_i / n_i)"""
        shares = self.alone / (self.sizes + (1 - self.present))
        return 1 - shares.sum(axis=-1) / self.present.sum(axis=-1)

    @property
    def matched(self) -> Any:
        """D = M - mean(S_i)"""
        return self.seen - self.alone.sum(axis=-1) / self.present.sum(axis=-1)

    @cached_property
    def affinity(self) -> Any:
        """B_ij / (n_i n_j), which is 1 / N for a pair of independent lists."""
        first, second = self.by_pair(self.sizes + (1 - self.present))
        return self.both / (first * second)

    @cached_property
    def _pair_weights(self) -> Any:
        """A_ij / (t C), with A_ij = S_i + S_j + 2 E_ij"""
        first, second = self.by_pair(self.alone)
        has_first, has_second = self.by_pair(self.present)
        on_pair_alone = (first + second + 2 * self.only_both) * has_first * has_second
        return on_pair_alone / (self.present.sum(axis=-1) * self.coverage)[..., None]

    @property
    def a(self) -> Any:
        return self._pair_weights.sum(axis=-1)

    @property
    def b(self) -> Any:
        return (self._pair_weights * self.affinity).sum(axis=-1)

    @property
    def solvable(self) -> Any:
        """Whether b < 1, beyond rounding: with two lists b is 1 and the formula 0/0."""
        return self.b < 1 - 1e-9

    def total(self, formula: str) -> Any:
        """N by the formula ``independent``, ``sample-coverage``, ``one-step`` or ``blend``."""
        if formula == "blend":
            return self.seen * (1 + self.odds(formula))
        independent = self.matched / self.coverage
        if formula == "independent":
            return independent
        start, b = independent - self.a, self.b
        if formula == "sample-coverage":
            return start / (1 - b)
        if formula == "one-step":
            return start + b * (start + b * independent)
        raise ValueError(f"Unknown formula '{formula}'.")

    def odds(self, formula: str) -> Any:
        """The odds of being missed, (N - M) / M, by one of those formulas or ``petersen``."""
        if formula == "petersen":
            return self.alone[..., 0] * self.alone[..., 1] / (self.both[..., 0] * self.seen)
        if formula == "blend":
            full, partial = self._blended_odds
            return full**self.blend_weight * partial ** (1 - self.blend_weight)
        return self.total(formula) / self.seen - 1

    @cached_property
    def _blended_odds(self) -> tuple[Any, Any]:
        """By ``sample-coverage`` and by ``one-step``, finite and not below 0."""
        full = (self.total("independent") - self.a) / (1 - self.b).clip(1e-9, np.inf)
        return (full / self.seen - 1).clip(0, np.inf), self.odds("one-step").clip(0, np.inf)

    @cached_property
    def blend_weight(self) -> Any:
        """Of ``sample-coverage`` in the log of the number missed. ``one-step`` has the rest.

        It reaches 0 just where ``sample-coverage`` ceases to have an answer, so no total jumps.
        """
        (low, high), (full, partial) = BLEND_COVERAGES, self._blended_odds
        weight = ((self.coverage - low) / (high - low)).clip(0, 1)
        for most in ((1 - self.b) / FADE_DENOMINATOR, full / (FADE_RATIO * partial + 1e-100)):
            weight = weight.clip(0, most.clip(0, 1))
        return weight

    @property
    def strict_odds(self) -> Any:
        """The odds that the models build on. They have no answer where these are not above 0."""
        return self.odds("petersen" if self.n_lists == 2 else "blend")

    @property
    def closed_form(self) -> str:
        """The classical method that gives those odds for these observed counts."""
        if self.n_lists == 2:
            return "independent"
        if self.blend_weight < 1e-6:
            return "one-step"
        return "sample-coverage" if self.blend_weight == 1 else "blend"


@dataclass(frozen=True, eq=False)
class Cells:
    """Patterns of membership with their counts, empty ones included."""

    histories: np.ndarray
    counts: np.ndarray

    @classmethod
    def around(cls, histories: np.ndarray, counts: np.ndarray) -> "Cells":
        """Every pattern for a few lists; for many, the observed ones and those on one or two."""
        n_lists = histories.shape[1]
        bits = 1 << np.arange(n_lists)[::-1]
        observed = histories @ bits
        if n_lists <= MAX_COMPLETE_LISTS:
            codes = np.arange(1, 2**n_lists)
        else:
            codes = np.union1d(observed, bits[:, None] | bits)
        filled = np.zeros(len(codes), dtype=np.int64)
        filled[np.searchsorted(codes, observed)] = counts
        return cls(((codes[:, None] & bits) > 0).astype(np.int8), filled)

    def __len__(self) -> int:
        return len(self.counts)

    @property
    def n_lists(self) -> int:
        return self.histories.shape[1]

    @property
    def complete(self) -> bool:
        return len(self) == 2**self.n_lists - 1

    @property
    def labels(self) -> list[str]:
        return ["".join(map(str, history)) for history in self.histories.tolist()]

    @cached_property
    def design(self) -> sparse.csc_array:
        """Weights on the cells, times this matrix, are the sums of an `Overlap`."""
        listed = self.histories.T.astype(bool)
        times = listed.sum(axis=0)
        members = [np.arange(len(self)), *map(np.flatnonzero, (*listed, *(listed & (times == 1))))]
        for first, second in combinations(listed, 2):
            members += [
                np.flatnonzero(first & second),
                np.flatnonzero(first & second & (times == 2)),
            ]
        starts = np.cumsum([0, *map(len, members)])
        return sparse.csc_array(
            (np.ones(starts[-1]), np.concatenate(members), starts), (len(self), len(members))
        )

    def overlap(self, weights: np.ndarray) -> Overlap:
        return Overlap(weights @ self.design, self.n_lists)

    def batches(self, draws: int) -> Iterator[int]:
        """Split draws of the whole table into batches that fit in a few megabytes."""
        size = max(1, _BATCH_VALUES // len(self))
        return (min(size, draws - start) for start in range(0, draws, size))

    def loglinear_design(self) -> np.ndarray:
        """One column a list, then one a pair."""
        first, second = np.triu_indices(self.n_lists, 1)
        pairs = self.histories[:, first] * self.histories[:, second]
        return np.hstack([self.histories, pairs]).astype(float)
