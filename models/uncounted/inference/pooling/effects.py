"""The terms of a pooled model. Each gives its columns for any strata, with data or without."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from uncounted.strata import Factor, Strata

Coords = dict[str, Sequence[Any]]


@dataclass(frozen=True, eq=False)
class Basis:
    """Patterns over a stratum's cells: a row for each label of ``dim``, or else just one."""

    values: np.ndarray
    dim: str | None = None
    labels: Sequence[Any] | None = None
    """By default, the rows' numbers."""

    @property
    def rows(self) -> np.ndarray:
        return np.atleast_2d(self.values)

    @property
    def coords(self) -> Coords:
        return {self.dim: self.labels or range(len(self.values))} if self.dim else {}


@dataclass(frozen=True, eq=False)
class Scale:
    """A learnt sd, or one for each label of ``dim``."""

    name: str
    typical: ArrayLike
    """The sd of its half-normal prior, or the median of its log-normal one."""
    dim: str | None = None
    labels: Sequence[Any] = ()
    of_row: ArrayLike = 0
    """Which of them each row of an effect's basis has."""

    @property
    def coords(self) -> Coords:
        return {self.dim: self.labels} if self.dim else {}


@dataclass(frozen=True)
class Wide:
    """This share of an effect's weights add a normal amount with this sd."""

    share: float
    sd: float
    never: frozenset[str] = frozenset()
    """The labels of any levels that do not."""

    def sds(self, labels: Sequence[str]) -> np.ndarray:
        return self.sd * np.array([label not in self.never for label in labels])


@dataclass(frozen=True)
class Walk:
    """A random walk from zero in the first period, whose variance grows by ``rate`` a year."""

    rate: float = 1.0
    ages: int | None = None
    """If the periods are cohorts seen at so many ages, and the walk is over calendar years."""

    def steps(self, strata: Strata) -> tuple[Coords, np.ndarray, np.ndarray]:
        """Their labels, their variances, and how many each stratum has taken at any ages."""
        if self.ages is None:
            variances = self.rate * np.diff(strata.times)
            return {"step": strata.levels[-1][1:]}, variances, strata.codes[:, -1:]
        years = (strata.time - strata.times[0]).round().astype(int)[:, None] + np.arange(self.ages)
        return {"year": range(1, years.max() + 1)}, np.full(years.max(), self.rate), years

    def taken(self, strata: Strata) -> np.ndarray:
        """By stratum and step over the periods: its sd if it has been taken by then, or else 0."""
        _, variances, count = self.steps(strata)
        return (np.arange(len(variances)) < count) * np.sqrt(variances)


@dataclass(frozen=True, eq=False)
class Columns:
    """An effect in some strata. It has ``levels`` coefficients for each row of its basis, and
    stratum s adds ``value[s, j]`` times the pattern of level ``level[s, j]``, for each j."""

    coords: Coords
    """Of the effect's variable."""
    level: np.ndarray
    value: np.ndarray
    levels: int
    owner: Factor | None
    """If the levels belong to a factor's: an equal run of them to each."""
    steps: np.ndarray
    """If the levels are random walks, one after another: the variance of each step."""
    contrasts: np.ndarray | None = None
    """If the variable sums to zero: its values for each of the levels, which are one fewer."""
    reach: np.ndarray | None = None
    """If each j acts on some cells only: a row of 0 and 1 for each."""


@dataclass(frozen=True, eq=False)
class Effect:
    """One variable of an explicit model: a normal weight on each row of a basis.

    Its dims are those of the ``basis``, of ``by`` and of the ``walk``, in that order. The weights
    have the sd ``sd``, times any learnt ``scale``. The variable holds them standardised, or as they
    are if they have a ``mean``.
    """

    name: str
    basis: Basis
    by: Factor | None = None
    """Each of its levels has weights of its own. Otherwise all the strata share them."""
    walk: Walk | None = None
    per_stratum: Callable[[Strata], np.ndarray] | None = None
    """What multiplies it in each stratum, such as the time for a drift."""
    across: Mapping[str, Sequence[Any]] | None = None
    """In place of ``by``, a dim for the columns of ``per_stratum``, each of which has a weight."""
    sd: ArrayLike = 1.0
    scale: Scale | None = None
    mean: ArrayLike | None = None
    zero_sum: bool = False
    """Whether the weights sum to zero over the levels of ``by``."""
    wide: Wide | None = None
    """Gives heavy tails to the first row of the basis, which must be a level. One column's effect
    may have them, and then the strata's."""

    def columns(self, strata: Strata) -> Columns:
        """Any strata will do whose columns and first period are those of the data."""
        coords, levels, steps = self.basis.coords, 1, np.ones(1)
        level = np.zeros((len(strata), 1), dtype=int)
        value = np.ones(level.shape)
        if self.per_stratum is not None:
            value = self.per_stratum(strata).reshape(len(strata), -1)
        if self.across:
            level = level + np.arange(value.shape[1])
            return Columns({**coords, **self.across}, level, value, value.shape[1], None, steps)
        factor = None if self.by is None else strata.divided_as(self.by)
        if factor is not None:
            coords[factor.name] = factor.labels
            level, levels = factor.of_stratum[:, None], len(factor)
        if self.zero_sum:
            contrasts = linalg.helmert(levels).T
            value = value * contrasts[level[:, 0]]
            level = np.broadcast_to(np.arange(levels - 1), value.shape)
            return Columns(coords, level, value, levels - 1, None, steps, contrasts)
        if self.walk is None:
            return Columns(coords, level, value, levels, factor, steps)

        labels, steps, taken = self.walk.steps(strata)
        level = level * len(steps) + (taken - 1).clip(0)
        value = value * (taken > 0)
        reach = None if self.walk.ages is None else np.eye(self.walk.ages)
        levels *= len(steps)
        return Columns(coords | labels, level, value, levels, factor, steps, reach=reach)


@dataclass(frozen=True)
class Decades:
    """The ``per_stratum`` of a drift: the time from ``middle``, in decades."""

    middle: float

    def __call__(self, strata: Strata) -> np.ndarray:
        return (strata.time - self.middle) / 10


def decades(strata: Strata) -> Decades:
    """From the middle of these periods."""
    return Decades((strata.times[0] + strata.times[-1]) / 2)
