"""The models by name, and the functions that fit and rank them."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import pandas as pd

from uncounted.errors import warn
from uncounted.inference import loo as leave_one_out
from uncounted.inference import sampling
from uncounted.inference.fit import Fit
from uncounted.inference.settings import Effort
from uncounted.inference.spec import ModelSpec, choose_model
from uncounted.recapture import checks, exact, limits, priors, quantities
from uncounted.recapture.data import Lists

DEFAULT_MODEL = "dirichlet"


def _spec(name: str, **own: Any) -> ModelSpec[Lists]:
    with_rest = name == "latent-class"
    return ModelSpec(
        problem="recapture",
        name=name,
        builder=f"uncounted.recapture.models:{name.replace('-', '_')}",
        quantities=lambda job, draws, rng: quantities.totals(job.data, draws, rng),
        observed=lambda job: quantities.observed_counts(job.data, with_rest).to_dataset(),
        replicate=checks.replicate,
        review=partial(checks.review, name),
        **own,
    )


MODELS = {
    spec.name: spec
    for spec in (
        _spec(
            "dirichlet",
            priors=priors.DIRICHLET,
            parameters=("q", "xi"),
            samplers={"exact": exact.posterior},
            default_sampler="exact",
            prior_sampler=exact.prior,
            pointwise=checks.pointwise_dirichlet,
            refusal=lambda job, sampler: (
                limits.too_many_cells("dirichlet with NUTS", job.data)
                if sampler == "nuts"
                else None
            ),
            effort=Effort(draws=2000, target_accept=0.95),
        ),
        _spec(
            "loglinear",
            priors=priors.LOGLINEAR,
            parameters=("main", "interaction", "mu", "tau", "xi"),
            pointwise=checks.pointwise,
            refusal=lambda job, sampler: limits.too_many_lists("loglinear", job.data),
            effort=Effort(draws=2000, target_accept=0.95),
        ),
        _spec(
            "latent-class",
            priors=priors.LATENT_CLASS,
            # The classes swap labels, so only what does not depend on a label can converge.
            parameters=("odds",),
            pointwise=checks.pointwise,
            refusal=lambda job, sampler: limits.too_many_cells("latent-class", job.data),
            # A class is tightly determined while it is occupied and loosely while it is empty, and
            # one step size has to serve both.
            effort=Effort(draws=2000, target_accept=0.995),
        ),
    )
}


def fit(
    data: Lists,
    model: str = DEFAULT_MODEL,
    *,
    priors: Mapping[str, float] | None = None,
    seed: int | None = None,
    draws: int | None = None,
    tune: int | None = None,
    chains: int | None = None,
    sampler: str | None = None,
    prior_predictive: bool = False,
    progress: bool = True,
) -> Fit:
    """Fit ``dirichlet``, ``loglinear`` or ``latent-class``.

    ``priors`` changes priors by name, as in ``{"sensitivity": 0.25}``. ``prior_predictive`` adds
    the groups ``prior`` and ``prior_predictive`` to ``idata``. A fit that fails its diagnostics is
    retried once, and then returned with a warning.
    """
    result = sampling.run(
        choose_model(MODELS, model),
        data,
        priors=priors,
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
    """Rank fits of one table by how well they predict a left-out person's lists.

    This says nothing about the people on no list: models that tie can give very different totals.
    """
    return leave_one_out.rank(MODELS, fits)
