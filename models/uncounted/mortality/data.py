"""The input: death rates by age group, with any counts behind them, alone or by stratum."""

import json
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from scipy.interpolate import make_interp_spline
from scipy.special import logit

from uncounted.areas import Fact
from uncounted.mortality import arithmetic
from uncounted.strata import Strata
from uncounted.tables.columns.summing import Summed
from uncounted.words import whole

ZERO_DEATHS, MAX_Q = 0.5, 0.8
MAX_CELLS = 300_000
"""Strata times ages or age groups."""


@dataclass(frozen=True, eq=False, repr=False)
class Schedule:
    """Mortality by age. Make one with `read`.

    ``starts`` holds each group's first age. The last group is the open interval, and has no data
    if the table ended without one. ``rate`` is NaN where it is unknown, and ``deaths`` and
    ``exposure`` are NaN throughout for a table of rates alone. ``a`` is by closed single age.
    ``summed`` says which years, areas or other parts of the file were added together. Where
    counts are withheld, ``deaths`` is the middle of a range whose width is ``withheld``. That of a
    sum is its likely range, and ``slack`` has how much lower and higher it could be.
    """

    starts: np.ndarray
    rate: np.ndarray
    deaths: np.ndarray
    exposure: np.ndarray
    a: np.ndarray
    notes: tuple[str, ...] = ()
    summed: Summed = field(default_factory=Summed)
    withheld: np.ndarray = None  # type: ignore[assignment]
    slack: np.ndarray = None  # type: ignore[assignment]

    def __post_init__(self) -> None:
        if self.withheld is None or len(self.withheld) != len(self.starts):
            object.__setattr__(self, "withheld", np.zeros(len(self.starts)))
        if self.slack is None or len(self.slack) != len(self.starts):
            object.__setattr__(self, "slack", np.zeros((len(self.starts), 2)))
        for values in (self.starts, self.rate, self.deaths, self.exposure, self.a, self.withheld):
            values.setflags(write=False)

    def at(self, side: int) -> "Schedule":
        """With every withheld count at its least, for -1, or at its most, for 1."""
        if not self.withheld.any():
            return self
        deaths = (self.deaths + side * (self.withheld / 2 + self.slack[:, int(side > 0)])).clip(0)
        return from_counts(self.starts, deaths, self.exposure, self.a)

    @property
    def within(self) -> np.ndarray | None:
        """The least and most deaths of each of the `observations`, if any are withheld."""
        return ranges(self.observations, self.withheld[:-1][self.informative])

    @property
    def has_counts(self) -> bool:
        return not np.isnan(self.deaths).all()

    @property
    def open_age(self) -> int:
        return int(self.starts[-1])

    @property
    def ages(self) -> np.ndarray:
        """The closed single ages."""
        return np.arange(self.starts[0], self.open_age)

    @property
    def widths(self) -> np.ndarray:
        return np.diff(self.starts)

    @property
    def grouped(self) -> bool:
        return bool((self.widths > 1).any())

    @property
    def midpoints(self) -> np.ndarray:
        """The mean single age of each closed group."""
        return self.starts[:-1] + (self.widths - 1) / 2

    @property
    def group_a(self) -> np.ndarray:
        """The a that turns a closed group's rate into a q for one year."""
        return np.where(self.widths == 1, self.a[self.starts[:-1] - self.starts[0]], 0.5)

    @cached_property
    def logits(self) -> np.ndarray:
        """logit q by closed group, as the paper takes it; NaN where there is none.

        With counts, no deaths count as half a death and q is capped at 0.8.
        """
        if not self.has_counts:
            q = arithmetic.probability(self.rate[:-1], self.group_a)
            return logit(np.where((q > 0) & (q < 1), q, np.nan))
        deaths, exposure = self.deaths[:-1], self.exposure[:-1]
        m = np.where(deaths > 0, deaths, ZERO_DEATHS) / np.where(exposure > 0, exposure, np.nan)
        return logit(np.minimum(arithmetic.probability(m, self.group_a), MAX_Q))

    @property
    def informative(self) -> np.ndarray:
        """Whether each closed group has data."""
        return np.isfinite(self.logits)

    @property
    def observations(self) -> np.ndarray:
        """What the models observe in those groups: deaths, or else logit q."""
        return (self.deaths[:-1] if self.has_counts else self.logits)[self.informative]

    @cached_property
    def weights(self) -> np.ndarray:
        """Each single age's share of its group's exposure, with one row a closed group.

        A population thins out within a group, so an even split would overweight the older ages.
        With counts, log exposure is interpolated between groups; with rates alone, the shares are
        the life table's own.
        """
        member = np.repeat(np.eye(len(self.widths)), self.widths, axis=1)
        if not self.grouped:
            return member
        if self.has_counts:
            known = self.exposure[:-1] > 0
            log_density = np.log(self.exposure[:-1][known] / self.widths[known])
            density = np.exp(make_interp_spline(self.midpoints[known], log_density, k=2)(self.ages))
        else:
            q = arithmetic.expand(np.nan_to_num(self.rate[:-1]), self.starts, self.a)
            density = arithmetic.survivors_within(q, self.starts) * (1 - (1 - self.a) * q)
        return member * density / (member @ density)[:, None]

    def group_logits(self, q: np.ndarray) -> np.ndarray:
        """What a curve of closed single-age q implies for `logits`."""
        m = arithmetic.rate(q, self.a) @ self.weights.T
        return logit(arithmetic.probability(m, self.group_a))

    def to_dataset(self) -> xr.Dataset:
        by_group = {name: ("group", getattr(self, name)) for name in ("rate", "deaths", "exposure")}
        hidden = {"withheld": ("group", self.withheld), "slack": (("group", "side"), self.slack)}
        return xr.Dataset(
            {**by_group, **(hidden if self.withheld.any() else {}), "a": ("age", self.a)},
            coords={"group": self.starts, "age": self.ages},
            attrs={"notes": json.dumps(self.notes), **self.summed.attrs},
        )

    def __repr__(self) -> str:
        closing = "+" if self.rate[-1] >= 0 else ""
        ages = f"{self.starts[0]} to {self.open_age - (not closing)}{closing}"
        span = f"{len(self.widths) + bool(closing)} age groups" if self.grouped else "single ages"
        if not self.has_counts:
            return f"Death rates without counts, at {span} from {ages}"
        deaths, exposure = whole(self.deaths.sum()), whole(self.exposure.sum())
        if self.withheld.any():
            deaths = " to ".join(whole(self.at(side).deaths.sum()) for side in (-1, 1))
        return f"{deaths} deaths in {exposure} person-years, at {span} from {ages}"


def from_counts(
    starts: np.ndarray,
    deaths: np.ndarray,
    exposure: np.ndarray,
    a: np.ndarray,
    notes: tuple[str, ...] = (),
) -> Schedule:
    rate = deaths / np.where(exposure > 0, exposure, np.nan)
    return Schedule(starts, rate, deaths.astype(float), exposure.astype(float), a, notes)


def ranges(deaths: np.ndarray, withheld: np.ndarray) -> np.ndarray | None:
    """The ends of each count's range, in two columns. None if all are known."""
    ends = np.column_stack([deaths - withheld / 2, deaths + withheld / 2]).round().clip(0)
    return ends if (ends[:, 1] > ends[:, 0]).any() else None


def as_published(simulated: np.ndarray, deaths: np.ndarray, withheld: np.ndarray) -> np.ndarray:
    """Where the real count was withheld, one in its range would have been too."""
    return np.where((withheld > 0) & (abs(simulated - deaths) <= withheld / 2), deaths, simulated)


def age_name(age: int) -> str:
    return f"age {age}" if age else "birth"


def age_labels(starts: np.ndarray) -> list[str]:
    """``0``, ``1-4``, ... and the open interval's ``100+``."""
    closed = zip(starts[:-1], starts[1:] - 1, strict=True)
    return [f"{a}" if a == b else f"{a}-{b}" for a, b in closed] + [f"{starts[-1]}+"]


@dataclass(frozen=True)
class Later:
    """The periods that a file has after those to be fitted: their times by label, and their counts
    by age. There are ``deaths`` only if these are to be set against a forecast, and they are then
    the least and the most that they can be."""

    periods: dict[str, float]
    exposure: Fact
    deaths: Fact | None = None

    @classmethod
    def from_json(cls, text: str) -> "Later":
        periods, exposure, deaths = json.loads(text).values()
        return cls(periods, Fact(**exposure), deaths and Fact(**deaths))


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
    later: Later | None = None
    last_seen: float = np.inf
    """In a forecast, the time of the last period whose deaths are known. It is not saved."""

    def __post_init__(self) -> None:
        if self.withheld is None or self.withheld.shape != self.deaths.shape:
            object.__setattr__(self, "withheld", np.zeros(self.deaths.shape))
        if self.slack is None or self.slack.shape[:-1] != self.deaths.shape:
            object.__setattr__(self, "slack", np.zeros((*self.deaths.shape, 2)))
        for values in (self.starts, self.deaths, self.exposure, self.a, self.withheld):
            values.setflags(write=False)
        empty = tuple(np.flatnonzero(~self.exposure.any(axis=1)).tolist())
        if empty != self.strata.empty:
            object.__setattr__(self, "strata", replace(self.strata, empty=empty))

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

    @cached_property
    def is_forecast(self) -> np.ndarray:
        """By stratum."""
        return (
            self.strata.time > self.last_seen
            if self.strata.times
            else np.zeros(len(self.strata), bool)
        )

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
        later = {"later": json.dumps(asdict(self.later))} if self.later else {}
        return dataset.assign_coords(coords).assign_attrs(
            self.summed.attrs, notes=json.dumps(self.notes), **later
        )

    def __repr__(self) -> str:
        return f"{self.whole}, in {self.strata}"


def from_dataset(dataset: xr.Dataset) -> Schedule | Schedules:
    """Rebuild the input from the form in which a saved fit keeps it."""
    fields: dict[str, Any] = {str(n): dataset[n].values for n in dataset.data_vars if n != "codes"}
    fields["starts"] = dataset["group"].values
    fields["notes"] = tuple(json.loads(dataset.attrs["notes"]))
    fields["summed"] = Summed.from_attrs(dataset.attrs)
    if "later" in dataset.attrs:
        fields["later"] = Later.from_json(dataset.attrs["later"])
    if "strata" in dataset.attrs:
        return Schedules(Strata.from_dataset(dataset), **fields)
    return Schedule(**fields)
