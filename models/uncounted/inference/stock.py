"""Sampling by the public functions of PyMC and nutpie alone."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from uncounted.errors import FitError
from uncounted.estimates import DRAW
from uncounted.inference import compat
from uncounted.inference.settings import Effort, cores
from uncounted.inference.spec import Draws

compat.arviz()  # Before these two import it, with its notice.

import nutpie  # noqa: E402
import pymc as pm  # noqa: E402
import pytensor  # noqa: E402
import pytensor.tensor as pt  # noqa: E402
from pytensor.graph.replace import vectorize_graph  # noqa: E402

_ONCE = "FAST_COMPILE"
"""The mode for a function that is called too few times to repay compiling."""


def sampler(
    model: pm.Model, name: str, progress: bool
) -> Callable[[Effort, np.random.Generator], Draws]:
    """Compile the model once, for any number of runs. Discrete variables need ``pm.sample``."""
    compiled = None if model.discrete_value_vars else nutpie.compile_pymc_model(model)

    def draw(effort: Effort, rng: np.random.Generator) -> Draws:
        if compiled is not None:
            result = run(compiled, name, effort, rng, progress)
        else:
            with _quiet():
                result = pm.sample(
                    effort.draws,
                    tune=effort.tune,
                    chains=effort.chains,
                    cores=1,
                    random_seed=rng,
                    progressbar=progress,
                    compute_convergence_checks=False,
                    model=model,
                )
        values = compat.group(result, "posterior")
        has_stats = "sample_stats" in compat.groups(result)
        return Draws(values, compat.group(result, "sample_stats") if has_stats else None)

    return draw


def run(
    compiled: Any, name: str, effort: Effort, rng: np.random.Generator, progress: bool, **more: Any
) -> Any:
    """nutpie's result for a compiled model."""
    # Each chain has a core. Linear algebra threads on top of that spin, at ten times the cost.
    with threadpool_limits(1):
        # The blocking call would swallow Ctrl-C and hand back a partial trace as if it were whole.
        running = nutpie.sample(
            compiled,
            draws=effort.draws,
            tune=effort.tune,
            chains=effort.chains,
            target_accept=effort.target_accept,
            maxdepth=effort.max_depth,
            seed=int(rng.integers(2**63)),
            save_warmup=False,
            progress_bar=progress,
            blocking=False,
            cores=min(effort.chains, cores()),
            **more,
        )
        try:
            return running.wait()
        except KeyboardInterrupt:
            running.cancel()
            raise
        except RuntimeError as error:
            raise FitError(f"NUTS could not sample {name}: {error}") from error


def sample_prior(model: pm.Model, draws: int, rng: np.random.Generator) -> xr.Dataset:
    """The unobserved variables, drawn forwards."""
    names = [variable.name for variable in (*model.free_RVs, *model.deterministics)]
    with _quiet():
        result = pm.sample_prior_predictive(
            draws, model=model, var_names=names, random_seed=rng, compile_kwargs={"mode": _ONCE}
        )
    return compat.group(result, "prior")


def observed(model: pm.Model) -> xr.Dataset:
    """The values that the model observes, with their labels."""
    values = {v.name: model.rvs_to_values[v].eval(mode=_ONCE) for v in model.observed_RVs}
    dataset = xr.Dataset()
    for name, array in values.items():
        named = model.named_vars_to_dims.get(name) or [None] * array.ndim
        dataset[name] = [dim or f"{name}_dim_{i}" for i, dim in enumerate(named)], array
    labels = {d: list(v) for d, v in model.coords.items() if d in dataset.dims and v is not None}
    return dataset.assign_coords(labels)


def replicate(model: pm.Model, draws: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
    """The observed variables, simulated given each draw of the others."""
    with _quiet():
        result = pm.sample_posterior_predictive(
            draws,
            _frozen(model),
            random_seed=rng,
            progressbar=False,
            compile_kwargs={"mode": _ONCE},
        )
    return compat.group(result, "posterior_predictive")


def log_likelihood(model: pm.Model, draws: xr.Dataset) -> xr.Dataset:
    with _without_initial_values(model):
        result = pm.compute_log_likelihood(
            compat.native(xr.DataTree.from_dict({"posterior": draws})),
            model=model,
            progressbar=False,
            compile_kwargs={"mode": _ONCE},
        )
    return compat.group(result, "log_likelihood")


def log_prior(model: pm.Model, draws: xr.Dataset) -> xr.Dataset:
    """Each free variable's log density, summed over its entries. Empty if the draws lack one.

    PyMC's own function takes one draw at a time, which needs compiling to be quick.
    """
    free = model.free_RVs
    if not {variable.name for variable in free} <= set(draws):
        return xr.Dataset()
    values = {variable: variable.type() for variable in free}
    densities = [pm.logp(v, values[v], warn_rvs=False).sum() for v in free]
    batches = {v: pt.tensor(dtype=v.dtype, shape=(None, *v.type.shape)) for v in free}
    batched = vectorize_graph(densities, batches | {values[v]: batches[v] for v in free})
    function = pytensor.function([*batches.values()], batched, mode=_ONCE)
    arrays = [draws[v.name].transpose(*DRAW, ...).to_numpy() for v in free]
    found = [
        function(*(a[chain].astype(v.dtype) for a, v in zip(arrays, free, strict=True)))
        for chain in range(draws.sizes["chain"])
    ]
    by_name = zip((variable.name for variable in free), np.swapaxes(found, 0, 1), strict=True)
    return xr.Dataset({n: (DRAW, each) for n, each in by_name}, {d: draws[d] for d in DRAW})


def _frozen(model: pm.Model) -> pm.Model:
    """PyMC takes any ``pm.Data`` that a trace does not record to have changed, and may then draw
    the variables below it from their priors. Constants cannot have changed."""
    from pymc.model.transform.optimization import freeze_dims_and_data

    with _without_initial_values(model):
        return freeze_dims_and_data(model)


@contextmanager
def _without_initial_values(model: pm.Model) -> Iterator[None]:
    """PyMC cannot copy a model that has them."""
    initial = dict(model.rvs_to_initial_values)
    model.rvs_to_initial_values.update(dict.fromkeys(initial))
    try:
        yield
    finally:
        model.rvs_to_initial_values.update(initial)


@contextmanager
def _quiet() -> Iterator[None]:
    """Without PyMC's lines that list what it is sampling."""
    logger = logging.getLogger("pymc")
    level = logger.level
    logger.setLevel(logging.WARNING)
    try:
        yield
    finally:
        logger.setLevel(level)
