"""Independent draws from the ``dirichlet`` model, whose posterior is conjugate."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from uncounted.errors import FitError
from uncounted.inference.settings import Effort
from uncounted.inference.spec import Draws, Job
from uncounted.recapture.cells import MAX_STORED_CELLS
from uncounted.recapture.data import Lists
from uncounted.recapture.models.priors import disconnected
from uncounted.words import percent

MAX_TRIES_PER_DRAW = 50
MOST_DROPPED = 0.75
"""Of the draws, if the observed table is outside the model by more than one person. The rest would
miss no one."""
UNSTABLE_SHARE = 0.025
"""Dropping more draws than one tail of a 95% interval holds can move its limits anywhere."""


def posterior(job: Job[Lists], effort: Effort, rng: np.random.Generator) -> Draws:
    """q ~ Dirichlet(counts + pseudo_count / K), without the draws that are outside the model."""
    values, dropped = given_counts(job.data, job.priors, effort, rng)
    notes = []
    if dropped:
        share = percent(dropped)
        note = f"{job.name} dropped {share} of its draws, for which its formula has no answer."
        if dropped > UNSTABLE_SHARE:
            note += " The formula is unstable on these data: compare the other models."
        notes.append(note)
    return Draws(values.assign_attrs(dropped_share=dropped), notes=tuple(notes))


def prior(job: Job[Lists], effort: Effort, rng: np.random.Generator) -> Draws:
    return Draws(_draw(job.data, job.priors, np.zeros(len(job.data.cells)), effort, rng)[0])


def given_counts(
    data: Lists, priors: Mapping[str, float], effort: Effort, rng: np.random.Generator
) -> tuple[xr.Dataset, float]:
    """The posterior's draws, and the share that were dropped."""
    if reason := disconnected(data):
        raise FitError(reason)
    values, dropped = _draw(data, priors, data.cells.counts, effort, rng)
    if dropped > MOST_DROPPED and data.overlap.total("one-step") < data.seen - 1:
        raise FitError(_no_answer(dropped))
    return values, dropped


def _no_answer(dropped: float) -> str:
    return (
        "dirichlet has no answer: its formula gives no total above the number seen in "
        f"{percent(dropped)} of its draws. Try loglinear or latent-class."
    )


def _draw(
    data: Lists,
    priors: Mapping[str, float],
    counts: np.ndarray,
    effort: Effort,
    rng: np.random.Generator,
) -> tuple[xr.Dataset, float]:
    cells = data.cells
    alpha = counts + priors["pseudo_count"] / len(cells)
    wanted = effort.chains * effort.draws
    store_q = len(cells) <= MAX_STORED_CELLS

    tables: list[np.ndarray] = []
    odds: list[np.ndarray] = []
    tried = 0
    while (kept := sum(map(len, odds))) < wanted:
        if tried > MAX_TRIES_PER_DRAW * wanted:
            raise FitError(_no_answer(1 - kept / tried))
        for size in cells.batches(wanted):
            q = rng.dirichlet(alpha, size)
            overlap = cells.overlap(q)
            with np.errstate(all="ignore"):  # A q with no overlap is outside the model too.
                found = overlap.strict_odds
            inside = (found > 0) & np.isfinite(found) & overlap.present.all(axis=-1)
            odds.append(found[inside])
            tables.append((q if store_q else overlap.sums)[inside])
        tried += wanted

    shape = (effort.chains, effort.draws)
    table = np.concatenate(tables)[:wanted].reshape(*shape, -1)
    strict = np.concatenate(odds)[:wanted].reshape(shape)
    z = rng.standard_normal(shape)
    xi = np.exp(priors["sensitivity_mean"] + priors["sensitivity"] * z)
    draw = ("chain", "draw")
    values = xr.Dataset(
        {
            "odds_strict": (draw, strict),
            "xi_z": (draw, z),
            "xi": (draw, xi),
            "odds": (draw, xi * strict),
        },
        coords={"chain": range(effort.chains), "draw": range(effort.draws)},
    )
    if store_q:
        values = values.assign(q=((*draw, "pattern"), table)).assign_coords(pattern=cells.labels)
    else:
        values = values.assign(overlap=((*draw, "sum"), table))
    return values, 1 - kept / tried
