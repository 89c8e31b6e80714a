"""The models by name, and the functions that fit and rank them."""

from collections.abc import Mapping
from functools import partial

import pandas as pd

from uncounted.cousins import checks, limits, priors, quantities
from uncounted.cousins.data import Couples
from uncounted.errors import warn
from uncounted.inference import loo as leave_one_out
from uncounted.inference import sampling
from uncounted.inference.fit import Fit
from uncounted.inference.settings import Effort
from uncounted.inference.spec import ModelSpec, choose_model


def _spec(name: str) -> ModelSpec[Couples]:
    return ModelSpec(
        problem="cousins",
        name=name,
        builder=f"uncounted.cousins.models:{name}",
        priors=priors.BY_MODEL[name],
        parameters=("pi", "gamma", "delta", "common_scale", "regional_scale"),
        quantities=lambda job, draws, rng: quantities.cousin_counts(job.data, draws, rng),
        transient=("cousin_given_match",),
        unrecorded=("name_z", "groom_z", "bride_z", "effect_z", "unknown_z", "tilt"),
        observed=checks.observed,
        replicate=checks.replicate,
        review=partial(checks.review, name),
        pointwise=checks.pointwise,
        prior_sampler=partial(checks.prior, name),
        refusal=lambda job, sampler: limits.refusal(name, job.data, **job.options),
        effort=Effort(tune=300, target_accept=0.8),
    )


MODELS = {name: _spec(name) for name in priors.BY_MODEL}


def default_model(by_period: bool) -> str:
    return "trend" if by_period else "latent"


def fit(
    data: Couples,
    model: str | None = None,
    *,
    shares: str = "auto",
    priors: Mapping[str, float] | None = None,
    seed: int | None = None,
    draws: int | None = None,
    tune: int | None = None,
    chains: int | None = None,
    sampler: str | None = None,
    prior_predictive: bool = False,
    progress: bool = True,
) -> Fit:
    """Fit ``latent``, or ``trend``, which is the default for data read with periods.

    ``shares`` says whether grooms and brides have the ``"same"`` shares of names or ``"separate"``
    ones; ``"auto"`` tests it. ``priors`` changes priors by name, as in ``{"gamma_sd": 0}``.
    ``prior_predictive`` adds the groups ``prior`` and ``prior_predictive`` to ``idata``. A fit that
    fails its diagnostics is retried once, and then returned with a warning.
    """
    result = sampling.run(
        choose_model(MODELS, model or default_model(len(data.periods) > 1)),
        data,
        priors=priors,
        options={"shares": shares},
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
    """Rank fits of one register by how well they predict whether a couple's names match."""
    return leave_one_out.rank(MODELS, fits)
