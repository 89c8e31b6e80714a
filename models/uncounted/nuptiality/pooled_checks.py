"""How a pooled fit is held against the marriages seen."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from uncounted.estimates import DRAW
from uncounted.inference.contract import Contract
from uncounted.inference.diagnostics import DOES_NOT_FIT, MISFIT_P, freeman_tukey
from uncounted.inference.pointwise import Pointwise, columns_at, observations
from uncounted.inference.settings import Effort
from uncounted.inference.spec import Checks, Draws, Job, thinned
from uncounted.nuptiality import likelihood, quantities
from uncounted.nuptiality.curves import LEAST_PROBABILITY, Spline
from uncounted.nuptiality.data import PooledMarriages
from uncounted.nuptiality.models.pooled import MODEL
from uncounted.words import p_value, series

CHECKED_DRAWS = 1000


def totals(data: PooledMarriages, married: xr.DataArray) -> xr.Dataset:
    """Marriages along ``observation``, added up for each row of ages and for each stratum."""
    coords = {dim: married[dim] for dim in DRAW if dim in married.dims}
    found = xr.Dataset(coords=coords)
    labels: Any
    for name, dim, labels, of_cell in zip(
        ("married_in_stratum", "married"),
        ("stratum", "row"),
        (data.strata.each.labels, data.whole.start),
        np.nonzero(data.people),
        strict=True,
    ):
        cells = married.to_numpy().reshape(-1, len(of_cell))
        sums = np.array([np.bincount(of_cell, each, len(labels)) for each in cells])
        found[name] = (*coords, dim), sums.reshape(*married.shape[:-1], -1)
        found = found.assign_coords({dim: labels})
    return found


def married_by_cell(data: PooledMarriages) -> np.ndarray:
    return data.married[data.people > 0]


def replicate(job: Job[PooledMarriages], draws: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
    draws = thinned(draws, CHECKED_DRAWS)
    return totals(job.data, _labelled(draws, likelihood.simulate(*_law(job, draws), rng)))


def review(job: Job[PooledMarriages], idata: xr.DataTree) -> Iterator[str]:
    """By Freeman and Tukey's distance, over the ages and then over the strata."""
    data, draws = job.data, thinned(idata["posterior"].to_dataset(), CHECKED_DRAWS)
    people, p, dispersion = _law(job, draws)
    expected = totals(data, _labelled(draws, people * p))
    for name, what, labels in (
        ("married", "at ages", data.whole.labels),
        ("married_in_stratum", "in", data.strata.names),
    ):
        chance, distance = freeman_tukey(idata, name, expected[name].to_numpy())
        if chance < MISFIT_P:
            worst = (str(labels[i]) for i in sorted(np.argsort(-distance)[:3]))
            remedy = " Try --overdispersed." if dispersion is None else ""
            yield (
                f"{job.name} {DOES_NOT_FIT} (posterior predictive {p_value(chance)}), so its "
                f"intervals may be too narrow. It is furthest off {what} {series(worst)}.{remedy}"
            )


def pointwise(job: Job[PooledMarriages]) -> Pointwise:
    """Leave out one stratum's row at a time."""
    data, married = job.data, married_by_cell(job.data)
    stratum, row = np.nonzero(data.people)
    columns = columns_at(data, stratum)
    return Pointwise(
        observations("married", married, "cell", columns, row=data.whole.start[row]),
        lambda draws: likelihood.log_density(married, *_law(job, draws)),
        lambda draws, rng: likelihood.simulate(*_law(job, draws), rng),
    )


def prior(job: Job[PooledMarriages], effort: Effort, rng: np.random.Generator) -> Draws:
    return Draws(MODEL.sample_prior(job, rng).drop_vars(["single", "exact_age"]))


def _law(
    job: Job[PooledMarriages], draws: xr.Dataset
) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
    """Each cell's people, and by chain and draw its probability and any dispersion."""
    whole, seen = job.data.whole, job.data.people > 0
    exposure, averaging = Spline.of(whole).exposure(whole), whole.spans.weights
    p = [(averaging @ -np.expm1(-exposure @ h))[seen].T for h in quantities.hazards(job, draws)]
    chances = np.concatenate(p).reshape(*(draws.sizes[dim] for dim in DRAW), -1)
    dispersion = draws["dispersion"].to_numpy()[..., None] if "dispersion" in draws else None
    return job.data.people[seen], chances.clip(LEAST_PROBABILITY, 1 - 1e-12), dispersion


def _labelled(draws: xr.Dataset, values: np.ndarray) -> xr.DataArray:
    return xr.DataArray(values, {dim: draws[dim] for dim in DRAW}, (*DRAW, "observation"))


CHECKS = Checks(
    observed=lambda job: totals(
        job.data, xr.DataArray(married_by_cell(job.data), dims="observation")
    ),
    replicate=replicate,
    review=review,
    prior=prior,
)
CONTRACT: Contract[PooledMarriages] = Contract(
    variables=quantities.wanted_of_own,
    quantities=quantities.of_own,
    observations=married_by_cell,
    summarise=totals,
    pointwise=pointwise,
)
