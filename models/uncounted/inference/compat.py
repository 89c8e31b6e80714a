"""All that differs between PyMC 5 with ArviZ 0.23 and PyMC 6 with ArviZ 1."""

import warnings
from importlib import import_module
from importlib.util import find_spec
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


def statistics() -> ModuleType:
    """ArviZ's ``rhat`` and ``ess``. Version 1 offers them without loading its plots."""
    return import_module("arviz_stats") if find_spec("arviz_stats") else arviz()


def pareto_smoothed(log_weights: np.ndarray) -> tuple[np.ndarray, float]:
    """Smoothed log importance weights, and their Pareto k."""
    if find_spec("arviz_stats") is None:
        smoothed, k = arviz().psislw(log_weights.copy())
    else:  # This one takes log-likelihoods, which it negates.
        smoothed, k = import_module("arviz_stats.base").array_stats.psislw(-log_weights)
    return np.asarray(smoothed), float(k)


def groups(result: Any) -> list[str]:
    """The names of the groups in an InferenceData or a DataTree."""
    return list(result.children if isinstance(result, xr.DataTree) else result.groups())


def group(result: Any, name: str) -> xr.Dataset:
    """One group of a sampler's result: its numbers, without transformed variables or attributes."""
    dataset = result[name].to_dataset() if isinstance(result, xr.DataTree) else result[name]
    numeric = [str(v) for v in dataset.data_vars if dataset[v].dtype.kind in "biuf"]
    return dataset[[v for v in numeric if not v.endswith("__")]].drop_attrs()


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
