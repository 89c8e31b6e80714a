"""From draws of a model's variables to what users ask for."""

import xarray as xr

from uncounted.nsum.classical import log_degree_moments
from uncounted.nsum.data import Survey

REPORTED = ("size", "prevalence", "mu", "sigma", "tau", "s", "slope", "efficiency")


def sizes(data: Survey, posterior: xr.Dataset) -> xr.Dataset:
    """Each hidden group's size and prevalence, which cannot exceed the population, and the paper's
    efficiency: the model's variance of log degree over Killworth's."""
    prevalence = posterior["share"].clip(max=1)
    quantities = xr.Dataset({"size": data.population * prevalence, "prevalence": prevalence})
    if (sd := log_degree_moments(data)[1]) > 0:
        quantities["efficiency"] = (posterior["sigma"] / sd) ** 2
    return quantities
