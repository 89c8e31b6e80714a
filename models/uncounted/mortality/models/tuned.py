"""The posteriors of `explicit`, rearranged for speed.

A single table's change point k is summed out, and `quantities.life_tables` draws it back.
"""

from collections.abc import Callable

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from uncounted.errors import InputError
from uncounted.inference.frames import diagonalise_each, spread_at
from uncounted.inference.pooling import coordinates
from uncounted.inference.pooling.tails import Counts
from uncounted.inference.spec import Job, resolve_priors
from uncounted.mortality.data import Schedule, Schedules
from uncounted.mortality.models import curves, pilot
from uncounted.mortality.models.curves import Curves
from uncounted.mortality.models.laplace import Deaths, pilot_of
from uncounted.mortality.models.likelihood import Likelihood, Ranges, shape_of
from uncounted.mortality.models.priors import CHANGE_POINT, SEGMENTED_BAYES


def change_point(data: Schedule, *, overdispersed: bool | None = None, **priors: float) -> pm.Model:
    """The posterior of `explicit.change_point`, with a whole k that is summed out."""
    priors = resolve_priors(CHANGE_POINT, priors)
    return _summed_over_k(data, curves.change_point(data, priors), priors, overdispersed)


def segmented_bayes(
    data: Schedule, *, overdispersed: bool | None = None, **priors: float
) -> pm.Model:
    """The posterior of `explicit.segmented_bayes`, with a whole k that is summed out."""
    if reason := curves.needs_single_ages(data):
        raise InputError(reason)
    priors = resolve_priors(SEGMENTED_BAYES, priors)
    return _summed_over_k(data, curves.segmented_bayes(data, priors), priors, overdispersed)


def _summed_over_k(
    data: Schedule, curve: Curves, priors: dict[str, float], overdispersed: bool | None
) -> pm.Model:
    """The posterior of a curve's coefficients, with the change point summed out.

    Coefficients that suit one k do not suit the next, so one vector shared by all k cannot mix.
    Instead NUTS moves a vector z, which each k maps to its own coefficients through a pilot fit.
    Each k's prior and Jacobian go inside the sum, so the posterior stays exact.
    """
    overdispersed = pilot.is_overdispersed(data, curve, priors, overdispersed)
    likelihood = Likelihood.of(data, priors, overdispersed)
    quadratic = pilot.fit(data, curve, likelihood)
    basis, share, pull, log_det = diagonalise_each(curve.sd, quadratic.information, quadratic.shift)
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


def pooled(job: Job[Schedules]) -> pm.Model:
    """The posterior of `explicit.pooled`, with all its terms as one vector of ``coefficients``."""
    data, deaths = job.data, Deaths(job.data)
    known = data.deaths * deaths.known
    # The log-gamma terms are needed only once for each count.
    pairs = [deaths.interval.ravel(), known.ravel()]
    (interval, count), cells = np.unique(pairs, axis=1, return_counts=True)

    approximation = pilot_of(job)
    weights = deaths.weights(approximation)

    def counts(log_m: TensorVariable) -> Counts:
        shapes = shape_of(model["scales"][-2:])
        shape = shapes[pm.Data("is_open", data.interval)]
        y, one = pm.Data("deaths", known), pm.Data("one", 1.0)
        expected = pm.Data("exposure", data.exposure * deaths.known) * pt.exp(log_m)
        pm.Potential("rates", (y * log_m).sum())
        withheld = deaths.ranges and _withheld(deaths, deaths.ranges, log_m, shapes)

        def log_likelihood(moved: TensorVariable) -> TensorVariable:
            odds = expected * (1 / shape) * pt.exp(moved)[:, None]
            # A plain log takes a third of the time of log1p, which PyTensor would make of a 1.
            density = y.sum(axis=1) * moved - ((y + shape) * pt.log(one + odds)).sum(axis=1)
            return density + withheld(moved) if withheld else density

        fitted = (pm.Data("weights", weights) * expected).sum(axis=1)
        return Counts(pm.Data("events", (weights * known).sum(axis=1)), fitted, log_likelihood)

    with pm.Model() as model:
        coordinates.add_counts(approximation, counts)
        shape = shape_of(model["scales"][-2:])[pm.Data("interval", interval.astype(int))]
        y = pm.Data("count", count)
        mixing = pt.gammaln(y + shape) - pt.gammaln(shape) - y * pt.log(shape)
        pm.Potential("mixing", (pm.Data("cells", cells * 1.0) * mixing).sum())
    return model


def _withheld(
    deaths: Deaths, ranges: Ranges, log_m: TensorVariable, shapes: TensorVariable
) -> Callable[[TensorVariable], TensorVariable]:
    """The log probability of each stratum's ranges, if its log rates are moved. Their log-gamma
    terms are needed only once a kind."""
    lived = pm.Data("lived", deaths.data.exposure[deaths.withheld])
    mean = lived * pt.exp(log_m.ravel()[pm.Data("hidden", ranges.cells)])
    stratum = pm.Data("hidden_stratum", np.nonzero(deaths.withheld)[0])
    described = np.column_stack([deaths.interval[deaths.withheld], ranges.counts, ranges.constant])
    kinds, kind = np.unique(described, axis=0, return_inverse=True)
    counts, constant = np.split(kinds[:, 1:], 2, axis=1)

    y = pm.Data("range_counts", counts)
    shape = shapes[pm.Data("kind_is_open", kinds[:, 0].astype(int))][:, None]
    ways = pm.Data("range_constant", constant) + pt.gammaln(y + shape) - pt.gammaln(shape)
    kind = pm.Data("range_kind", kind.ravel())

    def by_stratum(moved: TensorVariable) -> TensorVariable:
        odds = (mean * pt.exp(moved)[stratum])[:, None] / shape[kind]
        by_count = ways[kind] + y[kind] * pt.log(odds / (1 + odds)) - shape[kind] * pt.log1p(odds)
        return pt.zeros_like(moved)[stratum].inc(pt.logsumexp(by_count, axis=1))

    return by_stratum
