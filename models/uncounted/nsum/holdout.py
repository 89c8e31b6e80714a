"""The test that matters: treat each known group as hidden in turn, and see if its size is found."""

import sys
import time
from collections.abc import Iterator, Sequence
from datetime import timedelta

import numpy as np
import xarray as xr
from scipy.special import softmax

from uncounted.errors import InputError
from uncounted.estimates import Estimate, summarise, summary
from uncounted.inference.catalog import refit
from uncounted.inference.fit import Fit
from uncounted.inference.spec import thinned
from uncounted.nsum import classical
from uncounted.nsum.data import Survey
from uncounted.nsum.models.priors import LEAST_KNOWN
from uncounted.report.holdout import HeldOut

# A known group is taken to be fully visible, which leaves these two models without their tau.
_WITHOUT_TAU = {"transmission": "degree", "combined": "barrier"}

DRAWS, REPEATS = 400, 10


def killworth(data: Survey, level: float, seed: int | None) -> HeldOut:
    estimates = {
        g: classical.killworth(data.hiding(g), level=level, seed=seed)[g] for g in data.known
    }
    return HeldOut(estimates, data.sizes, scores_all=True)


def is_free(fit: Fit) -> bool:
    """Whether `without_refits` can check it."""
    return fit.model == "group-bias" and len(fit.data.known) > LEAST_KNOWN[fit.model]


def without_refits(fit: Fit, level: float) -> HeldOut:
    """The answers measure a group's reports whether its size is known or not. Given those, its log
    reports less its log share are Normal(mu, s), which is solved without it, draw by draw."""
    data, rng = fit.data, np.random.default_rng(fit.seed)
    draws = thinned(fit.posterior, DRAWS).stack(sample=("chain", "draw"))
    biases, estimates = draws["bias"].to_numpy(), {}
    level_is_known = data.stated is not None
    for k, group in enumerate(data.known):
        others = np.delete(biases, k, axis=0).repeat(REPEATS, axis=1)
        centre = 0 if level_is_known else others.mean(axis=0)
        s = _scale(others - centre, len(others) - (not level_is_known), fit.priors["bias_sd"], rng)
        expected = rng.normal(centre, s * np.sqrt(1 + (not level_is_known) / len(others)))
        own = biases[k].repeat(REPEATS) + _unshrunk(data, k, draws, rng)
        sizes = np.minimum(data.sizes[k] * np.exp(own - expected), data.population)
        estimates[group] = Estimate(*summary(sizes[:, None], level)[0].tolist())
    return HeldOut(estimates, data.sizes, scores_all=True)


def _scale(
    biases: np.ndarray, freedom: int, prior_sd: float, rng: np.random.Generator
) -> np.ndarray:
    """A draw of s for each column, from a grid about its estimate."""
    squares = (biases**2).sum(axis=0)
    offsets, step = np.linspace(-2, 3, 51, retstep=True)
    grid = np.sqrt(squares / freedom) * np.exp(offsets[:, None] / np.sqrt(freedom) * 2)
    logs = (1 - freedom) * np.log(grid) - squares / grid**2 / 2 - (grid / prior_sd) ** 2 / 2
    chosen = (softmax(logs, axis=0).cumsum(axis=0)[:-1] < rng.random(len(squares))).sum(axis=0)
    jitter = rng.uniform(-1, 1, len(squares)) * step / np.sqrt(freedom)
    return grid[chosen, np.arange(len(squares))] * np.exp(jitter)


def _unshrunk(data: Survey, k: int, draws: xr.Dataset, rng: np.random.Generator) -> np.ndarray:
    """The change in a group's log rate when it is drawn again from its own answers alone.

    The fit pulled that rate towards the true size, which would flatter the check where reports are
    few. A midpoint cannot stand in for a bin here, so a binned group keeps its draws.
    """
    if data.binned[:, k].any():
        return np.zeros(draws.sizes["sample"] * REPEATS)
    weights, y = data.hiding(data.known[k]).answer_weights[:, -1], np.nan_to_num(data.answers[:, k])
    mean = draws["degree"].to_numpy() * draws["rate"].to_numpy()[k]
    damping = 1 / (1 + mean / draws["shape"].to_numpy()[k])
    reports, due = (weights * y) @ damping + (not y.any()), weights @ (damping * mean)
    return np.log(rng.gamma(reports.repeat(REPEATS)).clip(1e-300) / due.repeat(REPEATS))


def check_possible(data: Survey, models: Sequence[str]) -> None:
    least = 1 + max((LEAST_KNOWN.get(model, 1) for model in models), default=1)
    if len(data.known) < least:
        raise InputError(
            f"--check needs at least {least} known groups; there are {len(data.known)}."
        )


def refits(data: Survey, fits: Sequence[Fit], level: float) -> Iterator[tuple[str, HeldOut]]:
    """Each fit's model again, with its settings. The refits share one shape and compilation."""
    done: dict[str, HeldOut] = {}
    for fit in fits:
        model = _WITHOUT_TAU.get(fit.model, fit.model)
        key = repr((model, fit.priors, fit.options, fit.effort, fit.seed))
        if key not in done:
            done[key] = _refit(data, fit, model, level)
        yield fit.name, done[key]


def _refit(data: Survey, fit: Fit, model: str, level: float) -> HeldOut:
    estimates, failed, start = {}, [], time.perf_counter()
    for done, group in enumerate(data.known):
        each = (time.perf_counter() - start) / done if done else fit.diagnostics.seconds
        left = timedelta(seconds=round(each * (len(data.known) - done)))
        place = f"{done + 1} of {len(data.known)}"
        print(f"Checking {fit.name}: {group} ({place}), about {left} left", file=sys.stderr)
        again = refit(fit, data.hiding(group), model)
        ((_, estimates[group]),) = summarise(again.posterior["size"], level)
        failed += [] if again.diagnostics.ok else [group]
    return HeldOut(estimates, data.sizes, failed, scores_all=True)
