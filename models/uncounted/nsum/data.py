"""The input: how many people each respondent knows in groups of known and of unknown size."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from uncounted.report.words import series, whole


@dataclass(frozen=True, eq=False, repr=False)
class Survey:
    """Answers by respondent and group, NaN where missing. Make one with `read`.

    The known groups come first, one for each of ``sizes``, and then the hidden ones. ``tau`` has a
    row for each hidden group: the two shapes of its visibility's beta prior, or NaN.
    """

    groups: tuple[str, ...]
    sizes: np.ndarray
    population: float
    answers: np.ndarray
    weights: np.ndarray
    clusters: np.ndarray
    tau: np.ndarray
    top_code: float = np.inf
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for values in (self.sizes, self.answers, self.weights, self.clusters, self.tau):
            values.setflags(write=False)

    @property
    def known(self) -> tuple[str, ...]:
        return self.groups[: len(self.sizes)]

    @property
    def hidden(self) -> tuple[str, ...]:
        return self.groups[len(self.sizes) :]

    @property
    def shares(self) -> np.ndarray:
        """Each known group's share of the population."""
        return self.sizes / self.population

    @property
    def has_tau(self) -> np.ndarray:
        return np.isfinite(self.tau[:, 0])

    @property
    def with_tau(self) -> list[str]:
        return [name for name, has in zip(self.hidden, self.has_tau, strict=True) if has]

    @property
    def unreported(self) -> np.ndarray:
        """Whether no one reported a member, by hidden group."""
        return np.nansum(self.answers[:, len(self.sizes) :], axis=0) == 0

    @property
    def complete(self) -> np.ndarray:
        """The respondents who answered for every group."""
        return np.isfinite(self.answers).all(axis=1)

    @property
    def clustered(self) -> bool:
        return len(np.unique(self.clusters)) < len(self.clusters)

    @property
    def weighted(self) -> bool:
        return bool(np.ptp(self.weights) > 0)

    def hiding(self, group: str) -> "Survey":
        """The known groups alone, with one of them treated as hidden."""
        others = [k for k, name in enumerate(self.known) if name != group]
        order = [*others, self.known.index(group)]
        return replace(self._with(order, len(others)), tau=np.full((1, 2), np.nan), notes=())

    def without(self, dropped: Sequence[str]) -> "Survey":
        """Leave out some known groups."""
        order = [k for k, name in enumerate(self.groups) if name not in dropped]
        return self._with(order, len(self.sizes) - len(dropped))

    def _with(self, order: list[int], n_known: int) -> "Survey":
        groups, sizes = tuple(self.groups[k] for k in order), self.sizes[order[:n_known]]
        return replace(self, groups=groups, sizes=sizes, answers=self.answers[:, order])

    def to_dataset(self) -> xr.Dataset:
        return xr.Dataset(
            {
                "answers": (("respondent", "group"), self.answers),
                "sizes": ("known", self.sizes),
                "population": self.population,
                "weights": ("respondent", self.weights),
                "clusters": ("respondent", self.clusters),
                "tau": (("hidden", "shape"), self.tau),
                "top_code": self.top_code,
            },
            coords={"group": list(self.groups)},
            attrs={"notes": json.dumps(self.notes)},
        )

    def __repr__(self) -> str:
        design = ", weighted" * self.weighted
        design += f", in {len(np.unique(self.clusters))} clusters" * self.clustered
        return (
            f"{len(self.answers):,} respondents{design}, in a population of "
            f"{whole(self.population)}; {len(self.known)} known groups; hidden: "
            f"{series(self.hidden)}"
        )


def from_dataset(dataset: xr.Dataset) -> Survey:
    return Survey(
        groups=tuple(dataset["group"].to_numpy().tolist()),
        population=dataset["population"].item(),
        top_code=dataset["top_code"].item(),
        notes=tuple(json.loads(dataset.attrs["notes"])),
        **{n: dataset[n].to_numpy() for n in ("sizes", "answers", "weights", "clusters", "tau")},
    )


def beta_shapes(mean: float, sd: float) -> tuple[float, float]:
    count = mean * (1 - mean) / sd**2 - 1
    return mean * count, (1 - mean) * count


def effective(weights: np.ndarray) -> np.ndarray:
    """Weights scaled to sum to Kish's effective sample size, down each column."""
    return weights * weights.sum(axis=0) / (weights**2).sum(axis=0)
