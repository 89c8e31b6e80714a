"""Draws without NUTS: the pilot's normal approximation, corrected by importance weights."""

import numpy as np
import xarray as xr
from scipy.special import logsumexp, softmax

from uncounted.estimates import DRAW
from uncounted.inference.samplers import importance
from uncounted.inference.samplers.frames import diagonalise_each, spread_at
from uncounted.inference.settings import Effort
from uncounted.inference.spec import Draws, Job, PoorApproximation
from uncounted.mortality.data import Schedule
from uncounted.mortality.models import curves, pilot
from uncounted.mortality.models.likelihood import Likelihood

PROPOSALS_A_DRAW = 2
_STEP = 0.1
_LOG_TAUS = np.arange(-9, 3, _STEP)


def posterior(job: Job[Schedule], effort: Effort, rng: np.random.Generator) -> Draws:
    """Propose k and log tau from a grid by their rough evidence, and then the coefficients."""
    curve = curves.BY_MODEL[job.model](job.data, job.priors)
    likelihood = Likelihood.of(job.data, job.priors, **job.options)
    if likelihood.noise is not None:
        raise PoorApproximation("it takes Poisson deaths only")
    near = pilot.fit(job.data, curve, likelihood)
    frames = diagonalise_each(curve.sd, near.information, near.shift)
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
    at_pilot = near.log_evidence - log_evidence(np.log([near.tau]))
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
    log_likelihood = likelihood.log_density(likelihood.rate(eta.clip(-100, 25))).sum(axis=1)
    log_proposal = log_chance[cell, k] - (z**2 / 2 + np.log(spread)).sum(axis=1) - frames.log_det[k]
    log_weights = log_likelihood - squares / 2 + log_prior(log_tau) - log_proposal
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
        },
        {
            "chain": range(effort.chains),
            "draw": range(effort.draws),
            "k": curve.labels,
            "coefficient": curve.names,
        },
    )
    return Draws(values, pareto_k=pareto_k, effective=effective)
