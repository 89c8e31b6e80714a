"""The PyMC models.

Each gives a curve S of the share still single, and each row of the data its probability p:

    p = 1 - S(end) / S(start)        of marrying within the row's ages
    p = 1 - S(age), averaged         of having ever married, in status data
    married ~ Binomial(people, p)

If ``overdispersed``, as status data and large counts are by default, the likelihood is
beta-binomial, and each row's own p has the sd dispersion sqrt(p (1 - p)), with
dispersion ~ LogNormal(log 0.02, 0.75).
"""

from collections.abc import Callable
from functools import partial

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from uncounted.inference.spec import resolve_priors
from uncounted.inference.whitening import whitened_normal
from uncounted.nuptiality import curves, likelihood, pilot
from uncounted.nuptiality.curves import SHAPE, SHIFT, SLOPE
from uncounted.nuptiality.data import Marriages
from uncounted.nuptiality.priors import COALE_MCNEIL, SMOOTH


def coale_mcneil(
    data: Marriages, *, overdispersed: bool | None = None, **priors: float
) -> pm.Model:
    """One standard shape, moved, stretched and scaled. Q is the upper incomplete gamma ratio.

    1 - S(x) = c Q(0.604, exp(-1.896 ((x - mu) / sigma + 0.805)))
    mu ~ Normal(24, 5)    sigma ~ LogNormal(log 5, 0.4)    c ~ Beta(4, 1)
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
    """The logit of each age's probability is a P-spline of 10 terms in log(age - 5).

    level ~ Normal(-4, 2)    slope ~ Normal(0, 3)
    second differences ~ Normal(0, tau)    tau ~ HalfNormal(1)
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
    """Add the likelihood to the open model. Weighted counts are fractional, which rules out
    ``pm.Binomial``."""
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
