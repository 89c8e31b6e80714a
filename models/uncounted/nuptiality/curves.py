"""The two curves of the share still single, in NumPy."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import BSpline
from scipy.special import gammaincc

from uncounted.nuptiality.data import LAST_AGE, Marriages

SHAPE, SLOPE, SHIFT = 0.604, 1.896, 0.805
"""Coale and McNeil's standard schedule, as Rodriguez and Trussell scale it to mean 0 and sd 1."""
TERMS = 10
LEAST_PROBABILITY = 1e-200


def coale_mcneil(ages: np.ndarray, mu: ArrayLike, sigma: ArrayLike, c: ArrayLike) -> np.ndarray:
    """The share ever married, with exact ages on a new last axis."""
    mu, sigma, c = (np.asarray(value)[..., None] for value in (mu, sigma, c))
    return c * gammaincc(SHAPE, np.exp(np.minimum(-SLOPE * ((ages - mu) / sigma + SHIFT), 6)))


def row_probabilities(data: Marriages, at_origin: np.ndarray, at_end: np.ndarray) -> np.ndarray:
    """From the log share single at the ages of ``data.spans``."""
    probability = -np.expm1(at_end - at_origin) @ data.spans.weights.T
    return probability.clip(LEAST_PROBABILITY, 1 - 1e-12)


@dataclass(frozen=True)
class Spline:
    """logit probability at each of ``ages`` = design @ effects, a cubic P-spline in log(age - 5).

    The effects are the coefficients' mean, their linear trend, and their second differences.
    """

    ages: np.ndarray
    design: np.ndarray

    @classmethod
    def of(cls, data: Marriages) -> "Spline":
        first = data.first_age
        if data.form == "status":
            # They show only how many had married by the first row, not when. A spline with many
            # free years before it can put those marriages in childhood, which is a second mode.
            first = max(first, min(data.start[0], 15) - 3)
        ages = np.arange(first, max(LAST_AGE, data.end[-1]))
        low, high = np.log([ages[0] - 5, ages[-1] - 4])
        knots = low + (high - low) * np.arange(-3, TERMS + 1) / (TERMS - 3)
        basis = BSpline.design_matrix(np.log(ages - 4.5), knots, 3).toarray()
        bends = np.linalg.pinv(np.diff(np.eye(TERMS), 2, axis=0))
        return cls(
            ages, basis @ np.column_stack([np.ones(TERMS), np.linspace(-1, 1, TERMS), bends])
        )

    def lived(self, exact_ages: np.ndarray) -> np.ndarray:
        """The part of each year of age that lies before each exact age."""
        return (exact_ages[:, None] - self.ages).clip(0, 1)

    def exposure(self, data: Marriages) -> np.ndarray:
        """By span of the data and year of age. A span's log share single is minus this times the
        hazards."""
        return self.lived(data.spans.to) - self.lived(data.spans.origin)

    def log_single(self, effects: np.ndarray, exact_ages: np.ndarray) -> np.ndarray:
        return -np.logaddexp(0, effects @ self.design.T) @ self.lived(exact_ages).T
