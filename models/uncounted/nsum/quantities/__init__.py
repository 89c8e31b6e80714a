"""From draws of a model's variables to what users ask for."""

import xarray as xr

from uncounted.nsum.classical import log_degree_moments
from uncounted.nsum.data import Survey

REPORTED = ("size", "prevalence", "mu", "sigma", "tau", "s", "slope", "efficiency")


def sizes(data: Survey, posterior: xr.Dataset) -> xr.Dataset:
    """Each hidden group's size, from draws of its share of the population.

    Parameters
    ----------
    data : Survey
        From `read`.
    posterior : xarray.Dataset
        Draws of ``share``, and perhaps of ``sigma``.

    Returns
    -------
    xarray.Dataset
        ``size`` and ``prevalence``, which cannot exceed the population. Given ``sigma``, also the
        paper's ``efficiency``: the model's variance of log degree over Killworth's.

    Examples
    --------
    >>> import xarray as xr
    >>> from uncounted import nsum
    >>> data = nsum.example()
    >>> draws = xr.Dataset({"share": ("hidden", [0.01])})
    >>> round(nsum.quantities.sizes(data, draws)["size"].item())
    23312
    """
    prevalence = posterior["share"].clip(max=1)
    quantities = xr.Dataset({"size": data.population * prevalence, "prevalence": prevalence})
    if "sigma" in posterior and (sd := log_degree_moments(data)[1]) > 0:
        quantities["efficiency"] = (posterior["sigma"] / sd) ** 2
    return quantities
