"""What the user's own model must record, and what is made of it."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from uncounted.cousins import quantities
from uncounted.cousins.data import Couples
from uncounted.cousins.fitting import checks
from uncounted.cousins.models import names
from uncounted.inference.contract import Contract, Wanted
from uncounted.inference.spec import Job


def _variables(data: Couples) -> dict[str, Wanted]:
    strata, matched = data.stratum_labels, range(np.count_nonzero(data.matches))
    return {
        "pi": Wanted("the share of couples who are cousins", "stratum", strata, 0, 1),
        "cousin_given_match": Wanted("the chance that a match is kin", "matched", matched, 0, 1),
        "delta": Wanted("the log odds ratio of cousins, unknown names to known"),
        "expected_by_stratum": Wanted("the same-name couples expected", "stratum", strata, 0),
    }


def _counts(job: Job[Couples], variables: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
    data, pi = job.data, variables["pi"]
    if "cousin_given_match" not in variables:
        matched = data.matches > 0
        p = np.sqrt(data.grooms * 1.0 * data.brides) / data.by_place(data.grooms)[data.place]
        rate = pi.to_numpy()[..., data.stratum[matched]]
        chance = rate / (rate + (1 - rate) * p[matched])
        variables = variables.assign(cousin_given_match=(("chain", "draw", "matched"), chance))
    if "delta" not in variables:
        variables = variables.assign(delta=0 * pi.isel(stratum=0, drop=True))
    return quantities.cousin_counts(data, variables, rng)


def _review(job: Job[Couples], variables: xr.Dataset) -> Iterator[str]:
    if "cousin_given_match" not in variables:
        yield (
            f"{job.name} does not record cousin_given_match, so its counts of couples assume that "
            "cousins have the same names as everyone. Its shares do not."
        )
    if "delta" not in variables and job.data.unknown.any():
        yield (
            f"{job.name} does not record delta, so couples with an unknown name were given exactly "
            "the others' rate."
        )


def _by_name_group(data: Couples, couples: xr.DataArray) -> xr.Dataset:
    labels, groups = names.coords(data)["name_group"], names.name_groups(data)
    member = xr.DataArray(
        np.eye(len(labels))[groups], {"name_group": labels}, ("observation", "name_group")
    )
    return (couples.isel(observation=slice(2, None, 3)) @ member).to_dataset(name="matches")


CONTRACT: Contract[Couples] = Contract(
    variables=_variables,
    quantities=_counts,
    observations=lambda data: np.column_stack([data.grooms, data.brides, data.matches]),
    summarise=_by_name_group,
    pointwise=lambda job, variables, _: (
        checks.pointwise(job, variables) if "expected_by_stratum" in variables else None
    ),
    review=_review,
)
