"""Machine code for a model's graphs, in the calling convention of nutpie, kept between runs.

nutpie's own compiler fixes every size, and spends most of its time on passing the data in. Here
sizes and addresses come in a table of integers, so one compilation serves data of any size, and the
code holds nothing of the data and can be cached.
"""

import hashlib
import pickle
import platform
import sys
import uuid
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache as once
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import numba
import numpy as np
import pytensor
from numba import types
from numba.core.bytecode import FunctionIdentity
from numba.core.ccallback import CFunc
from numba.core.compiler import CompileResult
from numba.core.registry import cpu_target
from numba.extending import intrinsic

from uncounted.inference.compiler import cache
from uncounted.inference.compiler.graphs import Graphs

# Numba numbers its symbols from 1 in each process, so code from two processes would share names and
# call each other's bodies. PyTensor 3 makes this same change; PyTensor 2 does not.
FunctionIdentity._unique_ids = iter(lambda: uuid.uuid4().int, None)

_FLOATS = types.CPointer(types.float64)
_TABLE = types.CPointer(types.int64)
# nutpie takes a positive status as a divergence, and a negative one as fatal.
_DENSITY = """
def wrapper(n, x, gradient, log_density, table):
    arguments = {arguments}
    try:
        value, slopes = inner(*arguments)
    except Exception:
        return 1
    log_density[0] = value.item()
    status = 0 if np.isfinite(log_density[0]) else 4
    for i in range(n):
        gradient[i] = slopes[i]
        if not np.isfinite(slopes[i]):
            status = 3
    return status
"""
# Asked for no values, it gives their shapes.
_RECORD = """
def wrapper(n, n_values, x, out, table):
    arguments = {arguments}
    try:
        values, shapes = inner(*arguments)
    except Exception:
        return -2
    if n_values == 0:
        for i in range(len(shapes)):
            out[i] = shapes[i]
    elif n_values != len(values):
        return -1
    for i in range(n_values):
        out[i] = values[i]
    return 0
"""
_WRAPPERS = (
    (_DENSITY, (types.uint64, _FLOATS, _FLOATS, _FLOATS, _TABLE)),
    (_RECORD, (types.uint64, types.uint64, _FLOATS, _FLOATS, _TABLE)),
)


class Code(NamedTuple):
    density: CFunc
    record: CFunc


_loaded: dict[str, Code] = {}


def code_for(graphs: Graphs, on_compile: Callable[[], None]) -> Code:
    """From this process, or else from the cache, or else compiled."""
    key = hashlib.sha256(f"{graphs.key}{_toolchain()}".encode()).hexdigest()[:40]
    if key not in _loaded:
        with cache.turn(key):
            _loaded[key] = _load(graphs, key) or _compile(graphs, key, on_compile)
    return _loaded[key]


def _load(graphs: Graphs, key: str) -> Code | None:
    if (stored := cache.read(key)) is not None:
        with suppress(Exception):  # Whatever stops it from loading, compiling cures.
            return _build(graphs, [_Slot(part) for part in pickle.loads(stored)])
    return None


def _compile(graphs: Graphs, key: str, on_compile: Callable[[], None]) -> Code:
    on_compile()
    slots = [_Slot(None), _Slot(None)]
    code = _build(graphs, slots)
    if all(slot.content for slot in slots):
        cache.write(key, pickle.dumps([slot.content for slot in slots]))
    return code


def table(free: Sequence[np.ndarray], data: Sequence[np.ndarray]) -> np.ndarray:
    """Each argument's place and shape. ``data`` must be C-contiguous, and outlive the table."""
    offsets = np.cumsum([0, *(values.size for values in free)])[:-1]
    places = [*offsets, *(values.ctypes.data for values in data)]
    rows = [(place, *values.shape) for place, values in zip(places, [*free, *data], strict=True)]
    return np.array([number for row in rows for number in row], dtype=np.int64)


@once
def _toolchain() -> str:
    libraries = [
        version(name) for name in ("pymc", "pytensor", "numba", "llvmlite", "numpy", "scipy")
    ]
    sources = [Path(__file__).with_name(name).read_bytes() for name in ("native.py", "graphs.py")]
    processor = cpu_target.target_context.codegen().magic_tuple()
    settings = pytensor.config.floatX, pytensor.config.numba__fastmath
    return repr((sys.version, platform.machine(), processor, libraries, settings, sources))


class _Slot:
    """Stands in for Numba's cache of one function, which would be keyed on its source alone."""

    def __init__(self, content: bytes | None) -> None:
        self.content = content

    def load_overload(self, signature: Any, context: Any) -> CompileResult | None:
        if self.content is None:
            return None
        context.refresh()
        return CompileResult._rebuild(context, *pickle.loads(self.content))

    def save_overload(self, signature: Any, result: CompileResult) -> None:
        if not result.library.has_dynamic_globals:  # Else it holds this process's addresses.
            with suppress(Exception):
                self.content = numba.core.serialize.dumps(result._reduce())


def _build(graphs: Graphs, slots: Sequence[_Slot]) -> Code:
    functions = []
    makers = (graphs.density_function, graphs.record_function)
    for (source, signature), make, slot in zip(_WRAPPERS, makers, slots, strict=True):
        scope = {"__name__": __name__, "np": np, "carray": numba.carray, "at": _at, "past": _past}
        with warnings.catch_warnings():  # The compilers' advice is nothing that a user can act on.
            warnings.filterwarnings("ignore", "Cannot cache compiled", numba.NumbaWarning)
            warnings.filterwarnings("ignore", category=numba.NumbaPerformanceWarning)
            warnings.filterwarnings("ignore", "PyTensor could not link to a BLAS")
            scope["inner"] = make() if slot.content is None else None
            exec(source.format(arguments=_arguments(graphs)), scope)
            function: Any = CFunc(scope["wrapper"], (signature, types.int64), {}, {})
            function._cache = slot
            function.compile()
        functions.append(function)
    return Code(*functions)


def _arguments(graphs: Graphs) -> str:
    """Source code that views each argument where `table` says it is."""
    views, cell = [], 0
    for position, variable in enumerate([*graphs.free, *graphs.data]):
        pointer = f"past(x, table[{cell}])" if position < len(graphs.free) else f"at(table[{cell}])"
        shape = "".join(f"table[{cell + 1 + axis}], " for axis in range(variable.ndim))
        dtype = "bool_" if variable.dtype == "bool" else variable.dtype
        views.append(f"carray({pointer}, ({shape}), np.{dtype})")
        cell += 1 + variable.ndim
    # Python builds a longer tuple through a list, which Numba cannot follow.
    return " + ".join(f"({', '.join(views[i : i + 25])},)" for i in range(0, len(views), 25))


@intrinsic
def _at(typing, address):  # type: ignore[no-untyped-def]
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.inttoptr(args[0], context.get_value_type(types.voidptr))

    return types.voidptr(address), generate


@intrinsic
def _past(typing, pointer, offset):  # type: ignore[no-untyped-def]
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.gep(args[0], [args[1]])

    return pointer(pointer, offset), generate
