"""From draws of a model's variables to what users ask for."""

from collections.abc import Iterator
from copy import deepcopy

import numpy as np
import xarray as xr

from uncounted import margins
from uncounted.estimates import DRAW
from uncounted.inference.contract import Wanted
from uncounted.inference.spec import Job
from uncounted.recapture.cells import Overlap
from uncounted.recapture.data import Lists
from uncounted.recapture.models.patterns import Groups, as_seen, strict_odds
from uncounted.recapture.models.pooled import MODEL, OWN_XI, SHARED_XI
from uncounted.recapture.models.priors import log_factor
from uncounted.recapture.stratified import StratifiedLists

REPORTED = ("total", "missed", "missed_share", "coverage", "completeness", "dependence")
STRICT = "_strict"
"""Ends the name of a quantity drawn with xi = 1."""

_FIXED_SD = 0.5
"""Any value would do. This one keeps the strict rows that users have already published."""
_BATCH_VALUES = 1_000_000


def totals(data: Lists, posterior: xr.Dataset, seed: int | np.random.Generator = 1) -> xr.Dataset:
    """Draw the reported quantities. ``posterior`` may come from sampling a model yourself.

    Completeness is each list's share of the total that was drawn. Coverage and dependence describe
    the process that made the lists, so they come from the cell probabilities.
    """
    rng = np.random.default_rng(seed)
    sizes = xr.DataArray(data.overlap.sizes, coords={"list": list(data.names)})
    quantities = xr.Dataset(coords={dim: posterior[dim] for dim in DRAW})
    if has_cells := bool({"overlap", "capture", "q"} & set(posterior)):
        coverage, affinity = _coverage_and_affinity(data, posterior)
    for suffix in ("", STRICT):
        if f"odds{suffix}" not in posterior:
            continue
        odds = posterior[f"odds{suffix}"].transpose(*DRAW)
        stream = rng
        if not suffix and {"xi_z", f"odds{STRICT}"} <= set(posterior):
            # How many random numbers a draw uses depends on its odds. Move the stream on as under
            # one fixed prior, so that no prior on xi changes a digit of the strict rows.
            stream = deepcopy(rng)
            fixed = posterior[f"odds{STRICT}"] * xr.ufuncs.exp(_FIXED_SD * posterior["xi_z"])
            draw_missed(data.seen, fixed.transpose(*DRAW).to_numpy(), rng)
        missed = odds.copy(data=draw_missed(data.seen, odds.to_numpy(), stream))
        total = data.seen + missed
        drawn = {
            "total": total,
            "missed": missed,
            "missed_share": missed / total,
            "completeness": 1 / total * sizes,
        }
        if has_cells:
            drawn["dependence"] = (1 + odds) * affinity - 1
        quantities = quantities.assign({name + suffix: values for name, values in drawn.items()})
    return quantities.assign(coverage=coverage) if has_cells else quantities


def draw_missed(size: int | np.ndarray, odds: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """NegativeBinomial(size, mean size * odds), as a gamma mixture that cannot overflow."""
    mean = rng.gamma(size, size=odds.shape) * odds
    huge = mean > 1e15  # Poisson noise is below a float's precision in any summary.
    return np.where(huge, np.round(mean), rng.poisson(np.where(huge, 0, mean)))


def _coverage_and_affinity(data: Lists, draws: xr.Dataset) -> tuple[xr.DataArray, xr.DataArray]:
    if "overlap" in draws:
        sums = draws["overlap"].to_numpy()
    elif "capture" in draws:
        sums = _latent_class_sums(draws)
    else:
        q = draws["q"].transpose(*DRAW, "pattern").to_numpy()
        sums = data.cells.overlap(q.reshape(-1, q.shape[-1])).sums.reshape(*q.shape[:2], -1)
    overlap = Overlap(sums, len(data.names))
    return (
        xr.DataArray(overlap.coverage, dims=DRAW),
        xr.DataArray(overlap.affinity, dims=(*DRAW, "pair"), coords={"pair": data.pairs}),
    )


def _latent_class_sums(draws: xr.Dataset) -> np.ndarray:
    """In closed form, since with many lists ``q`` lumps the unobserved patterns together."""
    capture = draws["capture"].transpose(*DRAW, "class", "list").to_numpy()
    weight = draws["weight"].transpose(*DRAW, "class").to_numpy()
    first, second = np.triu_indices(capture.shape[-1], 1)
    unseen, ratio = (1 - capture).prod(axis=-1, keepdims=True), capture / (1 - capture)
    pairs = np.stack(
        [
            capture[..., first] * capture[..., second],
            unseen * ratio[..., first] * ratio[..., second],
        ],
        axis=-1,
    ).reshape(*weight.shape, -1)
    by_class = np.concatenate([1 - unseen, capture, unseen * ratio, pairs], axis=-1)
    sums = np.einsum("...k,...ks->...s", weight, by_class)
    return sums / sums[..., :1]


def wanted_of_own(data: StratifiedLists) -> dict[str, Wanted]:
    """What is taken from the user's own model."""
    strata = data.strata.each.labels
    by_pattern = {"stratum": strata, "pattern": data.cells.labels}
    return {
        "odds": Wanted("each stratum's odds of being on no list", {"stratum": strata}, 0),
        "odds_strict": Wanted("the odds if the assumption is exact", {"stratum": strata}, 0),
        "q": Wanted("each pattern's chance in a stratum", by_pattern, 0, 1),
        "weight": Wanted("each stratum's relative number seen", {"stratum": strata}, 0),
    }


def smoothed(
    job: Job[StratifiedLists], draws: xr.Dataset
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Some draws of ``pooled`` at a time, by draw and stratum: the log-linear terms, the patterns'
    chances q, and the table that all the lists would give."""
    data, design = job.data, MODEL.design(job)
    x, features = design.coefficients(draws, np.float64), data.cells.loglinear_design()
    size = 1 + _BATCH_VALUES // (len(data.strata) * (len(features) + len(design.basis)))
    for start in range(0, x.shape[1], size):
        terms = design.cells(x[:, start : start + size]).transpose(2, 0, 1)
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
    found["odds_strict"] = (*DRAW, "stratum"), strict
    for name, dims in (("xi_z", DRAW), ("xi_stratum_z", (*DRAW, "stratum"))):
        drawn = dims, rng.standard_normal(strict.shape[: len(dims)])
        found[name] = draws.get(name, drawn)
    mean, sd = log_factor(job.priors)
    z = OWN_XI * found["xi_stratum_z"] + SHARED_XI * found["xi_z"]
    found["odds"] = found["odds_strict"] * np.exp(mean + sd * z)
    weight = draws.get("weights", draws.get("weight"))
    return found.assign(_stratum_totals(data, found, weight, np.concatenate(chances), rng))


def of_own(job: Job[StratifiedLists], draws: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
    """A model with no ``q`` has the unplaced shared out as the others of their pattern are."""
    data, count = job.data, draws.sizes["chain"] * draws.sizes["draw"]
    patterns, seen = np.unique(data.pattern[data.unplaced]), data.placed.sum(axis=1)[:, None]
    if "q" in draws:
        q = draws["q"].to_numpy()[..., patterns].reshape(count, len(seen), len(patterns))
    else:
        q = (data.placed + data.cells.counts / data.seen)[:, patterns] / (seen + 1)
        q = np.broadcast_to(q, (count, *q.shape))
    return _stratum_totals(data, draws, draws.get("weight") if "q" in draws else None, q, rng)


def _stratum_totals(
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
        found["seen"] = (*DRAW, "stratum"), seen.reshape(shape)
        found["listed"] = (*DRAW, "stratum", "list"), listed.reshape(*shape, -1)
        found = found.assign_coords(list=list(data.names))
    seen = seen.reshape(shape)
    for suffix in (suffix for suffix in ("", STRICT) if f"odds{suffix}" in draws):
        missed = draw_missed(seen, draws[f"odds{suffix}"].to_numpy(), rng)
        found[f"total{suffix}"] = (*DRAW, "stratum"), seen + missed
        sums = margins.summed(data.strata, seen + missed).to_numpy()[:, count:]
        found[f"total_margin{suffix}"] = (*DRAW, "margin"), sums.reshape(*shape[:2], -1)
    return found.assign_coords(margin=data.strata.names[count:])


def _coords(data: StratifiedLists, draws: xr.Dataset) -> dict:
    return {dim: draws[dim] for dim in DRAW} | {"stratum": data.strata.each.labels}


def explicit_variables(job: Job[Lists], draws: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
    """Those of the explicit model that its tuned form lacks."""
    if job.model != "loglinear":
        return xr.Dataset()
    return xr.Dataset({"pair_z": (draws["interaction"] - draws["mu"]) / draws["tau"]})


def pooled_variables(
    job: Job[StratifiedLists], draws: xr.Dataset, rng: np.random.Generator
) -> xr.Dataset:
    """Likewise for ``pooled``, beside its effects."""
    data, found = job.data, xr.Dataset()
    shape, count = draws["scales"].shape[:2], len(data.strata)
    weight = draws["weights"].to_numpy()
    if data.unplaced.any():
        groups = Groups.of(data)
        records = np.ones((len(data.cells), groups.gaps.max() + 1))
        np.add.at(records, (groups.pattern, groups.gaps[groups.group]), groups.counts)
        recorded = rng.gamma(records, size=(*shape, *records.shape))
        found["recorded"] = (*DRAW, "pattern", "gaps"), recorded / recorded.sum(-1, keepdims=True)
        found = found.assign_coords(pattern=data.cells.labels, gaps=range(records.shape[1]))
    # The data fix only the ratios, so the sum keeps its prior.
    weight = weight * rng.gamma(count, size=(*shape, 1)) / weight.sum(axis=-1, keepdims=True)
    return found.assign(weight=((*DRAW, "stratum"), weight))
