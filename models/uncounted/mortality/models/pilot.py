"""A normal approximation to the posterior at each change point, by Fisher scoring.

It gives NUTS its coordinates, and the Bayes factor its marginal likelihoods.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import optimize
from scipy.special import chdtrc, chdtri, logsumexp

from uncounted.mortality.data import Schedule
from uncounted.mortality.models.curves import Curves
from uncounted.mortality.models.likelihood import Likelihood

_LOG_SCALE_LIMITS = (-9.0, 3.0)
_LOG_TAU_STEP = 0.3
_TRIED_DISPERSIONS = 0.005 * 2.0 ** np.arange(7)
_SIGNIFICANCE = 0.025


@dataclass(frozen=True)
class Pilot:
    """Each array's first axis is the change point. Coefficients are measured from their prior mean,
    and the log-likelihood is near ``shift @ x - x @ information @ x / 2``."""

    mode: np.ndarray
    information: np.ndarray
    shift: np.ndarray
    log_evidence: np.ndarray
    """Laplace's approximation to log p(data | k, tau, noise)."""
    tau: float
    noise: float


def fit(data: Schedule, curves: Curves, likelihood: Likelihood) -> Pilot:
    """The approximation at the likeliest tau and noise."""
    scales = {"tau": curves.tau_sd, "noise": likelihood.noise_sd}
    free = {name: sd for name, sd in scales.items() if sd is not None}
    latest = _at(
        curves, likelihood, _start(data, curves), curves.tau_sd or 1, likelihood.noise_sd or 1
    )

    def loss(log_scales: np.ndarray) -> float:
        nonlocal latest
        values = {"tau": 1.0, "noise": 1.0} | dict(zip(free, np.exp(log_scales), strict=True))
        latest = _at(curves, likelihood, latest.mode, **values)
        return -logsumexp(latest.log_evidence) - sum(_log_prior(values[n], free[n]) for n in free)

    if free:
        start = np.log(list(free.values())) - 0.5
        simplex = np.vstack([start, start - np.eye(len(free))]).clip(*_LOG_SCALE_LIMITS)
        best = optimize.minimize(
            loss,
            simplex[0],
            method="Nelder-Mead",
            bounds=[_LOG_SCALE_LIMITS] * len(free),
            options={"initial_simplex": simplex, "xatol": 0.05, "fatol": 0.02},
        )
        loss(best.x)
    return latest


def is_overdispersed(
    data: Schedule, curves: Curves, priors: Mapping[str, float], choice: bool | None
) -> bool:
    """As chosen, or else whether Pearson's test rejects Poisson deaths, or a negative binomial fits
    clearly better. The second has the more power where deaths are many."""
    if choice is not None or not data.has_counts:
        return bool(choice)
    likelihood = Likelihood.of(data, priors, False)
    poisson = fit(data, curves, likelihood)
    if _pearson_p(curves, likelihood, poisson) < _SIGNIFICANCE:
        return True
    scattered = by_noise(curves, Likelihood.of(data, priors, True), poisson, _TRIED_DISPERSIONS)
    ratio = 2 * (scattered.max() - logsumexp(poisson.log_evidence))
    return bool(ratio > chdtri(1, 2 * _SIGNIFICANCE))


def _pearson_p(curves: Curves, likelihood: Likelihood, pilot: Pilot) -> float:
    """At the likeliest k, over the ages with 5 or more deaths expected."""
    k = pilot.log_evidence.argmax()
    rate = likelihood.rate(curves.design[k] @ (curves.mean + pilot.mode[k]))
    residual, variance = likelihood.score(rate)
    precision = pilot.information[k] + np.diag(curves.sd_at(pilot.tau) ** -2.0)
    used = variance >= 5
    freedom = used.sum() - np.trace(np.linalg.solve(precision, pilot.information[k]))
    return float(chdtrc(max(freedom, 1), (residual[used] ** 2 / variance[used]).sum()))


def by_noise(
    curves: Curves, likelihood: Likelihood, start: Pilot, noises: np.ndarray
) -> np.ndarray:
    """The log evidence, summed over k, with each noise and the tau of ``start``."""
    found = []
    for noise in noises:
        start = _at(curves, likelihood, start.mode, start.tau, noise)
        found.append(logsumexp(start.log_evidence))
    return np.array(found)


def log_evidence(data: Schedule, curves: Curves, likelihood: Likelihood) -> float:
    """log p(data), averaged over k and integrated over tau. Any noise is held at its likeliest
    value, so the result is good up to a term that nearly cancels between two curves."""
    best = fit(data, curves, likelihood)
    base = -math.log(len(curves.design))
    if likelihood.noise_sd is not None:
        base += _log_prior(best.noise, likelihood.noise_sd)
    if curves.tau_sd is None:
        return base + logsumexp(best.log_evidence)

    terms = [logsumexp(best.log_evidence) + _log_prior(best.tau, curves.tau_sd)]
    for factor in np.exp([-_LOG_TAU_STEP, _LOG_TAU_STEP]):
        here = best
        for _ in range(60):
            here = _at(curves, likelihood, here.mode, here.tau * factor, best.noise)
            terms.append(logsumexp(here.log_evidence) + _log_prior(here.tau, curves.tau_sd))
            if terms[-1] < terms[0] - 7:
                break
    return base + logsumexp(terms) + math.log(_LOG_TAU_STEP)


def _log_prior(scale: float, sd: float) -> float:
    """The density of the log of a half-normal variable."""
    return math.log(math.sqrt(2 / math.pi) * scale / sd) - (scale / sd) ** 2 / 2


def _start(data: Schedule, curves: Curves) -> np.ndarray:
    """Ridge regression on the observed logits."""
    known = np.isfinite(data.logits)
    design = (data.weights @ curves.design)[:, known]
    weight = np.clip(np.nan_to_num(data.deaths[:-1][known], nan=25), 0.5, 25)
    weighted = design.mT * weight
    precision = weighted @ design + np.diag(curves.sd_at(curves.tau_sd or 1) ** -2.0)
    gap = data.logits[known] - design @ curves.mean
    return np.linalg.solve(precision, weighted @ gap[..., None])[..., 0]


def _at(curves: Curves, likelihood: Likelihood, x: np.ndarray, tau: float, noise: float) -> Pilot:
    sd = curves.sd_at(tau)

    def logit_q(x: np.ndarray) -> np.ndarray:
        return (curves.design @ (curves.mean + x)[..., None])[..., 0].clip(-100, 25)

    def height(x: np.ndarray) -> np.ndarray:
        log_density = likelihood.log_density(likelihood.rate(logit_q(x)), noise)
        return log_density.sum(axis=-1) - ((x / sd) ** 2).sum(axis=-1) / 2

    current = height(x)
    for _ in range(100):
        eta = logit_q(x)
        m, rate = 1 / (np.exp(-eta) + likelihood.a), likelihood.rate(eta)
        jacobian = (m * (1 - likelihood.a * m))[..., None] * curves.design
        if likelihood.weights is not None:
            jacobian = likelihood.weights @ jacobian
        jacobian /= rate[..., None]
        score, curvature = likelihood.score(rate, noise)
        gradient = (jacobian.mT @ score[..., None])[..., 0]
        information = (jacobian.mT * curvature[:, None]) @ jacobian
        shift = gradient + (information @ x[..., None])[..., 0]
        precision = information + np.diag(sd**-2.0)
        step = np.linalg.solve(precision, shift[..., None])[..., 0] - x
        pending = (step * (gradient - x / sd**2)).sum(axis=-1) > 1e-5
        if not pending.any():
            break
        for _ in range(20):  # Halve each step until it climbs.
            trial = height(x + step)
            better = pending & (trial > current)
            x, current = np.where(better[:, None], x + step, x), np.where(better, trial, current)
            pending, step = pending & ~better, step / 2
            if not pending.any():
                break
    log_volume = -np.linalg.slogdet(precision)[1] / 2 - np.log(sd).sum()
    return Pilot(x, information, shift, current + log_volume, tau, noise)
