"""The models by name, and the functions that fit and rank them."""

from collections.abc import Mapping
from functools import partial

import pandas as pd

from uncounted.errors import warn
from uncounted.inference import loo as leave_one_out
from uncounted.inference import sampling
from uncounted.inference.fit import Fit
from uncounted.inference.settings import Effort
from uncounted.inference.spec import Job, ModelSpec, Prior, choose_model
from uncounted.mortality import checks, curves, laplace, limits, priors, quantities
from uncounted.mortality.data import Schedule
from uncounted.mortality.likelihood import NEEDS_COUNTS

DEFAULT_MODEL = "change-point"


def _spec(name: str, named_priors: Mapping[str, Prior]) -> ModelSpec[Schedule]:
    def refusal(job: Job[Schedule], sampler: str) -> str | None:
        if job.options["overdispersed"] and not job.data.has_counts:
            return NEEDS_COUNTS
        return limits.needs_single_ages(job.data) if name == "segmented-bayes" else None

    return ModelSpec(
        problem="mortality",
        name=name,
        builder=f"uncounted.mortality.models:{name.replace('-', '_')}",
        priors=named_priors,
        parameters=("z", "tau", "dispersion", "sigma"),
        quantities=lambda job, draws, rng: quantities.life_tables(
            job.data, curves.BY_MODEL[name](job.data, job.priors), draws, rng
        ),
        transient=("coefficients_by_k",),
        observed=checks.observed,
        replicate=checks.replicate,
        log_likelihood=checks.log_likelihood,
        review=partial(checks.review, name),
        pointwise=checks.pointwise,
        prior_sampler=partial(checks.prior, name),
        refusal=refusal,
        samplers={"laplace": partial(laplace.posterior, name)},
        effort=Effort(tune=400),
        sampler_effort={"laplace": Effort(draws=500, tune=400)},
    )


MODELS = {
    "change-point": _spec("change-point", priors.CHANGE_POINT),
    "segmented-bayes": _spec("segmented-bayes", priors.SEGMENTED_BAYES),
}


def fit(
    data: Schedule,
    model: str = DEFAULT_MODEL,
    *,
    overdispersed: bool = False,
    priors: Mapping[str, float] | None = None,
    seed: int | None = None,
    draws: int | None = None,
    tune: int | None = None,
    chains: int | None = None,
    sampler: str | None = None,
    prior_predictive: bool = False,
    progress: bool = True,
) -> Fit:
    """Fit ``change-point`` or ``segmented-bayes``.

    ``overdispersed`` lets deaths scatter more than Poisson counts do. ``priors`` changes priors by
    name, as in ``{"tau_sd": 0.25}``. ``prior_predictive`` adds the groups ``prior`` and
    ``prior_predictive`` to ``idata``. A fit that fails its diagnostics is retried once, and then
    returned with a warning.
    """
    result = sampling.run(
        choose_model(MODELS, model),
        data,
        priors=priors,
        options={"overdispersed": bool(overdispersed)},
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
    """Rank fits of one table by how well they predict a left-out age."""
    return leave_one_out.rank(MODELS, fits)
