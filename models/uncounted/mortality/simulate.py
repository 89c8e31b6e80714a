"""Deaths drawn from known rates."""

import numpy as np

from uncounted.errors import InputError
from uncounted.mortality.data import Schedule, from_counts


def deaths(
    truth: Schedule,
    expected: float,
    *,
    dispersion: float = 0.0,
    seed: int | np.random.Generator | None = None,
) -> Schedule:
    """Poisson deaths at the rates of ``truth``, in its population scaled to ``expected`` deaths.

    The true life table is ``classical.observed(truth).table``. ``dispersion`` is the coefficient of
    variation of a gamma factor on each age's rate.
    """
    if not truth.has_counts:
        raise InputError("The simulator needs a table with exposure, for the population's ages.")
    if not (expected > 0 and dispersion >= 0):
        raise InputError("expected must be above 0, and dispersion 0 or more.")
    rng = np.random.default_rng(seed)
    scale = expected / truth.deaths.sum()
    mean = scale * truth.deaths
    if dispersion:
        mean = rng.gamma(dispersion**-2, mean * dispersion**2)
    return from_counts(truth.starts, rng.poisson(mean), scale * truth.exposure, truth.a)
