"""The model ``pooled``, for many strata at once: its priors, its definition, and its terms.

`pooled` is the definition, in plain PyMC. `effects` lists the same terms for the fast samplers and
for rebuilding a saved fit's tables. A new term goes in both.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import compress
from typing import TYPE_CHECKING, Any

import numpy as np

from uncounted.inference.pooling import areas
from uncounted.inference.pooling.effects import Basis, Effect, Scale, Walk, Wide, decades
from uncounted.inference.pooling.model import PooledModel
from uncounted.inference.spec import Prior
from uncounted.inference.term import Term
from uncounted.mortality.data import Schedules
from uncounted.mortality.models import curves
from uncounted.mortality.models.priors import CHANGE_POINT, NOISE
from uncounted.strata import Factor, Strata

if TYPE_CHECKING:
    import pymc as pm

PRIORS = {
    **{name: prior for name, prior in CHANGE_POINT.items() if name not in NOISE},
    "curve_share": Prior(0.5, "sd of a sex's own curve, as a share of the common curve's sds"),
    "departure_sd": Prior(0.3, "half-normal scale of how far a column's levels differ in log m"),
    "drift_sd": Prior(0.3, "sd of the steady change in log m, a decade"),
    "own_drift_sd": Prior(0.15, "half-normal scale of a column's own drifts, a decade"),
    "young_drift_sd": Prior(0.3, "the same for their further drifts at young ages alone"),
    "outlier_sd": Prior(0.5, "sd of the further level of the few places that stand apart"),
    "shock_sd": Prior(0.2, "the same for a stratum's own level in a period"),
    "common_walk_sd": Prior(
        0.015, "half-normal scale of a year's further change in log m, for all"
    ),
    "passing_sd": Prior(0.01, "half-normal scale of a period's passing change, for all"),
    "walk_sd": Prior(0.05, "half-normal scale of a year's further change in a group or a stratum"),
    "dispersion_sd": Prior(0.1, "half-normal scale of each cell's own variation in its rate"),
    "open_dispersion_sd": Prior(0.2, "the same for the open interval"),
    **areas.priors(0.2),
}

SHOCK_SHARE = 0.07
LARGE_PLACE = 120_000
"""Person-years, in which about a thousand die."""
FEW_LEVELS = 3
"""A column with no more levels than this, such as sex, gets a whole curve for each."""
RISE_ENDS = (15, 18, 21)
PARTS = ("level", "gap", "shape")
PART_OF = np.array([0, 1, 2, 2, 2, 2])
"""The part that each row of the departures belongs to."""
RESERVED = frozenset(
    "chain draw term component departure part stratum group cell interval step margin span usual "
    "smooth tau drift walk e dispersion deaths log_m stream change e_margin".split()
)


def pooled(data: Schedules, *, terms: Sequence[Term] = (), **priors: float) -> "pm.Model":
    """One curve for all, and a departure from it for each level of each pooled column.

        log m(x) = curve(x) + each column's departure(x) + the change over the periods + terms
        deaths ~ NegativeBinomial(mean exposure m, shape 1 / dispersion^2)

        curve(x) = usual(x) + tau smooth(x), with the priors of ``change-point``
        departure(x) = s1 level + s2 gap fade(x) + s3 shape(x)      s ~ HalfNormal(0.3), by column
        fade(x) = clip((100 - x) / 50, 0, 1)

    x is an age, or a group's middle. A column of two or three levels, such as sex, has a whole
    curve for each instead. Over the periods, the departure common to all drifts and walks, and
    has a passing level, as in a bad winter. Each column's values have their own drifts and walks,
    and each stratum has a level of its own.

    A ``_z`` is standard normal, but for two levels with heavy tails: a stratum's, and a small
    place's. A few of those add a normal amount with a fixed, wide sd.

    NUTS can sample this form on thin strata. On a whole country's deaths it mixes badly, since the
    data fix the sum of these terms far more tightly than any one of them.
    """
    import pymc as pm

    from uncounted.inference import counts

    job = MODEL.job(data, priors, terms)
    prior, strata = job.priors, data.strata
    shape, smooth, departures = (basis.values for basis in age_bases(data))
    (shape_mean, shape_sd), young = shape_priors(prior), young_ages(data).values
    stratum, group = np.nonzero(data.exposed)
    cells = {"stratum": strata.each.labels, "group": data.starts, "cell": range(len(group))}

    def heavy_tailed(name: str, scale: Any, share: float, wide_sd: Any, dims: Any) -> Any:
        sd = (1 + (wide_sd / scale)[..., None] ** 2 * np.array([0, 1])) ** 0.5
        return pm.NormalMixture(name, [1 - share, share], 0, sd, dims=dims)

    with pm.Model(coords=MODEL.design(job).coords | cells) as model:
        # The curve that all share.
        usual = pm.Normal("usual", shape_mean, shape_sd, dims="term")
        tau = pm.HalfNormal("tau", prior["tau_sd"])
        smooth_z = pm.Normal("smooth_z", dims="component")
        log_m = usual @ shape + tau * smooth_z @ smooth + np.zeros(data.deaths.shape)

        # A whole curve for each sex, or the like.
        for column in with_curves(strata):
            shape_z = pm.ZeroSumNormal(f"{column.name}_usual_z", dims=("term", column.name))
            scale = pm.HalfNormal(f"{column.name}_scale", prior["departure_sd"])
            z = pm.ZeroSumNormal(f"{column.name}_smooth_z", dims=("component", column.name))
            curve = shape_z.T * prior["curve_share"] * shape_sd @ shape + scale * z.T @ smooth
            log_m += curve[column.of_stratum]

        # A departure for each place, or the like.
        for column in with_departures(strata):
            scale = pm.HalfNormal(f"{column.name}_scale", prior["departure_sd"], dims="part")
            dims = "departure", column.name
            if wide := outliers(data, column, prior):
                wide_sd = np.outer(PART_OF == 0, wide.sds(column.labels))
                z = heavy_tailed(f"{column.name}_z", scale[0], wide.share, wide_sd, dims)
            else:
                z = pm.Normal(f"{column.name}_z", dims=dims)
            log_m += (z.T * scale[PART_OF] @ departures)[column.of_stratum]

        if len(strata.times) > 1:
            # The change that all share.
            drift = prior["drift_sd"] * pm.Normal("drift_z", dims="departure")
            scale = pm.HalfNormal("walk_scale", prior["common_walk_sd"], dims="part")
            z = pm.Normal("walk_z", dims=("departure", "step"))
            time, steps = decades(strata)(strata), Walk().taken(strata)
            log_m += (time[:, None] * drift + steps @ z.T * scale[PART_OF]) @ departures
            scale = pm.HalfNormal("passing_scale", prior["passing_sd"])
            z = pm.Normal("passing_z", dims="passing_period")
            log_m += scale * z[strata.codes[:, -1], None]

            # Each column's own drifts and walks, and each stratum's own level.
            for column in pooled_columns(strata):
                name = f"{column.name}_drift"
                scale = pm.HalfNormal(f"{name}_scale", prior["own_drift_sd"], dims="part")
                z = pm.Normal(f"{name}_z", dims=("departure", column.name))
                drift = z.T * scale[PART_OF] @ departures
                scale = pm.HalfNormal(f"{name}_young_scale", prior["young_drift_sd"])
                z = pm.Normal(f"{name}_young_z", dims=column.name)
                log_m += time[:, None] * (drift + scale * z[:, None] * young)[column.of_stratum]
                scale = pm.HalfNormal(f"{column.name}_walk_scale", prior["walk_sd"])
                z = pm.Normal(f"{column.name}_walk_z", dims=(column.name, "step"))
                log_m += scale * (steps * z[column.of_stratum]).sum(axis=1, keepdims=True)
            scale = pm.HalfNormal("stratum_scale", prior["walk_sd"])
            z = heavy_tailed("stratum_z", scale, SHOCK_SHARE, prior["shock_sd"], "stratum")
            log_m += scale * z[:, None]

        log_m = pm.Deterministic("log_m", log_m + MODEL.add_terms(job), dims=("stratum", "group"))

        # The deaths.
        dispersion_sd = [prior["dispersion_sd"], prior["open_dispersion_sd"]]
        dispersion = pm.HalfNormal("dispersion", dispersion_sd, dims="interval")
        mu = data.exposure[stratum, group] * pm.math.exp(log_m[stratum, group])
        alpha = dispersion[data.interval[group]] ** -2
        counts.NegativeBinomial(
            "deaths", mu, alpha, observed=data.observations, within=data.within, dims="cell"
        )
    return model


def effects(data: Schedules, prior: Mapping[str, float]) -> Iterator[Effect]:
    """The terms of `pooled`. A stratum's cells are its log death rates."""
    strata = data.strata
    shape, smooth, departures = age_bases(data)
    shape_mean, shape_sd = shape_priors(prior)
    level, young = Basis(np.ones(len(data.starts))), young_ages(data)

    yield Effect("usual", shape, mean=shape_mean, sd=shape_sd)
    yield Effect("smooth_z", smooth, scale=Scale("tau", prior["tau_sd"]))

    for column in with_curves(strata):
        sd = prior["curve_share"] * shape_sd
        yield Effect(f"{column.name}_usual_z", shape, by=column, sd=sd, zero_sum=True)
        scale = Scale(f"{column.name}_scale", prior["departure_sd"])
        yield Effect(f"{column.name}_smooth_z", smooth, by=column, scale=scale, zero_sum=True)

    for column in with_departures(strata):
        scale = Scale(f"{column.name}_scale", prior["departure_sd"], "part", PARTS, PART_OF)
        wide = outliers(data, column, prior)
        yield Effect(f"{column.name}_z", departures, by=column, scale=scale, wide=wide)

    if len(strata.times) > 1:
        yield Effect("drift_z", departures, per_stratum=decades(strata), sd=prior["drift_sd"])
        scale = Scale("walk_scale", prior["common_walk_sd"], "part", PARTS, PART_OF)
        yield Effect("walk_z", departures, walk=Walk(), scale=scale)
        period = replace(strata.factor(len(strata.columns) - 1), name="passing_period")
        yield Effect(
            "passing_z", level, by=period, scale=Scale("passing_scale", prior["passing_sd"])
        )

        for column in pooled_columns(strata):
            name, time = f"{column.name}_drift", decades(strata)
            scale = Scale(f"{name}_scale", prior["own_drift_sd"], "part", PARTS, PART_OF)
            yield Effect(f"{name}_z", departures, by=column, per_stratum=time, scale=scale)
            scale = Scale(f"{name}_young_scale", prior["young_drift_sd"])
            yield Effect(f"{name}_young_z", young, by=column, per_stratum=time, scale=scale)
            scale = Scale(f"{column.name}_walk_scale", prior["walk_sd"])
            yield Effect(f"{column.name}_walk_z", level, by=column, walk=Walk(), scale=scale)
        scale, wide = Scale("stratum_scale", prior["walk_sd"]), Wide(SHOCK_SHARE, prior["shock_sd"])
        yield Effect("stratum_z", level, by=strata.each, scale=scale, wide=wide)


def pooled_columns(strata: Strata) -> list[Factor]:
    """Those with more than one value, other than the period."""
    columns = [strata.factor(column, reserved=RESERVED) for column in strata.unordered]
    return [column for column in columns if len(column) > 1]


def with_curves(strata: Strata) -> list[Factor]:
    return [column for column in pooled_columns(strata) if len(column) <= FEW_LEVELS]


def with_departures(strata: Strata) -> list[Factor]:
    """The other columns, and all together if that divides the strata further than any one does."""
    columns = pooled_columns(strata)
    found = [column for column in columns if len(column) > FEW_LEVELS]
    if len(columns) > 1:
        together = strata.factor(*strata.unordered)
        if len(together) > max(map(len, columns)):
            found.append(together)
    return found


def outliers(data: Schedules, column: Factor, prior: Mapping[str, float]) -> Wide | None:
    """About two places in a study, where the places are the column with the most values. At 2% of
    some hundreds of thin places, chance would pass for some. Covariates explain most of those that
    stand apart, and leave a quarter as many.

    A large place needs no such term, since its own deaths decide. It would also give the scale two
    modes, with the place standing apart or not, and NUTS cannot follow both.
    """
    is_large = np.bincount(column.of_stratum, data.exposure.sum(axis=1)) > LARGE_PLACE
    if is_large.all() or column.columns != max(pooled_columns(data.strata), key=len).columns:
        return None
    share = float(np.clip(2 / len(column), 0.005, 0.02))
    if data.strata.areas.covariates:
        share /= 4
    return Wide(share, prior["outlier_sd"], frozenset(compress(column.labels, is_large)))


def age_bases(data: Schedules) -> tuple[Basis, Basis, Basis]:
    """The usual shape of ``change-point``, its smooth part, and a place's departures, by age group.

    Three rises share the work of the single table's one change point.
    """
    whole, x = data.whole, _middles(data)
    shape = {
        "level": np.ones(len(x)),
        "slope": (x - 50) / 10,
        "infant": x == 0,
        "child": 1 / (1 + x),
        **{f"rise_{k}": -np.clip((k - x) / curves.RISE_YEARS, 0, 1) for k in RISE_ENDS},
        "open": x == x[-1],
    }
    by_age = curves.smooth_basis(len(whole.ages))[:, : len(x)]
    by_group = np.add.reduceat(by_age, whole.starts[:-1] - whole.starts[0]).T / whole.widths
    departures = ["level", "gap", *(f"shape_{j}" for j in range(1, 5))]
    return (
        Basis(np.array([*shape.values()]), "term", [*shape]),
        Basis(np.column_stack([by_group, by_age[-1]]), "component"),
        Basis(_departures(x), "departure", departures),
    )


def young_ages(data: Schedules) -> Basis:
    """Deaths before 50 are few, so a trend in them alone needs a scale of its own."""
    x = np.append(data.whole.midpoints, data.whole.open_age)
    return Basis(((60 - x) / 20).clip(0, 1))


def shape_priors(prior: Mapping[str, float]) -> tuple[np.ndarray, np.ndarray]:
    """The means and sds of the usual shape. The three rises add up to the one of the priors."""
    *means, rise_mean = (prior[f"{term}_mean"] for term in curves.FIXED_TERMS)
    *sds, rise_sd = (prior[f"{term}_sd"] for term in curves.FIXED_TERMS)
    rises = len(RISE_ENDS)
    return (
        np.array([*means, *[rise_mean / rises] * rises, 0]),
        np.array([*sds, *[rise_sd / rises**0.5] * rises, 0.5]),
    )


def _middles(data: Schedules) -> np.ndarray:
    """The open interval stands at about the mean age of those who die in it."""
    whole = data.whole
    return np.append(whole.midpoints, whole.open_age + max((100 - whole.open_age) / 2.5, 2))


def _fade(x: np.ndarray | float) -> np.ndarray:
    return np.clip((100 - x) / 50, 0, 1)


def _area_parts(data: Schedules) -> dict[str, Any]:
    """The level is the effect at 80, near the middle of a population's deaths."""
    return {"level": 1, "gap": _fade(_middles(data)) - _fade(80)}


def _departures(x: np.ndarray) -> np.ndarray:
    """Differences between places are greatest in youth and middle age, and gone by 100. The shapes
    are the leading components of a squared-exponential kernel with a length of 20 years."""
    ages = np.arange(101.0)
    fade = _fade(ages)
    kernel = fade[:, None] * np.exp(-(((ages[:, None] - ages) / 20) ** 2) / 2) * fade
    values, vectors = np.linalg.eigh(kernel)
    shapes = (vectors * np.sqrt(values.clip(0)))[:, :-5:-1].T
    # An eigenvector's sign is arbitrary, and a saved coefficient must mean the same everywhere.
    rows = np.ones(len(ages)), fade, *(shapes * np.sign(shapes[:, :1]))
    return np.array([np.interp(x, ages, row) for row in rows])


def _dispersion(prior: Mapping[str, float]) -> list[Scale]:
    sd = [prior["dispersion_sd"], prior["open_dispersion_sd"]]
    return [Scale("dispersion", sd, "interval", ["closed", "open"])]


MODEL = PooledModel(
    problem="mortality",
    priors=PRIORS,
    effects=effects,
    explicit=pooled,
    noise=_dispersion,
    term_cells=lambda data: Basis(
        np.eye(len(data.starts)), "age groups, data.starts", data.starts.tolist()
    ),
    area_parts=_area_parts,
    reserved=RESERVED,
)
