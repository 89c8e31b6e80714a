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
from uncounted.nuptiality import checks, priors, quantities
from uncounted.nuptiality.data import Marriages

DEFAULT_MODEL = "coale-mcneil"


def _spec(name: str, effort: Effort) -> ModelSpec[Marriages]:
    return ModelSpec(
        problem="nuptiality",
        name=name,
        builder=f"uncounted.nuptiality.models:{name.replace('-', '_')}",
        priors=priors.BY_MODEL[name],
        parameters=("mu", "sigma", "ever_marrying", "tau", "effects", "dispersion"),
        quantities=lambda job, draws, rng: quantities.tables(job, draws),
        observed=checks.observed,
        replicate=checks.replicate,
        log_likelihood=checks.log_likelihood,
        review=partial(checks.review, name),
        pointwise=checks.pointwise,
        prior_sampler=partial(checks.prior, name),
        effort=effort,
    )


# A gradient is cheap here, and a young cohort or a coarse census gives a lopsided posterior.
MODELS = {
    "coale-mcneil": _spec("coale-mcneil", Effort(draws=1500, tune=600, target_accept=0.95)),
    "smooth": _spec("smooth", Effort(target_accept=0.995)),
}


def fit(
    data: Marriages,
    model: str = DEFAULT_MODEL,
    *,
    overdispersed: bool | None = None,
    priors: Mapping[str, float] | None = None,
    seed: int | None = None,
    draws: int | None = None,
    tune: int | None = None,
    chains: int | None = None,
    sampler: str | None = None,
    prior_predictive: bool = False,
    progress: bool = True,
) -> Fit:
    """Fit ``coale-mcneil`` or ``smooth``.

    ``overdispersed`` lets rows scatter more than binomial counts do; by default, status data and
    over 20,000 people may. ``priors`` changes priors by name, as in ``{"mu_mean": 28}``.
    ``prior_predictive`` adds the groups ``prior`` and ``prior_predictive`` to ``idata``. A fit that
    fails its diagnostics is retried once, and then returned with a warning.
    """
    result = sampling.run(
        choose_model(MODELS, model),
        data,
        priors=priors,
        options={"overdispersed": overdispersed},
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
