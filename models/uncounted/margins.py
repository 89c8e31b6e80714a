"""Draws and estimates by stratum, with named dimensions: their margins, changes, ranks and rows.

Draws are a ``DataArray`` by ``sample``, ``stratum`` and any ``index``, so xarray's arithmetic works
on them. Along ``stratum``, the coordinate ``label`` has each stratum's or margin's values.
Along ``index``, ``key`` has what the table's column ``index`` does, such as an age or a list.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from uncounted.estimates import COLUMNS, Estimate, Index, Kind, summary
from uncounted.strata import Label, Strata

FALSE_ALARM = 0.01
"""The chance that a check names anything as disagreeing with a model that is right."""

_STATISTICS = [field.name for field in fields(Estimate)]


def labelled(
    draws: ArrayLike, labels: Sequence[Label], index: Sequence[Index] | None = None
) -> xr.DataArray:
    """From an array whose last axes run over the labels and any index."""
    keys = [None] if index is None else index
    values = np.asarray(draws).reshape(-1, len(labels), len(keys))
    found = xr.DataArray(values, _coords(labels, keys), ("sample", "stratum", "index"))
    return found.squeeze("index", drop=True) if index is None else found


def summed(strata: Strata, draws: ArrayLike, index: Sequence[Index] | None = None) -> xr.DataArray:
    """From counts in each stratum, those of every one of ``strata.labels``."""
    by_stratum = labelled(draws, strata.labels[: len(strata)], index).to_numpy()
    return labelled(in_every_sum(strata, by_stratum)[:, : len(strata.labels)], strata.labels, index)


def in_every_sum(strata: Strata, counts: np.ndarray) -> np.ndarray:
    """From counts by sample, stratum and index, those by row of ``strata.members``."""
    sums = strata.members @ counts.swapaxes(0, 1).reshape(len(strata), -1)
    return sums.reshape(len(sums), len(counts), -1).swapaxes(0, 1)


def standard_scores(residuals: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """Of direct estimates that have this chance ``variance``, less draws along the last axis.

    A model that has seen the same data has moved towards them, by as much as its own variance is of
    theirs. The score is taken against what is left, which makes it nearly that of a fit to the
    other data. Where little is left, or the posterior is the wider, the score errs small.
    """
    left = np.maximum(np.abs(variance - residuals.var(axis=-1)), variance / 2)
    return residuals.mean(axis=-1) / np.sqrt(left)


def whole(draws: xr.DataArray) -> xr.DataArray:
    """Of all the strata together, which is the last label."""
    return draws.isel(stratum=-1, drop=True)


def ranks(strata: Strata, draws: xr.DataArray) -> xr.DataArray:
    """1 for the highest, among the strata and among each kind of margin. The whole has none."""
    values, ranked = draws.to_numpy(), np.full(draws.shape, np.nan)
    for peers in (strata.margins(*columns) for columns in strata.divisions[:-1]):
        ranked[:, peers] = 1 + (-values[:, peers]).argsort(axis=1).argsort(axis=1)
    return draws.copy(data=ranked)


def changes(strata: Strata, draws: Callable[[int], np.ndarray]) -> np.ndarray:
    """By sample and span, its last period less its first, given draws of a row of ``members``."""
    with np.errstate(invalid="ignore"):  # An age that is never reached is infinite.
        return np.stack([draws(span.last) - draws(span.first) for span in strata.spans], axis=1)


@dataclass(frozen=True, eq=False)
class Estimates:
    """One quantity by one method: ``numbers`` by ``stratum``, ``index`` and ``statistic``.

    The statistics are the fields of an `Estimate`. Where there is one index, each is an attribute,
    and ``estimates[row]`` is an `Estimate`.
    """

    numbers: xr.DataArray

    @classmethod
    def of(
        cls, numbers: ArrayLike, labels: Sequence[Label], index: Sequence[Index] = (None,)
    ) -> "Estimates":
        """From an array by label, index and statistic. What is not finite does not exist."""
        values = np.reshape(numbers, (len(labels), len(index), len(_STATISTICS)))
        values = np.where(np.isfinite(values), values, np.nan)
        coords = _coords(labels, index) | {"statistic": _STATISTICS}
        return cls(xr.DataArray(values, coords, ("stratum", "index", "statistic")))

    @classmethod
    def exact(
        cls, values: ArrayLike, labels: Sequence[Label], index: Sequence[Index] = (None,)
    ) -> "Estimates":
        """Values with no error or interval, by label and index."""
        numbers = np.full((np.size(values), len(_STATISTICS)), np.nan)
        numbers[:, 0] = np.ravel(values)
        return cls.of(numbers, labels, index)

    @classmethod
    def from_draws(
        cls,
        draws: xr.DataArray,
        level: float,
        summarise: Callable[[np.ndarray, float], np.ndarray] = summary,
    ) -> "Estimates":
        """By default, the posterior median, sd and equal-tailed interval."""
        values = draws.transpose("sample", "stratum", ...).to_numpy()
        numbers = summarise(values.reshape(len(values), -1), level)
        return cls.of(numbers, *_labels_and_index(draws))

    @classmethod
    def probability(cls, event: xr.DataArray) -> "Estimates":
        """The share of the draws in which something holds."""
        return cls.exact(event.mean("sample"), *_labels_and_index(event))

    @property
    def labels(self) -> list[Label]:
        return self.numbers["label"].values.tolist()

    @property
    def index(self) -> list[Index]:
        return self.numbers["key"].values.tolist()

    @property
    def estimate(self) -> np.ndarray:
        return self._by_stratum["estimate"]

    @property
    def se(self) -> np.ndarray:
        return self._by_stratum["se"]

    @property
    def lower(self) -> np.ndarray:
        return self._by_stratum["lower"]

    @property
    def upper(self) -> np.ndarray:
        return self._by_stratum["upper"]

    def __getitem__(self, row: Any) -> Estimate:
        return Estimate(*(float(values[row]) for values in self._by_stratum.values()))

    def at(self, index: Index) -> "Estimates":
        return Estimates(self.numbers.isel(index=[self.index.index(index)]))

    def take(self, rows: Any) -> "Estimates":
        return Estimates(self.numbers.isel(stratum=rows))

    def complement(self) -> "Estimates":
        """Of one less the quantity, whose limits change places."""
        estimate, se, lower, upper = np.moveaxis(self.numbers.to_numpy(), -1, 0)
        numbers = np.stack([1 - estimate, se, 1 - upper, 1 - lower], axis=-1)
        return Estimates(self.numbers.copy(data=numbers))

    def frame(self, quantity: str, method: str, kind: Kind) -> pd.DataFrame:
        """Its rows in the table of `compare`."""
        labels, index = self.numbers["label"].values, self.numbers["key"].values
        frame = pd.DataFrame(self.numbers.values.reshape(-1, len(_STATISTICS)), columns=_STATISTICS)
        return frame.assign(
            stratum=pd.Series(labels.repeat(len(index)), dtype=object),
            quantity=quantity,
            index=pd.Series(np.tile(index, len(labels)), dtype=object),
            method=method,
            kind=kind,
        )[COLUMNS]

    @cached_property
    def _by_stratum(self) -> dict[str, np.ndarray]:
        return dict(zip(_STATISTICS, self.numbers.squeeze("index").to_numpy().T, strict=True))


def _coords(labels: Sequence[Label], index: Sequence[Index]) -> dict[str, Any]:
    """Neither is an xarray index, which could hold no mapping and would turn None into NaN."""
    return {
        "label": ("stratum", np.array(labels, dtype=object)),
        "key": ("index", np.array(index, dtype=object)),
    }


def _labels_and_index(draws: xr.DataArray) -> tuple[list[Label], list[Index]]:
    index = draws["key"].values.tolist() if "index" in draws.dims else [None]
    return draws["label"].values.tolist(), index
