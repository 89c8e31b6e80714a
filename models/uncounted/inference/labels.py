"""The user's own columns as coordinates of the strata."""

from collections.abc import Container, Mapping
from typing import Any

import numpy as np
import xarray as xr

_PREFIX = "stratum_"


def free_names(columns: Mapping[str, np.ndarray], taken: Container) -> dict[str, np.ndarray]:
    """A column whose name is ``taken`` gets a prefix. A DataTree's names cannot hold a slash."""
    plain = {name.replace("/", "_"): values for name, values in columns.items()}
    return {(_PREFIX + name if name in taken else name): values for name, values in plain.items()}


def columns_of(data: Any) -> dict[str, np.ndarray]:
    """By stratum, for any problem's input."""
    return data.strata.by_column if hasattr(data, "strata") else getattr(data, "by_column", {})


def with_columns(draws: xr.Dataset, data: Any) -> xr.Dataset:
    """A user's model may have a dimension ``stratum`` that is not ours, and is left alone."""
    if not (columns := columns_of(data)) or "stratum" not in draws.coords:
        return draws
    ours = data.strata.each.labels if hasattr(data, "strata") else data.stratum_labels
    if draws["stratum"].to_numpy().tolist() != ours:
        return draws
    named = free_names(columns, {*draws.variables, *draws.dims})
    return draws.assign_coords({name: ("stratum", values) for name, values in named.items()})


class ByColumn(xr.Dataset):
    """Draws in which a column's name may be taken, as by the dimension of its own effect.

    A variable that is taken out has that name free again, so ``draws.e.sel(district=...)`` works
    beside ``draws.district_z.sel(district=...)``.
    """

    __slots__ = ()

    def __getitem__(self, key: Any) -> Any:
        found = super().__getitem__(key)
        if not isinstance(found, xr.DataArray) or "stratum" not in found.dims:
            return found
        taken = {*found.coords, *found.dims, found.name}
        columns = [str(name) for name in found.coords if str(name).startswith(_PREFIX)]
        plain = {name: name.removeprefix(_PREFIX) for name in columns if name != found.name}
        return found.rename({old: new for old, new in plain.items() if new not in taken})

    @property
    def data_vars(self) -> Any:
        """Without that renaming, since xarray and ArviZ put these together again."""
        return converted(self, xr.Dataset).data_vars


def converted(draws: xr.Dataset, kind: type[xr.Dataset]) -> xr.Dataset:
    variables = {name: each for name, each in draws.variables.items() if name not in draws.coords}
    return kind(variables, draws.coords, draws.attrs)
