"""A pooled model's effects, laid out as one vector of coefficients."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import xarray as xr

from uncounted.strata import Factor

MAX_MATRIX = 60_000_000
"""Numbers in the posterior's precision. Factorising so many takes about 4 GB."""

_DRAW = ("chain", "draw")


@dataclass(frozen=True, eq=False)
class Term:
    """One variable of an explicit model: a weight on each row of ``basis``, for each of its levels.

    Stratum s adds ``value[s, j]`` times the curve of level ``level[s, j]``, for each j. The weights
    have the sd ``sd``, times the learnt scale at the position ``scale``, if that is not -1. The
    variable holds them standardised, or as they are if they have a ``mean``.
    """

    name: str
    dims: tuple[str, ...]
    basis: np.ndarray
    level: np.ndarray
    value: np.ndarray
    levels: int = 1
    sd: np.ndarray | float = 1.0
    scale: np.ndarray | int = -1
    mean: np.ndarray | None = None
    owner: Factor | None = None
    """If the levels belong to a factor's: an equal run of them to each."""
    steps: np.ndarray = field(default_factory=lambda: np.ones(1))
    """If the levels are random walks, one after another: the length of each step."""
    contrasts: np.ndarray | None = None
    """If the variable sums to zero: its values for each of the levels, which are one fewer."""
    reach: np.ndarray | None = None
    """If each j acts on some cells only: a row of 0 and 1 for each."""


class Design:
    """The terms side by side, arranged so that the posterior's precision is mostly empty.

    The first ``shared`` coefficients may touch any stratum. The rest are in ``blocks`` of
    ``width``, and a stratum touches only one block. Every block has the same prior, so some have
    places that no stratum uses.
    """

    def __init__(self, terms: Sequence[Term]) -> None:
        self.terms = terms
        owners = [term.owner for term in terms if term.owner is not None]
        self.shared, self.blocks, self.width, self.places = min(
            (self._arranged(by) for by in [None, *owners]), key=lambda a: _work(*a[:3])
        )
        self.size = self.shared + self.blocks * self.width

        self.mean, self.sd = np.zeros(self.size), np.ones(self.size)
        self.scale, self.previous = np.full(self.size, -1), np.full(self.size, -1)
        slots = []
        for term, place in zip(terms, self.places, strict=True):
            walks = place.reshape(len(place), -1, len(term.steps))
            self.previous[walks[..., 1:]] = walks[..., :-1]
            self.sd[walks] = np.reshape(term.sd, (-1, 1, 1)) * np.sqrt(term.steps)
            self.scale[place] = np.reshape(term.scale, (-1, 1))
            self.mean[place] = 0 if term.mean is None else term.mean[:, None]
            for j, (level, value) in enumerate(zip(term.level.T, term.value.T, strict=True)):
                basis = term.basis if term.reach is None else term.basis * term.reach[j]
                slots += [(row[level], value, b) for row, b in zip(place, basis, strict=True)]
        self._fill_blocks()

        # A stratum's cells are (x[index] * value) @ basis. The slots of shared coefficients lead,
        # and of those the ``common`` ones, which are the same coefficient in every stratum.
        slots.sort(key=lambda slot: (slot[0][0] >= self.shared, np.ptp(slot[0]) > 0))
        index, value, self.basis = map(np.array, zip(*slots, strict=True))
        self.index, self.value = index.T.copy(), value.T.copy()
        self.shared_slots = int((self.index[0] < self.shared).sum())
        self.common_slots = int((np.ptp(self.index, axis=0)[: self.shared_slots] == 0).sum())

    @property
    def refusal(self) -> str | None:
        """Why the posterior's precision would not fit in memory, if it would not."""
        numbers = self.shared**2 + self.blocks * self.width * (self.shared + self.width)
        if numbers <= MAX_MATRIX:
            return None
        return (
            f"pooled would not fit in memory: these strata need a matrix of {numbers:,} numbers, "
            f"and it takes at most {MAX_MATRIX:,}. That grows with the square of the periods, so "
            "group them, as days into months or years; or analyse one column apart with --by."
        )

    def _arranged(self, by: Factor | None) -> tuple[int, int, int, list[np.ndarray]]:
        """With a block for each level of a factor. A term's places are by row of basis and
        level."""
        shared, width = 0, 0
        found: list[tuple[np.ndarray | None, np.ndarray]] = []
        for term in self.terms:
            rows = np.arange(len(term.basis))[:, None]
            if by is None or term.owner is None or not term.owner.lies_within(by):
                found.append((None, shared + rows * term.levels + np.arange(term.levels)))
                shared += len(rows) * term.levels
                continue
            of_owner = np.empty(len(term.owner), dtype=int)
            of_owner[term.owner.of_stratum] = by.of_stratum
            block = np.repeat(of_owner, term.levels // len(term.owner))
            within = pd.Series(block).groupby(block).cumcount().to_numpy()
            found.append((block, width + rows * (within.max() + 1) + within))
            width += len(rows) * (int(within.max()) + 1)
        places = [at if block is None else shared + block * width + at for block, at in found]
        return shared, 1 if by is None else len(by), max(width, 1), places

    def _fill_blocks(self) -> None:
        """Give the spare places of each block the prior that they have in the others."""
        used = np.concatenate([place.ravel() for place in self.places])
        if not len(used := used[used >= self.shared]):
            return
        _, first = np.unique((used - self.shared) % self.width, return_index=True)
        model = np.tile(used[first], self.blocks)
        inner, back = slice(self.shared, None), model - self.previous[model]
        self.sd[inner], self.scale[inner] = self.sd[model], self.scale[model]
        self.previous[inner] = np.where(
            self.previous[model] < 0, -1, np.arange(self.size)[inner] - back
        )

    def cells(self, x: np.ndarray, strata: slice | np.ndarray = slice(None)) -> np.ndarray:
        """By stratum, cell and draw, for coefficients by place and draw."""
        weights = x[self.index[strata]] * self.value[strata, :, None].astype(x.dtype)
        return self.basis.T.astype(x.dtype) @ weights

    def gather(self, by_cell: np.ndarray) -> np.ndarray:
        """The transpose of `cells`, for one value by stratum and cell."""
        weights = by_cell @ self.basis.T * self.value
        return np.bincount(self.index.ravel(), weights.ravel(), self.size)

    def prior_sd(self, scales: np.ndarray) -> np.ndarray:
        """Of each coefficient, or of its step from the one before it in a walk."""
        return self.sd * np.append(scales, 1)[self.scale]

    def innovations(self, x: np.ndarray) -> np.ndarray:
        """The independent parts of the prior, for departures from its mean along the first axis."""
        walking, steps = np.flatnonzero(self.previous >= 0), x.copy()
        steps[walking] -= x[self.previous[walking]]
        return steps


def to_variables(
    design: Design, x: np.ndarray, scales: np.ndarray, coords: Mapping[str, Sequence]
) -> xr.Dataset:
    """The explicit model's variables. ``x`` and ``scales`` are by chain, draw and position.

    In single precision, since these are nearly all of a pooled fit's size.
    """
    variables, shape = xr.Dataset(), x.shape[:2]
    padded = np.concatenate([scales, np.ones((*shape, 1))], axis=-1).astype(np.float32)
    for term, place in zip(design.terms, design.places, strict=True):
        values = x[..., place].astype(np.float32)
        if term.mean is None:
            if len(term.steps) > 1:
                walks = values.reshape(*shape, -1, len(term.steps))
                values = np.diff(walks, prepend=np.float32(0)).reshape(values.shape)
            values /= design.sd[place].astype(np.float32)
            values /= padded[..., design.scale[place[:, :1]]]
        if term.contrasts is not None:
            values = values @ term.contrasts.T
        sizes = [len(coords[dim]) for dim in term.dims]
        variables[term.name] = (*_DRAW, *term.dims), values.reshape(*shape, *sizes)
    return variables.assign_coords({d: list(v) for d, v in coords.items() if d in variables.dims})


def from_variables(design: Design, variables: xr.Dataset, scales: np.ndarray) -> np.ndarray:
    """The reverse: coefficients by place, and by draw with the chains run together."""
    scales = scales.reshape(-1, scales.shape[-1])
    padded = np.column_stack([scales, np.ones(len(scales))]).astype(np.float32)
    x = np.zeros((design.size, len(scales)), dtype=np.float32)
    for term, place in zip(design.terms, design.places, strict=True):
        values = variables[term.name].to_numpy().reshape(len(scales), len(place), -1)
        if term.contrasts is not None:
            values = values @ term.contrasts
        if term.mean is None:
            values = values * design.sd[place].astype(np.float32)
            values *= padded[:, design.scale[place[:, :1]]]
            if len(term.steps) > 1:
                values = values.reshape(len(scales), -1, len(term.steps)).cumsum(axis=-1)
        x[place.ravel()] = values.reshape(len(scales), -1).T
    return x


def _work(shared: int, blocks: int, width: int) -> float:
    """The arithmetic in one factorisation."""
    return shared**3 / 3 + blocks * width * (width**2 / 3 + width * shared + shared**2)
