"""The explicit models' variables, from draws of the tuned forms."""

import numpy as np
import xarray as xr

from uncounted.inference.spec import Job
from uncounted.nuptiality.data import Marriages

_DRAW = ("chain", "draw")


def explicit(job: Job[Marriages], draws: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
    if job.model != "smooth":
        return xr.Dataset()
    effects = draws["effects"].to_numpy()
    bends = effects[..., 2:] / draws["tau"].to_numpy()[..., None]
    return xr.Dataset(
        {
            "level": (_DRAW, job.priors["level_mean"] + effects[..., 0]),
            "slope": (_DRAW, effects[..., 1]),
            "bends": ((*_DRAW, "bend"), bends),
        },
        {"bend": range(bends.shape[-1])},
    )
