"""Fits cheap enough to repeat hundreds of times."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import xarray as xr

from uncounted.errors import FitError, InputError
from uncounted.inference import sampling
from uncounted.inference.diagnostics import convergence
from uncounted.inference.settings import Effort
from uncounted.inference.spec import Job, ModelSpec, Nuts, PoorApproximation

DRAWS, MOST_TUNE, CHAINS = 400, 300, 2
MAX_R_HAT, MOST_DIVERGENT = 1.05, 0.01
"""Looser than a fit's own limits, since the errors of many fits average out."""


def draws(
    spec: ModelSpec,
    job: Job,
    judged: Callable[[xr.Dataset], xr.Dataset],
    rng: np.random.Generator,
    sampler: str | None = None,
    effort: Effort | None = None,
) -> tuple[xr.Dataset, bool]:
    """A posterior with its quantities, and whether its sampling passed for those ``judged``.

    By default that is by exact draws, or an approximation that passes its own check, or else two
    short chains of NUTS. Chains that fail are run once more with more effort, and never dropped.
    """
    if sampler is None:
        direct = (name for name, each in spec.samplers.items() if not isinstance(each, Nuts))
        sampler = next(direct, "nuts")
    if refusal := spec.refusal(job, sampler):
        raise InputError(refusal)
    if effort is None:
        effort = spec.effort(job, sampler)
        if sampler == "nuts":
            effort = replace(effort, draws=DRAWS, tune=min(effort.tune, MOST_TUNE), chains=CHAINS)

    def attempt(effort: Effort, rng: np.random.Generator) -> tuple[xr.Dataset, bool]:
        result = sampling.draw(spec, job, sampler, effort, rng)
        found = result.values.assign(spec.posterior.quantities(job, result.values, rng))
        if sampler != "nuts":
            return found, True
        diverging = np.mean(result.stats.get("diverging", 0)) if result.stats else 0
        r_hat = convergence(judged(found))[0]
        return found, bool(not r_hat > MAX_R_HAT and diverging <= MOST_DIVERGENT)

    try:
        found, passed = attempt(effort, rng)
    except PoorApproximation as poor:
        if spec.refusal(job, "nuts"):
            raise FitError(f"{sampler} was not good enough, as {poor}.") from None
        return draws(spec, job, judged, rng, "nuts")
    return (found, True) if passed else attempt(effort.increased(), rng.spawn(1)[0])
