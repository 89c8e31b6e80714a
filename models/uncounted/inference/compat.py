"""All that differs between PyMC 5 with ArviZ 0.23 and PyMC 6 with ArviZ 1."""

import warnings
from types import ModuleType
from typing import Any

import numpy as np
import xarray as xr


def arviz() -> ModuleType:
    """Import ArviZ without 0.23's daily notice about version 1."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"\s*ArviZ is undergoing", FutureWarning)
        import arviz

    return arviz


def group(result: Any, name: str) -> xr.Dataset:
    """One group of a sampler's result, without transformed variables or library attributes."""
    tree = result if isinstance(result, xr.DataTree) else result.to_datatree()
    dataset = tree[name].to_dataset()
    return dataset[[v for v in dataset.data_vars if not str(v).endswith("__")]].drop_attrs()


def native(tree: xr.DataTree) -> Any:
    """The type that the installed ArviZ's functions take."""
    az = arviz()
    return az.from_datatree(tree) if az.__version__.startswith("0.") else tree


def pointwise_loo(log_likelihood: xr.DataArray, reff: float) -> tuple[np.ndarray, np.ndarray]:
    """Each observation's leave-one-out log predictive density, and its Pareto k."""
    group = log_likelihood.to_dataset(name="y")
    tree = xr.DataTree.from_dict({"posterior": group, "log_likelihood": group})
    with warnings.catch_warnings():
        # The caller reports high Pareto k itself, counted by observation.
        warnings.filterwarnings("ignore", "Estimated shape parameter of Pareto")
        result = arviz().loo(native(tree), pointwise=True, reff=reff)
    elpd = result.elpd_i if hasattr(result, "elpd_i") else result.loo_i
    return np.asarray(elpd).ravel(), np.asarray(result.pareto_k).ravel()
