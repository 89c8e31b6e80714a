"""The models by name, and the functions that fit and rank them."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any, Unpack

import pandas as pd

from uncounted.inference.catalog import Catalog, Settings, with_settings
from uncounted.inference.fit import Fit
from uncounted.inference.settings import Effort
from uncounted.inference.spec import Checks, Job, ModelSpec, Nuts, Posterior, Sampler
from uncounted.recapture import quantities
from uncounted.recapture.cells import MAX_STORED_CELLS
from uncounted.recapture.classical import METHODS
from uncounted.recapture.data import Lists
from uncounted.recapture.fitting import checks, own
from uncounted.recapture.fitting.pooled import POOLED
from uncounted.recapture.models import limits, priors
from uncounted.recapture.models.tuned import exact, variables
from uncounted.recapture.stratified import StratifiedLists

if TYPE_CHECKING:
    import pymc as pm

DEFAULT_MODEL = "dirichlet"

_EFFORT = Effort(draws=2000, target_accept=0.95)
_CHECKS = Checks(
    observed=checks.observed,
    replicate=checks.replicate,
    review=checks.review,
    pointwise=checks.pointwise,
)


def _posterior(*parameters: str) -> Posterior[Lists]:
    return Posterior(
        parameters=parameters,
        quantities=lambda job, draws, rng: quantities.totals(job.data, draws, rng),
        explicit=variables.explicit,
    )


def _draw_size(job: Job[Lists]) -> int:
    return 10 + 2 * min(len(job.data.cells), MAX_STORED_CELLS)


CATALOG = Catalog(
    problem="recapture",
    specs=[
        ModelSpec(
            problem="recapture",
            name="dirichlet",
            priors=priors.DIRICHLET,
            samplers={
                "exact": Sampler(exact.posterior, _EFFORT),
                "nuts": Nuts("uncounted.recapture.models:dirichlet", _EFFORT),
            },
            posterior=_posterior("q", "xi"),
            checks=replace(_CHECKS, pointwise=checks.pointwise_dirichlet, prior=exact.prior),
            draw_size=_draw_size,
            refusal=lambda job, sampler: (
                limits.too_large_a_factor(job.priors)
                or (
                    limits.too_many_cells("dirichlet with NUTS", job.data)
                    if sampler == "nuts"
                    else None
                )
            ),
        ),
        ModelSpec(
            problem="recapture",
            name="loglinear",
            priors=priors.LOGLINEAR,
            samplers={"nuts": Nuts("uncounted.recapture.models:loglinear", _EFFORT)},
            posterior=_posterior("main", "interaction", "mu", "tau", "xi"),
            checks=_CHECKS,
            draw_size=_draw_size,
            refusal=lambda job, sampler: (
                limits.too_large_a_factor(job.priors)
                or limits.too_many_lists("loglinear", job.data)
            ),
        ),
        ModelSpec(
            problem="recapture",
            name="latent-class",
            priors=priors.LATENT_CLASS,
            # A class is tightly determined while it is occupied and loosely while it is empty, and
            # one step size has to serve both.
            samplers={
                "nuts": Nuts(
                    "uncounted.recapture.models:latent_class", replace(_EFFORT, target_accept=0.995)
                )
            },
            # The classes swap labels, so only what does not depend on a label can converge.
            posterior=_posterior("odds"),
            checks=_CHECKS,
            draw_size=_draw_size,
            refusal=lambda job, sampler: limits.too_many_cells("latent-class", job.data),
        ),
    ],
    classical=METHODS,
    elsewhere={"pooled": "fits strata together, so it needs --pool or --period"},
    contract=own.CONTRACT,
)


@with_settings
def fit(
    data: Lists | StratifiedLists,
    model: "str | pm.Model | None" = None,
    **settings: Unpack[Settings],
) -> Fit:
    """Sample a model's posterior. A fit that fails its checks is retried once, and then warns.

    Parameters
    ----------
    data : Lists or StratifiedLists
        From `read`.
    model : str or pm.Model
        ``"dirichlet"`` (the default), ``"loglinear"`` or ``"latent-class"``, and for pooled data
        ``"pooled"``. Or your own model, which records the ``odds`` of being on no list, by stratum
        if there are strata.
    **settings

    Returns
    -------
    Fit
        The draws, with their diagnostics.

    Examples
    --------
    >>> from uncounted import recapture
    >>> data = recapture.example()
    >>> fit = recapture.fit(data, progress=False)
    >>> round(fit.posterior["total"].median().item(), -1)
    660.0
    """
    catalog = _catalog(data)
    return catalog.fit(data, catalog.specs[0].name if model is None else model, {}, **settings)


def from_draws(
    data: Lists | StratifiedLists, idata: Any, *, name: str | None = None, seed: int | None = None
) -> Fit:
    """Make a fit from draws that you sampled yourself.

    Parameters
    ----------
    data : Lists or StratifiedLists
        What your model was fitted to.
    idata : InferenceData or DataTree
        From ``pm.sample``. Its posterior must hold ``odds``, of being on no list.
        Any posterior predictive and log likelihood in it are used too.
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
    >>> from uncounted import recapture
    >>> data = recapture.example()
    >>> noise = np.random.default_rng(0).normal(size=(4, 500))
    >>> draws = xr.Dataset({"odds": (("chain", "draw"), np.exp(0.1 * noise))})
    >>> mine = recapture.from_draws(data, draws, name="half missed")
    >>> round(mine.posterior["missed_share"].median().item(), 2)
    0.5
    """
    return _catalog(data).from_draws(data, idata, name, seed)


def loo(*fits: Fit) -> pd.DataFrame:
    """Rank fits of one table by how well they predict a left-out person's lists.

    This says nothing about the people on no list: models that tie can give very different totals.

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
    >>> from uncounted import recapture
    >>> data = recapture.example()
    >>> fit = recapture.fit(data, progress=False)
    >>> recapture.loo(fit)["method"].tolist()
    ['dirichlet']
    """
    return _catalog(fits[0].data if fits else None).loo(fits)


def _catalog(data: Lists | StratifiedLists | None) -> Catalog:
    return POOLED if isinstance(data, StratifiedLists) else CATALOG
