"""The definitions of the first-marriage models. Copy one to change it.

Each gives a curve S of the share still single, and each row of the data its probability p:

    p = 1 - S(end) / S(start)        of marrying within the row's ages
    p = 1 - S(age), averaged         of having ever married, in status data
    married ~ Binomial(people, p)

If ``overdispersed``, the likelihood is beta-binomial, and each row's own p has an sd of about
dispersion sqrt(p (1 - p)), with dispersion ~ LogNormal(log 0.02, 0.75).

For a clustered survey the counts are divided by a design effect, and `fit` then stretches the draws
as `clusters` explains.
"""

from collections.abc import Callable

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from uncounted.inference import counts
from uncounted.inference.spec import resolve_priors
from uncounted.nuptiality.curves import LEAST_PROBABILITY, Spline
from uncounted.nuptiality.data import Marriages
from uncounted.nuptiality.likelihood import is_overdispersed
from uncounted.nuptiality.models.pooled import pooled as pooled
from uncounted.nuptiality.models.priors import COALE_MCNEIL, SMOOTH


def coale_mcneil(
    data: Marriages, *, overdispersed: bool | None = None, **priors: float
) -> pm.Model:
    """One standard shape, moved, stretched and scaled. Q is the upper incomplete gamma ratio.

        1 - S(x) = c Q(0.604, exp(-1.896 ((x - mu) / sigma + 0.805)))
        mu ~ Normal(24, 5)    sigma ~ LogNormal(log 5, 0.4)    c ~ Beta(4, 1)

    The tuned form differs only in holding its data so that one compilation serves any table.

    Parameters
    ----------
    overdispersed : bool, optional
        Beta-binomial rows. By default for status data, and for over 20,000 people.
    **priors : float
        New values for the numbers above, by the names in ``priors.py``.
    """
    prior = resolve_priors(COALE_MCNEIL, priors)
    x, n, y = data.ages, data.people, data.married
    with pm.Model(coords={"exact_age": x, "row": data.start}) as model:
        mu = pm.Normal("mu", prior["mu_mean"], prior["mu_sd"])
        sigma = pm.LogNormal("sigma", np.log(prior["sigma_median"]), prior["sigma_sd"])
        c = pm.Beta("ever_marrying", prior["c_alpha"], prior["c_beta"])

        def log_single(age: np.ndarray) -> TensorVariable:
            z = pt.minimum(-1.896 * ((age - mu) / sigma + 0.805), 6)  # Q is 0 well before that.
            return pt.log1p(-c * pt.gammaincc(0.604, pt.exp(z)))

        pm.Deterministic("single", pt.exp(log_single(x) - log_single(x[:1])), dims="exact_age")
        p = row_probabilities(data, log_single)
        if is_overdispersed(data, overdispersed):
            median = prior["dispersion_median"]
            size = pm.LogNormal("dispersion", np.log(median), prior["dispersion_sd"]) ** -2
            counts.BetaBinomial("married", n, size * p, size * (1 - p), observed=y, dims="row")
        else:
            counts.Binomial("married", n, p, observed=y, dims="row")
    return model


def smooth(data: Marriages, *, overdispersed: bool | None = None, **priors: float) -> pm.Model:
    """The logit of each age's probability of marrying is a P-spline of 10 terms in log(age - 5).

        level ~ Normal(-4, 2)    slope ~ Normal(0, 3)
        second differences = tau bends    bends ~ Normal(0, 1)    tau ~ HalfNormal(1)

    With thousands of people NUTS may diverge, since they fix tau times a bend far more tightly than
    either. A ``target_accept`` of 0.99 helps.
    """
    prior, spline = resolve_priors(SMOOTH, priors), Spline.of(data)
    x, n, y = data.ages, data.people, data.married
    with pm.Model(coords={"exact_age": x, "row": data.start, "bend": range(8)}) as model:
        level = pm.Normal("level", prior["level_mean"], prior["level_sd"])
        slope = pm.Normal("slope", 0, prior["slope_sd"])
        tau = pm.HalfNormal("tau", prior["tau_sd"])
        bends = pm.Normal("bends", 0, 1, dims="bend")
        logit = level + slope * spline.design[:, 1] + tau * (spline.design[:, 2:] @ bends)

        def log_single(age: np.ndarray) -> TensorVariable:
            return -spline.lived(age) @ pt.softplus(logit)

        pm.Deterministic("single", pt.exp(log_single(x) - log_single(x[:1])), dims="exact_age")
        p = row_probabilities(data, log_single)
        if is_overdispersed(data, overdispersed):
            median = prior["dispersion_median"]
            size = pm.LogNormal("dispersion", np.log(median), prior["dispersion_sd"]) ** -2
            counts.BetaBinomial("married", n, size * p, size * (1 - p), observed=y, dims="row")
        else:
            counts.Binomial("married", n, p, observed=y, dims="row")
    return model


def row_probabilities(
    data: Marriages, log_single: Callable[[np.ndarray], TensorVariable]
) -> TensorVariable:
    """Each row's p, from a function that gives log S at exact ages."""
    origin, to, weights = data.spans
    p = weights @ -pt.expm1(log_single(to) - log_single(origin))
    return pt.clip(p, LEAST_PROBABILITY, 1 - 1e-12)
