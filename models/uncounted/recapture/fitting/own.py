"""What the user's own model must record, and what is made of it."""

import xarray as xr

from uncounted.inference.contract import Contract, Wanted
from uncounted.recapture import quantities
from uncounted.recapture.data import Lists
from uncounted.recapture.fitting import checks


def _variables(data: Lists) -> dict[str, Wanted]:
    return {
        "odds": Wanted("the odds of being on no list", least=0),
        "odds_strict": Wanted("the odds if the model's assumption is exact", least=0),
        "q": Wanted("each pattern's chance among those seen", "pattern", data.cells.labels, 0, 1),
    }


def _by_pattern(data: Lists, counts: xr.DataArray) -> xr.Dataset:
    labelled = counts.rename(observation="pattern").assign_coords(pattern=data.cells.labels)
    return labelled.to_dataset(name="count")


CONTRACT: Contract[Lists] = Contract(
    variables=_variables,
    quantities=lambda job, variables, rng: quantities.totals(job.data, variables, rng),
    observations=lambda data: data.cells.counts,
    summarise=_by_pattern,
    pointwise=lambda job, variables, _: (
        checks.pointwise(job, variables) if "q" in variables else None
    ),
)
