"""The explicit models' variables, from draws of the tuned forms."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from uncounted.cousins.data import Couples
from uncounted.cousins.models import names, walks
from uncounted.inference.spec import Job

MAX_KEPT_ENTRIES = 10_000
"""Above this many names, counted in each place, a fit does not keep the names' shares."""
NAME_COORDINATES = ("name_z", "groom_z", "bride_z")

_DRAW = ("chain", "draw")


def name_frame(
    holders: np.ndarray, unmatched: np.ndarray, alpha: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For the entries with holders: a rough weight of each name, and the rough sd of its log."""
    seen = (holders + unmatched)[holders > 0] / 2 + alpha
    return seen, np.maximum(seen, 1) ** -0.5


def unrecorded(job: Job[Couples]) -> tuple[str, ...]:
    return ("effect_z", *NAME_COORDINATES * (len(job.data.name) > MAX_KEPT_ENTRIES))


def draw_size(job: Job[Couples]) -> int:
    data = job.data
    shares = len(data.name) if len(data.name) <= MAX_KEPT_ENTRIES else 0
    return len(data.names) + int(np.count_nonzero(data.matches)) + 2 * shares


def explicit(job: Job[Couples], draws: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
    data, variables = job.data, xr.Dataset()
    sides = names.sides(data, job.options["shares"], job.priors)
    for side, (holders, _) in sides.items():
        if f"{side}_z" in draws:
            unmatched = holders - data.matches * (2 // len(sides))
            shares = _shares(data, job.priors, holders, unmatched, draws[f"{side}_z"].values, rng)
            variables[f"{side}_share"] = (*_DRAW, f"{side}_entry"), shares
            variables.coords[f"{side}_entry"] = np.flatnonzero(holders)
    if job.model == "trend":
        kind, effects = walks.design(data)[1], draws["standard_effects"].to_numpy()
        level = job.priors["level_mean"] + job.priors["level_sd"] * effects[..., kind == 0]
        regional = effects[..., kind == 2].reshape(*level.shape, -1)
        variables["level"] = (*_DRAW, "each_region"), level
        variables["common_steps"] = (*_DRAW, "step"), effects[..., kind == 1]
        variables["regional_steps"] = (*_DRAW, "each_region", "step"), regional
        variables = variables.assign_coords(walks.coords(data))
    return variables


def _shares(
    data: Couples,
    priors: Mapping[str, float],
    holders: np.ndarray,
    unmatched: np.ndarray,
    z: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """Shares of all the places together. The data say nothing of a place's total, so that is drawn
    from its prior. In single precision, as these are most of a fit's size."""
    alpha = names.prior_weight(data, holders, priors)[holders > 0]
    seen, spread = name_frame(holders, unmatched, alpha)
    weights = z.astype(np.float32)
    weights *= spread.astype(np.float32)
    np.exp(weights, out=weights)
    weights *= seen.astype(np.float32)
    _, first, size = np.unique(data.place[holders > 0], return_index=True, return_counts=True)
    totals = rng.dirichlet(np.full(len(first), priors["concentration"]), z.shape[:2]).clip(1e-12)
    weights *= np.repeat(
        (totals / np.add.reduceat(weights, first, -1)).astype(np.float32), size, -1
    )
    return weights
