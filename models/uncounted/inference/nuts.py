"""NUTS through nutpie."""

import ctypes
import logging
import math
import sys
from collections.abc import Collection
from dataclasses import fields
from typing import Any

import numpy as np
import pyarrow as pa
import xarray as xr
from threadpoolctl import threadpool_limits

from uncounted.errors import FitError
from uncounted.inference import compat
from uncounted.inference.settings import Effort, cores
from uncounted.inference.spec import Draws

nutpie = compat.nutpie()

import pymc as pm  # noqa: E402
from nutpie.compile_pymc import CompiledPyMCModel  # noqa: E402

from uncounted.inference import native  # noqa: E402
from uncounted.inference.graphs import Graphs  # noqa: E402

_STATISTICS = {"bool", "double", "int64", "uint64"}


def sample(
    model: pm.Model,
    name: str,
    effort: Effort,
    rng: np.random.Generator,
    progress: bool,
    unrecorded: Collection[str] = (),
) -> Draws:
    def announce() -> None:
        if progress:
            print(f"Compiling {name}, which takes up to a minute ...", file=sys.stderr)

    graphs = Graphs.of(model, unrecorded)
    compiled, shapes = _bind(graphs, native.code_for(graphs, announce), name)
    # Each chain has a core. Linear algebra threads on top of that spin, at ten times the cost.
    with threadpool_limits(1):
        result = _run(compiled, name, effort, rng, progress)
    values, stats = result.get_arrow_trace()
    numeric = [
        field.name
        for field in pa.schema(stats[0].schema)
        if str(field.type) in _STATISTICS and field.name not in ("chain", "draw")
    ]
    coords = {"chain": range(effort.chains), "draw": range(effort.draws)}
    kept = {name: (tuple(coords), _column(stats, name, effort)) for name in numeric}
    flat = _column(values, "values", effort)
    return Draws(_labelled(flat, model, shapes).assign_coords(coords), xr.Dataset(kept, coords))


def _column(chains: list[Any], name: str, effort: Effort) -> np.ndarray:
    """One column of nutpie's Arrow trace by chain and draw, without the warm-up."""
    parts = [pa.array(chain.column(name))[-effort.draws :] for chain in chains]
    if name == "values":
        return np.stack([part.flatten().to_numpy().reshape(effort.draws, -1) for part in parts])
    return np.stack([part.to_numpy(zero_copy_only=False) for part in parts])


def sample_prior(model: pm.Model, draws: int, rng: np.random.Generator) -> xr.Dataset:
    names = [variable.name for variable in (*model.free_RVs, *model.deterministics)]
    logger = logging.getLogger("pymc.sampling.forward")
    level = logger.level
    logger.setLevel(logging.WARNING)
    try:
        result = pm.sample_prior_predictive(
            draws,
            model,
            var_names=names,
            random_seed=rng,
            compile_kwargs={"mode": "FAST_COMPILE"},
        )
    finally:
        logger.setLevel(level)
    return compat.group(result, "prior")


def _run(compiled: Any, name: str, effort: Effort, rng: np.random.Generator, progress: bool) -> Any:
    # The blocking call would swallow Ctrl-C and hand back a partial trace as if it were whole.
    running = nutpie.sample(
        compiled,
        draws=effort.draws,
        tune=effort.tune,
        chains=effort.chains,
        target_accept=effort.target_accept,
        seed=int(rng.integers(2**63)),
        save_warmup=False,
        progress_bar=progress,
        blocking=False,
        cores=min(effort.chains, cores()),
        return_raw_trace=True,
    )
    try:
        return running.wait()
    except KeyboardInterrupt:
        running.cancel()
        raise
    except RuntimeError as error:
        raise FitError(f"NUTS could not sample {name}: {error}") from error


def _bind(graphs: Graphs, code: native.Code, name: str) -> tuple[Any, dict[str, tuple[int, ...]]]:
    """The code with this model's data, as nutpie takes it, and each recorded variable's shape."""
    free = graphs.start()
    start = np.concatenate([values.ravel() for values in free])
    data = [np.array(variable.get_value(), variable.dtype, order="C") for variable in graphs.data]
    table = native.table(free, data)

    lengths = np.zeros(1 + sum(variable.ndim for variable in graphs.recorded))
    pointers = [a.ctypes.data_as(ctypes.POINTER(ctypes.c_double)) for a in (start, lengths)]
    if code.record.ctypes(len(start), 0, *pointers, np.ctypeslib.as_ctypes(table)):
        raise FitError(f"{name} cannot be evaluated at its starting point.")
    length = iter(lengths.astype(int).tolist())
    shapes = {v.name: tuple(next(length) for _ in range(v.ndim)) for v in graphs.recorded}
    n_values = sum(map(math.prod, shapes.values()))

    def jittered(seed: int) -> np.ndarray:
        return start + np.random.default_rng(seed).uniform(-1, 1, len(start))

    parts: dict[str, Any] = dict.fromkeys(field.name for field in fields(CompiledPyMCModel))
    parts |= {
        "compiled_logp_func": code.density,
        "compiled_expand_func": code.record,
        "initial_point_func": jittered,
        "user_data": table,
        "shared_data": data,  # Keeps alive what the table points at.
        "_n_dim": len(start),
        "n_expanded": n_values,
        "shape_info": (["values"], None, [(n_values,)]),
        "_coords": {},
    }
    return CompiledPyMCModel(**parts), shapes


def _labelled(flat: np.ndarray, model: pm.Model, shapes: dict[str, tuple[int, ...]]) -> xr.Dataset:
    draws = xr.Dataset()
    ends = np.cumsum([math.prod(shape) for shape in shapes.values()])
    for (name, shape), part in zip(shapes.items(), np.split(flat, ends[:-1], axis=-1), strict=True):
        dims = model.named_vars_to_dims.get(name) or [f"{name}_dim_{i}" for i in range(len(shape))]
        draws[name] = ("chain", "draw", *dims), part.reshape(*flat.shape[:2], *shape).copy()
    return draws.assign_coords(
        {dim: list(names) for dim, names in model.coords.items() if dim in draws.dims}
    )
