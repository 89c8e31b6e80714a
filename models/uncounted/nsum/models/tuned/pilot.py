"""Rough estimates by moments, which give the sampler its coordinates and change no posterior."""

from dataclasses import dataclass

import numpy as np

from uncounted.nsum.data import Survey


@dataclass(frozen=True)
class Pilot:
    log_degree: np.ndarray
    """By respondent."""
    log_rate: np.ndarray
    """By group: reports for each person known."""
    information: np.ndarray
    """By group: the precision of that log rate."""
    excess: np.ndarray
    """By group: one over the negative binomial's shape."""

    @property
    def log_reports(self) -> np.ndarray:
        """By group: the answer expected of a respondent of typical degree."""
        return self.log_rate + self.log_degree.mean()

    @classmethod
    def of(cls, data: Survey) -> "Pilot":
        answered, counts = np.isfinite(data.answers), np.nan_to_num(data.answers)
        totals = counts[:, : len(data.known)].sum(axis=1)
        asked = answered[:, : len(data.known)] @ data.shares
        # One imagined report pulls each degree towards the mean, and off zero.
        degree = data.stated
        if degree is None:
            degree = (totals + 1) / (asked + asked.sum() / totals.sum())
        rate = (counts.sum(axis=0) + 0.5) / (degree @ answered)
        expected = answered * degree[:, None] * rate
        excess = (((counts - expected) ** 2 - counts).sum(axis=0) / (expected**2).sum(axis=0)).clip(
            0
        )
        information = (expected / (1 + excess * expected)).sum(axis=0)
        return cls(np.log(degree), np.log(rate), information, excess)
