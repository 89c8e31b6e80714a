"""A normal approximation to the posterior of ``pooled``, and draws from it.

The coefficients are found by Fisher scoring and the scales from their rough likelihoods, in turn.
NUTS takes its coordinates from the result, and the sampler ``laplace`` draws from it directly.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln, softmax

from uncounted.inference.pooling import normal
from uncounted.inference.pooling.normal import Arrow, Normal
from uncounted.inference.settings import Effort
from uncounted.inference.spec import Draws, Job, PoorApproximation
from uncounted.mortality.models import effects
from uncounted.mortality.models.effects import Effects
from uncounted.mortality.models.ranges import Ranges
from uncounted.mortality.schedules import Schedules

MOST_STEPS = 100
SCALE_DRAWS = 50
"""``laplace`` draws this many sets of scales, and the coefficients given each."""
LEAST_EFFICIENCY = 0.5
LEAST_WEIGHT = 0.1
"""Of a withheld count, as a share of a known one's. With less, the steps overshoot."""

_PROBES = 48
_GRID = np.linspace(0, 1, 41)[1:] - 1 / 80


@dataclass(frozen=True)
class Pilot:
    """The log likelihood is near ``shift @ x - x @ information @ x / 2``, for coefficients measured
    from their prior mean. The last two ``scales`` are the dispersions."""

    mode: np.ndarray
    information: Arrow
    shift: np.ndarray
    scales: np.ndarray
    candidates: np.ndarray
    chances: np.ndarray
    """The posterior of each scale, over its row of ``candidates``."""
    converged: bool

    @property
    def scale_errors(self) -> np.ndarray:
        """Roughly, and kept within a tenth to a half of each scale."""
        variance = (self.chances * (self.candidates - self.scales[:, None]) ** 2).sum(axis=1)
        return np.sqrt(variance).clip(self.scales / 10, self.scales / 2)


def fit(data: Schedules, model: Effects) -> Pilot:
    design, exposure, deaths = model.design, data.exposure, data.deaths * data.exposed
    ranges, known = Ranges.of(data.within, data.exposed), data.exposed.copy()
    known.flat[[] if ranges is None else ranges.cells] = False
    prior_sd = np.append(model.scale_sd, model.dispersion_sd)
    scales, low, high = prior_sd / 3, 0 * prior_sd, 2 * prior_sd
    probes = np.random.default_rng(0).standard_normal((design.size, _PROBES))
    origin = design.cells(design.mean[:, None])[..., 0]
    start = np.log(
        (deaths.sum(axis=0) + 0.5) / (exposure.sum(axis=0) + 0.5 / np.exp(origin[0].clip(-20, 0)))
    )
    log_m, variance = np.broadcast_to(start, origin.shape), np.zeros(origin.shape)

    converged, pace, last = False, np.full(len(scales), 0.7), np.zeros(len(scales))
    for _ in range(MOST_STEPS):
        # With half the variance, the mean of the rates meets the deaths, and not their mode.
        expected = exposure * np.exp(log_m + variance.clip(max=1) / 2)
        shapes = effects.shapes(data, scales[-2:])
        inflation = 1 + expected / shapes
        weights = expected / inflation
        if ranges is not None:
            at = np.unravel_index(ranges.cells, deaths.shape)
            deaths[at], unseen = ranges.moments(expected[at], shapes[at[1]])
            weights[at] *= (1 - unseen / (expected * inflation)[at]).clip(LEAST_WEIGHT)
        score = (deaths - expected) / inflation
        information = normal.information(design, weights)
        shift = design.gather(score + weights * (log_m - origin))
        posterior = Normal(
            information + normal.prior_precision(design, design.prior_sd(scales[:-2]) ** -2)
        )
        mode = posterior.solve(shift)
        step = origin + design.cells(mode[:, None])[..., 0] - log_m
        log_m = log_m + step.clip(-1.5, 1.5)
        probed = design.cells(posterior.colour(probes).astype(np.float32))
        variance = np.einsum("sgd,sgd->sg", probed, probed) / _PROBES
        if np.abs(step).max() > 1.5:
            continue

        candidates = low[:, None] + (high - low)[:, None] * _GRID
        effect = design.innovations(mode) / design.sd
        doubt = posterior.innovation_variances(design) / design.sd**2
        evidence = [
            normal.scale_evidence(
                effect[design.scale == j], doubt[design.scale == j], scale, candidates[j]
            )
            for j, scale in enumerate(scales[:-2])
        ]
        for ages, values in zip((np.s_[:, :-1], np.s_[:, -1:]), candidates[-2:], strict=True):
            cells = deaths, exposure * np.exp(log_m), (weights * variance).clip(max=1)
            y, mean, leverage = (each[ages][known[ages]] for each in cells)
            evidence.append(_dispersion_evidence(y, mean, leverage, values))
        if ranges is not None:
            is_open = (at[1] == deaths.shape[1] - 1).astype(int)
            for j, pair in enumerate(candidates[-2:].T):
                chance = ranges.log_chance(expected[at], effects.shapes(data, pair)[at[1]])
                for interval, summed in enumerate(np.bincount(is_open, chance, 2)):
                    evidence[interval - 2][j] += summed
        chances = softmax(np.array(evidence) - (candidates / prior_sd[:, None]) ** 2 / 2, axis=1)
        mean = (chances * candidates).sum(axis=1)
        spread = np.sqrt((chances * (candidates - mean[:, None]) ** 2).sum(axis=1))
        spread = np.maximum(spread, (high - low) / len(_GRID))
        target = np.hypot(mean, spread)
        settled = (np.abs(step) < 0.1 * np.sqrt(variance) + 1e-6).all()
        converged = settled and (np.abs(target - scales) < 0.1 * spread).all()
        if converged:
            break
        # Scales that can stand in for each other overshoot together, so each slows when it turns.
        change = np.log(target / scales)
        pace = np.where(change * last < 0, pace / 2, np.minimum(1.3 * pace, 1))
        scales, last = scales * np.exp(pace * change), change
        low, high = (mean - 6 * spread).clip(0), mean + 7 * spread
    else:
        candidates, chances = scales[:, None], np.ones((len(scales), 1))
    return Pilot(mode, information, shift, scales, candidates, chances, converged)


def _dispersion_evidence(
    deaths: np.ndarray, expected: np.ndarray, leverage: np.ndarray, candidates: np.ndarray
) -> np.ndarray:
    """The log likelihood, with Cox and Reid's allowance for the rates having been fitted."""
    shape = 1 / (candidates**2 + effects.LEAST_DISPERSION**2)
    counts, cells = np.unique(deaths, return_counts=True)
    mixing = (
        gammaln(counts + shape[:, None]) - gammaln(shape)[:, None] - counts * np.log(shape)[:, None]
    )
    return mixing @ cells - [
        (deaths + each - leverage / 2) @ np.log1p(expected / each) for each in shape
    ]


def laplace(job: Job[Schedules], effort: Effort, rng: np.random.Generator) -> Draws:
    """Draws from the approximation, if it is close enough to the posterior in every stratum."""
    data, model = job.data, effects.of(job)
    if data.within is not None:
        raise PoorApproximation("it does not take withheld counts")
    design, near = model.design, fit(data, model)
    if not near.converged:
        raise PoorApproximation("its search for the mode did not settle")

    count = effort.chains * effort.draws
    x, scales = (
        np.empty((count, design.size), dtype=np.float32),
        np.empty((count, len(near.scales))),
    )
    batches = np.array_split(rng.permutation(count), min(SCALE_DRAWS, count))
    edges = np.cumsum(near.chances, axis=1) - near.chances / 2
    drawn = [
        np.interp(
            (rng.permutation(len(batches)) + rng.random(len(batches))) / len(batches), at, values
        )
        for at, values in zip(edges, near.candidates, strict=True)
    ]
    for batch, each in zip(batches, np.transpose(drawn), strict=True):
        given = Normal(
            near.information + normal.prior_precision(design, design.prior_sd(each[:-2]) ** -2)
        )
        noise = given.colour(rng.standard_normal((design.size, len(batch))))
        x[batch], scales[batch] = design.mean + given.solve(near.shift) + noise.T, each

    efficiency = _efficiency(data, model, near, x[:400].T)
    if efficiency.min() < LEAST_EFFICIENCY:
        raise PoorApproximation(
            "the deaths are too few for a normal posterior, most of all in "
            f"{data.strata.names[efficiency.argmin()]}"
        )
    shape = effort.chains, effort.draws, -1
    x, scales = x.reshape(shape), scales.reshape(shape)
    draws = model.variables(x, scales[..., :-2], scales[..., -2:])
    return Draws(draws, effective=float(count * efficiency.min()))


def _efficiency(data: Schedules, model: Effects, near: Pilot, x: np.ndarray) -> np.ndarray:
    """By stratum, the efficiency that importance sampling would have in correcting the draws to its
    exact likelihood. It is 1 if the log likelihood is a quadratic over all the draws."""
    shape, found = effects.shapes(data, near.scales[-2:])[:, None], []
    for start in range(0, len(data.strata), 64):
        strata = slice(start, start + 64)
        log_m = model.design.cells(x, strata).astype(float)
        away = log_m - log_m.mean(axis=-1, keepdims=True)
        expected = data.exposure[strata, :, None] * np.exp(log_m)
        exact = -((data.deaths * data.exposed)[strata, :, None] + shape) * np.log1p(
            expected / shape
        )
        mean = expected.mean(axis=-1, keepdims=True)
        share = mean / (mean + shape)
        slope = -((data.deaths * data.exposed)[strata, :, None] + shape) * share
        remainder = (exact - slope * away + shape * share * away**2 / 2).sum(axis=1)
        found.append(1 / (softmax(remainder, axis=1) ** 2).sum(axis=1) / x.shape[1])
    return np.concatenate(found)
