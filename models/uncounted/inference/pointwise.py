"""A fit's data as separate observations, for leave-one-out prediction and for ArviZ."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from scipy import sparse

from uncounted.estimates import DRAW
from uncounted.inference.labels import columns_of, free_names

MOST_VALUES, LEAST_DRAWS = 60_000_000, 400
"""Draws are thinned, down to the second, to keep draws times observations under the first."""
MOST_BATCHES = 5000
MOST_PEOPLE = 10**9
"""NumPy cannot draw batches from more."""

_AT_ONCE = 50


@dataclass(frozen=True)
class Pointwise:
    """The functions take draws, and give an array by chain, draw and observation."""

    observed: xr.DataArray
    log_likelihood: Callable[[xr.Dataset], np.ndarray]
    replicate: Callable[[xr.Dataset, np.random.Generator], np.ndarray] | None

    def affordable(self, draws: xr.Dataset) -> xr.Dataset:
        count = draws.sizes["chain"] * draws.sizes["draw"]
        step = min(1 + count * self.observed.size // MOST_VALUES, count // LEAST_DRAWS)
        return draws.isel(draw=slice(None, None, max(step, 1)))

    def log_likelihoods(self, draws: xr.Dataset) -> xr.DataArray:
        return self._in_parts(self.log_likelihood, draws, np.float64)

    def replicates(self, draws: xr.Dataset, rng: np.random.Generator) -> xr.DataArray:
        replicate = self.replicate
        assert replicate is not None
        return self._in_parts(lambda part: replicate(part, rng), draws, self.observed.dtype)

    def _in_parts(self, make: Callable, draws: xr.Dataset, dtype: type | np.dtype) -> xr.DataArray:
        values = np.empty((draws.sizes["chain"], draws.sizes["draw"], self.observed.size), dtype)
        for start in range(0, draws.sizes["draw"], _AT_ONCE):
            part = slice(start, start + _AT_ONCE)
            made = make(draws.isel(draw=part))
            if values.dtype.kind == "i" and np.any(made % 1):
                values = values.astype(float)  # whole counts among a weighted number of people
            values[:, part] = made
        found = xr.DataArray(values, self.observed.coords, (*DRAW, *self.observed.dims))
        return found.assign_coords({dim: draws[dim] for dim in DRAW}).rename(self.observed.name)


def observations(
    name: str, values: np.ndarray, dim: str, columns: Mapping[str, np.ndarray], **labels: np.ndarray
) -> xr.DataArray:
    """Numbered along ``dim``, with the user's ``columns`` and our ``labels`` as coordinates."""
    named = free_names(columns, {name, dim, *DRAW, *labels}) | labels
    coords = {label: (dim, each) for label, each in named.items()}
    return as_counts(xr.DataArray(values, {dim: np.arange(len(values))} | coords, dim, name))


def as_counts(observed: xr.DataArray) -> xr.DataArray:
    """Integers if all are whole, by which ArviZ knows them to be discrete."""
    return observed.astype(int) if (observed == observed.round()).all() else observed


def columns_at(data: Any, strata: np.ndarray) -> dict[str, np.ndarray]:
    """The values of the pooled columns, given each observation's stratum."""
    return {name: each[strata] for name, each in columns_of(data).items()}


@dataclass(frozen=True)
class People:
    """People who are alike but for their stratum and outcome. Each is an observation, or beyond
    `MOST_BATCHES` of them, each batch drawn at random from one stratum."""

    stratum: np.ndarray
    """By observation."""
    counts: np.ndarray
    """By observation and outcome."""

    @classmethod
    def of(cls, table: np.ndarray) -> "People":
        """From counts by stratum and outcome."""
        size = int(np.ceil(table.sum() / MOST_BATCHES))
        if size == 1:
            stratum, outcome = (each.repeat(table[table > 0]) for each in np.nonzero(table))
            return cls(stratum, 1 * (outcome[:, None] == np.arange(table.shape[1])))
        rng, strata, batches = np.random.default_rng(0), [], []
        for position, left in enumerate(table):
            for to_come in range(int(np.ceil(left.sum() / size)), 0, -1):
                batches.append(rng.multivariate_hypergeometric(left, left.sum() // to_come))
                strata.append(position)
                left = left - batches[-1]
        return cls(np.array(strata), np.array(batches))

    def pointwise(
        self,
        name: str,
        dim: str,
        values: np.ndarray,
        chances: Callable[[xr.Dataset], np.ndarray],
        data: Any,
    ) -> Pointwise:
        """``chances`` are by chain, draw, stratum and outcome. What is observed is the sum
        of the people's ``values``, which are by outcome."""
        observation, outcome = np.nonzero(self.counts)
        cells, cell = np.unique([self.stratum[observation], outcome], axis=1, return_inverse=True)
        summing = sparse.csr_array((self.counts[observation, outcome], (cell.ravel(), observation)))
        distinct, sizes = np.unique(values), self.counts.sum(axis=1)

        def log_likelihood(draws: xr.Dataset) -> np.ndarray:
            logs = np.log(chances(draws)[:, :, *cells])
            return np.stack([chain @ summing for chain in logs])

        def replicate(draws: xr.Dataset, rng: np.random.Generator) -> np.ndarray:
            by_value = (chances(draws).astype(float) @ (values[:, None] == distinct)).clip(1e-300)
            by_value /= by_value.sum(axis=-1, keepdims=True)
            return rng.multinomial(sizes, by_value[:, :, self.stratum]) @ distinct

        observed = observations(name, self.counts @ values, dim, columns_at(data, self.stratum))
        return Pointwise(observed, log_likelihood, replicate)
