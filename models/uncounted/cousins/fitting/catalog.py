"""The models by name, and the functions that fit and rank them."""

from typing import TYPE_CHECKING, Any, Unpack

import pandas as pd

from uncounted.cousins import quantities
from uncounted.cousins.data import Couples
from uncounted.cousins.fitting import checks, own
from uncounted.cousins.models import limits, priors
from uncounted.cousins.models.tuned import variables
from uncounted.inference.catalog import Catalog, Settings, with_settings
from uncounted.inference.fit import Fit
from uncounted.inference.settings import Effort
from uncounted.inference.spec import Checks, ModelSpec, Nuts, Posterior

if TYPE_CHECKING:
    import pymc as pm


def _spec(name: str) -> ModelSpec[Couples]:
    effort = Effort(tune=300, target_accept=0.8)
    return ModelSpec(
        problem="cousins",
        name=name,
        priors=priors.BY_MODEL[name],
        samplers={"nuts": Nuts(f"uncounted.cousins.models:{name}", effort, variables.unrecorded)},
        posterior=Posterior(
            parameters=("pi", "gamma", "delta", "common_scale", "regional_scale"),
            quantities=lambda job, draws, rng: quantities.cousin_counts(job.data, draws, rng),
            explicit=variables.explicit,
            transient=("cousin_given_match", "standard_effects", *variables.NAME_COORDINATES),
        ),
        checks=Checks(
            observed=checks.observed,
            replicate=checks.replicate,
            review=checks.review,
            pointwise=checks.pointwise,
            prior=checks.prior,
        ),
        refusal=lambda job, sampler: limits.refusal(name, job.data, **job.options),
        draw_size=variables.draw_size,
    )


CATALOG = Catalog(
    problem="cousins",
    specs=[*map(_spec, priors.BY_MODEL)],
    options={"shares": "auto"},
    classical=("closed-form", "lower-bound", "upper-bound"),
    contract=own.CONTRACT,
)


def default_model(by_period: bool) -> str:
    return "trend" if by_period else "latent"


@with_settings
def fit(
    data: Couples,
    model: "str | pm.Model | None" = None,
    *,
    shares: str = "auto",
    **settings: Unpack[Settings],
) -> Fit:
    """Sample a model's posterior. A fit that fails its checks is retried once, and then warns.

    Parameters
    ----------
    data : Couples
        From `read`.
    model : str or pm.Model
        ``"latent"``, or ``"trend"``, which is the default for data read with periods; or your own
        model, which records ``pi``, the share of cousins in each stratum.
    shares : str, default "auto"
        Whether grooms and brides have the ``"same"`` shares of names or ``"separate"`` ones.
        ``"auto"`` tests it.
    **settings

    Returns
    -------
    Fit
        The draws, with their diagnostics.

    Examples
    --------
    >>> from uncounted import cousins
    >>> data = cousins.read(cousins.simulate.register(5000, rate=0.1, names=20, seed=1))
    >>> fit = cousins.fit(data, progress=False)
    >>> round(fit.posterior["cousin_share"].median().item(), 1)
    0.1
    """
    return CATALOG.fit(
        data,
        default_model(len(data.periods) > 1) if model is None else model,
        {"shares": shares},
        **settings,
    )


def from_draws(
    data: Couples, idata: Any, *, name: str | None = None, seed: int | None = None
) -> Fit:
    """Make a fit from draws that you sampled yourself.

    Parameters
    ----------
    data : Couples
        What your model was fitted to.
    idata : InferenceData or DataTree
        From ``pm.sample``. Its posterior must hold ``pi``, the share of cousins in each stratum.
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
    >>> from uncounted import cousins
    >>> data = cousins.read(cousins.simulate.register(5000, rate=0.1, names=20, seed=1))
    >>> noise = np.random.default_rng(0).normal(size=(4, 500, 1))
    >>> draws = xr.Dataset({"pi": (("chain", "draw", "stratum"), 0.1 + 0.005 * noise)})
    >>> mine = cousins.from_draws(data, draws, name="one in ten")
    >>> round(mine.posterior["cousin_share"].median().item(), 2)
    0.1
    """
    return CATALOG.from_draws(data, idata, name, seed)


def loo(*fits: Fit) -> pd.DataFrame:
    """Rank fits of one register by how well they predict whether a couple's names match.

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
    >>> from uncounted import cousins
    >>> data = cousins.read(cousins.simulate.register(5000, rate=0.1, names=20, seed=1))
    >>> fit = cousins.fit(data, progress=False)
    >>> cousins.loo(fit)["method"].tolist()
    ['latent']
    """
    return CATALOG.loo(fits)
