"""From draws of a pooled model to the sizes in each stratum, margin and the whole."""

import numpy as np
import xarray as xr

from uncounted.inference.spec import Job
from uncounted.nsum.data import PooledSurvey
from uncounted.nsum.models import terms

_DRAW = ("chain", "draw")


def sizes(job: Job[PooledSurvey], draws: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
    """From draws that have ``share``, or from the tuned form's."""
    data, count = job.data, len(job.data.strata)
    found = xr.Dataset() if "share" in draws else _shares(job, draws, rng)
    share = (draws if "share" in draws else found)["share"].transpose(*_DRAW, "stratum", "hidden")
    found["size"] = share.clip(max=1) * data.populations[:, None]
    margins = data.strata.members[count:].toarray() @ found["size"].to_numpy()
    found["size_margin"] = (*_DRAW, "margin", "hidden"), margins
    return found.assign_coords(margin=data.strata.names[count:])


def _shares(job: Job[PooledSurvey], draws: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
    whole, own = job.data.whole, terms.of(job).variables(draws)
    share = xr.ufuncs.exp(own["log_visible"] + own["share_scale"] * own["share_z"])
    if not whole.with_tau:
        return xr.Dataset({"share": share.transpose(*_DRAW, "stratum", "hidden")})
    tau = np.ones(own["log_visible"].shape)
    a, b = whole.tau[whole.has_tau].T
    tau[..., whole.has_tau] = rng.beta(a, b, (*tau.shape[:2], len(a)))
    share = share.transpose(*_DRAW, "stratum", "hidden") / tau[:, :, None]
    given = (*_DRAW, "with_tau"), tau[..., whole.has_tau]
    return xr.Dataset({"share": share, "tau": given}, {"with_tau": whole.with_tau})
