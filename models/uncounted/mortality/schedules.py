"""The input for pooling: deaths and exposure by stratum and age group."""

import json
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from uncounted.mortality.data import Schedule, from_counts, ranges
from uncounted.strata import Strata
from uncounted.tables.columns.summing import Summed

MAX_CELLS = 300_000
"""Strata times ages or age groups."""


@dataclass(frozen=True, eq=False, repr=False)
class Schedules:
    """Mortality by stratum and age. Make one with `read`, given ``pool`` or ``period``.

    ``starts`` and ``a`` are as in a `Schedule`, and serve every stratum. ``deaths``,
    ``exposure`` and ``withheld`` have a row for each stratum. A cell with no exposure says nothing
    of its rate.
    """

    strata: Strata
    starts: np.ndarray
    deaths: np.ndarray
    exposure: np.ndarray
    a: np.ndarray
    notes: tuple[str, ...] = ()
    summed: Summed = field(default_factory=Summed)
    withheld: np.ndarray = None  # type: ignore[assignment]
    slack: np.ndarray = None  # type: ignore[assignment]

    def __post_init__(self) -> None:
        if self.withheld is None or self.withheld.shape != self.deaths.shape:
            object.__setattr__(self, "withheld", np.zeros(self.deaths.shape))
        if self.slack is None or self.slack.shape[:-1] != self.deaths.shape:
            object.__setattr__(self, "slack", np.zeros((*self.deaths.shape, 2)))
        for values in (self.starts, self.deaths, self.exposure, self.a, self.withheld):
            values.setflags(write=False)

    @cached_property
    def whole(self) -> Schedule:
        """All the strata added together."""
        total = from_counts(self.starts, self.deaths.sum(axis=0), self.exposure.sum(axis=0), self.a)
        return replace(total, withheld=self.withheld.sum(axis=0), slack=self.slack.sum(axis=0))

    def at(self, side: int) -> "Schedules":
        """With every withheld count at its least, for -1, or at its most, for 1."""
        deaths = (self.deaths + side * (self.withheld / 2 + self.slack[..., int(side > 0)])).clip(0)
        return replace(self, deaths=deaths, withheld=0 * deaths, slack=0 * self.slack)

    @property
    def within(self) -> np.ndarray | None:
        """The least and most deaths of each of the `observations`, if any are withheld."""
        return ranges(self.observations, self.withheld[self.exposed])

    @property
    def interval(self) -> np.ndarray:
        """By age group: 0 if it is closed, and 1 for the open interval."""
        return (self.starts == self.starts[-1]).astype(int)

    @property
    def exposed(self) -> np.ndarray:
        """Whether anyone lived in each cell."""
        return self.exposure > 0

    @property
    def observations(self) -> np.ndarray:
        """The deaths in those cells, a stratum at a time."""
        return self.deaths[self.exposed]

    def to_dataset(self) -> xr.Dataset:
        names = ["deaths", "exposure"]
        if self.withheld.any():
            names += ["withheld", "slack"]
        arrays = {name: getattr(self, name) for name in names}
        cells = {name: (("stratum", "group", "side")[: a.ndim], a) for name, a in arrays.items()}
        dataset = self.strata.to_dataset().assign({**cells, "a": ("age", self.a)})
        coords = {"group": self.starts, "age": self.whole.ages}
        return dataset.assign_coords(coords).assign_attrs(
            self.summed.attrs, notes=json.dumps(self.notes)
        )

    def __repr__(self) -> str:
        return f"{self.whole}, in {self.strata}"


def from_dataset(dataset: xr.Dataset) -> Schedule | Schedules:
    """Rebuild the input from the form in which a saved fit keeps it."""
    fields: dict[str, Any] = {str(n): dataset[n].values for n in dataset.data_vars if n != "codes"}
    fields["starts"] = dataset["group"].values
    fields["notes"] = tuple(json.loads(dataset.attrs["notes"]))
    fields["summed"] = Summed.from_attrs(dataset.attrs)
    if "strata" in dataset.attrs:
        return Schedules(Strata.from_dataset(dataset), **fields)
    return Schedule(**fields)
