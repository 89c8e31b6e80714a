"""From draws of a pooled model to each stratum's total, and the sums of those."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from uncounted.inference.contract import Wanted
from uncounted.inference.spec import Job
from uncounted.recapture.models import effects
from uncounted.recapture.models.layout import OWN_DOUBT, SHARED_DOUBT, as_seen, strict_odds
from uncounted.recapture.models.priors import log_factor
from uncounted.recapture.quantities import STRICT, draw_missed
from uncounted.recapture.stratified import StratifiedLists

_DRAW = ("chain", "draw")
_BATCH_VALUES = 1_000_000


def variables(data: StratifiedLists) -> dict[str, Wanted]:
    """What is taken from the user's own model."""
    strata = data.strata.names[: len(data.strata)]
    by_pattern = "pattern", data.cells.labels
    return {
        "odds": Wanted("each stratum's odds of being on no list", "stratum", strata, 0),
        "odds_strict": Wanted("the odds if the assumption is exact", "stratum", strata, 0),
        "q": Wanted("each pattern's chance in a stratum", "stratum", strata, 0, 1, by_pattern),
        "weight": Wanted("each stratum's relative number seen", "stratum", strata, 0),
    }


def smoothed(
    job: Job[StratifiedLists], draws: xr.Dataset
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Some draws of ``pooled`` at a time, by draw and stratum: the log-linear terms, the patterns'
    chances q, and the table that all the lists would give."""
    data, model = job.data, effects.of(job)
    x, features = model.coefficients(draws), data.cells.loglinear_design()
    size = 1 + _BATCH_VALUES // (len(data.strata) * (len(features) + len(model.design.basis)))
    for start in range(0, x.shape[1], size):
        terms = model.design.cells(x[:, start : start + size]).transpose(2, 0, 1)
        table = np.exp(np.tensordot(terms, features.T, 1).clip(-300, 300))
        cells = as_seen(data, table)
        yield terms, cells / cells.sum(axis=-1, keepdims=True), table


def of_pooled(job: Job[StratifiedLists], draws: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
    data, shape = job.data, (draws.sizes["chain"], draws.sizes["draw"], -1)
    patterns = np.unique(data.pattern[data.unplaced])
    odds, chances = [], []
    for _, q, table in smoothed(job, draws):
        with np.errstate(all="ignore"):
            odds.append(strict_odds(data, table, np))
        chances.append(q[..., patterns].astype(np.float32))
    strict = np.concatenate(odds).reshape(shape)
    found = xr.Dataset(coords=_coords(data, draws))
    found["odds_strict"] = (*_DRAW, "stratum"), strict
    for name, dims in (("xi_z", _DRAW), ("xi_stratum_z", (*_DRAW, "stratum"))):
        drawn = dims, rng.standard_normal(strict.shape[: len(dims)])
        found[name] = draws.get(name, drawn)
    mean, sd = log_factor(job.priors)
    z = OWN_DOUBT * found["xi_stratum_z"] + SHARED_DOUBT * found["xi_z"]
    found["odds"] = found["odds_strict"] * np.exp(mean + sd * z)
    weight = draws.get("weights", draws.get("weight"))
    return found.assign(_totals(data, found, weight, np.concatenate(chances), rng))


def of_own(job: Job[StratifiedLists], draws: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
    """A model with no ``q`` has the unplaced shared out as the others of their pattern are."""
    data, count = job.data, draws.sizes["chain"] * draws.sizes["draw"]
    patterns, seen = np.unique(data.pattern[data.unplaced]), data.placed.sum(axis=1)[:, None]
    if "q" in draws:
        q = draws["q"].to_numpy()[..., patterns].reshape(count, len(seen), len(patterns))
    else:
        q = (data.placed + data.cells.counts / data.seen)[:, patterns] / (seen + 1)
        q = np.broadcast_to(q, (count, *q.shape))
    return _totals(data, draws, draws.get("weight") if "q" in draws else None, q, rng)


def by_row(data: StratifiedLists, posterior: xr.Dataset, name: str) -> np.ndarray:
    """Draws of a count by stratum, summed for each of ``strata.labels`` along the second axis.

    ``seen`` and ``listed`` include the people of unknown stratum. A fit holds them only if there
    are some.
    """
    if name in posterior:
        values = posterior[name].to_numpy()
        values = values.reshape(-1, *values.shape[2:])
    else:
        values = {"seen": data.placed.sum(axis=1), "listed": data.placed @ data.cells.histories}[
            name
        ]
        values = values[None]
    members, by_stratum = data.strata.members[: len(data.strata.labels)], values.swapaxes(0, 1)
    sums = members @ by_stratum.reshape(len(by_stratum), -1)
    return sums.reshape(-1, *by_stratum.shape[1:]).swapaxes(0, 1)


def _totals(
    data: StratifiedLists,
    draws: xr.Dataset,
    weight: xr.DataArray | None,
    q: np.ndarray,
    rng: np.random.Generator,
) -> xr.Dataset:
    """``q`` is by draw, stratum, and pattern of the unplaced."""
    found, count = xr.Dataset(coords=_coords(data, draws)), len(data.strata)
    shape, seen = draws["odds"].shape, np.tile(data.placed.sum(axis=1), (len(q), 1))
    if data.unplaced.any():
        weights = seen + 1 if weight is None else weight.to_numpy().reshape(seen.shape)
        listed = np.tile(data.placed @ data.cells.histories, (len(q), 1, 1))
        rows = np.flatnonzero(data.unplaced)
        patterns = np.unique(data.pattern[rows], return_inverse=True)[1]
        for row, pattern, homes in zip(rows, patterns, data.homes, strict=True):
            chance = weights[:, homes] * q[:, homes, pattern].astype(float) + 1e-300
            people = rng.multinomial(data.counts[row], chance / chance.sum(axis=1, keepdims=True))
            seen[:, homes] += people
            listed[:, homes] += people[..., None] * data.histories[row]
        found["seen"] = (*_DRAW, "stratum"), seen.reshape(shape)
        found["listed"] = (*_DRAW, "stratum", "list"), listed.reshape(*shape, -1)
        found = found.assign_coords(list=list(data.names))
    seen = seen.reshape(shape)
    for suffix in (suffix for suffix in ("", STRICT) if f"odds{suffix}" in draws):
        missed = draw_missed(seen, draws[f"odds{suffix}"].to_numpy(), rng)
        found[f"total{suffix}"] = (*_DRAW, "stratum"), seen + missed
        margins = by_row(data, found, f"total{suffix}")[:, count:].reshape(*shape[:2], -1)
        found[f"total_margin{suffix}"] = (*_DRAW, "margin"), margins
    return found.assign_coords(margin=data.strata.names[count:])


def _coords(data: StratifiedLists, draws: xr.Dataset) -> dict:
    return {dim: draws[dim] for dim in _DRAW} | {"stratum": data.strata.names[: len(data.strata)]}
