"""The tuned forms: the posteriors that `explicit` defines, rearranged to sample fast."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from uncounted.inference.samplers.whitening import whitened_normal
from uncounted.inference.spec import resolve_priors
from uncounted.nuptiality import curves, likelihood
from uncounted.nuptiality.curves import SHAPE, SHIFT, SLOPE
from uncounted.nuptiality.data import Marriages
from uncounted.nuptiality.models.priors import COALE_MCNEIL, SMOOTH
from uncounted.nuptiality.models.tuned import pilot


def coale_mcneil(
    data: Marriages, *, overdispersed: bool | None = None, **priors: float
) -> pm.Model:
    """The tuned form of `explicit.coale_mcneil`.

    Its data and priors are held in ``pm.Data``, so that one compilation serves any table.

    Parameters
    ----------
    data : Marriages
        From `read`.
    overdispersed : bool, optional
        Beta-binomial rows. By default for status data, and for over 20,000 people.
    **priors : float
        New values for the numbers in the priors, by the names in `priors`.

    Returns
    -------
    pm.Model

    Examples
    --------
    >>> from uncounted import nuptiality
    >>> data = nuptiality.example()
    >>> nuptiality.models.coale_mcneil(data).free_RVs
    [mu, sigma, ever_marrying]
    """
    priors = resolve_priors(COALE_MCNEIL, priors)
    with pm.Model(coords={"row": data.start}) as model:
        prior = {name: pm.Data(name, value) for name, value in priors.items()}
        mu = pm.Normal("mu", prior["mu_mean"], prior["mu_sd"])
        sigma = pm.LogNormal("sigma", pt.log(prior["sigma_median"]), prior["sigma_sd"])
        c = pm.Beta("ever_marrying", prior["c_alpha"], prior["c_beta"])

        def log_single(name: str, ages: np.ndarray) -> TensorVariable:
            z = (pm.Data(name, ages) - mu) / sigma
            return pt.log1p(-c * pt.gammaincc(SHAPE, pt.exp(pt.minimum(-SLOPE * (z + SHIFT), 6))))

        marriages_given_curve(data, log_single, prior, overdispersed)
    return model


def smooth(data: Marriages, *, overdispersed: bool | None = None, **priors: float) -> pm.Model:
    """The tuned form of `explicit.smooth`.

    The spline's effects are whitened about a pilot fit, by a transform that follows tau.

    Parameters
    ----------
    data : Marriages
        From `read`.
    overdispersed : bool, optional
        Beta-binomial rows. By default for status data, and for over 20,000 people.
    **priors : float
        New values for the numbers in the priors, by the names in `priors`.

    Returns
    -------
    pm.Model

    Examples
    --------
    >>> from uncounted import nuptiality
    >>> data = nuptiality.example()
    >>> nuptiality.models.smooth(data).observed_RVs
    [married]
    """
    priors, spline = resolve_priors(SMOOTH, priors), curves.Spline.of(data)
    near = pilot.near_mode(data, priors, likelihood.is_overdispersed(data, overdispersed))
    with pm.Model(coords={"row": data.start, "effect": range(curves.TERMS)}) as model:
        prior = {name: pm.Data(name, value) for name, value in priors.items()}
        tau = pm.HalfNormal("tau", prior["tau_sd"])
        known_sd = np.array([priors["level_sd"], priors["slope_sd"]])
        effects = whitened_normal("effects", known_sd, tau, *near, dims="effect")
        logit_probability = prior["level_mean"] + pm.Data("design", spline.design) @ effects

        def log_single(name: str, ages: np.ndarray) -> TensorVariable:
            return -pm.Data(name, spline.lived(ages)) @ pt.softplus(logit_probability)

        marriages_given_curve(data, log_single, prior, overdispersed)
    return model


def marriages_given_curve(
    data: Marriages,
    log_single: Callable[[str, np.ndarray], TensorVariable],
    prior: dict[str, TensorVariable],
    overdispersed: bool | None,
) -> None:
    """Add the likelihood to the open model.

    Weighted counts are fractional, which rules out ``pm.Binomial``.

    Parameters
    ----------
    data : Marriages
        From `read`.
    log_single : callable
        Takes a name for a ``pm.Data`` and exact ages, and gives the log share single at them.
    prior : dict
        With ``dispersion_median`` and ``dispersion_sd``, if overdispersed.
    overdispersed : bool or None
        Beta-binomial rows. None leaves it to the data.

    Returns
    -------
    None
        The model gains the observed variable ``married``.

    Examples
    --------
    >>> import pymc as pm
    >>> from uncounted import nuptiality
    >>> data = nuptiality.example()
    >>> with pm.Model(coords={"row": data.start}) as model:
    ...     rate = pm.HalfNormal("rate", 0.1)
    ...     nuptiality.models.marriages_given_curve(data, lambda _, x: -rate * x, {}, False)
    >>> model.observed_RVs
    [married]
    """
    change = log_single("to", data.spans.to) - log_single("origin", data.spans.origin)
    p = pm.Data("weights", data.spans.weights) @ -pt.expm1(change)
    parameters = [pm.Data("people", data.people), pt.clip(p, curves.LEAST_PROBABILITY, 1 - 1e-12)]
    if likelihood.is_overdispersed(data, overdispersed):
        median, sd = prior["dispersion_median"], prior["dispersion_sd"]
        parameters.append(pm.LogNormal("dispersion", pt.log(median), sd))
    pm.CustomDist(
        "married",
        *parameters,
        logp=partial(likelihood.log_density, ops=pt),
        random=_random,
        observed=pm.Data("observed", data.married),
        dims="row",
    )


def _random(
    people: np.ndarray,
    p: np.ndarray,
    dispersion: np.ndarray | None = None,
    *,
    rng: np.random.Generator,
    size: tuple[int, ...] | None,
) -> np.ndarray:
    return likelihood.simulate(people, np.broadcast_to(p, size or p.shape), dispersion, rng)
