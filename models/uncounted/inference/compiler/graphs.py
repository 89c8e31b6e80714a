"""A PyMC model as the two graphs that NUTS needs, and a key that names their mathematics."""

import hashlib
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.initial_point import make_initial_point_fn
from pymc.pytensorf import compile as compile_graph
from pytensor.compile import SharedVariable
from pytensor.graph import clone_replace, rewrite_graph
from pytensor.graph.basic import Constant
from pytensor.graph.traversal import ancestors
from pytensor.tensor import TensorVariable


@dataclass(frozen=True)
class Graphs:
    """The log density and the recorded variables, as functions of ``free`` and ``data``."""

    model: pm.Model
    log_density: TensorVariable
    recorded: list[TensorVariable]

    @classmethod
    def of(cls, model: pm.Model, unrecorded: Collection[str] = ()) -> "Graphs":
        names = {v.name for v in (*model.free_RVs, *model.deterministics)} - set(unrecorded)
        return cls(model, model.logp(), [v for v in model.unobserved_value_vars if v.name in names])

    @property
    def free(self) -> list[TensorVariable]:
        return self.model.value_vars

    @cached_property
    def data(self) -> list[SharedVariable]:
        used = ancestors([self.log_density, *self.recorded])
        return [variable for variable in used if isinstance(variable, SharedVariable)]

    @cached_property
    def key(self) -> str:
        """Equal for models that differ only in the values and sizes of their ``pm.Data``."""
        parts = _describe([*self.free, *self.data], [self.log_density, *self.recorded])
        return hashlib.sha256("\n".join(parts).encode()).hexdigest()

    def start(self) -> list[np.ndarray]:
        """The model's starting values of ``free``. Run once, so not worth compiling."""
        with pytensor.config.change_flags(mode="FAST_COMPILE"):
            point = make_initial_point_fn(model=self.model, return_transformed=True)(0)
        return [np.asarray(point[variable.name], dtype=float) for variable in self.free]

    def density_function(self) -> Any:
        """For Numba: the log density and its flat gradient."""
        stable = rewrite_graph(self.log_density, include=["canonicalize", "stabilize"])
        return self._function(stable, _flat(pt.grad(stable, self.free)))

    def record_function(self) -> Any:
        """For Numba: the recorded variables' flat values, and their shapes."""
        return self._function(_flat(self.recorded), _flat([v.shape for v in self.recorded], 0))

    def _function(self, *outputs: TensorVariable) -> Any:
        arguments = {variable: variable.type() for variable in self.data}
        inputs = [*self.free, *arguments.values()]
        with self.model:
            compiled = compile_graph(
                inputs, clone_replace(outputs, arguments), mode="NUMBA", on_unused_input="ignore"
            )
        return compiled.vm.jit_fn


def _flat(variables: Sequence[TensorVariable], *more: float) -> TensorVariable:
    parts = [pt.as_tensor(v).ravel().astype("float64") for v in (*variables, *more)]
    return pt.concatenate(parts)


def _describe(inputs: Sequence[Any], outputs: Sequence[Any]) -> Iterator[str]:
    variables = list(dict.fromkeys([*inputs, *ancestors(outputs)]))
    place = {variable: i for i, variable in enumerate(variables)}
    yield f"{len(inputs)} inputs to {[place[output] for output in outputs]}"
    for variable in variables:
        yield str(variable.type)
        if variable.owner is not None:
            yield f"{variable.index} of {[place[parent] for parent in variable.owner.inputs]}"
            yield from _describe_op(variable.owner.op)
        elif isinstance(variable, Constant):
            value = variable.data
            yield value.tobytes().hex() if isinstance(value, np.ndarray) else repr(value)


def _describe_op(op: Any) -> Iterator[str]:
    yield type(op).__qualname__
    for name in getattr(op, "__props__", ()):
        if name in ("core_op", "scalar_op"):
            yield from _describe_op(getattr(op, name))
        else:
            yield f"{name}={getattr(op, name)}"
    yield str(op)
    if (inner := getattr(op, "fgraph", None)) is not None:
        yield from _describe(inner.inputs, inner.outputs)
