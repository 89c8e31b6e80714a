"""How hard to sample, and from which random stream."""

import hashlib
import os
from dataclasses import dataclass, replace
from numbers import Integral

import numpy as np
import xarray as xr

from uncounted.errors import InputError

DEFAULT_SEED = 1
CORES_VARIABLE = "UNCOUNTED_CORES"


@dataclass(frozen=True)
class Effort:
    """Draws and warm-up steps a chain, and the acceptance rate that sets NUTS's step size."""

    draws: int = 1000
    tune: int = 1000
    chains: int = 4
    target_accept: float = 0.9
    max_depth: int = 10
    """NUTS takes fewer than 2 to this power steps for a draw."""

    def __post_init__(self) -> None:
        check_whole("draws", self.draws, 10)
        check_whole("tune", self.tune, 10)
        check_whole("chains", self.chains, 2)  # R-hat compares chains.

    @property
    def total(self) -> int:
        return self.chains * self.draws

    def changed(self, **changes: int | None) -> "Effort":
        return replace(self, **{name: v for name, v in changes.items() if v is not None})

    def increased(self) -> "Effort":
        """The effort of the one retry: longer chains, and smaller steps against divergences."""
        accept, depth = 1 - (1 - self.target_accept) / 5, min(self.max_depth + 1, Effort.max_depth)
        return Effort(3 * self.draws, 2 * self.tune, self.chains, accept, depth)


def cores() -> int:
    """The cores that this process may use. No result depends on it."""
    if (chosen := os.environ.get(CORES_VARIABLE, "")).isdecimal():
        return max(int(chosen), 1)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def check_whole(name: str, value: object, least: int) -> None:
    if not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value}.")


def choose_seed(seed: int | None) -> int:
    if seed is None:
        return DEFAULT_SEED
    check_whole("seed", seed, 0)
    return int(seed)


def generator(seed: int, data: xr.Dataset, purpose: str) -> np.random.Generator:
    """A random stream decided by the seed, the data's numbers and what it is for.

    With the data in the key, strata fitted under one seed have independent Monte Carlo errors, so
    their draws can be added; and a stratum gives the same result alone as among others.
    """
    digest = hashlib.sha256(purpose.encode())
    for name in sorted(map(str, data.data_vars)):
        if data[name].dtype.kind in "biuf":
            digest.update(np.nan_to_num(data[name].to_numpy().astype("<f8"), nan=-1).tobytes())
    return np.random.default_rng([seed, int.from_bytes(digest.digest()[:16])])
