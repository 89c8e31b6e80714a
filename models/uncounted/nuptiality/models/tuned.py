"""The tuned forms: the posteriors that `explicit` defines, rearranged to sample fast."""

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable
from scipy import optimize
from scipy.special import expit

from uncounted.inference.pooling import coordinates, pilot
from uncounted.inference.spec import Job, resolve_priors
from uncounted.inference.whitening import whitened_normal
from uncounted.nuptiality import curves, likelihood
from uncounted.nuptiality.curves import LEAST_PROBABILITY, SHAPE, SHIFT, SLOPE
from uncounted.nuptiality.data import Marriages, PooledMarriages
from uncounted.nuptiality.models.pooled import MODEL
from uncounted.nuptiality.models.priors import COALE_MCNEIL, SMOOTH


def coale_mcneil(
    data: Marriages, *, overdispersed: bool | None = None, **priors: float
) -> pm.Model:
    """The tuned form of `explicit.coale_mcneil`.

    Its data and priors are held in ``pm.Data``, so that one compilation serves any table.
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

        _observe_marriages(data, log_single, prior, overdispersed)
    return model


def smooth(data: Marriages, *, overdispersed: bool | None = None, **priors: float) -> pm.Model:
    """The tuned form of `explicit.smooth`.

    The spline's effects are whitened about a pilot fit, by a transform that follows tau.
    """
    priors, spline = resolve_priors(SMOOTH, priors), curves.Spline.of(data)
    quadratic = _spline_pilot(data, priors, likelihood.is_overdispersed(data, overdispersed))
    with pm.Model(coords={"row": data.start, "effect": range(curves.TERMS)}) as model:
        prior = {name: pm.Data(name, value) for name, value in priors.items()}
        tau = pm.HalfNormal("tau", prior["tau_sd"])
        known_sd = np.array([priors["level_sd"], priors["slope_sd"]])
        effects = whitened_normal("effects", known_sd, tau, *quadratic, dims="effect")
        logit_probability = prior["level_mean"] + pm.Data("design", spline.design) @ effects

        def log_single(name: str, ages: np.ndarray) -> TensorVariable:
            return -pm.Data(name, spline.lived(ages)) @ pt.softplus(logit_probability)

        _observe_marriages(data, log_single, prior, overdispersed)
    return model


def _observe_marriages(
    data: Marriages,
    log_single: Callable[[str, np.ndarray], TensorVariable],
    prior: dict[str, TensorVariable],
    overdispersed: bool | None,
) -> None:
    """Add the likelihood to the open model.

    Weighted counts are fractional, which rules out ``pm.Binomial``.

    ``log_single`` takes a name for a ``pm.Data`` and exact ages, and gives the log share single.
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


def _spline_pilot(
    data: Marriages, priors: Mapping[str, float], overdispersed: bool
) -> tuple[np.ndarray, np.ndarray]:
    """A quadratic's ``information`` and ``shift``, for effects measured from their prior mean."""
    spline, first = curves.Spline.of(data), np.eye(curves.TERMS)[0]
    sd = np.array(
        [priors["level_sd"], priors["slope_sd"], *[priors["tau_sd"]] * (curves.TERMS - 2)]
    )
    weight = 1 / (1 + overdispersed * data.people * priors["dispersion_median"] ** 2)

    def rows(x: np.ndarray) -> np.ndarray:
        effects = x + priors["level_mean"] * first
        logs = (spline.log_single(effects, ages) for ages in data.spans[:2])
        return curves.row_probabilities(data, *logs)

    def residuals(x: np.ndarray) -> np.ndarray:
        misfit = likelihood.deviance_residuals(weight * data.married, weight * data.people, rows(x))
        return np.append(misfit, x / sd)

    mode = optimize.least_squares(residuals, 0 * sd, ftol=1e-6).x
    p, slopes = rows(mode), optimize.approx_fprime(mode, rows, 1e-6).reshape(-1, len(sd))
    information = slopes.T * (weight * data.people / (p * (1 - p))) @ slopes
    return information, information @ mode + mode / sd**2


def derivatives(
    data: PooledMarriages, dispersion: float, at: pilot.Point
) -> tuple[np.ndarray, np.ndarray]:
    """Of the binomial likelihood, for the pilot. Overdispersion makes each count worth less."""
    exposure, averaging = (
        curves.Spline.of(data.whole).exposure(data.whole),
        data.whole.spans.weights,
    )
    log_single = -np.logaddexp(0, at.cells) @ exposure.T
    p = (-np.expm1(log_single) @ averaging.T).clip(1e-12, 1 - 1e-9)
    slopes = (averaging * np.exp(log_single)[:, None]) @ exposure * expit(at.cells)[:, None]
    variance = p * (1 - p) * (1 + data.people * dispersion**2)
    weighted = slopes.mT / variance[:, None]
    score = weighted @ (data.married - data.people * p)[..., None]
    return score[..., 0], (weighted * data.people[:, None]) @ slopes


def pooled(job: Job[PooledMarriages]) -> pm.Model:
    """The posterior of `explicit.pooled`, with all its terms as one vector of ``coefficients``."""
    data, prior, seen = job.data, job.priors, job.data.people > 0
    exposure = curves.Spline.of(data.whole).exposure(data.whole)
    scattered = likelihood.is_overdispersed(data.whole, job.options["overdispersed"])
    typical = prior["dispersion_median"] if scattered else 0
    approximation = pilot.fit(MODEL.design(job), partial(derivatives, data, typical))
    with pm.Model() as model:
        logit = coordinates.cells(approximation)
        people = pm.Data("people", data.people[seen])
        married = pm.Data("married", data.married[seen])
        stratum, row = np.nonzero(seen)
        if data.whole.form != "status" and (data.whole.end - data.whole.start == 1).all():
            place = stratum * exposure.shape[1] + exposure.argmax(axis=1)[row]
            logit = logit.ravel()[pm.Data("seen", place)]
            p, density = pt.sigmoid(logit), married * logit - people * pt.softplus(logit)
        else:
            p = -pt.expm1(-pt.softplus(logit) @ pm.Data("lived", exposure.T.copy()))
            p = (p @ pm.Data("averaging", data.whole.spans.weights.T.copy())).ravel()
            p = pt.clip(p[pm.Data("seen", np.flatnonzero(seen))], LEAST_PROBABILITY, 1 - 1e-12)
            density = married * pt.log(p) + (people - married) * pt.log1p(-p)
        if scattered:
            median, sd = (pm.Data(n, prior[n]) for n in ("dispersion_median", "dispersion_sd"))
            dispersion = pm.LogNormal("dispersion", pt.log(median), sd)
            density = likelihood.log_density(married, people, p, dispersion, pt)
        pm.Potential("likelihood", density.sum())
    return model
