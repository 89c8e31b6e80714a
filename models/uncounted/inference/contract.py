"""The variables that a problem asks of the user's own model, found and checked in its draws."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic

import numpy as np
import xarray as xr

from uncounted.errors import InputError
from uncounted.estimates import DRAW
from uncounted.inference.pointwise import Pointwise
from uncounted.inference.spec import Data, Job, Step
from uncounted.words import series


@dataclass(frozen=True)
class Wanted:
    """A variable that a model records for us, with the labels of each of its dimensions."""

    meaning: str
    dims: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    least: float = -np.inf
    most: float = np.inf


@dataclass(frozen=True, kw_only=True)
class Contract(Generic[Data]):
    """What a problem needs of the user's model, and makes of it."""

    variables: Callable[[Data], Mapping[str, Wanted]]
    """The first is required. The rest are used if they are there."""
    quantities: Step[Data]
    """From those variables alone to what is reported."""
    observations: Callable[[Data], np.ndarray]
    """What the explicit models observe. A model that observes the same is checked like them."""
    summarise: Callable[[Data, xr.DataArray], xr.Dataset]
    """Observations, along the dimension ``observation``, as the problem's predictive variables."""
    pointwise: Callable[[Job[Data]], Pointwise | None]
    """The observations that are left out one at a time, and our models' likelihood of them."""
    scored_by: str | None = None
    """The variable that gives the user's model that likelihood. Without one, it needs its own."""
    is_comparable: Callable[[Data], bool] = lambda data: True
    """Whether its own can be ranked with ours."""
    expected: Callable[[Data, xr.Dataset], np.ndarray] | None = None
    """The observations that each draw of the quantities expects. It sharpens the check of fit."""
    review: Callable[[Job[Data], xr.Dataset], Iterator[str]] = lambda job, variables: iter(())
    """Warnings, given the variables."""


def find(name: str, recorded: Sequence[str]) -> str | None:
    """A model that has a name puts it before each variable's, and so may a fit."""
    found = [each for each in recorded if each.rpartition("::")[2] == name]
    return f"own_{name}" if f"own_{name}" in recorded else next(iter(found), None)


def _described(wanted: Wanted) -> str:
    if not wanted.dims:
        return "a single number, with no dims"
    sizes = ", ".join(f"{dim}: {len(labels)}" for dim, labels in wanted.dims.items())
    return f"with dims ({sizes}) for {series(map(str, next(iter(wanted.dims.values()))), 4)}"


def missing(model: str, name: str, wanted: Wanted, recorded: Sequence[str]) -> str:
    return (
        f"{model} must record the variable '{name}', {_described(wanted)}. It is {wanted.meaning}. "
        f'Add pm.Deterministic("{name}", ...). The variables found: {series(recorded, 12)}.'
    )


def check_shape(model: str, name: str, wanted: Wanted, shape: tuple[int, ...]) -> None:
    if [n for n in shape if n != 1] != [n for n in map(len, wanted.dims.values()) if n != 1]:
        raise InputError(
            f"The variable '{name}' of {model} has the shape {tuple(map(int, shape))}, and should "
            f"be {wanted.meaning}, {_described(wanted)}."
        )


def extract(
    asked: Callable[[Data], Mapping[str, Wanted]], job: Job[Data], draws: xr.Dataset
) -> xr.Dataset:
    """The variables ``asked`` for, checked, and with our dimensions and labels."""
    variables = xr.Dataset(coords={dim: draws[dim] for dim in DRAW})
    recorded = [*map(str, draws)]
    for position, (name, wanted) in enumerate(asked(job.data).items()):
        if (found := find(name, recorded)) is None and position == 0:
            raise InputError(missing(job.name, name, wanted, recorded))
        try:
            if found is not None:
                variables[name] = _labelled(job.name, name, wanted, draws[found])
        except InputError:
            if position == 0:  # Otherwise it is another variable that happens to have this name.
                raise
    return variables


def _labelled(model: str, name: str, wanted: Wanted, draws: xr.DataArray) -> xr.DataArray:
    draws = draws.transpose(*DRAW, ...)
    check_shape(model, name, wanted, draws.shape[2:])
    values = np.asarray(draws, float).reshape(*draws.shape[:2], *map(len, wanted.dims.values()))
    if not (fine := np.isfinite(values) & (values >= wanted.least) & (values <= wanted.most)).all():
        raise InputError(
            f"The variable '{name}' of {model} has draws such as {values[~fine][0]:g}, which "
            f"cannot be {wanted.meaning}."
        )
    along = iter(dim for dim in draws.dims[2:] if draws.sizes[dim] > 1)
    for axis, labels in enumerate(wanted.dims.values(), 2):
        ours = [*map(_text, labels)]
        theirs = [*map(_text, draws[next(along)].to_numpy().tolist())] if len(ours) > 1 else ours
        if theirs != ours and sorted(theirs) == sorted(ours):
            values = values.take([theirs.index(label) for label in ours], axis)
        elif theirs not in (ours, [*map(str, range(len(ours)))]):  # PyMC's, for no labels.
            raise InputError(
                f"The variable '{name}' of {model} is labelled {series(theirs, 4)}, and should be "
                f"labelled {series(ours, 4)}."
            )
    coords = {dim: list(labels) for dim, labels in wanted.dims.items()}
    return xr.DataArray(values, coords, (*DRAW, *coords))


def _text(label: Any) -> str:
    return f"{label:g}" if isinstance(label, float) else str(label)
