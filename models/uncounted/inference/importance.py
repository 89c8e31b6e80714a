"""From weighted proposals to equally weighted draws."""

import numpy as np
from scipy.special import softmax

from uncounted.inference import compat
from uncounted.inference.diagnostics import MIN_ESS
from uncounted.inference.loo import MAX_PARETO_K
from uncounted.inference.settings import Effort
from uncounted.inference.spec import PoorApproximation

LEAST_EFFECTIVE = 2 * MIN_ESS


def resample(
    log_weights: np.ndarray, effort: Effort, rng: np.random.Generator
) -> tuple[np.ndarray, float, float]:
    """The proposals chosen, by chain and draw; the weights' Pareto k; and the effective draws."""
    if not np.isfinite(log_weights).all():
        raise PoorApproximation("some importance weights could not be computed")
    smoothed, pareto_k = compat.pareto_smoothed(log_weights)
    if not pareto_k <= MAX_PARETO_K:
        raise PoorApproximation(f"its Pareto k was {pareto_k:.2f}, above {MAX_PARETO_K}", pareto_k)
    n = effort.chains * effort.draws
    # Systematic resampling adds the least noise.
    chosen = np.searchsorted(softmax(smoothed).cumsum()[:-1], (rng.random() + np.arange(n)) / n)
    effective = float(n**2 / (np.bincount(chosen) ** 2).sum())
    if effective < LEAST_EFFECTIVE:
        raise PoorApproximation(f"it gave only {effective:.0f} effective draws", pareto_k)
    return rng.permutation(chosen).reshape(effort.chains, effort.draws), pareto_k, effective
