"""The input: of so many people at each age, how many married."""

import json
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
import xarray as xr

from uncounted.design import Design
from uncounted.errors import InputError
from uncounted.strata import Strata
from uncounted.tables.columns.summing import Summed
from uncounted.words import whole

_BY_RECORD = ("age", "wed", "counts", "cluster", "stratum")
NEVER = 999
"""The age at marriage of the single."""
LAST_AGE = 50
LEAST_AGE = 6
"""No marriage is taken before this age."""
USUAL_FIRST_AGE = 8
"""Where a table starts if the data cover people from birth."""
REPLICATES = 500

Form = Literal["cohort", "events", "status", "records"]

_ARRAYS = ("start", "end", "people", "married")
_BY_STRATUM = ("people", "married", "sizes", "squares")


@dataclass(frozen=True, eq=False)
class Records:
    """One row for each age, age at marriage, cluster and stratum. ``counts`` are weighted."""

    age: np.ndarray
    wed: np.ndarray
    counts: np.ndarray
    cluster: np.ndarray
    stratum: np.ndarray
    design: Design | None = None

    def merged(self) -> "Records":
        keys = np.column_stack([self.age, self.wed, self.cluster, self.stratum]).astype(int)
        kinds, kind = np.unique(keys[self.counts > 0], axis=0, return_inverse=True)
        counts = np.bincount(kind.ravel(), self.counts[self.counts > 0])
        return Records(kinds[:, 0], kinds[:, 1], counts, kinds[:, 2], kinds[:, 3], self.design)

    def where(self, keep: np.ndarray) -> "Records":
        return replace(self, **{name: getattr(self, name)[keep] for name in _BY_RECORD})

    def events(self, start: np.ndarray, end: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """By cluster and interval of age: those at risk, and their marriages.

        The interval that someone is still in is incomplete, and is left out whether or not they
        have married in it.
        """
        at_risk = (self.age[:, None] >= end) & (self.wed[:, None] >= start)
        sums = np.zeros((2, 1 if self.design is None else len(self.design.strata), len(start)))
        for total, rows in zip(sums, (at_risk, at_risk & (self.wed[:, None] < end)), strict=True):
            np.add.at(total, self.cluster * (self.design is not None), rows * self.counts[:, None])
        return sums[0], sums[1]

    def covariance(self, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        """Of the intervals' probabilities of marriage under the design, by linearisation."""
        assert self.design is not None
        at_risk, married = self.events(start, end)
        people = at_risk.sum(axis=0)
        spread = self.design.spread((married - at_risk * married.sum(axis=0) / people) / people)
        return spread.T @ spread

    def design_effect(self, start: np.ndarray, end: np.ndarray, largest: bool = False) -> float:
        """The design's variance of the share married by an age over Greenwood's: the mean, or the
        ``largest``, over the ages at which that share is least settled."""
        people, married = (each.sum(axis=0) for each in self.events(start, end))
        seen = (people > 0) & (np.cumsum((married >= people) & (people > 0)) == 0)
        q, people = married[seen] / people[seen], people[seen]
        if not q.any():
            return 1.0
        by_age = np.tri(len(q)) / (1 - q)
        ours = np.diag(by_age @ self.covariance(start[seen], end[seen]) @ by_age.T)
        plain, single = np.cumsum(q / (1 - q) / people), np.cumprod(1 - q)
        some = plain > 0
        ratios, variance = ours[some] / plain[some], (single * (1 - single))[some]
        if largest:
            return float(ratios[variance >= 0.7 * variance.max()].max())
        return float(np.average(ratios, weights=variance))

    def to_json(self) -> str:
        arrays = {name: getattr(self, name).tolist() for name in _BY_RECORD}
        return json.dumps(arrays | {"strata": self.design and self.design.strata.tolist()})

    @classmethod
    def from_json(cls, text: str) -> "Records":
        saved = json.loads(text)
        age, wed, counts, cluster, stratum = (np.array(saved[name]) for name in _BY_RECORD)
        design = Design(np.array(saved["strata"])) if saved["strata"] else None
        return cls(age, wed, counts, cluster, stratum, design)


class Spans(NamedTuple):
    """A row's probability is ``weights`` @ the chances of marrying from ``origin`` to ``to``."""

    origin: np.ndarray
    to: np.ndarray
    weights: np.ndarray


@dataclass(frozen=True, eq=False, repr=False)
class Marriages:
    """One row an age interval, from ``start`` up to ``end``. Make one with `read`.

    In status data, ``married`` of the ``people`` now of that age have ever married. In the other
    forms, ``people`` were single at ``start``, and ``married`` of them married before ``end``.
    Counts are scaled to the sample size, or to a survey's effective size, and may be fractional.
    ``summed`` says which years, areas or other parts of the file were added together.
    """

    form: Form
    start: np.ndarray
    end: np.ndarray
    people: np.ndarray
    married: np.ndarray
    notes: tuple[str, ...] = ()
    summed: Summed = field(default_factory=Summed)
    records: Records | None = None

    def __post_init__(self) -> None:
        for name in _ARRAYS:
            getattr(self, name).setflags(write=False)

    @property
    def first_age(self) -> int:
        """Every measure is of people still single at this exact age."""
        return USUAL_FIRST_AGE if self.form == "status" else int(self.start[0])

    @property
    def last_age(self) -> int:
        return min(int(self.end[-1]), LAST_AGE)

    @property
    def is_forecast(self) -> bool:
        """A survey of ages 15 to 49 reaches exact age 49, which leaves nothing to speak of."""
        return self.last_age < LAST_AGE - 1

    @property
    def ages(self) -> np.ndarray:
        """The exact ages of a complete table."""
        return np.arange(self.first_age, LAST_AGE + 1)

    @property
    def size(self) -> float:
        return float(self.people.sum() if self.form == "status" else self.people.max())

    @property
    def labels(self) -> list[int | str]:
        """A single year's age, or a wider row's ages such as ``15-19``."""
        limits = zip(self.start.tolist(), self.end.tolist(), strict=True)
        return [start if end == start + 1 else f"{start}-{end - 1}" for start, end in limits]

    @cached_property
    def spans(self) -> Spans:
        if self.form != "status":
            return Spans(self.start * 1.0, self.end * 1.0, np.eye(len(self.start)))
        middles = np.arange(self.start[0], self.end[-1]) + 0.5
        inside = (self.start[:, None] < middles) & (middles < self.end[:, None])
        return Spans(0 * middles, middles, inside / inside.sum(axis=1, keepdims=True))

    @cached_property
    def covariance(self) -> np.ndarray | None:
        """Of the rows' shares married, if a survey's design is known."""
        if self.records is None or self.records.design is None:
            return None
        return self.records.covariance(self.start, self.end)

    @property
    def in_one_cluster(self) -> bool:
        """Whether this part of a survey lies in one cluster, and so cannot show sampling error."""
        if self.records is None or self.records.design is None:
            return False
        return bool(self.records.events(self.start, self.end)[0].any(axis=1).sum() < 2)

    @property
    def freedom(self) -> float:
        """The degrees of freedom of that covariance."""
        if self.records is None or self.records.design is None:
            return np.inf
        return self.records.design.freedom(self.records.cluster)

    def aged(self, first: int, last: int) -> "Marriages | None":
        """The survey's people of these ages at interview, if it has any."""
        if self.records is None:
            return None
        return self.of(self.records.where((first <= self.records.age) & (self.records.age <= last)))

    def of(self, records: Records) -> "Marriages | None":
        """Some of the survey's records in these rows, if anyone is at risk."""
        people, married = (each.sum(axis=0) for each in records.events(self.start, self.end))
        if not (kept := people > 0).any():
            return None
        start, end = self.start[kept], self.end[kept]
        return Marriages(self.form, start, end, people[kept], married[kept], records=records)

    def cut(self, age: int) -> "Marriages":
        """What was known when these people reached this exact age, for testing a forecast."""
        kept = self.end <= age
        if not self.married[kept].any():
            raise InputError(f"No one married before age {age}.")
        return replace(self, **{name: getattr(self, name)[kept] for name in _ARRAYS})

    def to_dataset(self) -> xr.Dataset:
        return xr.Dataset(
            {name: ("row", getattr(self, name)) for name in _ARRAYS},
            attrs={"form": self.form, "notes": json.dumps(self.notes), **self.summed.attrs}
            | ({"records": self.records.to_json()} if self.records else {}),
        )

    def __repr__(self) -> str:
        if self.form == "status":
            return (
                f"Marital status of {whole(self.size)} people aged {self.start[0]} to "
                f"{self.end[-1] - 1}, of whom {whole(self.married.sum())} have ever married"
            )
        what = {"cohort": "A cohort table", "events": "Events", "records": "Survey records"}
        return (
            f"{what[self.form]}: {whole(self.size)} people at risk and {whole(self.married.sum())} "
            f"first marriages, from exact age {self.first_age} to {self.last_age}"
        )


@dataclass(frozen=True, eq=False, repr=False)
class PooledMarriages:
    """Strata to be fitted together. Make one with `read`, given ``pool`` or ``period``.

    ``people`` and ``married`` are by stratum and row of ``whole``, at the effective size of each
    place's sample. ``sizes`` weigh the strata in a margin. They are sums of survey weights, and
    ``squares`` are the sums of their squares.
    """

    whole: Marriages
    strata: Strata
    people: np.ndarray
    married: np.ndarray
    sizes: np.ndarray
    squares: np.ndarray

    @property
    def notes(self) -> tuple[str, ...]:
        return self.whole.notes

    @property
    def ages(self) -> np.ndarray:
        """The exact ages reported. They stop where the oldest stratum does."""
        ages = self.whole.ages
        return ages[ages <= self.whole.last_age] if self.whole.is_forecast else ages

    @cached_property
    def reached(self) -> np.ndarray:
        """For each of ``strata.labels``, the exact age to which all its strata were seen."""
        last = np.where(self.people > 0, self.whole.end, self.whole.first_age).max(axis=1)
        members = self.strata.members[: len(self.strata.labels)]
        return np.minimum.reduceat(last[members.indices], members.indptr[:-1])

    @cached_property
    def resampled_sizes(self) -> np.ndarray:
        """By stratum and bootstrap replicate. In clusters, the strata's shares are in doubt too."""
        records = self.whole.records
        if records is None or records.design is None:
            return self.sizes[:, None]
        totals = np.zeros((len(records.design.strata), len(self.strata)))
        np.add.at(totals, (records.cluster, records.stratum), records.counts)
        found = records.design.resampled(totals, REPLICATES, np.random.default_rng(0)).T
        return np.maximum(found, 1e-6 * totals.sum(axis=0)[:, None] + 1e-12)

    def part(self, position: int) -> Marriages | None:
        """The people of one of ``strata.labels``, as a table of their own."""
        whole, inside = self.whole, self.strata.members[[position]].indices
        if whole.records is not None:
            records = whole.records.where(np.isin(whole.records.stratum, inside))
            effective_share = self.sizes[inside].sum() / self.squares[inside].sum()
            return whole.of(replace(records, counts=effective_share * records.counts))
        people, married = self.people[inside].sum(axis=0), self.married[inside].sum(axis=0)
        rows = (each[people > 0] for each in (whole.start, whole.end, people, married))
        return Marriages(whole.form, *rows) if people.any() else None

    def to_dataset(self) -> xr.Dataset:
        whole, strata = self.whole.to_dataset(), self.strata.to_dataset()
        arrays = {f"stratum_{name}": getattr(self, name) for name in _BY_STRATUM}
        own = {name: (("stratum", "row")[: values.ndim], values) for name, values in arrays.items()}
        return whole.assign(strata).assign(own).assign_attrs(strata.attrs)

    def __repr__(self) -> str:
        return f"{self.whole}, in {self.strata}"


def from_dataset(dataset: xr.Dataset) -> "Marriages | PooledMarriages":
    """Rebuild the input from the form in which a saved fit keeps it."""
    start, end, people, married = (dataset[name].to_numpy() for name in _ARRAYS)
    notes = tuple(json.loads(dataset.attrs["notes"]))
    summed = Summed.from_attrs(dataset.attrs)
    records = Records.from_json(dataset.attrs["records"]) if "records" in dataset.attrs else None
    whole = Marriages(dataset.attrs["form"], start, end, people, married, notes, summed, records)
    if "strata" not in dataset.attrs:
        return whole
    arrays = (dataset[f"stratum_{name}"].to_numpy() for name in _BY_STRATUM)
    return PooledMarriages(whole, Strata.from_dataset(dataset), *arrays)
