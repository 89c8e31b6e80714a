"""The definition of the model for many strata at once. Copy it to change it."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from uncounted.inference import counts
from uncounted.inference.spec import resolve_priors
from uncounted.nuptiality.curves import LEAST_PROBABILITY
from uncounted.nuptiality.data import PooledMarriages
from uncounted.nuptiality.likelihood import is_overdispersed
from uncounted.nuptiality.models.layout import Layout
from uncounted.nuptiality.models.priors import POOLED


def pooled(
    data: PooledMarriages, *, overdispersed: bool | None = None, **priors: float
) -> pm.Model:
    """Each stratum's logit of marrying at age x is `smooth`'s curve, plus smooth departures.

        logit_s(x) = curve(x) + sum over the columns f of (departure_f(x) + decade_s trend_f(x))
                     + decade_s trend(x) + walk_s(x) + calendar(cohort_s + x)

    A departure, a trend and each step of the walk over cohorts are five smooth shapes with normal
    weights. ``calendar`` is a walk over calendar years, which moves every cohort at once. Each kind
    of term has a learnt scale. Without a period, only the departures are left.

    The data fix the sums of the terms far more tightly than any one of them, so expect NUTS to take
    many steps on this form.

    Parameters
    ----------
    data : PooledMarriages
        From `read`, given ``pool`` or ``period``.
    overdispersed : bool, optional
        Beta-binomial cells. By default for status data, and for over 20,000 people.
    **priors : float
        New values for the numbers in the priors, by the names in `priors`.

    Returns
    -------
    pm.Model

    Examples
    --------
    >>> from uncounted import nuptiality
    >>> nuptiality.models.explicit.pooled(nuptiality.pooled_example()).observed_RVs
    [married]
    """
    prior, on, seen = resolve_priors(POOLED, priors), Layout(data), data.people > 0
    n, y, spline = data.people[seen], data.married[seen], on.spline
    labels = {"stratum": data.strata.names[: len(data.strata)], "exact_age": data.ages}

    def scale(name: str, median: float) -> TensorVariable:
        return pm.LogNormal(name, np.log(median), prior["scale_doubt"])

    def curves(name: str, median: float, *dims: str) -> TensorVariable:
        z = pm.Normal(f"{name}_z", dims=("component", *dims))
        return scale(f"{name}_scale", median) * z.T @ on.shapes

    with pm.Model(coords=on.coords | labels | {"cell": range(len(y))}) as model:
        level = pm.Normal("level", prior["level_mean"], prior["level_sd"])
        slope = pm.Normal("slope", 0, prior["slope_sd"])
        bends = scale("tau", prior["tau_scale"]) * pm.Normal("bends", dims="bend")
        logit = level + slope * spline.design[:, 1] + spline.design[:, 2:] @ bends
        for f in on.factors:
            logit += curves(f.name, prior["departure_scale"], f.name)[f.of_stratum]
        if len(on.steps):
            logit += on.decade * curves("trend", prior["trend_scale"])
            for f in on.factors:
                trend = curves(f"{f.name}_trend", prior["trend_scale"] / 2, f.name)
                logit += on.decade * trend[f.of_stratum]
            taken = (np.arange(len(on.steps)) < on.period[:, None]) * np.sqrt(on.steps)
            logit += taken @ curves("walk", prior["walk_scale"], "step")
            shocks = scale("calendar_scale", prior["calendar_scale"]) * np.sqrt(0.1)
            shocks *= pm.Normal("calendar_z", dims="year")
            logit += pt.concatenate([[0], shocks.cumsum()])[on.year]

        hazard = pt.softplus(logit)
        lived = spline.lived(data.ages) - spline.lived(data.ages[:1])
        pm.Deterministic("single", pt.exp(-hazard @ lived.T), dims=("stratum", "exact_age"))
        p = (-pt.expm1(-hazard @ on.lived.T) @ on.averaging.T)[np.nonzero(seen)]
        p = pt.clip(p, LEAST_PROBABILITY, 1 - 1e-12)
        if is_overdispersed(data.whole, overdispersed):
            median = prior["dispersion_median"]
            size = pm.LogNormal("dispersion", np.log(median), prior["dispersion_sd"]) ** -2
            counts.BetaBinomial("married", n, size * p, size * (1 - p), observed=y, dims="cell")
        else:
            counts.Binomial("married", n, p, observed=y, dims="cell")
    return model
