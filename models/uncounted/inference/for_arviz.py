"""A fit with the groups that ArviZ's checks need, all of the same draws and observations."""

from functools import reduce

import numpy as np
import xarray as xr

from uncounted.inference.fit import BY_OBSERVATION, Fit
from uncounted.inference.pointwise import Pointwise
from uncounted.inference.spec import ModelSpec

_BY_DRAW = ("posterior", "sample_stats", "posterior_predictive", "log_likelihood", "log_prior")


def groups(
    fit: Fit, spec: ModelSpec | None, scored: tuple[Pointwise, xr.Dataset] | None
) -> xr.DataTree:
    """``spec`` is None for the user's model. ``scored`` has the observations, and their draws."""
    found = {name: group.to_dataset() for name, group in fit.idata.children.items()}
    found.pop(BY_OBSERVATION, None)
    if scored is not None:
        (pointwise, draws), rng = scored, np.random.default_rng(fit.seed)
        found["observed_data"] = pointwise.observed.to_dataset()
        found["log_likelihood"] = pointwise.log_likelihoods(draws).to_dataset()
        for group in ("posterior_predictive", "prior_predictive"):
            found.pop(group, None)
        if pointwise.replicate is not None:
            found["posterior_predictive"] = pointwise.replicates(draws, rng).to_dataset()
        if spec is not None and "prior" in found:
            prior = pointwise.affordable(found["prior"])
            found["prior_predictive"] = pointwise.replicates(prior, rng).to_dataset()

    by_draw = [name for name in _BY_DRAW if name in found]
    shared = reduce(np.intersect1d, (found[name]["draw"].to_numpy() for name in by_draw))
    found |= {n: found[n].sel(draw=shared) for n in by_draw if found[n].sizes["draw"] > len(shared)}
    if spec is not None:
        from uncounted.inference import stock

        if log_prior := stock.log_prior(spec.explicit(fit.job), found["posterior"]):
            found["log_prior"] = log_prior
    if "component" in (posterior := found["posterior"]).coords:
        # ArviZ's prior sensitivity needs that name, and PyMC the coordinate to know it unchanged.
        labels = posterior["component"].to_numpy()
        renamed = posterior.rename(component="components")
        found["posterior"] = renamed.assign_coords(component=labels)
    return xr.DataTree.from_dict(found)
