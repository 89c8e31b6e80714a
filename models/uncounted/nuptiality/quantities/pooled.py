"""From draws of a pooled model to the share single in each stratum, margin and the whole."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from uncounted.errors import InputError
from uncounted.inference.contract import Wanted
from uncounted.inference.spec import Job
from uncounted.nuptiality.data import PooledMarriages
from uncounted.nuptiality.models import layout

MILESTONES = (15, 18, 25)

_DRAW = ("chain", "draw")
_CHUNK = 250


def hazards(job: Job[PooledMarriages], draws: xr.Dataset) -> Iterator[np.ndarray]:
    """Minus the log chance of staying single, by stratum, age and draw, some draws at a time."""
    terms = layout.terms(job)
    x = terms.coefficients(draws).astype(np.float32)
    for start in range(0, x.shape[1], _CHUNK):
        yield np.log1p(np.exp(terms.design.cells(x[:, start : start + _CHUNK]).clip(max=50)))


def single(job: Job[PooledMarriages], draws: xr.Dataset, ages: np.ndarray) -> np.ndarray:
    """By stratum, exact age and draw, among those single at the first age."""
    if "single" in draws:
        found = draws["single"].sel(exact_age=ages).transpose("stratum", "exact_age", *_DRAW)
        return found.to_numpy().reshape(*found.shape[:2], -1)
    spline = layout.terms(job).layout.spline
    lived = (spline.lived(ages) - spline.lived(job.data.ages[:1])).astype(np.float32)
    return np.concatenate([np.exp(-lived @ each) for each in hazards(job, draws)], axis=-1)


def summed(data: PooledMarriages, by_stratum: np.ndarray, row: int) -> np.ndarray:
    """The mean over one row of ``strata.members``, in which each stratum counts by its people."""
    inside = data.strata.members[[row]].indices
    sizes = data.resampled_sizes[inside]
    weights = (sizes / sizes.sum(axis=0)).take(range(by_stratum.shape[-1]), axis=1, mode="wrap")
    return np.einsum("sd,sad->ad", weights.astype(by_stratum.dtype), by_stratum[inside]).astype(
        float
    )


def milestones(data: PooledMarriages) -> list[int]:
    return [age for age in MILESTONES if age in data.ages[1:]] or [int(data.ages[1])]


def headlines(job: Job[PooledMarriages], draws: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
    """What a fit keeps of each stratum and margin, and judges its sampling by."""
    data, count, ages = job.data, len(job.data.strata), milestones(job.data)
    shares, shape = (
        single(job, draws, np.array([*ages, data.ages[-1]])),
        [draws.sizes[d] for d in _DRAW],
    )
    margins = np.array([summed(data, shares, row) for row in range(count, len(data.strata.labels))])
    found = xr.Dataset(coords={"by_age": ages, **{dim: draws[dim] for dim in _DRAW}})
    for dim, suffix, names, values in (
        ("stratum", "", data.strata.names[:count], shares),
        ("margin", "_margin", data.strata.names[count:], margins),
    ):
        values = np.moveaxis(values, -1, 0).reshape(*shape, len(names), -1)
        found = found.assign_coords({dim: names})
        found[f"married_by{suffix}"] = (*_DRAW, dim, "by_age"), 1 - values[..., :-1]
        found[f"celibacy{suffix}"] = (*_DRAW, dim), values[..., -1]
    return found


def variables(data: PooledMarriages) -> dict[str, Wanted]:
    meaning = "the share still single in each stratum, at each of data.ages"
    names, ages = data.strata.names[: len(data.strata)], ("exact_age", data.ages.tolist())
    return {"single": Wanted(meaning, "stratum", names, 0, 1 + 1e-9, ages)}


def of_own(job: Job[PooledMarriages], found: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
    if (np.diff(found["single"]) > 1e-6).any():
        raise InputError(f"The variable 'single' of {job.name} rises with age, which it cannot.")
    found = found / found.isel(exact_age=0, drop=True)
    return headlines(job, found, rng).assign(found)
