"""The models by name, and the functions that fit and rank them."""

from collections.abc import Mapping
from functools import partial

import pandas as pd

from uncounted.errors import warn
from uncounted.inference import loo as leave_one_out
from uncounted.inference import sampling
from uncounted.inference.fit import Fit
from uncounted.inference.settings import Effort
from uncounted.inference.spec import ModelSpec, choose_model
from uncounted.nsum import checks, limits, priors, quantities
from uncounted.nsum.data import Survey

DEFAULT_MODEL = "group-bias"


def _spec(name: str) -> ModelSpec[Survey]:
    return ModelSpec(
        problem="nsum",
        name=name,
        builder=f"uncounted.nsum.models:{name.replace('-', '_')}",
        priors=priors.BY_MODEL[name],
        parameters=("mu", "sigma", "tau", "rho", "s", "slope", "bias", "log_shape"),
        quantities=lambda job, draws, rng: quantities.sizes(job.data, draws),
        transient=("log_degree", "excess", "gregariousness"),
        observed=checks.observed,
        replicate=checks.replicate,
        review=partial(checks.review, name),
        pointwise=checks.pointwise,
        prior_sampler=partial(checks.prior, name),
        refusal=lambda job, sampler: limits.refusal(name, job.data, job.priors, **job.options),
        effort=Effort(tune=500),
    )


MODELS = {name: _spec(name) for name in priors.BY_MODEL}


def fit(
    data: Survey,
    model: str = DEFAULT_MODEL,
    *,
    likelihood: str = "poisson",
    priors: Mapping[str, float] | None = None,
    seed: int | None = None,
    draws: int | None = None,
    tune: int | None = None,
    chains: int | None = None,
    sampler: str | None = None,
    prior_predictive: bool = False,
    progress: bool = True,
) -> Fit:
    """Fit ``group-bias``, ``degree``, ``barrier``, ``transmission``, ``combined`` or ``recall``.

    ``likelihood="binomial"`` gives the paper's own form of its four models. ``priors`` changes
    priors by name, as in ``{"mu_min": 2}``. ``prior_predictive`` adds the groups ``prior`` and
    ``prior_predictive`` to ``idata``. A fit that fails its diagnostics is retried once, and then
    returned with a warning.
    """
    result = sampling.run(
        choose_model(MODELS, model),
        data,
        priors=priors,
        options={"likelihood": likelihood},
        seed=seed,
        draws=draws,
        tune=tune,
        chains=chains,
        sampler=sampler,
        prior_predictive=prior_predictive,
        progress=progress,
    )
    warn(result.warnings)
    return result


def loo(*fits: Fit) -> pd.DataFrame:
    """Rank fits of one survey by how well they predict a left-out answer.

    This cannot see whether a size is right; ``compare(..., check=True)`` tests that.
    """
    return leave_one_out.rank(MODELS, fits)
