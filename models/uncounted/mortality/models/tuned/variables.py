"""The explicit models' variables, from draws of the tuned forms."""

import numpy as np
import xarray as xr
from scipy.special import logit

from uncounted.inference.spec import Job
from uncounted.mortality.classical.polynomials import DEGREE
from uncounted.mortality.data import Schedule
from uncounted.mortality.models import effects
from uncounted.mortality.models.curves import FIXED_TERMS
from uncounted.mortality.schedules import Schedules

_DRAW = ("chain", "draw")


def explicit(job: Job[Schedule], draws: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
    coefficients = draws["coefficients"].to_numpy()
    logit_q = (*_DRAW, "closed_age"), logit(draws["q"].to_numpy()[..., :-1])
    variables = xr.Dataset({"logit_q": logit_q}, {"closed_age": job.data.ages})
    if job.model == "segmented-bayes":
        variables["old"] = (*_DRAW, "degree"), coefficients[..., -DEGREE - 1 :]
        if "change_point" in draws:
            variables["young"] = (*_DRAW, "degree"), coefficients[..., : DEGREE + 1]
        return variables.assign_coords(degree=range(DEGREE + 1))
    for position, name in enumerate(FIXED_TERMS):
        variables[name] = _DRAW, coefficients[..., position]
    smooth = coefficients[..., len(FIXED_TERMS) :] / draws["tau"].to_numpy()[..., None]
    variables["smooth"] = (*_DRAW, "component"), smooth
    return variables.assign_coords(component=range(smooth.shape[-1]))


def pooled(job: Job[Schedules], draws: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
    """``laplace`` gives them itself."""
    if "coefficients" not in draws:
        return xr.Dataset()
    scales = draws["scales"].to_numpy()
    return effects.of(job).variables(
        draws["coefficients"].values, scales[..., :-2], scales[..., -2:]
    )
