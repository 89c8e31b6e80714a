"""Fits cheap enough to repeat hundreds of times."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np
import xarray as xr

from uncounted.errors import FitError
from uncounted.inference import sampling
from uncounted.inference.diagnostics import convergence
from uncounted.inference.settings import Effort
from uncounted.inference.spec import Draws, Job, ModelSpec, PoorApproximation

DRAWS, MOST_TUNE, CHAINS = 400, 300, 2
MAX_R_HAT, MOST_DIVERGENT = 1.05, 0.01
"""Looser than a fit's own limits, since the errors of many fits average out."""


def draws(
    spec: ModelSpec, job: Job, judged: Callable[[xr.Dataset], xr.Dataset], rng: np.random.Generator
) -> tuple[xr.Dataset, bool]:
    """A posterior with its quantities, and whether its sampling passed for those ``judged``.

    It is by exact draws, or an approximation that passes its own check, or else two short chains of
    NUTS. Chains that fail are run once more with more effort, and never dropped.
    """

    def attempt(sampler: str, effort: Effort) -> tuple[xr.Dataset, Draws]:
        if refusal := spec.refusal(job, sampler):
            raise FitError(refusal)
        result = sampling.draw(spec, job, sampler, effort, rng)
        return result.values.assign(spec.posterior.quantities(job, result.values, rng)), result

    for name in (name for name in spec.samplers if name != "nuts"):
        with suppress(PoorApproximation):
            return attempt(name, spec.effort(job, name))[0], True

    usual = spec.effort(job, "nuts")
    short = replace(usual, draws=DRAWS, tune=min(usual.tune, MOST_TUNE), chains=CHAINS)
    for effort in (short, short.increased()):
        found, result = attempt("nuts", effort)
        diverging = np.mean(result.stats.get("diverging", 0)) if result.stats else 0
        if not convergence(judged(found))[0] > MAX_R_HAT and diverging <= MOST_DIVERGENT:
            return found, True
    return found, False
