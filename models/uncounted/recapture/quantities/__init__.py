"""From draws of a model's variables to what users ask for."""

from copy import deepcopy

import numpy as np
import xarray as xr

from uncounted.recapture.cells import Overlap
from uncounted.recapture.data import Lists, observed_counts

__all__ = ["draw_missed", "observed_counts", "totals"]

REPORTED = ("total", "missed", "missed_share", "coverage", "completeness", "dependence")
STRICT = "_strict"
"""Ends the name of a quantity drawn with xi = 1."""

_DRAW = ("chain", "draw")
_FIXED_SD = 0.5
"""Any value would do. This one keeps the strict rows that users have already published."""


def totals(data: Lists, posterior: xr.Dataset, seed: int | np.random.Generator = 1) -> xr.Dataset:
    """Draw the reported quantities. ``posterior`` may come from sampling a model yourself.

    Completeness is each list's share of the total that was drawn. Coverage and dependence describe
    the process that made the lists, so they come from the cell probabilities.

    Parameters
    ----------
    data : Lists
        From `read`.
    posterior : Dataset
        Draws of the ``odds`` of being on no list, and if possible of the cell probabilities ``q``.
    seed : int or Generator, default 1
        For the random draws.

    Returns
    -------
    Dataset
        Draws of ``total``, ``missed``, ``missed_share`` and ``completeness``; given ``q``, of
        ``coverage`` and ``dependence`` too.

    Examples
    --------
    >>> from uncounted import recapture
    >>> data = recapture.example()
    >>> fit = recapture.fit(data, progress=False)
    >>> drawn = recapture.quantities.totals(data, fit.posterior)
    >>> round(drawn["total"].median().item(), -1)
    660.0
    """
    rng = np.random.default_rng(seed)
    sizes = xr.DataArray(data.overlap.sizes, coords={"list": list(data.names)})
    quantities = xr.Dataset(coords={dim: posterior[dim] for dim in _DRAW})
    if has_cells := bool({"overlap", "capture", "q"} & set(posterior)):
        coverage, affinity = _coverage_and_affinity(data, posterior)
    for suffix in ("", STRICT):
        if f"odds{suffix}" not in posterior:
            continue
        odds = posterior[f"odds{suffix}"].transpose(*_DRAW)
        stream = rng
        if not suffix and {"xi_z", f"odds{STRICT}"} <= set(posterior):
            # How many random numbers a draw uses depends on its odds. Move the stream on as under
            # one fixed prior, so that no prior on xi changes a digit of the strict rows.
            stream = deepcopy(rng)
            fixed = posterior[f"odds{STRICT}"] * xr.ufuncs.exp(_FIXED_SD * posterior["xi_z"])
            draw_missed(data.seen, fixed.transpose(*_DRAW).to_numpy(), rng)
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
    """NegativeBinomial(size, mean size * odds), as a gamma mixture that cannot overflow.

    Parameters
    ----------
    size : int or ndarray
        The people seen.
    odds : ndarray
        Draws of the odds of being on no list.
    rng : Generator
        For the random draws.

    Returns
    -------
    ndarray
        A number missed for each of the odds.

    Examples
    --------
    >>> import numpy as np
    >>> from uncounted import recapture
    >>> odds, rng = np.full(1000, 0.5), np.random.default_rng(1)
    >>> round(recapture.quantities.draw_missed(200, odds, rng).mean().item(), -1)
    100.0
    """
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
