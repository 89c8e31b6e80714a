"""The explicit models' variables, from draws of the tuned forms."""

import numpy as np
import xarray as xr

from uncounted.inference.spec import Job
from uncounted.recapture.data import Lists
from uncounted.recapture.models import effects
from uncounted.recapture.models.layout import Groups
from uncounted.recapture.stratified import StratifiedLists

_DRAW = ("chain", "draw")


def explicit(job: Job[Lists], draws: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
    if job.model != "loglinear":
        return xr.Dataset()
    return xr.Dataset({"pair_z": (draws["interaction"] - draws["mu"]) / draws["tau"]})


def pooled(job: Job[StratifiedLists], draws: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
    data, found = job.data, effects.of(job).variables(draws)
    shape, count = draws["scales"].shape[:2], len(data.strata)
    weight = draws["weights"].to_numpy()
    if data.unplaced.any():
        groups = Groups.of(data)
        records = np.ones((len(data.cells), groups.gaps.max() + 1))
        np.add.at(records, (groups.pattern, groups.gaps[groups.group]), groups.counts)
        recorded = rng.gamma(records, size=(*shape, *records.shape))
        found["recorded"] = (*_DRAW, "pattern", "gaps"), recorded / recorded.sum(-1, keepdims=True)
        found = found.assign_coords(pattern=data.cells.labels, gaps=range(records.shape[1]))
    # The data fix only the ratios, so the sum keeps its prior.
    weight = weight * rng.gamma(count, size=(*shape, 1)) / weight.sum(axis=-1, keepdims=True)
    return found.assign(weight=((*_DRAW, "stratum"), weight))
