"""The PyMC models.

Both give a curve eta = logit q by single age, with the death rate m = 1 / (exp(-eta) + a), and

    deaths ~ Poisson(exposure m)        or negative binomial, if ``overdispersed``
    logit q ~ Normal(eta, sigma)        for a table of rates without counts

An age group's m is its single ages', weighted by exposure. The change point k is summed out, and
`quantities.life_tables` draws it back, along with the open interval's rate.
"""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from uncounted.errors import InputError
from uncounted.inference.frames import diagonalise_each, spread_at
from uncounted.inference.spec import resolve_priors
from uncounted.mortality import curves, limits, pilot
from uncounted.mortality.curves import Curves
from uncounted.mortality.data import Schedule
from uncounted.mortality.likelihood import Likelihood
from uncounted.mortality.priors import CHANGE_POINT, SEGMENTED_BAYES


def change_point(data: Schedule, *, overdispersed: bool = False, **priors: float) -> pm.Model:
    """The usual shape of mortality, with smooth departures as far as the data ask for them.

        eta(x) = level + slope (x - 50) / 10 + infant [x = 0] + child / (1 + x)
                 - rise clip((k - x) / 6, 0, 1) + B(x) @ smooth

        level ~ Normal(-5, 2)    slope ~ Normal(0.9, 0.3)    infant ~ Normal(1.5, 1)
        child ~ Normal(4, 2)     rise ~ Normal(1, 0.7)       k ~ Uniform(10, ..., 30)
        smooth ~ Normal(0, tau)  tau ~ HalfNormal(0.5)

    k is the age at which the adolescent rise ends, and B is `curves.smooth_basis`.
    """
    priors = resolve_priors(CHANGE_POINT, priors)
    return summed_over_k(
        data, curves.change_point(data, priors), Likelihood.of(data, priors, overdispersed)
    )


def segmented_bayes(data: Schedule, *, overdispersed: bool = False, **priors: float) -> pm.Model:
    """The paper's two polynomials, with the split as a parameter.

        eta(x) = sum_j young_j P_j(x) below k, and sum_j old_j P_j(x) from k on

        young_0 ~ Normal(-7, 3)    old_0 ~ Normal(-4, 3)    the rest ~ Normal(0, 3)
        k ~ Uniform(8, ..., 40)

    P_0 to P_6 are Legendre polynomials, with each side's ages scaled to [-1, 1].
    """
    if reason := limits.needs_single_ages(data):
        raise InputError(reason)
    priors = resolve_priors(SEGMENTED_BAYES, priors)
    return summed_over_k(
        data, curves.segmented_bayes(data, priors), Likelihood.of(data, priors, overdispersed)
    )


def summed_over_k(data: Schedule, curve: Curves, likelihood: Likelihood) -> pm.Model:
    """The posterior of a curve's coefficients, with the change point summed out.

    Coefficients that suit one k do not suit the next, so one vector shared by all k cannot mix.
    Instead NUTS moves a vector z, which each k maps to its own coefficients through a pilot fit.
    Each k's prior and Jacobian go inside the sum, so the posterior stays exact.
    """
    near = pilot.fit(data, curve, likelihood)
    basis, share, pull, log_det = diagonalise_each(curve.sd, near.information, near.shift)
    pooled = np.arange(len(curve.mean)) >= len(curve.sd)

    coords = {"k": curve.labels, "coefficient": curve.names, "direction": range(len(curve.names))}
    with pm.Model(coords=coords) as model:
        observed = likelihood.symbolic(pt, pm.Data)
        noise = observed.noise and pm.HalfNormal(observed.noise, observed.noise_sd)
        tau = pm.HalfNormal("tau", pm.Data("tau_sd", curve.tau_sd)) if pooled.any() else 1.0
        sd = pm.Data("known_sd", curve.sd_at(0)) + pooled * tau

        z = pm.Flat("z", dims="direction")
        spread = spread_at(tau, pm.Data("share", share))
        standard = pm.Data("pull", pull) * spread**2 + spread * z
        departure = (pm.Data("basis", basis) * standard[:, None, :]).sum(axis=-1)
        log_jacobian = pm.Data("log_det", log_det) + pt.log(spread).sum(axis=-1)
        log_prior = -((departure / sd) ** 2 / 2 + pt.log(sd) + np.log(2 * np.pi) / 2).sum(axis=-1)

        coefficients = pm.Data("mean", curve.mean) + departure
        eta = (pm.Data("design", curve.design) * coefficients[:, None, :]).sum(axis=-1)
        log_likelihood = observed.log_density(observed.rate(eta), noise).sum(axis=-1)

        log_joint = log_likelihood + log_prior + log_jacobian - np.log(len(basis))
        pm.Potential("data_and_prior", pt.logsumexp(log_joint))
        pm.Deterministic(
            "change_point_probability", pt.special.softmax(log_joint, axis=-1), dims="k"
        )
        pm.Deterministic("coefficients_by_k", coefficients, dims=("k", "coefficient"))
    return model
