"""From draws of a curve to draws of every measure."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from uncounted.errors import InputError
from uncounted.estimates import DRAW
from uncounted.inference.contract import Wanted
from uncounted.inference.spec import Job
from uncounted.nuptiality import arithmetic, curves
from uncounted.nuptiality.data import Marriages, PooledMarriages
from uncounted.nuptiality.models.pooled import MODEL

MILESTONES = (15, 18, 25)

_CHUNK = 250


def log_single(job: Job[Marriages], draws: xr.Dataset, ages: np.ndarray) -> np.ndarray:
    """The log share single at exact ages, by chain and draw."""
    if "effects" not in draws:
        parameters = (draws[name].to_numpy() for name in ("mu", "sigma", "ever_marrying"))
        return np.log1p(-curves.coale_mcneil(ages, *parameters).clip(max=1 - 1e-15))
    level = job.priors["level_mean"] * np.eye(curves.TERMS)[0]
    return curves.Spline.of(job.data).log_single(draws["effects"].to_numpy() + level, ages)


def tables(job: Job[Marriages], draws: xr.Dataset) -> xr.Dataset:
    """The whole table to age 50 for each draw, among those single at the data's first age."""
    return from_logs(job.data, log_single(job, draws, job.data.ages), draws)


def from_logs(data: Marriages, logs: np.ndarray, draws: xr.Dataset) -> xr.Dataset:
    """The same, from the log share single at ``data.ages`` in each of the ``draws``."""
    ages = data.ages
    # Taken from the logs, since a draw may leave too few single for their ratio to be held.
    probability = -np.expm1(np.diff(logs))
    values = arithmetic.measures(ages, np.exp(logs - logs[..., :1]))
    values |= {"probability": probability, "rate": arithmetic.rate(probability, np.diff(ages))}
    dims = {name: ("exact_age" if name == "single" else "age",) for name in arithmetic.BY_AGE}
    return xr.Dataset(
        {name: ((*DRAW, *dims.get(name, ())), value) for name, value in values.items()},
        {"exact_age": ages, "age": ages[:-1], **{dim: draws[dim] for dim in DRAW}},
    )


def over_wide_rows(data: Marriages, posterior: xr.Dataset) -> xr.Dataset:
    """Marriages, probabilities and rates over those rows of the data that span several years."""
    wide = (data.end - data.start > 1) & (data.form != "status")
    start, end = data.start[wide], data.end[wide]
    first, last = (posterior["single"].sel(exact_age=ages).to_numpy() for ages in (start, end))
    probability = 1 - last / np.maximum(first, 1e-300)
    values = {
        "marriages": first - last,
        "probability": probability,
        "rate": arithmetic.rate(probability, end - start),
    }
    labels = [label for label, kept in zip(data.labels, wide, strict=True) if kept]
    return xr.Dataset({n: ((*DRAW, "ages"), v) for n, v in values.items()}, {"ages": labels})


def explicit_variables(
    job: Job[Marriages], draws: xr.Dataset, rng: np.random.Generator
) -> xr.Dataset:
    """Those of the explicit model that its tuned form lacks."""
    if job.model != "smooth":
        return xr.Dataset()
    effects = draws["effects"].to_numpy()
    bends = effects[..., 2:] / draws["tau"].to_numpy()[..., None]
    return xr.Dataset(
        {
            "level": (DRAW, job.priors["level_mean"] + effects[..., 0]),
            "slope": (DRAW, effects[..., 1]),
            "bends": ((*DRAW, "bend"), bends),
        },
        {"bend": range(bends.shape[-1])},
    )


def hazards(job: Job[PooledMarriages], draws: xr.Dataset) -> Iterator[np.ndarray]:
    """Minus the log chance of staying single, by stratum, age and draw, some draws at a time."""
    design = MODEL.design(job)
    x = design.coefficients(draws)
    for start in range(0, x.shape[1], _CHUNK):
        yield np.log1p(np.exp(design.cells(x[:, start : start + _CHUNK]).clip(max=50)))


def single_by_stratum(job: Job[PooledMarriages], draws: xr.Dataset, ages: np.ndarray) -> np.ndarray:
    """By stratum, exact age and draw, among those single at the first age."""
    if "single" in draws:
        found = draws["single"].sel(exact_age=ages).transpose("stratum", "exact_age", *DRAW)
        return found.to_numpy().reshape(*found.shape[:2], -1)
    spline = curves.Spline.of(job.data.whole)
    lived = (spline.lived(ages) - spline.lived(job.data.ages[:1])).astype(np.float32)
    return np.concatenate([np.exp(-lived @ each) for each in hazards(job, draws)], axis=-1)


def summed(data: PooledMarriages, by_stratum: np.ndarray, row: int) -> np.ndarray:
    """The mean over one row of ``strata.members``, in which each stratum counts by its people."""
    inside = data.strata.members[[row]].indices
    sizes = data.resampled_sizes[inside]
    weights = (sizes / sizes.sum(axis=0)).take(range(by_stratum.shape[-1]), axis=1, mode="wrap")
    weights = weights.astype(by_stratum.dtype)
    return np.einsum("sd,sad->ad", weights, by_stratum[inside]).astype(float)


def milestones(data: PooledMarriages) -> list[int]:
    return [age for age in MILESTONES if age in data.ages[1:]] or [int(data.ages[1])]


def early_age(data: PooledMarriages) -> int:
    return min(milestones(data), key=lambda age: abs(age - 18))


def headlines(job: Job[PooledMarriages], draws: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
    """What a fit keeps of each stratum and margin, and judges its sampling by."""
    data, count, ages = job.data, len(job.data.strata), milestones(job.data)
    shares = single_by_stratum(job, draws, np.array([*ages, data.ages[-1]]))
    shape = [draws.sizes[d] for d in DRAW]
    margins = np.array([summed(data, shares, row) for row in range(count, len(data.strata.labels))])
    found = xr.Dataset(coords={"by_age": ages, **{dim: draws[dim] for dim in DRAW}})
    for dim, suffix, names, values in (
        ("stratum", "", data.strata.names[:count], shares),
        ("margin", "_margin", data.strata.names[count:], margins),
    ):
        values = np.moveaxis(values, -1, 0).reshape(*shape, len(names), -1)
        found = found.assign_coords({dim: names})
        found[f"married_by{suffix}"] = (*DRAW, dim, "by_age"), 1 - values[..., :-1]
        found[f"celibacy{suffix}"] = (*DRAW, dim), values[..., -1]
    return found


def wanted_of_own(data: PooledMarriages) -> dict[str, Wanted]:
    meaning = "the share still single in each stratum, at each of data.ages"
    dims = {"stratum": data.strata.each.labels, "exact_age": data.ages.tolist()}
    return {"single": Wanted(meaning, dims, 0, 1 + 1e-9)}


def of_own(job: Job[PooledMarriages], found: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
    if (np.diff(found["single"]) > 1e-6).any():
        raise InputError(f"The variable 'single' of {job.name} rises with age, which it cannot.")
    found = found / found.isel(exact_age=0, drop=True)
    return headlines(job, found, rng).assign(found)
