"""The input: of so many people at each age, how many married."""

import json
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
import xarray as xr

from uncounted.errors import InputError
from uncounted.report.words import whole

LAST_AGE = 50
LEAST_AGE = 6
"""No marriage is taken before this age."""
USUAL_FIRST_AGE = 8
"""Where a table starts if the data cover people from birth."""

Form = Literal["cohort", "events", "status", "records"]

_ARRAYS = ("start", "end", "people", "married")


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
    Counts are scaled to the sample size, or to the weights' effective size, and may be fractional.
    """

    form: Form
    start: np.ndarray
    end: np.ndarray
    people: np.ndarray
    married: np.ndarray
    notes: tuple[str, ...] = ()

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

    def cut(self, age: int) -> "Marriages":
        """What was known when these people reached this exact age, for testing a forecast."""
        kept = self.end <= age
        if not self.married[kept].any():
            raise InputError(f"No one married before age {age}.")
        return replace(self, **{name: getattr(self, name)[kept] for name in _ARRAYS})

    def to_dataset(self) -> xr.Dataset:
        return xr.Dataset(
            {name: ("row", getattr(self, name)) for name in _ARRAYS},
            attrs={"form": self.form, "notes": json.dumps(self.notes)},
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


def from_dataset(dataset: xr.Dataset) -> Marriages:
    start, end, people, married = (dataset[name].to_numpy() for name in _ARRAYS)
    notes = tuple(json.loads(dataset.attrs["notes"]))
    return Marriages(dataset.attrs["form"], start, end, people, married, notes)
