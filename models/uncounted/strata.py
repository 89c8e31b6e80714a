"""The strata of a pooled study, and the margins that sum over them."""

import json
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from scipy import sparse

from uncounted.errors import InputError
from uncounted.words import series, stratum_name

Label = Mapping[str, str] | None
"""Some columns' values. A margin leaves out those that it sums over, and the whole is None."""

_Key = tuple[tuple[int, ...], tuple[int, ...]]
"""Some columns' positions, and a code for each."""


@dataclass(frozen=True, eq=False)
class Factor:
    """A division of the strata: by one column, or by several together."""

    name: str
    """Fit to name a variable or a dimension."""
    labels: list[str]
    of_stratum: np.ndarray
    columns: tuple[int, ...]
    """Their positions among the strata's."""

    def __len__(self) -> int:
        return len(self.labels)

    def lies_within(self, other: "Factor") -> bool:
        """Whether each of its levels belongs to one level of the other, as a town to a region."""
        return len(np.unique(self.of_stratum * len(other) + other.of_stratum)) == len(self)


@dataclass(frozen=True)
class Span:
    """The same places in their first period and in their last, as rows of `Strata.members`."""

    label: Label
    first: int
    last: int
    periods: tuple[str, str]

    @property
    def name(self) -> str:
        return stratum_name(self.label) or "all"


@dataclass(frozen=True, eq=False)
class Strata:
    """``codes`` has a row for each stratum, with its place among each column's ``levels``.

    If there are ``times``, the last column is the period, and its levels are in their order.
    """

    columns: tuple[str, ...]
    levels: tuple[tuple[str, ...], ...]
    codes: np.ndarray
    times: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        self.codes.setflags(write=False)

    def __len__(self) -> int:
        return len(self.codes)

    @property
    def unordered(self) -> range:
        """The positions of the columns other than the period."""
        return range(len(self.columns) - bool(self.times))

    @cached_property
    def labels(self) -> list[Label]:
        """Of the strata, then of each single column's margins, and last of the whole."""
        return [self._label(columns, codes) for columns, codes in self._sums[0]]

    @cached_property
    def names(self) -> list[str]:
        """`labels` as text, such as ``area=Adur; sex=female``."""
        return [stratum_name(label) or "all" for label in self.labels]

    @property
    def members(self) -> sparse.csr_array:
        """The strata in each of `labels`, and then in the further sums that `spans` need."""
        return self._sums[1]

    @property
    def spans(self) -> list[Span]:
        """The change over time of each series of strata, each column's levels, and the whole."""
        return self._sums[2]

    def margins(self, column: int) -> np.ndarray:
        """The positions in `labels` of one column's levels."""
        return np.flatnonzero([columns == (column,) for columns, _ in self._sums[0]])

    def position(self, label: Mapping[str, object] | str | None) -> int:
        """Of a stratum, a margin or the whole, in `labels`."""
        if isinstance(label, str):
            if label not in self.names:
                raise InputError(
                    f"There is no stratum '{label}'. Give one such as {self.labels[0]}."
                )
            return self.names.index(label)
        wanted = {str(column): str(value) for column, value in (label or {}).items()} or None
        if wanted in self.labels:
            return self.labels.index(wanted)
        for column, value in (wanted or {}).items():
            if column not in self.columns:
                raise InputError(f"'{column}' was not pooled. These were: {series(self.columns)}.")
            if value not in (levels := self.levels[self.columns.index(column)]):
                raise InputError(f"No {column} is '{value}'. There are {series(levels)}.")
        raise InputError(
            f"There is no table for {stratum_name(wanted)}. Give a value for one column, or for "
            "all of them as the data combine them."
        )

    def factor(self, *columns: int, reserved: frozenset[str] = frozenset()) -> Factor:
        """By one column's levels, or the combinations of several that occur. Its name avoids those
        ``reserved``."""
        if len(columns) == 1:
            labels, of_stratum = list(self.levels[columns[0]]), self.codes[:, columns[0]]
        else:
            occurring, of_stratum = np.unique(self.codes[:, columns], axis=0, return_inverse=True)
            labels = [stratum_name(self._label(columns, codes)) for codes in occurring]
        plain = [re.sub(r"\W+", "_", name).strip("_") or "column" for name in self.columns]
        unique = [f"{name}_{c}" if plain.count(name) > 1 else name for c, name in enumerate(plain)]
        name = "_by_".join(unique[c] for c in columns)
        name = f"{name}_value" if name in reserved else name
        return Factor(name, labels, of_stratum.ravel(), columns)

    @cached_property
    def each(self) -> Factor:
        """The division in which every stratum is a level of its own."""
        labels = [stratum_name(self._label(self._every, codes)) for codes in self.codes.tolist()]
        return Factor("stratum", labels, np.arange(len(self)), self._every)

    def divided_as(self, factor: Factor) -> Factor:
        """A factor of other strata with the same columns, applied to these."""
        if factor.name == "stratum":
            return self.each
        return replace(self.factor(*factor.columns), name=factor.name)

    @property
    def time(self) -> np.ndarray:
        """That of each stratum's period."""
        return np.array(self.times)[self.codes[:, -1]]

    @property
    def _every(self) -> tuple[int, ...]:
        return tuple(range(len(self.columns)))

    def _label(self, columns: tuple[int, ...], codes: tuple[int, ...]) -> Label:
        pairs = zip(columns, codes, strict=True)
        return {self.columns[c]: self.levels[c][code] for c, code in pairs} or None

    @cached_property
    def _sums(self) -> tuple[list, sparse.csr_array, list[Span]]:
        sums: dict[_Key, list[int]] = {}

        def add(columns: tuple[int, ...]) -> None:
            found: dict[tuple[int, ...], list[int]] = {}
            for stratum, codes in enumerate(self.codes[:, columns].tolist()):
                found.setdefault(tuple(codes), []).append(stratum)
            sums.update({(columns, codes): found[codes] for codes in sorted(found)})

        every = self._every
        for columns in (every, *((c,) for c in every), ()):
            add(columns)
        reported = list(sums)
        ends: dict[_Key, tuple[_Key, _Key]] = {}
        places = [every[:-1], *((c,) for c in every[:-1]), ()] if self.times else []
        for columns in dict.fromkeys(places):
            for codes in np.unique(self.codes[:, (*columns, -1)], axis=0).tolist():
                key = (*columns, every[-1]), tuple(codes)
                ends[columns, key[1][:-1]] = ends.get((columns, key[1][:-1]), [key])[0], key
        ends = {place: pair for place, pair in ends.items() if pair[0] != pair[1]}
        for columns, codes in (key for pair in ends.values() for key in pair if key not in sums):
            sums[columns, codes] = np.flatnonzero((self.codes[:, columns] == codes).all(1)).tolist()

        row = {key: position for position, key in enumerate(sums)}
        starts, strata = np.cumsum([0, *map(len, sums.values())]), np.concatenate([*sums.values()])
        members = sparse.csr_array((np.ones(len(strata)), strata, starts), (len(sums), len(self)))
        spans = [
            Span(
                self._label(*place),
                row[a],
                row[b],
                (self.levels[-1][a[1][-1]], self.levels[-1][b[1][-1]]),
            )
            for place, (a, b) in ends.items()
        ]
        return reported, members, spans

    def to_dataset(self) -> xr.Dataset:
        described = {"columns": self.columns, "levels": self.levels, "times": self.times}
        return xr.Dataset(
            {"codes": (("stratum", "column"), self.codes)}, attrs={"strata": json.dumps(described)}
        )

    @classmethod
    def from_dataset(cls, dataset: xr.Dataset) -> "Strata":
        saved = json.loads(dataset.attrs["strata"])
        levels = tuple(map(tuple, saved["levels"]))
        return cls(tuple(saved["columns"]), levels, dataset["codes"].values, tuple(saved["times"]))

    def __repr__(self) -> str:
        sizes = (f"{c} ({len(v):,})" for c, v in zip(self.columns, self.levels, strict=True))
        return f"{len(self):,} strata, by {series(sizes)}"


def distinct(labels: Iterable[Any]) -> tuple[np.ndarray, list[Any]]:
    """Each row's position among the labels, where a million rows may share a thousand objects."""
    objects = list(labels)
    _, first, codes = np.unique(np.fromiter(map(id, objects), np.uint64), True, True)
    return codes, [objects[position] for position in first]
