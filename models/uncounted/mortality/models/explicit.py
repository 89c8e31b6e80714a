"""The definitions of the life-table models. Copy one to change it.

Each gives a curve of logit q by single age x. With the death rate m = q / (1 - (1 - a) q),

    deaths ~ Poisson(exposure m)         or negative binomial, if ``overdispersed``
    logits ~ Normal(logit q, sigma)      for a table of rates without counts

The negative binomial's shape is 1 / dispersion^2, which `shape_of` keeps finite. A withheld count
enters as the probability of the range that it lies ``within``.

The open interval is no part of these models: `quantities` closes each drawn curve afterwards. The
model for many strata at once is in `pooled`.
"""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.polynomial import legendre
from pytensor.tensor import TensorVariable

from uncounted.errors import InputError
from uncounted.inference import counts
from uncounted.inference.spec import resolve_priors
from uncounted.mortality.data import Schedule
from uncounted.mortality.models import curves
from uncounted.mortality.models.likelihood import shape_of
from uncounted.mortality.models.pilot import is_overdispersed
from uncounted.mortality.models.pooled import pooled as pooled
from uncounted.mortality.models.priors import CHANGE_POINT, SEGMENTED_BAYES


def change_point(data: Schedule, *, overdispersed: bool | None = None, **priors: float) -> pm.Model:
    """The usual shape of mortality, with smooth departures as far as the data ask for them.

        logit q = level + slope (x - 50) / 10 + infant [x = 0] + child / (1 + x)
                  - rise clip((k - x) / 6, 0, 1) + tau B(x) @ smooth

        level ~ Normal(-5, 2)    slope ~ Normal(0.9, 0.3)    infant ~ Normal(1.5, 1)
        child ~ Normal(4, 2)     rise ~ Normal(1, 0.7)       k ~ Uniform(10, 30)
        smooth ~ Normal(0, 1)    tau ~ HalfNormal(0.5)

    k, the ``change_point``, is the age at which the adolescent rise ends. It is continuous here so
    that NUTS can move it, and a whole age in the tuned form. NUTS mixes well on a town's deaths. On
    a country's it needs several thousand draws a chain, since they fix the sum of the terms far
    more tightly than any one.

    Parameters
    ----------
    overdispersed : bool, optional
        Negative binomial deaths, whose rates vary by the share ``dispersion``. By default, if they
        fit clearly better.
    **priors : float
        New values for the numbers above, by the names in ``priors.py``.
    """
    prior = resolve_priors(CHANGE_POINT, priors)
    x, seen, exposure = data.ages, data.observations, data.exposure[:-1][data.informative]
    basis, (first, last) = curves.smooth_basis(len(x)), curves.rise_ends(data)
    with pm.Model(coords=coords(data) | {"component": range(basis.shape[1])}) as model:
        level = pm.Normal("level", prior["level_mean"], prior["level_sd"])
        slope = pm.Normal("slope", prior["slope_mean"], prior["slope_sd"])
        infant = pm.Normal("infant", prior["infant_mean"], prior["infant_sd"])
        child = pm.Normal("child", prior["child_mean"], prior["child_sd"])
        rise = pm.Normal("rise", prior["rise_mean"], prior["rise_sd"])
        k = pm.Uniform("change_point", first, last) if first < last else last
        tau = pm.HalfNormal("tau", prior["tau_sd"])
        smooth = pm.Normal("smooth", 0, 1, dims="component")

        shape = level + slope * (x - 50) / 10 + infant * (x == 0) + child / (1 + x)
        shape -= rise * pt.clip((k - x) / 6, 0, 1)
        logit_q = pm.Deterministic("logit_q", shape + tau * (basis @ smooth), dims="closed_age")

        m = death_rates(data, logit_q)
        if not data.has_counts:
            sigma = pm.HalfNormal("sigma", prior["sigma_sd"])
            pm.Normal("logits", as_logit_q(data, m), sigma, observed=seen, dims="group")
        elif is_overdispersed(data, curves.change_point(data, prior), prior, overdispersed):
            dispersion = pm.HalfNormal("dispersion", prior["dispersion_sd"])
            counts.NegativeBinomial(
                "deaths",
                exposure * m,
                shape_of(dispersion),
                observed=seen,
                within=data.within,
                dims="group",
            )
        else:
            counts.Poisson("deaths", exposure * m, observed=seen, within=data.within, dims="group")
    return model


def segmented_bayes(
    data: Schedule, *, overdispersed: bool | None = None, **priors: float
) -> pm.Model:
    """The paper's two polynomials, with the age at which they split as a parameter.

        logit q = sum_j young_j P_j(x) below k, and sum_j old_j P_j(x) from k on

        young_0 ~ Normal(-7, 3)    old_0 ~ Normal(-4, 3)    the rest ~ Normal(0, 3)
        k ~ DiscreteUniform(8, 40)

    This form samples badly. Coefficients that suit one k do not suit the next, so a chain stays at
    the ``change_point`` where it first settles. The tuned form sums k out; in a model of your own,
    fix k.
    """
    if reason := curves.needs_single_ages(data):
        raise InputError(reason)
    prior = resolve_priors(SEGMENTED_BAYES, priors)
    x, seen, exposure = data.ages, data.observations, data.exposure[:-1][data.informative]
    splits, constant = curves.splits(data), np.eye(7)[0]
    with pm.Model(coords=coords(data) | {"degree": range(7)}) as model:
        sd = prior["coefficient_sd"]
        old = pm.Normal("old", prior["old_mean"] * constant, sd, dims="degree")
        if len(splits):
            young = pm.Normal("young", prior["young_mean"] * constant, sd, dims="degree")
            k = pm.DiscreteUniform("change_point", splits[0], splits[-1])
            below, above = polynomials(x, x[0], k - 1) @ young, polynomials(x, k, x[-1]) @ old
            curve = pt.where(x < k, below, above)
        else:
            curve = polynomials(x, x[0], x[-1]) @ old
        logit_q = pm.Deterministic("logit_q", curve, dims="closed_age")

        m = death_rates(data, logit_q)
        if not data.has_counts:
            sigma = pm.HalfNormal("sigma", prior["sigma_sd"])
            pm.Normal("logits", as_logit_q(data, m), sigma, observed=seen, dims="group")
        elif is_overdispersed(data, curves.segmented_bayes(data, prior), prior, overdispersed):
            dispersion = pm.HalfNormal("dispersion", prior["dispersion_sd"])
            counts.NegativeBinomial(
                "deaths",
                exposure * m,
                shape_of(dispersion),
                observed=seen,
                within=data.within,
                dims="group",
            )
        else:
            counts.Poisson("deaths", exposure * m, observed=seen, within=data.within, dims="group")
    return model


def coords(data: Schedule) -> dict[str, np.ndarray]:
    """The closed single ages, and the first age of each row that has data."""
    return {"closed_age": data.ages, "group": data.starts[:-1][data.informative]}


def death_rates(data: Schedule, logit_q: TensorVariable) -> TensorVariable:
    """m for each row that has data. An age group's is its single ages', weighted by exposure."""
    m = 1 / (pt.exp(-logit_q) + data.a)
    return data.weights[data.informative] @ m if data.grouped else m[data.informative.nonzero()]


def as_logit_q(data: Schedule, m: TensorVariable) -> TensorVariable:
    """Those rates on the scale of ``data.logits``."""
    return -pt.log(1 / m - data.group_a[data.informative])


def polynomials(x: np.ndarray, first: TensorVariable, last: TensorVariable) -> TensorVariable:
    """Legendre's P_0 to P_6 at the ages x, with ``first`` to ``last`` scaled to [-1, 1]."""
    scaled = pt.as_tensor(2.0 * (x - first) / (last - first) - 1)
    powers = np.array([np.pad(legendre.leg2poly(np.eye(7)[j]), (0, 6 - j)) for j in range(7)])
    return scaled[:, None] ** np.arange(7) @ powers.T
