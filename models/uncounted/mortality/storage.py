"""A single table's draws as they are saved: without the columns that follow from q by
arithmetic."""

import xarray as xr
from scipy.special import logit

from uncounted.estimates import DRAW
from uncounted.mortality import arithmetic

_OPEN_RATE = "packed_open_rate"


def pack(draws: xr.Dataset, data: xr.Dataset) -> xr.Dataset:
    """Only what `unpack` gives back bit for bit is left out."""
    if "strata" in data.attrs or not set(arithmetic.COLUMNS) <= set(draws):
        return draws
    packed = draws.assign({_OPEN_RATE: draws["m"].isel(age=-1, drop=True)})
    again = _derived(packed, data)
    dropped = [n for n in again if n in draws and draws[n].variable.identical(again[n])]
    return packed.drop_vars(dropped).assign_attrs(packed=" ".join(dropped))


def unpack(draws: xr.Dataset, data: xr.Dataset) -> xr.Dataset:
    if _OPEN_RATE not in draws:
        return draws
    again = _derived(draws, data)
    whole = draws.drop_vars(_OPEN_RATE).assign({n: again[n] for n in draws.attrs["packed"].split()})
    del whole.attrs["packed"]
    return whole


def _derived(draws: xr.Dataset, data: xr.Dataset) -> dict[str, xr.Variable]:
    q = draws["q"].transpose(*DRAW, "age").to_numpy()[..., :-1]
    table = arithmetic.complete_table(q, data["a"].to_numpy(), draws[_OPEN_RATE].to_numpy())
    found = {name: xr.Variable((*DRAW, "age"), table[name]) for name in table if name != "q"}
    return found | {"logit_q": xr.Variable((*DRAW, "closed_age"), logit(q))}
