"""From draws of the rate to whole numbers of cousin couples."""

from collections.abc import Mapping

import numpy as np
import xarray as xr
from scipy import sparse
from scipy.special import expit, logit

from uncounted.cousins.data import Cell, Couples
from uncounted.cousins.models import names, walks
from uncounted.estimates import DRAW
from uncounted.inference.spec import Job

MAX_KEPT_ENTRIES = 10_000
"""Above this many names, counted in each place, a fit does not keep the names' shares."""
NAME_COORDINATES = ("name_z", "groom_z", "bride_z")


def cousin_counts(
    data: Couples, posterior: xr.Dataset, seed: int | np.random.Generator = 1
) -> xr.Dataset:
    """For each draw, X_k ~ Binomial(Y_k, cousin_given_match), and the cousins among unknown names.

    A count is of the cousins that these couples hold. A share is the underlying rate.
    """
    data = data.modelled
    rng, matched = np.random.default_rng(seed), data.matches > 0
    pi = posterior["pi"].transpose(*DRAW, "stratum").to_numpy()
    by_name = np.empty((*pi.shape[:2], len(data.names)), dtype=_whole_type(data))
    known = np.empty(pi.shape, dtype=np.int64)
    to_name, to_stratum = (
        sparse.eye_array(size, dtype=np.int64, format="csr")[of_entry[matched]]
        for size, of_entry in ((len(data.names), data.name), (len(data.unknown), data.stratum))
    )
    for chain, chances in enumerate(posterior["cousin_given_match"].to_numpy()):
        cousins = rng.binomial(data.matches[matched], chances.clip(0, 1))
        by_name[chain], known[chain] = cousins @ to_name, cousins @ to_stratum

    pi_unknown = expit(logit(pi) + posterior["delta"].transpose(*DRAW).to_numpy()[..., None])
    couples = known + rng.binomial(data.unknown, pi_unknown)
    expected = pi * data.known + pi_unknown * data.unknown

    def share(cell: Cell) -> np.ndarray:
        return expected @ cell.strata / (data.everyone @ cell.strata)

    draws = xr.Dataset(
        {
            "cousin_couples": (DRAW, couples.sum(axis=-1)),
            "cousin_share": (DRAW, share(data.cells[-1])),
            "cousin_couples_by_name": ((*DRAW, "name"), by_name),
        },
        {"name": data.shown_names, **{dim: posterior[dim] for dim in DRAW}},
    )
    if data.unknown.any():
        draws["cousin_couples_known"] = DRAW, known.sum(axis=-1)
        draws["cousin_share_known"] = DRAW, pi @ data.known / data.known.sum()
    if cells := data.cells[:-1]:
        draws.coords["cell"] = [cell.label for cell in cells]
        members = np.array([cell.strata for cell in cells]).T
        draws["cousin_couples_by_cell"] = (*DRAW, "cell"), couples @ members
        draws["cousin_share_by_cell"] = (*DRAW, "cell"), np.stack([*map(share, cells)], axis=-1)
    if spans := data.spans:
        draws.coords["region"] = list(spans)
        changes = [share(last) - share(first) for first, last in spans.values()]
        draws["change"] = (*DRAW, "region"), np.stack(changes, axis=-1)
    return draws


def _whole_type(data: Couples) -> type[np.signedinteger]:
    return np.int32 if data.matches.sum() < 2**31 else np.int64


def unrecorded(job: Job[Couples]) -> tuple[str, ...]:
    too_many = len(job.data.modelled.name) > MAX_KEPT_ENTRIES
    return ("effect_z", *NAME_COORDINATES) if too_many else ("effect_z",)


def draw_size(job: Job[Couples]) -> int:
    data = job.data.modelled
    shares = len(data.name) if len(data.name) <= MAX_KEPT_ENTRIES else 0
    return len(data.names) + int(np.count_nonzero(data.matches)) + 2 * shares


def explicit_variables(
    job: Job[Couples], draws: xr.Dataset, rng: np.random.Generator
) -> xr.Dataset:
    """Those of the explicit model that its tuned form lacks."""
    data, variables = job.data.modelled, xr.Dataset()
    sides = names.sides(data, job.options["shares"], job.priors)
    for side, (holders, _) in sides.items():
        if f"{side}_z" in draws:
            unmatched = holders - data.matches * (2 // len(sides))
            shares = _shares(data, job.priors, holders, unmatched, draws[f"{side}_z"].values, rng)
            variables[f"{side}_share"] = (*DRAW, f"{side}_entry"), shares
            variables.coords[f"{side}_entry"] = np.flatnonzero(holders)
    if job.model.startswith("trend"):
        kind, effects = walks.design(data)[1], draws["standard_effects"].to_numpy()
        level = job.priors["level_mean"] + job.priors["level_sd"] * effects[..., kind == 0]
        regional = effects[..., kind == 2].reshape(*level.shape, -1)
        variables["level"] = (*DRAW, "each_region"), level
        variables["common_steps"] = (*DRAW, "step"), effects[..., kind == 1]
        variables["regional_steps"] = (*DRAW, "each_region", "step"), regional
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
    seen, spread = names.name_frame(holders, unmatched, alpha)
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
