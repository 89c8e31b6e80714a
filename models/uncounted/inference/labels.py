"""The user's own columns as coordinates of the strata."""

from collections.abc import Container, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr


def columns_of(data: Any) -> dict[str, np.ndarray]:
    """By stratum, for any problem's input."""
    return data.strata.by_column if hasattr(data, "strata") else getattr(data, "by_column", {})


def free_names(columns: Mapping[str, Any], taken: Container) -> dict[str, Any]:
    """A column whose name is ``taken`` gets a prefix. A DataTree's names cannot hold a slash."""
    plain = {name.replace("/", "_"): values for name, values in columns.items()}
    return {(f"stratum_{name}" if name in taken else name): v for name, v in plain.items()}


def with_columns(draws: xr.Dataset, data: Any) -> xr.Dataset:
    if not (columns := columns_of(data)):
        return draws
    labels = data.strata.each.labels if hasattr(data, "strata") else data.stratum_labels
    labelled = _converted(draws, ByColumn)
    labelled.encoding["columns"] = pd.DataFrame(columns, labels)
    return labelled


class ByColumn(xr.Dataset):
    """Draws whose variables by stratum get the pooled columns as coordinates when taken out.

    The dataset itself cannot have them. ``district`` is already the dimension of the districts'
    effects, and ArviZ 1 cannot summarise variables together if only some have such a coordinate.
    """

    __slots__ = ()

    def __getitem__(self, key: Any) -> Any:
        return self._labelled(super().__getitem__(key))

    def __getattr__(self, name: str) -> Any:
        return self._labelled(super().__getattr__(name))

    @property
    def data_vars(self) -> Any:
        """Without the columns, as are `items`, since xarray and ArviZ put these together again."""
        return _converted(self, xr.Dataset).data_vars

    def items(self) -> Any:
        return self.data_vars.items()

    def _labelled(self, found: Any) -> Any:
        if not isinstance(found, xr.DataArray) or "stratum" not in found.indexes:
            return found
        table, strata = self.encoding.get("columns"), found.indexes["stratum"]
        # A user's model may have a dimension of that name which is not ours.
        if table is None or found.name == "stratum" or not strata.isin(table.index).all():
            return found
        columns = free_names(dict(table.loc[strata]), {*found.dims, found.name})
        return found.assign_coords({n: ("stratum", v.to_numpy(str)) for n, v in columns.items()})


def _converted(draws: xr.Dataset, kind: type[xr.Dataset]) -> xr.Dataset:
    variables = {name: each for name, each in draws.variables.items() if name not in draws.coords}
    return kind(variables, draws.coords, draws.attrs)
