"""The model ``pooled``, for many strata at once: its priors, its definition, and its terms.

`pooled` is the definition, in plain PyMC. `effects` lists the same terms for the fast sampler and
for rebuilding a saved fit's tables. A new term goes in both.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from uncounted.inference.pooling import areas
from uncounted.inference.pooling.effects import Basis, Effect, Scale, Walk, decades
from uncounted.inference.pooling.model import PooledModel
from uncounted.inference.spec import Prior
from uncounted.inference.term import Term
from uncounted.nuptiality.curves import LEAST_PROBABILITY, Spline
from uncounted.nuptiality.data import PooledMarriages
from uncounted.nuptiality.likelihood import is_overdispersed
from uncounted.nuptiality.models.priors import DISPERSION, SMOOTH
from uncounted.strata import Factor, Strata

if TYPE_CHECKING:
    import pymc as pm

PRIORS = {
    **{name: SMOOTH[name] for name in ("level_mean", "level_sd", "slope_sd")},
    "tau_scale": Prior(0.7, "median of the scale of the spline's second differences"),
    "departure_scale": Prior(0.3, "median of the scale of a column's departures, in logits"),
    "trend_scale": Prior(0.2, "median of the scale of the trend over cohorts, a decade"),
    "walk_scale": Prior(0.1, "median of the scale of the walk over cohorts, a decade"),
    "calendar_scale": Prior(0.1, "median of the scale of the walk over calendar years, a decade"),
    "law_scale": Prior(0.2, "median of the scale of the steps at legal ages, and of their walk"),
    "scale_doubt": Prior(0.7, "sd of the log of each scale"),
    **DISPERSION,
    **areas.priors(0.3),
}
COMPONENTS = 5
LEGAL_AGES = (16, 18, 21)
PER_DECADE = 0.1
"""The rate of a walk whose scale is its sd over ten years."""
RESERVED = frozenset(
    "chain draw bend component step year stratum margin cell row age level slope tau bends trend "
    "walk calendar married single exact_age by_age celibacy dispersion".split()
)


def pooled(
    data: PooledMarriages,
    *,
    overdispersed: bool | None = None,
    terms: Sequence[Term] = (),
    **priors: float,
) -> "pm.Model":
    """Each stratum's logit of marrying at age x is `smooth`'s curve, plus smooth departures.

        logit_s(x) = curve(x) + sum over the columns f of (departure_f(x) + decade_s trend_f(x))
                     + decade_s trend(x) + walk_s(x) + calendar(cohort_s + x) + law_s(x) + terms

    A departure, a trend and each step of the walk over cohorts are five smooth shapes with normal
    weights. ``calendar`` is a walk over calendar years, which moves every cohort at once. ``law``
    is a step below each usual legal age and a bunch in the two years from it, which walk over the
    cohorts. Each kind of term has a learnt scale. Without a period, only the departures are left.

    The data fix the sums of the terms far more tightly than any one of them, so expect NUTS to take
    many steps on this form.
    """
    import pymc as pm
    import pytensor.tensor as pt

    from uncounted.inference import counts

    job = MODEL.job(data, priors, terms)
    prior, strata, spline = job.priors, data.strata, Spline.of(data.whole)
    seen = data.people > 0
    n, y = data.people[seen], data.married[seen]
    cells = {"stratum": strata.each.labels, "exact_age": data.ages, "cell": range(len(y))}

    def scale(name: str, median: float) -> Any:
        return pm.LogNormal(name, np.log(median), prior["scale_doubt"])

    def curves(name: str, median: float, *dims: str) -> Any:
        z = pm.Normal(f"{name}_z", dims=("component", *dims))
        return scale(f"{name}_scale", median) * z.T @ _shapes(spline.ages)

    with pm.Model(coords=MODEL.design(job).coords | cells) as model:
        # The curve that all share, and each column's departures.
        level = pm.Normal("level", prior["level_mean"], prior["level_sd"])
        slope = pm.Normal("slope", 0, prior["slope_sd"])
        bends = scale("tau", prior["tau_scale"]) * pm.Normal("bends", dims="bend")
        logit = level + slope * spline.design[:, 1] + spline.design[:, 2:] @ bends
        logit += MODEL.add_terms(job) @ _years_of_age(data).values
        for column in factors(strata):
            logit += curves(column.name, prior["departure_scale"], column.name)[column.of_stratum]

        # The change over cohorts, and over calendar years.
        if len(strata.times) > 1:
            time = decades(strata)(strata)[:, None]
            logit += time * curves("trend", prior["trend_scale"])
            for column in factors(strata):
                trend = curves(f"{column.name}_trend", prior["trend_scale"] / 2, column.name)
                logit += time * trend[column.of_stratum]
            logit += Walk(PER_DECADE).taken(strata) @ curves("walk", prior["walk_scale"], "step")
            _, variances, year = Walk(PER_DECADE, len(spline.ages)).steps(strata)
            shocks = scale("calendar_scale", prior["calendar_scale"]) * np.sqrt(variances)
            shocks *= pm.Normal("calendar_z", dims="year")
            logit += pt.concatenate([[0], shocks.cumsum()])[year]

            # Laws on the age of marriage, which come and go.
            dim, median = "legal_age_pattern", prior["law_scale"]
            first = scale("legal_ages_scale", median) * pm.Normal("legal_ages_z", dims=dim)
            z = pm.Normal("legal_ages_walk_z", dims=(dim, "step"))
            later = scale("legal_ages_walk_scale", median) * Walk(PER_DECADE).taken(strata) @ z.T
            logit += (first + later) @ _laws(spline.ages).values

        # The marriages.
        hazard = pt.softplus(logit)
        lived = spline.lived(data.ages) - spline.lived(data.ages[:1])
        pm.Deterministic("single", pt.exp(-hazard @ lived.T), dims=("stratum", "exact_age"))
        exposure, averaging = spline.exposure(data.whole), data.whole.spans.weights
        p = (-pt.expm1(-hazard @ exposure.T) @ averaging.T)[np.nonzero(seen)]
        p = pt.clip(p, LEAST_PROBABILITY, 1 - 1e-12)
        if is_overdispersed(data.whole, overdispersed):
            median = prior["dispersion_median"]
            size = pm.LogNormal("dispersion", np.log(median), prior["dispersion_sd"]) ** -2
            counts.BetaBinomial("married", n, size * p, size * (1 - p), observed=y, dims="cell")
        else:
            counts.Binomial("married", n, p, observed=y, dims="cell")
    return model


def effects(data: PooledMarriages, prior: Mapping[str, float]) -> Iterator[Effect]:
    """The terms of `pooled`. A stratum's cells are its logits, at the ages of the spline."""
    strata, spline = data.strata, Spline.of(data.whole)
    level, slope, bends = np.vsplit(spline.design.T, [1, 2])
    shapes = Basis(_shapes(spline.ages), "component")
    has_cohorts = len(strata.times) > 1

    def curves(name: str, median: float, **where: Any) -> Effect:
        return Effect(f"{name}_z", shapes, scale=Scale(f"{name}_scale", median), **where)

    yield Effect("level", Basis(level), mean=prior["level_mean"], sd=prior["level_sd"])
    yield Effect("slope", Basis(slope), mean=0, sd=prior["slope_sd"])
    yield Effect("bends", Basis(bends, "bend"), scale=Scale("tau", prior["tau_scale"]))
    for column in factors(strata):
        yield curves(column.name, prior["departure_scale"], by=column)
        if has_cohorts:
            median = prior["trend_scale"] / 2
            yield curves(f"{column.name}_trend", median, by=column, per_stratum=decades(strata))
    if has_cohorts:
        yield curves("trend", prior["trend_scale"], per_stratum=decades(strata))
        yield curves("walk", prior["walk_scale"], walk=Walk(PER_DECADE))
        calendar = Walk(PER_DECADE, len(spline.ages))
        scale = Scale("calendar_scale", prior["calendar_scale"])
        yield Effect("calendar_z", Basis(np.ones(len(spline.ages))), walk=calendar, scale=scale)
        laws = _laws(spline.ages)
        yield Effect("legal_ages_z", laws, scale=Scale("legal_ages_scale", prior["law_scale"]))
        scale = Scale("legal_ages_walk_scale", prior["law_scale"])
        yield Effect("legal_ages_walk_z", laws, walk=Walk(PER_DECADE), scale=scale)


def factors(strata: Strata) -> list[Factor]:
    """Each unordered column, and all together, as far as each divides the strata in a new way."""
    columns: list[tuple[int, ...]] = [(column,) for column in strata.unordered]
    if len(columns) > 1:
        columns.append(tuple(strata.unordered))
    found: list[Factor] = []
    for factor in (strata.factor(*each, reserved=RESERVED) for each in columns):
        repeats = any(len(other) == len(factor) and other.lies_within(factor) for other in found)
        if len(factor) > 1 and not repeats:
            found.append(factor)
    return found


def _shapes(ages: np.ndarray) -> np.ndarray:
    """The leading components of a squared-exponential kernel in log(age - 5), one sd long."""
    u = np.log(ages - 4.5)
    values, vectors = np.linalg.eigh(np.exp(-(((u[:, None] - u) / u.std()) ** 2) / 2))
    leading = np.zeros((COMPONENTS, len(ages)))
    found = (vectors * np.sign(vectors[-1]) * np.sqrt(values.clip(0))).T[::-1][:COMPONENTS]
    leading[: len(found)] = found
    return leading


def _laws(ages: np.ndarray) -> Basis:
    """A minimum age holds weddings back, and they take place soon after it."""
    patterns = {f"under {age}": ages < age for age in LEGAL_AGES}
    patterns |= {f"from {age}": (age <= ages) & (ages < age + 2) for age in LEGAL_AGES}
    return Basis(1.0 * np.array([*patterns.values()]), "legal_age_pattern", [*patterns])


def _years_of_age(data: PooledMarriages) -> Basis:
    """Each of ``data.ages`` stands for the year that it starts, and the ends for any beyond."""
    ages = Spline.of(data.whole).ages.clip(data.ages[0], data.ages[-1])
    return Basis(1.0 * (data.ages[:, None] == ages), "ages, data.ages", data.ages.tolist())


MODEL = PooledModel(
    problem="nuptiality",
    priors=PRIORS,
    effects=effects,
    explicit=pooled,
    log_sd="scale_doubt",
    term_cells=_years_of_age,
    area_parts=lambda data: {"level": 1},
    reserved=RESERVED,
    recorded=frozenset(["married_by", "married_by_margin", "celibacy_margin"]),
)
