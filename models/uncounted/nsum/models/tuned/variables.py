"""The explicit models' variables, from draws of the tuned forms."""

import numpy as np
import xarray as xr

from uncounted.inference.spec import Job
from uncounted.nsum.data import Survey


def explicit(job: Job[Survey], draws: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
    variables = xr.Dataset({"log_share": xr.ufuncs.log(draws["share"])})
    if "hidden_bias_z" in draws:
        variables["hidden_bias"] = draws["s"] * draws["hidden_bias_z"]
    return variables
