"""What the user's own model must record, and what is made of it."""

import numpy as np
import xarray as xr
from scipy.interpolate import make_interp_spline

from uncounted.errors import InputError
from uncounted.inference.contract import Contract, Wanted
from uncounted.inference.spec import Job
from uncounted.nuptiality import curves, quantities
from uncounted.nuptiality.data import Marriages
from uncounted.nuptiality.fitting import checks


def _tables(job: Job[Marriages], variables: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
    single = variables["single"].to_numpy()
    if (np.diff(single) > 1e-9).any():
        raise InputError(f"The variable 'single' of {job.name} rises with age, which it cannot.")
    return quantities.from_logs(job.data, np.log(np.maximum(single, 1e-300)), variables)


def _by_row(data: Marriages, married: xr.DataArray) -> xr.Dataset:
    return (
        married.rename(observation="row").assign_coords(row=data.start).to_dataset(name="married")
    )


def _expected(data: Marriages, draws: xr.Dataset) -> np.ndarray:
    log_single = make_interp_spline(data.ages, np.log(draws["single"].to_numpy()), k=1, axis=-1)
    ends = (log_single(ages.clip(data.ages[0], data.ages[-1])) for ages in data.spans[:2])
    return data.people * curves.row_probabilities(data, *ends)


CONTRACT: Contract[Marriages] = Contract(
    variables=lambda data: {
        "single": Wanted(
            "the share still single at each of data.ages",
            "exact_age",
            data.ages.tolist(),
            0,
            1 + 1e-9,
        )
    },
    quantities=_tables,
    expected=_expected,
    observations=lambda data: data.married,
    summarise=_by_row,
    pointwise=lambda job, variables, by_row: None if by_row is None else checks.scores(by_row),
)
