"""From draws of a model's variables to what users ask for."""

import numpy as np
import xarray as xr

from uncounted.recapture.cells import Overlap
from uncounted.recapture.data import Lists

REPORTED = ("total", "missed", "missed_share", "coverage", "completeness", "dependence")
STRICT = "_strict"
"""Ends the name of a quantity drawn with xi = 1."""
REST = "other"
"""Labels all the patterns that have no cell of their own, with more than 10 lists."""

_DRAW = ("chain", "draw")


def totals(data: Lists, posterior: xr.Dataset, seed: int | np.random.Generator = 1) -> xr.Dataset:
    """Draw the reported quantities. ``posterior`` may come from sampling a model yourself.

    Completeness is each list's share of the total that was drawn. Coverage and dependence describe
    the process that made the lists, so they come from the cell probabilities.
    """
    rng = np.random.default_rng(seed)
    sizes = xr.DataArray(data.overlap.sizes, coords={"list": list(data.names)})
    coverage, affinity = _coverage_and_affinity(data, posterior)
    quantities = xr.Dataset(coords={dim: posterior[dim] for dim in _DRAW})
    for suffix in ("", STRICT):
        if f"odds{suffix}" not in posterior:
            continue
        odds = posterior[f"odds{suffix}"].transpose(*_DRAW)
        missed = odds.copy(data=draw_missed(data.seen, odds.to_numpy(), rng))
        total = data.seen + missed
        drawn = {
            "total": total,
            "missed": missed,
            "missed_share": missed / total,
            "completeness": 1 / total * sizes,
            "dependence": (1 + odds) * affinity - 1,
        }
        quantities = quantities.assign({name + suffix: values for name, values in drawn.items()})
    return quantities.assign(coverage=coverage)


def observed_counts(data: Lists, with_rest: bool = False) -> xr.DataArray:
    """People by pattern. ``with_rest`` adds an empty cell for the patterns left out, if any are."""
    counts, labels = data.cells.counts, data.cells.labels
    if with_rest and not data.cells.complete:
        counts, labels = np.append(counts, 0), [*labels, REST]
    return xr.DataArray(counts, coords={"pattern": labels}, name="count")


def draw_missed(size: int, odds: np.ndarray, rng: np.random.Generator) -> np.ndarray:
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
        q = draws["q"].transpose(*_DRAW, "pattern").to_numpy()
        sums = data.cells.overlap(q.reshape(-1, q.shape[-1])).sums.reshape(*q.shape[:2], -1)
    overlap = Overlap(sums, len(data.names))
    return (
        xr.DataArray(overlap.coverage, dims=_DRAW),
        xr.DataArray(overlap.affinity, dims=(*_DRAW, "pair"), coords={"pair": data.pairs}),
    )


def _latent_class_sums(draws: xr.Dataset) -> np.ndarray:
    """In closed form, since with many lists ``q`` lumps the unobserved patterns together."""
    capture = draws["capture"].transpose(*_DRAW, "class", "list").to_numpy()
    weight = draws["weight"].transpose(*_DRAW, "class").to_numpy()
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
