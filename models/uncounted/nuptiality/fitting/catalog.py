"""The models by name, and the functions that fit and rank them."""

from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import pandas as pd
import xarray as xr

from uncounted.inference.catalog import Catalog, Settings, with_settings
from uncounted.inference.fit import Fit
from uncounted.inference.settings import Effort
from uncounted.inference.spec import Checks, Job, ModelSpec, Nuts, Posterior
from uncounted.nuptiality import quantities
from uncounted.nuptiality.data import Marriages, PooledMarriages
from uncounted.nuptiality.fitting import checks, own
from uncounted.nuptiality.fitting.pooled import POOLED
from uncounted.nuptiality.models import priors
from uncounted.nuptiality.models.tuned import variables
from uncounted.nuptiality.quantities import clusters

if TYPE_CHECKING:
    import pymc as pm

DEFAULT_MODEL = "coale-mcneil"


def _tables(job: Job[Marriages], draws: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
    if job.data.covariance is None or checks.FROM_PRIOR in draws.attrs:
        return quantities.tables(job, draws)
    curve = clusters.adjusted(job.data, draws, checks.law(job, draws)[0])
    return quantities.tables(job, curve).assign(curve)


def _spec(name: str, effort: Effort) -> ModelSpec[Marriages]:
    return ModelSpec(
        problem="nuptiality",
        name=name,
        priors=priors.BY_MODEL[name],
        samplers={"nuts": Nuts(f"uncounted.nuptiality.models:{name.replace('-', '_')}", effort)},
        posterior=Posterior(
            parameters=("mu", "sigma", "ever_marrying", "tau", "effects", "dispersion"),
            quantities=_tables,
            explicit=variables.explicit,
        ),
        checks=Checks(
            observed=checks.observed,
            replicate=checks.replicate,
            review=checks.review,
            pointwise=checks.pointwise,
            log_likelihood=checks.log_likelihood,
            prior=checks.prior,
        ),
        draw_size=lambda job: 10 * len(job.data.ages),
    )


CATALOG = Catalog(
    problem="nuptiality",
    # A gradient is cheap here, and a young cohort or a coarse census gives a lopsided posterior.
    specs=[
        _spec("coale-mcneil", Effort(draws=1500, tune=600, target_accept=0.95)),
        _spec("smooth", Effort(target_accept=0.995)),
    ],
    options={"overdispersed": None},
    classical=("table", "hajnal", "coale-mcneil-ml"),
    contract=own.CONTRACT,
    elsewhere={"pooled": "fits many strata at once. Name their columns with --pool or --period"},
)


def _catalog(data: Marriages | PooledMarriages) -> Catalog:
    return POOLED if isinstance(data, PooledMarriages) else CATALOG


@with_settings
def fit(
    data: Marriages | PooledMarriages,
    model: "str | pm.Model | None" = None,
    *,
    overdispersed: bool | None = None,
    **settings: Unpack[Settings],
) -> Fit:
    """Sample a model's posterior. A fit that fails its checks is retried once, and then warns.

    Parameters
    ----------
    data : Marriages or PooledMarriages
        From `read`.
    model : str or pm.Model
        ``"coale-mcneil"``, the default, or ``"smooth"``; ``"pooled"`` for strata; or your own
        model, which records the share ``single`` at the exact ages ``data.ages``, in each stratum.
    overdispersed : bool, optional
        Let rows scatter more than binomial counts do. By default they may in status data, and
        with over 20,000 people.
    **settings

    Returns
    -------
    Fit
        The draws, with their diagnostics.

    Examples
    --------
    >>> from uncounted import nuptiality
    >>> data = nuptiality.example("lecture")
    >>> fit = nuptiality.fit(data, progress=False)
    >>> round(fit.posterior["mean_age"].median().item())
    23
    """
    catalog = _catalog(data)
    return catalog.fit(
        data,
        catalog.specs[0].name if model is None else model,
        {"overdispersed": overdispersed},
        **settings,
    )


def from_draws(
    data: Marriages | PooledMarriages,
    idata: Any,
    *,
    name: str | None = None,
    seed: int | None = None,
) -> Fit:
    """Make a fit from draws that you sampled yourself.

    Parameters
    ----------
    data : Marriages
        What your model was fitted to.
    idata : InferenceData or DataTree
        From ``pm.sample``. Its posterior must hold ``single``, at the exact ages ``data.ages``.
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
    >>> from uncounted import nuptiality
    >>> data = nuptiality.example("lecture")
    >>> noise = np.random.default_rng(0).normal(size=(4, 500, 1))
    >>> single = np.exp(-(0.1 + 0.001 * noise) * (data.ages - 15))
    >>> draws = xr.Dataset({"single": (("chain", "draw", "exact_age"), single)})
    >>> mine = nuptiality.from_draws(data, draws, name="constant rate")
    >>> round(mine.posterior["celibacy"].median().item(), 2)
    0.03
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
    >>> from uncounted import nuptiality
    >>> data = nuptiality.example("lecture")
    >>> fit = nuptiality.fit(data, progress=False)
    >>> nuptiality.loo(fit)["method"].tolist()
    ['coale-mcneil']
    """
    return (_catalog(fits[0].data) if fits and isinstance(fits[0], Fit) else CATALOG).loo(fits)
