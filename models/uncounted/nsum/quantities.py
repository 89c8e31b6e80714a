"""From draws of a model's variables to what users ask for."""

import numpy as np
import xarray as xr

from uncounted.estimates import DRAW
from uncounted.inference.spec import Job
from uncounted.nsum.classical import log_degree_moments
from uncounted.nsum.data import PooledSurvey, Survey
from uncounted.nsum.models.pooled import MODEL, cell_bases

REPORTED = ("size", "prevalence", "mu", "sigma", "tau", "s", "slope", "efficiency")


def sizes(data: Survey, posterior: xr.Dataset) -> xr.Dataset:
    """Each hidden group's size, from draws of its share of the population.

    Given ``sigma``, there is also the paper's ``efficiency``: the model's variance of log degree
    over Killworth's.
    """
    prevalence = posterior["share"].clip(max=1)
    quantities = xr.Dataset({"size": data.population * prevalence, "prevalence": prevalence})
    if "sigma" in posterior and (sd := log_degree_moments(data)[1]) > 0:
        quantities["efficiency"] = (posterior["sigma"] / sd) ** 2
    return quantities


def explicit_variables(job: Job[Survey], draws: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
    """Those of the explicit model that its tuned form lacks."""
    variables = xr.Dataset({"log_share": xr.ufuncs.log(draws["share"])})
    if "hidden_bias_z" in draws:
        variables["hidden_bias"] = draws["s"] * draws["hidden_bias_z"]
    return variables


def pooled_sizes(job: Job[PooledSurvey], draws: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
    """In each stratum and margin, from draws that have ``share`` or from the tuned form's."""
    data, count = job.data, len(job.data.strata)
    found = xr.Dataset() if "share" in draws else _shares(job, draws, rng)
    share = (draws if "share" in draws else found)["share"].transpose(*DRAW, "stratum", "hidden")
    found["size"] = share.clip(max=1) * data.populations[:, None]
    margins = data.strata.members[count:].toarray() @ found["size"].to_numpy()
    found["size_margin"] = (*DRAW, "margin", "hidden"), margins
    return found.assign_coords(margin=data.strata.names[count:])


def _shares(job: Job[PooledSurvey], draws: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
    whole, design, shape = job.data.whole, MODEL.design(job), draws["scales"].shape[:2]
    x, visible = design.coefficients(draws, np.float64), cell_bases(job.data)[1].values
    logs = np.concatenate(
        [visible @ design.cells(x, slice(s, s + 1)) for s in range(len(design.index))]
    )
    share = np.exp(logs).transpose(2, 0, 1).reshape(*shape, *logs.shape[:2])
    found = xr.Dataset(coords={"stratum": job.data.strata.each.labels, "hidden": [*whole.hidden]})
    if whole.with_tau:
        a, b = whole.tau[whole.has_tau].T
        tau = rng.beta(a, b, (*shape, len(a)))
        share[..., whole.has_tau] /= tau[:, :, None]
        found = found.assign(tau=((*DRAW, "with_tau"), tau)).assign_coords(with_tau=whole.with_tau)
    return found.assign(share=((*DRAW, "stratum", "hidden"), share))
