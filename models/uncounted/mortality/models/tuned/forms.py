"""The tuned forms of the models in `explicit`, with the change point k summed out.

`quantities.life_tables` draws k back for each draw.
"""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from uncounted.errors import InputError
from uncounted.inference.samplers.frames import diagonalise_each, spread_at
from uncounted.inference.spec import resolve_priors
from uncounted.mortality.data import Schedule
from uncounted.mortality.models import curves, limits
from uncounted.mortality.models.curves import Curves
from uncounted.mortality.models.likelihood import Likelihood
from uncounted.mortality.models.priors import CHANGE_POINT, SEGMENTED_BAYES
from uncounted.mortality.models.tuned import pilot


def change_point(data: Schedule, *, overdispersed: bool = False, **priors: float) -> pm.Model:
    """The posterior of `explicit.change_point`, with a whole k that is summed out.

    Parameters
    ----------
    data : Schedule
        From `read`.
    overdispersed : bool, default False
        Negative binomial deaths.
    **priors : float
        New values for the numbers in the priors, by name.

    Returns
    -------
    pm.Model
        For sampling only: it has no observed variable.

    Examples
    --------
    >>> from uncounted import mortality
    >>> mortality.models.change_point(mortality.example()).deterministics
    [change_point_probability, coefficients_by_k]
    """
    priors = resolve_priors(CHANGE_POINT, priors)
    return summed_over_k(
        data, curves.change_point(data, priors), Likelihood.of(data, priors, overdispersed)
    )


def segmented_bayes(data: Schedule, *, overdispersed: bool = False, **priors: float) -> pm.Model:
    """The posterior of `explicit.segmented_bayes`, with a whole k that is summed out.

    Parameters
    ----------
    data : Schedule
        From `read`.
    overdispersed : bool, default False
        Negative binomial deaths.
    **priors : float
        New values for the numbers in the priors, by name.

    Returns
    -------
    pm.Model
        For sampling only: it has no observed variable.

    Examples
    --------
    >>> from uncounted import mortality
    >>> mortality.models.segmented_bayes(mortality.example()).deterministics
    [change_point_probability, coefficients_by_k]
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

    Parameters
    ----------
    data : Schedule
        From `read`.
    curve : Curves
        A design matrix for each k, and the priors of its coefficients.
    likelihood : Likelihood
        How the data scatter about the curve.

    Returns
    -------
    pm.Model
        It records ``change_point_probability`` and ``coefficients_by_k``.

    Examples
    --------
    >>> from uncounted import mortality
    >>> from uncounted.mortality.models import curves, likelihood, priors
    >>> data, values = mortality.example(), {n: p.default for n, p in priors.CHANGE_POINT.items()}
    >>> parts = curves.change_point(data, values), likelihood.Likelihood.of(data, values, False)
    >>> mortality.models.summed_over_k(data, *parts).free_RVs
    [tau, z]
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
