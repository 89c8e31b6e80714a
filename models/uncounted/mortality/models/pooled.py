"""The definition of the model for many strata at once. Copy it to change it."""

import numpy as np
import pymc as pm

from uncounted.inference import counts
from uncounted.inference.spec import resolve_priors
from uncounted.mortality.models.layout import PART_OF, Layout, usual_priors
from uncounted.mortality.models.priors import POOLED
from uncounted.mortality.schedules import Schedules


def pooled(data: Schedules, **priors: float) -> pm.Model:
    """One curve for all, and a departure from it for each level of each pooled column.

        log m(x) = curve(x) + each column's departure(x) + the change over the periods
        deaths ~ NegativeBinomial(mean exposure m, shape 1 / dispersion^2)

        curve(x) = usual(x) + tau smooth(x), with the priors of ``change-point``
        departure(x) = s1 level + s2 gap fade(x) + s3 shape(x)      s ~ HalfNormal(0.3), by column
        fade(x) = clip((100 - x) / 50, 0, 1)

    x is an age, or a group's middle. A column of two or three levels, such as sex, has a whole
    curve for each instead. Over the periods, the departure common to all drifts and walks, each
    column's levels walk, and each stratum has a level of its own. Every ``_z`` is standard normal.

    NUTS can sample this form on thin strata. On a whole country's deaths it mixes badly, since the
    data fix the sum of these terms far more tightly than any one of them.

    Parameters
    ----------
    data : Schedules
        From `read`, given ``pool`` or ``period``.
    **priors : float
        New values for the numbers in the priors, by the names in `priors`.

    Returns
    -------
    pm.Model

    Examples
    --------
    >>> from uncounted import mortality
    >>> mortality.models.explicit.pooled(mortality.pooled_example()).observed_RVs
    [deaths]
    """
    prior, on = resolve_priors(POOLED, priors), Layout.of(data)
    (mean, sd), (stratum, group) = usual_priors(prior), np.nonzero(data.exposed)
    with pm.Model(coords=on.coords | {"cell": range(len(group))}) as model:
        usual = pm.Normal("usual", mean, sd, dims="term")
        tau = pm.HalfNormal("tau", prior["tau_sd"])
        curve = usual @ on.usual + tau * pm.Normal("smooth_z", dims="component") @ on.smooth
        log_m = curve + np.zeros(data.deaths.shape)

        for column in on.few:
            name = column.name
            own = (
                pm.ZeroSumNormal(f"{name}_usual_z", dims=("term", name)).T
                * prior["curve_share"]
                * sd
            )
            s = pm.HalfNormal(f"{name}_scale", prior["departure_sd"])
            smooth = s * pm.ZeroSumNormal(f"{name}_smooth_z", dims=("component", name)).T
            log_m += (own @ on.usual + smooth @ on.smooth)[column.of_stratum]

        for column in on.many:
            s = pm.HalfNormal(f"{column.name}_scale", prior["departure_sd"], dims="part")
            z = pm.Normal(f"{column.name}_z", dims=("departure", column.name))
            log_m += (z.T * s[PART_OF] @ on.departures)[column.of_stratum]

        if len(on.times):
            drift = prior["drift_sd"] * pm.Normal("drift_z", dims="departure")
            s = pm.HalfNormal("walk_scale", prior["walk_sd"], dims="part")
            walk = on.walk @ pm.Normal("walk_z", dims=("departure", "step")).T * s[PART_OF]
            log_m += ((on.times[:, None] / 10 * drift + walk) @ on.departures)[on.period]
            for column in on.walkers:
                s = pm.HalfNormal(f"{column.name}_walk_scale", prior["walk_sd"])
                walk = (
                    s * pm.Normal(f"{column.name}_walk_z", dims=(column.name, "step")) @ on.walk.T
                )
                log_m += walk[column.of_stratum, on.period][:, None]
            s = pm.HalfNormal("stratum_scale", prior["walk_sd"])
            log_m += s * pm.Normal("stratum_z", dims="stratum")[:, None]

        log_m = pm.Deterministic("log_m", log_m, dims=("stratum", "group"))
        scatter = [prior["dispersion_sd"], prior["open_dispersion_sd"]]
        dispersion = pm.HalfNormal("dispersion", scatter, dims="interval")
        expected = data.exposure[stratum, group] * pm.math.exp(log_m[stratum, group])
        shape = (dispersion**-2)[(data.starts[group] == data.starts[-1]).astype(int)]
        counts.NegativeBinomial(
            "deaths", expected, shape, observed=data.observations, within=data.within, dims="cell"
        )
    return model
