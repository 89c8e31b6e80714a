"""What the user's own model must record, and what is made of it."""

import numpy as np
import xarray as xr

from uncounted.inference.contract import Contract, Wanted
from uncounted.inference.loo import psis
from uncounted.inference.spec import Job, Pointwise
from uncounted.nsum import quantities
from uncounted.nsum.data import Survey
from uncounted.nsum.fitting import checks


def by_group(data: Survey, answers: xr.DataArray) -> xr.Dataset:
    member = np.eye(len(data.groups))[np.nonzero(np.isfinite(data.answers))[1]]
    to_group = xr.DataArray(member, {"group": list(data.groups)}, ("observation", "group"))
    reported = answers.clip(max=data.top_code)
    return xr.Dataset({"reports": reported @ to_group, "knowing_any": (reported > 0) @ to_group})


def pointwise(
    job: Job[Survey], variables: xr.Dataset, by_answer: xr.DataArray | None
) -> Pointwise | None:
    """A weighted log likelihood is not the log probability that the other models are scored by."""
    if by_answer is None or job.data.weighted or job.data.clustered:
        return None
    return psis(by_answer.isel(observation=checks.scored_answers(job.data)))


CONTRACT: Contract[Survey] = Contract(
    variables=lambda data: {
        "share": Wanted("each hidden group's share of the population", "hidden", data.hidden, 0)
    },
    quantities=lambda job, variables, rng: quantities.sizes(job.data, variables),
    observations=lambda data: data.answers[np.isfinite(data.answers)],
    summarise=by_group,
    pointwise=pointwise,
    review=checks.review_shares,
)
