"""A pooled model's terms and their scales, between the explicit form and the tuned one."""

from collections.abc import Callable, Iterable, Mapping
from functools import lru_cache
from typing import Any, TypeVar

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from uncounted.inference.pooling.terms import Design, Term, from_variables, to_variables
from uncounted.inference.spec import Job

Built = TypeVar("Built")

_DRAW = ("chain", "draw")


class Effects:
    """For scales with log-normal priors. ``terms`` is a generator, which calls `scale`."""

    def __init__(self, terms: Iterable[Term], coords: Mapping[str, Any]) -> None:
        self.coords = coords
        self.scales: dict[str, tuple[tuple[str, ...], np.ndarray]] = {}
        """Each variable's dims, and its positions among the scales."""
        self.likely: list[float] = []
        """Each scale's prior median."""
        self.design = Design(list(terms))

    def scale(self, name: str, likely: ArrayLike, *dims: str) -> np.ndarray:
        places = len(self.likely) + np.arange(np.size(likely)).reshape(np.shape(likely))
        self.scales[name] = dims, places
        self.likely += np.ravel(likely).tolist()
        return places

    def variables(self, draws: xr.Dataset) -> xr.Dataset:
        """The explicit model's, from the tuned form's."""
        scales = draws["scales"].to_numpy()
        found = to_variables(self.design, draws["coefficients"].to_numpy(), scales, self.coords)
        for name, (dims, places) in self.scales.items():
            found[name] = (*_DRAW, *dims), scales[..., places]
        labels = {dim: list(values) for dim, values in self.coords.items() if dim in found.dims}
        return found.assign_coords(labels | {dim: draws[dim] for dim in _DRAW})

    def coefficients(self, draws: xr.Dataset) -> np.ndarray:
        """From either form's variables, by place and draw."""
        count = draws.sizes["chain"] * draws.sizes["draw"]
        if "coefficients" in draws:
            return np.ascontiguousarray(draws["coefficients"].to_numpy().reshape(count, -1).T)
        scales = np.hstack([draws[name].to_numpy().reshape(count, -1) for name in self.scales])
        return from_variables(self.design, draws, scales).astype(float)

    @property
    def unrecorded(self) -> list[str]:
        """The sampler's own coordinates in `stages.sampled`."""
        return ["change_z", "outer_z", *(f"inner_{i}_z" for i in range(len(self.likely) + 1))]


def once_a_job(build: Callable[[Any, Mapping[str, float]], Built]) -> Callable[[Job], Built]:
    """Keep what was built from the last job's data and priors, which every step of a fit needs."""
    cached = lru_cache(1)(lambda data, priors: build(data, dict(priors)))
    return lambda job: cached(job.data, tuple(job.priors.items()))


def thinned(draws: xr.Dataset, about: int) -> xr.Dataset:
    step = draws.sizes["chain"] * draws.sizes["draw"] // about
    return draws.isel(draw=slice(None, None, max(step, 1)))
