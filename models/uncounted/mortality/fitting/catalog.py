"""The models by name, and the functions that fit and rank them."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Unpack

import pandas as pd

from uncounted.inference.catalog import Catalog, Settings, with_settings
from uncounted.inference.fit import Fit
from uncounted.inference.settings import Effort
from uncounted.inference.spec import Checks, Job, ModelSpec, Nuts, Posterior, Prior, Sampler
from uncounted.mortality import quantities
from uncounted.mortality.classical import LAWS
from uncounted.mortality.data import Schedule
from uncounted.mortality.fitting import checks, own
from uncounted.mortality.fitting.pooled import POOLED
from uncounted.mortality.models import curves, limits, priors
from uncounted.mortality.models.likelihood import NEEDS_COUNTS
from uncounted.mortality.models.tuned import laplace, variables
from uncounted.mortality.schedules import Schedules

if TYPE_CHECKING:
    import pymc as pm

DEFAULT_MODEL = "change-point"


def _refusal(job: Job[Schedule], sampler: str) -> str | None:
    if job.options["overdispersed"] and not job.data.has_counts:
        return NEEDS_COUNTS
    return limits.needs_single_ages(job.data) if job.model == "segmented-bayes" else None


def _spec(name: str, named_priors: Mapping[str, Prior]) -> ModelSpec[Schedule]:
    return ModelSpec(
        problem="mortality",
        name=name,
        priors=named_priors,
        samplers={
            "nuts": Nuts(f"uncounted.mortality.models:{name.replace('-', '_')}", Effort(tune=400)),
            "laplace": Sampler(laplace.posterior, Effort(draws=500, tune=400)),
        },
        posterior=Posterior(
            parameters=("z", "tau", "dispersion", "sigma"),
            quantities=lambda job, draws, rng: quantities.life_tables(
                job.data, curves.BY_MODEL[name](job.data, job.priors), draws, rng
            ),
            explicit=variables.explicit,
            transient=("coefficients_by_k",),
        ),
        checks=Checks(
            observed=checks.observed,
            replicate=checks.replicate,
            review=checks.review,
            pointwise=checks.pointwise,
            log_likelihood=checks.log_likelihood,
            prior=checks.prior,
        ),
        refusal=_refusal,
        draw_size=lambda job: 10 * len(job.data.ages),
    )


CATALOG = Catalog(
    problem="mortality",
    specs=[
        _spec("change-point", priors.CHANGE_POINT),
        _spec("segmented-bayes", priors.SEGMENTED_BAYES),
    ],
    options={"overdispersed": False},
    classical=("observed", "segmented", *LAWS),
    elsewhere={"pooled": "needs strata: pass --pool or --period"},
    contract=own.CONTRACT,
)


@with_settings
def fit(
    data: Schedule | Schedules,
    model: "str | pm.Model | None" = None,
    *,
    overdispersed: bool = False,
    **settings: Unpack[Settings],
) -> Fit:
    """Sample a model's posterior. A fit that fails its checks is retried once, and then warns.

    Parameters
    ----------
    data : Schedule or Schedules
        From `read`.
    model : str or pm.Model
        ``"change-point"`` (the default) or ``"segmented-bayes"``; or your own model, which records
        ``logit_q`` for the ages ``data.ages``. For pooled data, ``"pooled"``, or your own model,
        which records ``log_m`` by stratum and age group.
    overdispersed : bool, default False
        Let deaths scatter more than Poisson counts do. In ``pooled`` they always may.
    **settings

    Returns
    -------
    Fit
        The draws, with their diagnostics.

    Examples
    --------
    >>> from uncounted import mortality
    >>> data = mortality.example()
    >>> fit = mortality.fit(data, sampler="laplace", progress=False)
    >>> round(fit.posterior["e"].sel(age=0).median().item(), 1)
    81.4
    """
    catalog = _catalog(data)
    options = dict.fromkeys(catalog.options, bool(overdispersed))
    return catalog.fit(data, catalog.specs[0].name if model is None else model, options, **settings)


def from_draws(
    data: Schedule | Schedules, idata: Any, *, name: str | None = None, seed: int | None = None
) -> Fit:
    """Make a fit from draws that you sampled yourself.

    Parameters
    ----------
    data : Schedule or Schedules
        What your model was fitted to.
    idata : InferenceData or DataTree
        From ``pm.sample``. Its posterior must hold ``logit_q``, for the ages ``data.ages``, or
        for pooled data ``log_m``. Any posterior predictive and log likelihood in it are used too.
    name : str, default "own"
        What the fit is called in tables and files.
    seed : int, default 1
        For the quantities that are drawn given yours.

    Returns
    -------
    Fit
        With diagnostics, and the quantities that follow from that variable.

    Examples
    --------
    >>> import numpy as np, xarray as xr
    >>> from uncounted import mortality
    >>> data = mortality.example()
    >>> noise = np.random.default_rng(0).normal(size=(4, 500, len(data.ages)))
    >>> draws = xr.Dataset({"logit_q": (("chain", "draw", "age"), data.logits + 0.01 * noise)})
    >>> mine = mortality.from_draws(data, draws, name="raw")
    >>> round(mine.posterior["e"].sel(age=0).median().item(), 1)
    81.4
    """
    return _catalog(data).from_draws(data, idata, name, seed)


def loo(*fits: Fit) -> pd.DataFrame:
    """Rank fits of one table by how well they predict a left-out age.

    Parameters
    ----------
    *fits : Fit
        Of the same data, with different names.

    Returns
    -------
    DataFrame
        One row a fit, best first: its score ``elpd``, its ``difference`` from the best, their
        standard errors, and the number of ``unreliable`` observations.

    Examples
    --------
    >>> from uncounted import mortality
    >>> data = mortality.example()
    >>> fit = mortality.fit(data, sampler="laplace", progress=False)
    >>> mortality.loo(fit)["method"].tolist()
    ['change-point']
    """
    return _catalog(fits[0].data if fits and isinstance(fits[0], Fit) else None).loo(fits)


def _catalog(data: Schedule | Schedules | None) -> Catalog:
    return POOLED if isinstance(data, Schedules) else CATALOG
