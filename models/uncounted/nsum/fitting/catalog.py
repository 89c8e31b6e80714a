"""The models by name, and the functions that fit and rank them."""

from typing import TYPE_CHECKING, Any, Unpack

import pandas as pd

from uncounted.inference.catalog import Catalog, Settings, with_settings
from uncounted.inference.fit import Fit
from uncounted.inference.settings import Effort
from uncounted.inference.spec import Checks, ModelSpec, Nuts, Posterior
from uncounted.nsum import quantities
from uncounted.nsum.data import PooledSurvey, Survey
from uncounted.nsum.fitting import checks, own
from uncounted.nsum.fitting.pooled import POOLED
from uncounted.nsum.models import limits, priors
from uncounted.nsum.models.tuned import variables

if TYPE_CHECKING:
    import pymc as pm

DEFAULT_MODEL = "group-bias"
WITHOUT_KNOWN = "barrier"


def _spec(name: str) -> ModelSpec[Survey]:
    return ModelSpec(
        problem="nsum",
        name=name,
        priors=priors.BY_MODEL[name],
        samplers={
            "nuts": Nuts(f"uncounted.nsum.models:{name.replace('-', '_')}", Effort(tune=500))
        },
        posterior=Posterior(
            parameters=("mu", "sigma", "tau", "rho", "s", "slope", "bias", "log_shape"),
            quantities=lambda job, draws, rng: quantities.sizes(job.data, draws),
            explicit=variables.explicit,
            transient=("log_degree", "excess", "gregariousness"),
        ),
        checks=Checks(
            observed=checks.observed,
            replicate=checks.replicate,
            review=checks.review,
            pointwise=checks.pointwise,
            prior=checks.prior,
        ),
        refusal=lambda job, sampler: limits.refusal(name, job.data, job.priors, **job.options),
        draw_size=lambda job: 2 * len(job.data.answers),
    )


CATALOG = Catalog(
    problem="nsum",
    specs=[*map(_spec, priors.BY_MODEL)],
    options={"likelihood": "poisson"},
    classical=("killworth", "killworth-adjusted", "mean-of-sums"),
    contract=own.CONTRACT,
    elsewhere={"pooled": "fits many strata at once. Name their columns with --pool"},
)


def _catalog(data: Survey | PooledSurvey) -> Catalog:
    return POOLED if isinstance(data, PooledSurvey) else CATALOG


@with_settings
def fit(
    data: Survey | PooledSurvey,
    model: "str | pm.Model | None" = None,
    *,
    likelihood: str = "poisson",
    **settings: Unpack[Settings],
) -> Fit:
    """Sample a model's posterior. A fit that fails its checks is retried once, and then warns.

    Parameters
    ----------
    data : Survey or PooledSurvey
        From `read`.
    model : str or pm.Model
        ``"group-bias"``, ``"degree"``, ``"barrier"``, ``"transmission"``, ``"combined"`` or
        ``"recall"``; or your own model, which records each hidden group's ``share``. By default
        the first, ``"barrier"`` with no known group, and ``"pooled"`` for strata.
    likelihood : str, default "poisson"
        ``"binomial"`` gives the paper's own form of its four models.
    **settings

    Returns
    -------
    Fit
        The draws, with their diagnostics.

    Examples
    --------
    >>> from uncounted import nsum
    >>> data = nsum.example()
    >>> fit = nsum.fit(data, progress=False)
    >>> fit.posterior["size"].dims
    ('chain', 'draw', 'hidden')
    """
    if model is None and isinstance(data, Survey):
        model = DEFAULT_MODEL if data.known else WITHOUT_KNOWN
    return _catalog(data).fit(
        data, "pooled" if model is None else model, {"likelihood": likelihood}, **settings
    )


def from_draws(
    data: Survey | PooledSurvey, idata: Any, *, name: str | None = None, seed: int | None = None
) -> Fit:
    """Make a fit from draws that you sampled yourself.

    Parameters
    ----------
    data : Survey
        What your model was fitted to.
    idata : InferenceData or DataTree
        From ``pm.sample``. Its posterior must hold ``share``, of the population, by hidden group.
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
    >>> from uncounted import nsum
    >>> data = nsum.example()
    >>> noise = np.random.default_rng(0).normal(size=(4, 500, 1))
    >>> draws = xr.Dataset({"share": (("chain", "draw", "hidden"), 0.01 + 1e-4 * noise)})
    >>> mine = nsum.from_draws(data, draws, name="one in a hundred")
    >>> round(mine.posterior["size"].median().item(), -3)
    23000.0
    """
    return _catalog(data).from_draws(data, idata, name, seed)


def loo(*fits: Fit) -> pd.DataFrame:
    """Rank fits of one survey by how well they predict a left-out answer.

    This cannot see whether a size is right; ``compare(..., check=True)`` tests that.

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
    >>> from uncounted import nsum
    >>> data = nsum.example()
    >>> fit = nsum.fit(data, progress=False)
    >>> nsum.loo(fit)["method"].tolist()
    ['group-bias']
    """
    return (_catalog(fits[0].data) if fits and isinstance(fits[0], Fit) else CATALOG).loo(fits)
