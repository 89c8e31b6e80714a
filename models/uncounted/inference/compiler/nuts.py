"""NUTS on our own models: cached code and a model's data are handed to nutpie."""

import ctypes
import math
import sys
from collections.abc import Collection
from dataclasses import fields
from typing import Any

import numpy as np
import pyarrow as pa
import pymc as pm
import xarray as xr
from nutpie.compile_pymc import CompiledPyMCModel

from uncounted.errors import FitError
from uncounted.inference import stock
from uncounted.inference.compiler import native
from uncounted.inference.compiler.graphs import Graphs
from uncounted.inference.settings import Effort
from uncounted.inference.spec import Draws

_STATISTICS = {"bool", "double", "int64", "uint64"}


def sample(
    model: pm.Model,
    name: str,
    effort: Effort,
    rng: np.random.Generator,
    progress: bool,
    unrecorded: Collection[str] = (),
) -> Draws:
    """Never pass a user's model: the cache's key does not see every edit that matters."""

    def announce() -> None:
        if progress:
            print(f"Compiling {name}, then sampling. That can take minutes ...", file=sys.stderr)

    graphs = Graphs.of(model, unrecorded)
    compiled, shapes = _bind(graphs, native.code_for(graphs, announce), name)
    trace = stock.run(compiled, name, effort, rng, progress, return_raw_trace=True)
    values, stats = trace.get_arrow_trace()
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
