"""A method tried where the truth is known: sizes that were hidden from it, one at a time."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from uncounted import words
from uncounted.estimates import Comparison, Estimate, Kind
from uncounted.report.findings import Listing


@dataclass(frozen=True)
class HeldOut:
    """One method's estimate of each known size, made without it."""

    estimates: dict[str, Estimate]
    truth: np.ndarray
    failed: Sequence[str] = ()
    """Those whose refit did not pass its diagnostics."""
    scores_all: bool = False
    """Whether a size with no estimate counts as a miss. Otherwise it is left out of the score."""

    @property
    def ratios(self) -> np.ndarray:
        """Each estimate over its truth."""
        return np.array([value.estimate for value in self.estimates.values()]) / self.truth

    @property
    def answered(self) -> int:
        return sum(value.exists for value in self.estimates.values())

    @property
    def scored(self) -> int:
        return len(self.truth) if self.scores_all else self.answered

    @property
    def covered(self) -> int:
        """An estimate with no interval has to be exact."""
        return sum(
            bool(value.lower <= size <= value.upper or math.isclose(value.estimate, size))
            for value, size in zip(self.estimates.values(), self.truth, strict=True)
        )

    @property
    def log_error(self) -> float:
        """The mean absolute log ratio to the truth, over the positive estimates."""
        positive = self.ratios[self.ratios > 0]
        return float(np.abs(np.log(positive)).mean()) if len(positive) else math.nan

    def add_to(self, comparison: Comparison, method: str, kind: Kind) -> None:
        for name, estimate in self.estimates.items():
            comparison.add("known_size", method, estimate, name, kind)
        coverage = self.covered / (self.scored or math.nan)
        comparison.add("known_coverage", method, Estimate(coverage), kind=kind)
        comparison.add("known_log_error", method, Estimate(self.log_error), kind=kind)
        if failed := words.series(self.failed):
            comparison.warn([f"The refits of {method} for {failed} failed their sampling checks."])


def failed_refits(held_out: Mapping[str, HeldOut]) -> list[str]:
    return [f"the check of {method}" for method, result in held_out.items() if result.failed]


def scores(title: str, held_out: Mapping[str, HeldOut], level: float) -> Listing:
    rows = [
        [method, f"{result.covered} of {result.scored}", words.decimals(2)(result.log_error)]
        for method, result in held_out.items()
        if result.scored
    ]
    held = f"{words.level_name(level)} intervals that hold the truth"
    return Listing(title, ["method", held, "mean absolute log error"], rows)
