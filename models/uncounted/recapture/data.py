"""The input: how many people have each pattern of list membership."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import combinations

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from uncounted.errors import InputError
from uncounted.recapture.cells import Cells, Overlap
from uncounted.tables.columns.summing import Summed
from uncounted.words import series

MAX_LISTS = 20
EXAMPLE_FILE = "bushehr_deaths.csv"
EXAMPLE_TITLE = "deaths in Bushehr county, Iran, 2000-01"

REST = "other"
"""Labels all the patterns that have no cell of their own, with more than 10 lists."""
NAME_THE_LISTS = "name each list with --column list=NAME"


@dataclass(frozen=True, eq=False, repr=False)
class Lists:
    """People by pattern of membership. Make one with `read` or `from_overlaps`.

    ``histories`` has one row of 0s and 1s for each pattern that occurs, and ``counts`` its people.
    """

    names: tuple[str, ...]
    histories: np.ndarray
    counts: np.ndarray
    notes: tuple[str, ...] = ()
    summed: Summed = field(default_factory=Summed)
    """The years, areas or other parts of the file that were added together."""

    def __post_init__(self) -> None:
        self.histories.setflags(write=False)
        self.counts.setflags(write=False)

    @property
    def seen(self) -> int:
        return int(self.counts.sum())

    @property
    def pairs(self) -> list[str]:
        return [f"{first} & {second}" for first, second in combinations(self.names, 2)]

    @cached_property
    def cells(self) -> Cells:
        return Cells.around(self.histories, self.counts)

    @cached_property
    def overlap(self) -> Overlap:
        return self.cells.overlap(self.cells.counts)

    def within(self, name: str) -> "Lists":
        """The people on one list, as the other lists saw them. Their total is that list's size."""
        if name not in self.names:
            raise InputError(f"There is no list '{name}'. The lists: {', '.join(self.names)}.")
        others = np.array(self.names) != name
        kept = self.histories[:, ~others].any(axis=1) & self.histories[:, others].any(axis=1)
        return tabulate(_where(self.names, others), self.histories[:, others], self.counts * kept)

    def to_frame(self) -> pd.DataFrame:
        """The table in the form that `read` takes."""
        frame = pd.DataFrame(self.histories, columns=list(self.names))
        frame.insert(len(self.names), "count", self.counts, allow_duplicates=True)
        return frame

    def to_dataset(self) -> xr.Dataset:
        return xr.Dataset(
            {
                "histories": (("history", "list"), self.histories),
                "counts": ("history", self.counts),
            },
            coords={"list": list(self.names)},
            attrs=self.summed.attrs,
        )

    def __repr__(self) -> str:
        sizes = (f"{n} {s:,.0f}" for n, s in zip(self.names, self.overlap.sizes, strict=True))
        return f"{self.seen:,} seen on {len(self.names)} lists: {', '.join(sizes)}"


def observed_counts(data: Lists, with_rest: bool = False) -> xr.DataArray:
    """People by pattern of membership.

    ``with_rest`` adds an empty cell for the patterns left out, if any are.
    """
    counts, labels = data.cells.counts, data.cells.labels
    if with_rest and not data.cells.complete:
        counts, labels = np.append(counts, 0), [*labels, REST]
    return xr.DataArray(counts, coords={"pattern": labels}, name="count")


def tabulate(names: Sequence[str], histories: np.ndarray, counts: np.ndarray) -> Lists:
    """Add up equal patterns, drop empty lists, and refuse a table that can give no estimate."""
    histories, counts = histories[counts > 0], counts[counts > 0]
    if not len(counts):
        raise InputError("No one is on any list.")
    used = histories.any(axis=0)
    empty = _where(names, ~used)
    which = "list {} is empty, and was" if len(empty) == 1 else "lists {} are empty, and were"
    notes = [f"The {which.format(series(empty))} dropped."] if empty else []
    names, histories = _where(names, used), histories[:, used]
    if len(names) < 2:
        raise InputError(
            f"Only the list {names[0]} has anyone on it ({counts.sum():,} seen). At least two "
            "lists are needed."
        )
    check_not_too_many(names)
    matched = histories[histories.sum(axis=1) > 1].any(axis=0)
    if not matched.any():
        raise InputError(
            f"The lists have no overlap: none of the {counts.sum():,} seen is on more than one. "
            "The total cannot be estimated without overlap; check that the lists were matched to "
            "each other."
        )
    notes += [
        f"No one on the list {name} is on any other. Check that it was matched to the others and "
        "covers the same population."
        for name in _where(names, ~matched)
    ]
    notes += [
        f"The list {name} holds everyone who was seen, so the data give little sign of anyone "
        f"missed. If it is not a list, or was compiled from the others, {NAME_THE_LISTS}."
        for name in _where(names, histories.all(axis=0))
    ]

    codes = histories @ (1 << np.arange(len(names))[::-1])
    _, first, inverse = np.unique(codes, return_index=True, return_inverse=True)
    totals = np.bincount(inverse, weights=counts).astype(np.int64)
    return Lists(tuple(names), histories[first].astype(np.int8), totals, tuple(notes))


def check_not_too_many(names: Sequence[str]) -> None:
    if len(names) > MAX_LISTS:
        raise InputError(
            f"Found {len(names)} lists, and at most {MAX_LISTS} can be taken. Merge some, or "
            f"{NAME_THE_LISTS}."
        )


def _where(names: Iterable[str], chosen: ArrayLike) -> list[str]:
    return [name for name, keep in zip(names, np.ravel(chosen), strict=True) if keep]
