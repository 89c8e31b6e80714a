"""The sampler ``laplace``: draws without NUTS, from a pilot's normal approximation.

A single table's are corrected by importance weights, and pooled ones checked stratum by stratum.
"""

import numpy as np
import xarray as xr
from scipy.interpolate import CubicSpline
from scipy.special import gammaln, logsumexp, softmax

from uncounted.estimates import DRAW
from uncounted.inference import importance
from uncounted.inference.frames import diagonalise_each, spread_at
from uncounted.inference.pooling.design import as_draws
from uncounted.inference.pooling.pilot import Pilot, Point, fit as fit_pilot
from uncounted.inference.pooling.tails import Counts
from uncounted.inference.settings import Effort
from uncounted.inference.spec import Draws, Job, PoorApproximation
from uncounted.mortality.data import Schedule, Schedules
from uncounted.mortality.models import curves, pilot
from uncounted.mortality.models.likelihood import Likelihood, Ranges, shape_of
from uncounted.mortality.models.pooled import MODEL

PROPOSALS_A_DRAW = 2
_STEP = 0.1
_LOG_TAUS = np.arange(-9, 3, _STEP)
_LOG_DISPERSIONS = np.linspace(-9, 0.5, 96)
LEAST_EFFICIENCY = 0.5
LEAST_WEIGHT = 0.1
"""Of a withheld count, as a share of a known one's. With less, the steps overshoot."""


def posterior(job: Job[Schedule], effort: Effort, rng: np.random.Generator) -> Draws:
    """Propose k, tau and any dispersion from grids by rough evidence, and then the coefficients."""
    curve = curves.BY_MODEL[job.model](job.data, job.priors)
    likelihood = Likelihood.of(job.data, job.priors, **job.options)
    if not job.data.has_counts:
        raise PoorApproximation("it takes counts of deaths only")
    quadratic = pilot.fit(job.data, curve, likelihood)
    frames = diagonalise_each(curve.sd, quadratic.information, quadratic.shift)
    n_pooled = len(curve.mean) - len(curve.sd)

    def log_prior(log_tau: np.ndarray) -> np.ndarray:
        """Of log tau, with the pooled coefficients' normalising term."""
        if curve.tau_sd is None:
            return 0 * log_tau
        return (1 - n_pooled) * log_tau - (np.exp(log_tau) / curve.tau_sd) ** 2 / 2

    def log_evidence(log_tau: np.ndarray) -> np.ndarray:
        spread = spread_at(np.exp(log_tau)[:, None, None], frames.share)
        return ((frames.pull * spread) ** 2 / 2 + np.log(spread)).sum(axis=-1)

    grid = _LOG_TAUS if n_pooled else np.zeros(1)
    at_pilot = quadratic.log_evidence - log_evidence(np.log([quadratic.tau]))
    log_chance = at_pilot + log_evidence(grid) + log_prior(grid)[:, None]
    log_chance -= logsumexp(log_chance)

    n = PROPOSALS_A_DRAW * effort.chains * effort.draws
    cell, k = np.divmod(
        rng.choice(log_chance.size, n, p=softmax(log_chance.ravel())), len(curve.design)
    )
    log_tau = grid[cell] + bool(n_pooled) * _STEP * (rng.random(n) - 0.5)
    z = rng.standard_normal((n, len(curve.mean)))
    spread = spread_at(np.exp(log_tau)[:, None], frames.share[k])
    standard = frames.pull[k] * spread**2 + spread * z
    departure, eta = np.empty(z.shape), np.empty((n, len(job.data.ages)))
    for each in np.unique(k):
        departure[k == each] = standard[k == each] @ frames.basis[each].T
        eta[k == each] = (curve.mean + departure[k == each]) @ curve.design[each].T

    known, pooled = np.split(departure, [len(curve.sd)], axis=1)
    squares = ((known / curve.sd) ** 2).sum(axis=1) + (pooled**2).sum(axis=1) / np.exp(2 * log_tau)
    dispersion, log_ratio = _dispersions(curve, likelihood, quadratic, n, rng)
    rate = likelihood.rate(eta.clip(-100, 25))
    log_likelihood = likelihood.log_density(rate, dispersion[:, None]).sum(axis=1)
    log_proposal = log_chance[cell, k] - (z**2 / 2 + np.log(spread)).sum(axis=1) - frames.log_det[k]
    log_weights = log_likelihood - squares / 2 + log_prior(log_tau) - log_proposal + log_ratio
    chosen, pareto_k, effective = importance.resample(log_weights, effort, rng)

    by_k = (curve.mean + departure[chosen])[:, :, None]
    values = xr.Dataset(
        {
            "z": ((*DRAW, "direction"), z[chosen]),
            "change_point_probability": ((*DRAW, "k"), np.eye(len(curve.design))[k[chosen]]),
            # Only the drawn k's row is ever read.
            "coefficients_by_k": (
                (*DRAW, "k", "coefficient"),
                np.broadcast_to(by_k, (*chosen.shape, len(curve.design), len(curve.mean))),
            ),
            **({"tau": (DRAW, np.exp(log_tau[chosen]))} if n_pooled else {}),
            **({"dispersion": (DRAW, dispersion[chosen])} if likelihood.noise else {}),
        },
        {
            "chain": range(effort.chains),
            "draw": range(effort.draws),
            "k": curve.labels,
            "coefficient": curve.names,
        },
    )
    return Draws(values, pareto_k=pareto_k, effective=effective)


def _dispersions(
    curve: curves.Curves,
    likelihood: Likelihood,
    quadratic: pilot.Pilot,
    n: int,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """Proposals, and the log of their prior density over that of proposing them."""
    if likelihood.noise is None:
        return np.zeros(n), np.zeros(n)

    def log_prior(logs: np.ndarray) -> np.ndarray:
        return logs - (np.exp(logs) / likelihood.noise_sd) ** 2 / 2

    knots = _LOG_DISPERSIONS[::5]
    evidence = CubicSpline(knots, pilot.by_noise(curve, likelihood, quadratic, np.exp(knots)))
    # Tempered, since the evidence is for one tau.
    log_chance = 0.8 * (evidence(_LOG_DISPERSIONS) + log_prior(_LOG_DISPERSIONS))
    cell = rng.choice(len(log_chance), n, p=softmax(log_chance))
    logs = _LOG_DISPERSIONS[cell] + _STEP * (rng.random(n) - 0.5)
    return np.exp(logs), log_prior(logs) - log_chance[cell]


class Deaths:
    """Negative binomial counts by stratum and age group, some known only to lie in a range."""

    def __init__(self, data: Schedules) -> None:
        self.data, self.ranges = data, Ranges.of(data.within, data.exposed)
        self.withheld = np.zeros(data.deaths.shape, dtype=bool)
        if self.ranges is not None:
            self.withheld.flat[self.ranges.cells] = True
        self.known = data.exposed & ~self.withheld
        self.interval = np.broadcast_to(data.interval, data.deaths.shape)

    def derivatives(self, at: Point) -> tuple[np.ndarray, np.ndarray]:
        expected, shape = self._expected(at), shape_of(at.noise)[self.interval]
        deaths, inflation = self.data.deaths * self.known, 1 + expected / shape
        information = expected / inflation
        if self.ranges is not None:
            hidden = self.withheld
            deaths[hidden], variance = self.ranges.moments(expected[hidden], shape[hidden])
            lost = variance / (expected * inflation)[hidden]
            information[hidden] *= (1 - lost).clip(LEAST_WEIGHT)
        return (deaths - expected) / inflation, information

    def dispersion_evidence(self, at: Point, candidates: np.ndarray) -> np.ndarray:
        """The log likelihood, with Cox and Reid's allowance for the rates having been fitted."""
        fitted = self.data.exposure * np.exp(at.cells)
        leverage = (self.derivatives(at)[1] * at.variance).clip(max=1)
        evidence = np.zeros(candidates.shape)
        for interval, shapes in enumerate(shape_of(candidates)):
            used = self.known & (self.interval == interval)
            deaths, mean = self.data.deaths[used], fitted[used]
            counts, cells = np.unique(deaths, return_counts=True)
            power = deaths - leverage[used] / 2
            for j, shape in enumerate(shapes):
                mixing = gammaln(counts + shape) - gammaln(shape) - counts * np.log(shape)
                evidence[interval, j] = mixing @ cells - (power + shape) @ np.log1p(mean / shape)
        if self.ranges is not None:
            mean, intervals = self._expected(at)[self.withheld], self.interval[self.withheld]
            for j, pair in enumerate(shape_of(candidates).T):
                chances = self.ranges.log_chance(mean, pair[intervals])
                evidence[:, j] += np.bincount(intervals, chances, 2)
        return evidence

    def weights(self, approximation: Pilot) -> np.ndarray:
        """What each known cell's deaths are worth as a Poisson count."""
        design = approximation.design
        mode = design.mean + approximation.offset + approximation.mode
        fitted = self.data.exposure * np.exp(design.cells(mode[:, None])[..., 0].clip(max=3))
        shape = shape_of(approximation.scales[design.positions["dispersion"]])[self.interval]
        return self.known / (1 + fitted / shape)

    def _expected(self, at: Point) -> np.ndarray:
        """With half the variance, the mean of the rates meets the deaths, and not their mode."""
        return self.data.exposure * np.exp(at.cells + at.variance.clip(max=1) / 2)


def pilot_of(job: Job[Schedules]) -> Pilot:
    """The search starts from the rates of all the strata together."""
    data, design, deaths = job.data, MODEL.design(job), Deaths(job.data)
    prior_rate = np.exp(design.cells(design.mean[:, None], slice(1))[0, :, 0].clip(-20, 0))
    died = (data.deaths * data.exposed).sum(axis=0)
    start = np.log((died + 0.5) / (data.exposure.sum(axis=0) + 0.5 / prior_rate))
    return fit_pilot(design, deaths.derivatives, start, deaths.dispersion_evidence)


def pooled_posterior(job: Job[Schedules], effort: Effort, rng: np.random.Generator) -> Draws:
    """Draws from the approximation, if it is close enough to the posterior in every stratum."""
    if job.data.within is not None:
        raise PoorApproximation("it does not take withheld counts")
    approximation = pilot_of(job)
    if not approximation.converged:
        raise PoorApproximation("its search for the mode did not settle")

    x, scales = approximation.draw(effort.total, rng)
    efficiency = _efficiency(job.data, approximation, x[:400].T)
    if efficiency.min() < LEAST_EFFICIENCY:
        raise PoorApproximation(
            "the deaths are too few for a normal posterior, most of all in "
            f"{job.data.strata.names[efficiency.argmin()]}"
        )
    x = approximation.with_tails(x, scales, _counts(job.data, approximation, x.T), rng)
    shape = effort.chains, effort.draws, -1
    draws = approximation.design.variables(as_draws(x.reshape(shape), scales.reshape(shape)))
    return Draws(draws, effective=float(effort.total * efficiency.min()))


def _counts(data: Schedules, approximation: Pilot, x: np.ndarray) -> Counts:
    """By stratum and draw, with a Poisson likelihood for its weighted deaths."""
    weights, found = Deaths(data).weights(approximation), []
    for strata in (slice(start, start + 64) for start in range(0, len(data.strata), 64)):
        rates = np.exp(approximation.design.cells(x, strata).clip(max=3))
        found.append(np.einsum("sg,sgd->sd", (weights * data.exposure)[strata], rates))
    events, expected = (weights * data.deaths).sum(axis=1, keepdims=True), np.concatenate(found)
    return Counts(events, expected, lambda moved: events * moved - expected * np.expm1(moved))


def _efficiency(data: Schedules, approximation: Pilot, x: np.ndarray) -> np.ndarray:
    """By stratum, the efficiency that importance sampling would have in correcting the draws to its
    exact likelihood. It is 1 if the log likelihood is a quadratic over all the draws."""
    design, found = approximation.design, []
    shape = shape_of(approximation.scales[design.positions["dispersion"]])[data.interval, None]
    power = (data.deaths * data.exposed)[..., None] + shape
    for start in range(0, len(data.strata), 64):
        strata = slice(start, start + 64)
        log_m = design.cells(x, strata).astype(float)
        away = log_m - log_m.mean(axis=-1, keepdims=True)
        expected = data.exposure[strata, :, None] * np.exp(log_m)
        exact = -power[strata] * np.log1p(expected / shape)
        mean = expected.mean(axis=-1, keepdims=True)
        share = mean / (mean + shape)
        quadratic = -power[strata] * share * away - shape * share * away**2 / 2
        weights = softmax((exact - quadratic).sum(axis=1), axis=1)
        found.append(1 / (weights**2).sum(axis=1) / x.shape[1])
    return np.concatenate(found)
