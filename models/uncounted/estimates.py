"""The comparison table: one row an estimate, classical and Bayesian alike."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from numbers import Real
from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr

from uncounted.errors import InputError

COLUMNS = ["stratum", "quantity", "index", "method", "kind", "estimate", "se", "lower", "upper"]
DEFAULT_LEVEL = 0.95
UNFIT = "unfit_to_publish"
"""A quantity that is 1, for a method whose headline in that stratum rests on too little."""
DRAW = ("chain", "draw")

Kind = Literal["classical", "bayesian"]
Index = str | int | float | None


@dataclass(frozen=True)
class Estimate:
    """A value with its standard error and interval. What does not exist is NaN."""

    estimate: float = math.nan
    se: float = math.nan
    lower: float = math.nan
    upper: float = math.nan

    @property
    def exists(self) -> bool:
        return math.isfinite(self.estimate)

    def through(self, function: Callable[[float], float], slope: float) -> "Estimate":
        """The estimate of a monotone function of this value, given its slope at the estimate."""
        ends = function(self.lower), function(self.upper)
        lower, upper = ends if slope >= 0 else ends[::-1]
        return Estimate(function(self.estimate), abs(slope) * self.se, lower, upper)


@dataclass
class Comparison:
    """Rows as they are gathered, and the warnings that go with them."""

    level: float
    rows: dict[tuple[str, str, Index], tuple[Kind, Estimate]] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        check_level(self.level)

    def add(
        self,
        quantity: str,
        method: str,
        value: Estimate,
        index: Index = None,
        kind: Kind = "classical",
    ) -> None:
        self.rows[quantity, method, index] = kind, value

    def add_posterior(self, quantity: str, method: str, draws: xr.DataArray) -> None:
        """The median, standard deviation and equal-tailed interval, for each label of the draws."""
        for index, value in summarise(draws, self.level):
            self.add(quantity, method, value, index, "bayesian")

    def warn(self, messages: Iterable[str]) -> None:
        self.warnings.extend(m for m in messages if m not in self.warnings)

    def get(self, quantity: str, method: str, index: Index = None) -> Estimate:
        return self.rows[quantity, method, index][1]

    def find(self, quantity: str, method: str, index: Index = None) -> Estimate:
        """As `get`, for a row that may not exist."""
        return self.rows.get((quantity, method, index), ("", Estimate()))[1]

    def methods(self, quantity: str, index: Index = None) -> dict[str, tuple[Kind, Estimate]]:
        """Every method's row for one quantity."""
        return {m: row for (q, m, i), row in self.rows.items() if (q, i) == (quantity, index)}

    @property
    def classical_methods(self) -> list[str]:
        """Those that gave any answer."""
        answered = (key for key, (kind, v) in self.rows.items() if kind == "classical" and v.exists)
        return [*dict.fromkeys(method for _, method, _ in answered)]

    def frame(self) -> pd.DataFrame:
        """Rows grouped by quantity. ``attrs["warnings"]`` holds the warnings."""
        order = list(dict.fromkeys(quantity for quantity, _, _ in self.rows))
        keys = sorted(self.rows, key=lambda key: order.index(key[0]))
        numbers = np.array([list(vars(self.rows[key][1]).values()) for key in keys], dtype=float)
        frame = pd.DataFrame(np.where(np.isfinite(numbers), numbers, np.nan), columns=COLUMNS[5:])
        frame = frame.assign(
            stratum=None,
            quantity=[key[0] for key in keys],
            index=pd.Series([key[2] for key in keys], dtype=object),
            method=[key[1] for key in keys],
            kind=[self.rows[key][0] for key in keys],
        )[COLUMNS]
        frame.attrs["warnings"] = list(self.warnings)
        return frame


def check_level(level: float) -> None:
    if not (isinstance(level, Real) and 0 < level < 1):
        raise InputError(f"level must lie between 0 and 1, such as 0.95, not {level}.")


def interval_score(
    lower: np.ndarray, upper: np.ndarray, truth: np.ndarray | float, level: float = DEFAULT_LEVEL
) -> np.ndarray:
    """Gneiting and Raftery's: the width, plus 2 / (1 - level) times the distance of any miss."""
    miss = np.maximum(lower - truth, 0) + np.maximum(truth - upper, 0)
    return upper - lower + 2 / (1 - level) * miss


def tails(level: float) -> tuple[float, float]:
    check_level(level)
    return (1 - level) / 2, (1 + level) / 2


def in_order(draws: np.ndarray) -> np.ndarray:
    """Each column of draws as a sorted row. Sorting is faster than NumPy's own quantiles."""
    return np.sort(np.ascontiguousarray(draws.T, dtype=float))


def quantiles(ordered: np.ndarray, level: float) -> np.ndarray:
    """The median and the interval's ends for each row from `in_order`, as NumPy defines them."""
    places = (ordered.shape[1] - 1) * np.array([0.5, *tails(level)])
    below, above = (ordered[:, rounded(places).astype(int)] for rounded in (np.floor, np.ceil))
    return np.where(np.isnan(ordered[:, -1:]), np.nan, below + (above - below) * (places % 1)).T


def summarise(draws: xr.DataArray, level: float) -> Iterator[tuple[Index, Estimate]]:
    """Summaries of draws that have at most one dimension beside chain and draw."""
    ordered = draws.transpose("chain", "draw", ...)
    values = ordered.to_numpy().reshape(draws.sizes["chain"] * draws.sizes["draw"], -1)
    labels = ordered[ordered.dims[2]].to_numpy().tolist() if ordered.ndim > 2 else [None]
    for label, numbers in zip(labels, summary(values, level).tolist(), strict=True):
        yield label, Estimate(*numbers)


def summary(draws: np.ndarray, level: float) -> np.ndarray:
    """For each column of draws, a row with the four numbers of an `Estimate`."""
    ordered = in_order(draws)
    median, lower, upper = quantiles(ordered, level)
    return np.column_stack([median, ordered.std(axis=1, ddof=1), lower, upper])
