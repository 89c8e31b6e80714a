"""Death rates, standardised rates and mortality ratios, with limits from Poisson's.

Each result has a last axis of estimate, standard error, lower limit and upper limit.
"""

from collections.abc import Callable
from typing import TypeVar

import numpy as np
from scipy.special import gammaincinv, ndtri

from uncounted.estimates import tails
from uncounted.mortality.data import Schedule, Schedules

FEW_DEATHS = 10
_SLIGHT = 0.015
WHY_NONE = f"that needs {FEW_DEATHS} deaths, and someone living in each age group"

Data = TypeVar("Data", Schedule, Schedules)


def poisson_limits(count: np.ndarray, level: float) -> tuple[np.ndarray, np.ndarray]:
    """Byar's, or the exact ones under `FEW_DEATHS`."""

    def quantile(shape: np.ndarray, p: float) -> np.ndarray:
        byar = shape * (1 - 1 / (9 * shape) + ndtri(p) / (3 * np.sqrt(shape))) ** 3
        return np.where(count < FEW_DEATHS, gammaincinv(shape.clip(max=FEW_DEATHS + 1), p), byar)

    low, high = tails(level)
    return quantile(np.maximum(count, 1e-9), low), quantile(count + 1.0, high)


def ratio(deaths: np.ndarray, denominator: np.ndarray, level: float) -> np.ndarray:
    """Over the exposure for a rate, or over the deaths expected for a mortality ratio."""
    numbers = np.stack([deaths, np.sqrt(deaths), *poisson_limits(deaths, level)], axis=-1)
    return numbers / np.where(denominator > 0, denominator, np.nan)[..., None]


def standardised(
    deaths: np.ndarray, exposure: np.ndarray, weights: np.ndarray, level: float
) -> np.ndarray:
    """With Dobson's limits, from counts by table and age. There is none under `FEW_DEATHS` in all.

    Where no one reached the oldest groups, and they weigh little, the last with anyone is open.
    """
    deaths, weights = deaths.astype(float), np.tile(weights, (len(deaths), 1))
    for age in range(weights.shape[1] - 1, 0, -1):
        is_slight = weights[:, age] < _SLIGHT * weights.sum(axis=1)
        merged = is_slight & ~exposure[:, age:].any(axis=1)
        for values in (deaths, weights):
            values[merged, age - 1] += values[merged, age]
            values[merged, age] = 0
    each = weights / np.where((exposure > 0) | (weights == 0), exposure.clip(1e-9), np.nan)
    rate, se = (each * deaths).sum(axis=-1), np.sqrt((each**2 * deaths).sum(axis=-1))
    total = np.where(deaths.sum(axis=-1) < FEW_DEATHS, np.nan, deaths.sum(axis=-1))
    limits = (rate + se * (end - total) / np.sqrt(total) for end in poisson_limits(total, level))
    return np.stack([rate + 0 * total, se + 0 * total, *limits], axis=-1).clip(0)


def over_ranges(data: Data, estimate: Callable[[Data], np.ndarray]) -> np.ndarray:
    """Of a quantity that rises with the deaths, with limits that cover any withheld counts."""
    numbers = estimate(data)
    if data.withheld.any():
        lower, upper = estimate(data.at(-1))[..., 2], estimate(data.at(1))[..., 3]
        numbers[..., 1] = np.where(upper == numbers[..., 3], numbers[..., 1], np.nan)
        numbers[..., 2], numbers[..., 3] = lower, upper
    return numbers
