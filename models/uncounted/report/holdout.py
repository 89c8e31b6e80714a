"""A method tried where the truth is known: sizes that were hidden from it, one at a time."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from uncounted import words
from uncounted.estimates import Comparison, Estimate, Kind, interval_score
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

    def scores(self, level: float) -> dict[str, float]:
        """By quantity. The width and the interval score are in logs, with 1 as the least size."""
        limits = np.array([(value.lower, value.upper) for value in self.estimates.values()])
        logs = np.log(limits.clip(1) / self.truth[:, None])
        lower, upper = logs[np.isfinite(logs).all(axis=1)].T
        given = len(lower) or math.nan
        return {
            "known_coverage": self.covered / (self.scored or math.nan),
            "known_log_error": self.log_error,
            "known_log_width": (upper - lower).sum() / given,
            "known_interval_score": interval_score(lower, upper, 0, level).sum() / given,
        }

    def add_to(self, comparison: Comparison, method: str, kind: Kind) -> None:
        for name, estimate in self.estimates.items():
            comparison.add("known_size", method, estimate, name, kind)
        for name, score in self.scores(comparison.level).items():
            comparison.add(name, method, Estimate(score), kind=kind)
        if failed := words.series(self.failed):
            comparison.warn([f"The refits of {method} for {failed} failed their sampling checks."])


def failed_refits(held_out: Mapping[str, HeldOut]) -> list[str]:
    return [f"the check of {method}" for method, result in held_out.items() if result.failed]


def scores(title: str, held_out: Mapping[str, HeldOut], level: float) -> Listing:
    rows = []
    for method, result in held_out.items():
        _, *logs = result.scores(level).values()
        if result.scored:
            held = f"{result.covered} of {result.scored}"
            rows.append([method, held, *map(words.decimals(2), logs)])
    held = f"{words.level_name(level)} intervals that hold the truth"
    note = (
        "The last three are means, in logs. The interval score is the width plus a penalty for "
        "missing, and lower is better."
    )
    return Listing(title, ["method", held, "absolute error", "width", "interval score"], rows, note)
