"""Whether the user's own model can have a ``-strict`` row.

That row should be the posterior given xi = 1, where xi is ``odds`` over ``odds_strict``. The draws
of ``odds_strict`` are that posterior only if they are independent of xi, as in our models. Evidence
on the total ties the two together: xi then absorbs it, and the row would ignore it.
"""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from scipy.stats import spearmanr

from uncounted.inference.spec import Job

MOST_SHIFT = 0.25
"""Roughly how far, in its own sds, fixing xi may move a row that is kept."""


def usable(variables: xr.Dataset) -> xr.Dataset:
    return variables.drop_vars("odds_strict") if _is_tied(variables) else variables


def review(job: Job, variables: xr.Dataset) -> Iterator[str]:
    if _is_tied(variables):
        yield (
            f"{job.name} has no -strict row, which would ignore what the model learns about the "
            "factor on its odds. For that answer, fit the model with the factor fixed at 1."
        )


def _is_tied(variables: xr.Dataset) -> bool:
    """In any stratum, or in all together."""
    if "odds_strict" not in variables:
        return False
    draws = variables.sizes["chain"] * variables.sizes["draw"]
    odds, strict = (variables[n].to_numpy().reshape(draws, -1) for n in ("odds", "odds_strict"))
    odds, strict = (np.column_stack([each, each.sum(axis=1)]) + 1e-300 for each in (odds, strict))
    for log_xi, own in zip((np.log(odds) - np.log(strict)).T, strict.T, strict=True):
        if log_xi.std() > 1e-5 and np.ptp(own) > 0:
            correlation = abs(spearmanr(log_xi, own).statistic)
            shift = correlation * (1 + abs(log_xi.mean()) / log_xi.std())
            if correlation > 4 / np.sqrt(draws) and shift > MOST_SHIFT:
                return True
    return False
