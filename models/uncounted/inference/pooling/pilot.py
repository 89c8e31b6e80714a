"""A normal approximation to a pooled posterior, from which NUTS takes its coordinates.

The coefficients are found by Newton's method and the scales from their rough likelihoods, in turn.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from uncounted.inference.pooling import normal
from uncounted.inference.pooling.effects import Effects
from uncounted.inference.pooling.normal import Arrow, Normal

MOST_STEPS = 60

Slopes = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
"""From the cells to the log likelihood's gradient and its matrix of information, by stratum."""

_GRID = np.linspace(-5, 5, 201)


@dataclass(frozen=True)
class Pilot:
    mode: np.ndarray
    """Measured from the prior mean."""
    information: Arrow
    scales: np.ndarray
    errors: np.ndarray
    """Of the scales' logs."""


def fit(model: Effects, doubt: float, slopes: Slopes) -> Pilot:
    """``doubt`` is the prior sd of each scale's log."""
    design, scales = model.design, np.array(model.likely)
    x, usual = np.zeros(design.size), design.cells(design.mean[:, None])[..., 0]
    candidates, errors = np.log(scales)[:, None] + doubt * _GRID, np.full(len(scales), doubt)
    for _ in range(MOST_STEPS):
        terms = design.cells(x[:, None])[..., 0]
        score, weights = slopes(usual + terms)
        information = normal.information(design, weights)
        posterior = Normal(
            information + normal.prior_precision(design, design.prior_sd(scales) ** -2)
        )
        step = posterior.solve(design.gather(score + (weights @ terms[..., None])[..., 0])) - x
        longest = np.abs(design.cells(step[:, None])).max()
        x = x + step / max(longest, 1)
        if longest > 1:
            continue

        effect = design.innovations(x) / design.sd
        variance = posterior.innovation_variances(design) / design.sd**2
        evidence = [
            normal.scale_evidence(effect[own], variance[own], scale, np.exp(values))
            for j, (scale, values) in enumerate(zip(scales, candidates, strict=True))
            for own in [design.scale == j]
        ]
        chances = softmax(np.array(evidence) - _GRID**2 / 2, axis=1)
        centre = (chances * candidates).sum(axis=1)
        errors = np.sqrt((chances * (candidates - centre[:, None]) ** 2).sum(axis=1) + 1e-4)
        change = centre - np.log(scales)
        if longest < 0.01 and (np.abs(change) < 0.1 * errors).all():
            break
        scales = scales * np.exp(change / 2)
    return Pilot(x, information, scales, errors)
