"""What the user's own model must record, and what is made of it."""

import numpy as np
import xarray as xr

from uncounted.inference.contract import Contract, Wanted
from uncounted.mortality import quantities
from uncounted.mortality.data import Schedule
from uncounted.mortality.fitting import checks


def _expected(data: Schedule, draws: xr.Dataset) -> np.ndarray:
    m, q = (draws[name].to_numpy()[..., :-1] for name in "mq")
    values = data.exposure[:-1] * (m @ data.weights.T) if data.has_counts else data.group_logits(q)
    return values[..., data.informative]


CONTRACT: Contract[Schedule] = Contract(
    variables=lambda data: {
        "logit_q": Wanted(
            "the logit of the probability of dying at each of data.ages",
            "closed_age",
            data.ages.tolist(),
        )
    },
    quantities=lambda job, variables, rng: quantities.from_curves(
        job.data, variables["logit_q"].to_numpy(), variables, rng
    ),
    expected=_expected,
    observations=lambda data: data.observations,
    summarise=lambda data, values: checks.by_group(data, values.to_numpy(), values),
)
