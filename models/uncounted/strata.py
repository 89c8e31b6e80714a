"""The strata of a pooled study, and the margins that sum over them."""

import json
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np
import xarray as xr
from scipy import sparse

from uncounted.areas import Areas
from uncounted.errors import InputError
from uncounted.words import series, stratum_name

Label = Mapping[str, str] | None
"""Some columns' values. A margin leaves out those that it sums over, and the whole is None."""

Members = tuple[int, ...]
"""The positions of the strata in a sum."""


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
    left_out: int
    """The series of strata that lack one of those periods."""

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
    areas: Areas = field(default_factory=Areas)
    empty: Members = ()
    """The strata in which no one lived. Neither this nor those below are saved."""
    margin_by: tuple[tuple[int, ...], ...] = ()
    """The columns of further margins."""
    window: int = 0
    """If above 0, so many periods running are one more value of the period, in every margin."""
    further: tuple[Members, ...] = ()
    """Other sums that need a row of `members`."""

    def __post_init__(self) -> None:
        self.codes.setflags(write=False)

    def __len__(self) -> int:
        return len(self.codes)

    @property
    def unordered(self) -> range:
        """The positions of the columns other than the period."""
        return range(len(self.columns) - bool(self.times))

    @property
    def divisions(self) -> list[tuple[int, ...]]:
        """The columns of the strata, of each kind of margin, and last of the whole."""
        singles = ((column,) for column in self._every)
        return list(dict.fromkeys([self._every, *singles, *self.margin_by, ()]))

    @cached_property
    def labels(self) -> list[Label]:
        """Of the strata, then of the margins and any windows, and last of the whole."""
        return [self.label(columns, codes) for columns, codes in self._reported]

    @cached_property
    def names(self) -> list[str]:
        """`labels` as text, such as ``area=Adur; sex=female``."""
        return [stratum_name(label) or "all" for label in self.labels]

    @cached_property
    def sums(self) -> list[Members]:
        """The strata in each of `labels`, and then in the further sums that comparisons need."""
        reported = list(self._reported.values())
        ends = (members for _, pair, _ in self._ends for members in pair)
        known = set(reported)
        return reported + [
            each for each in dict.fromkeys([*ends, *self.further]) if each not in known
        ]

    @cached_property
    def members(self) -> sparse.csr_array:
        """`sums` as a matrix of 0 and 1."""
        starts, strata = np.cumsum([0, *map(len, self.sums)]), np.concatenate(self.sums)
        return sparse.csr_array((np.ones(len(strata)), strata, starts), (len(self.sums), len(self)))

    @cached_property
    def rows(self) -> dict[Members, int]:
        """The first of `sums` that has these strata. A district's margin may be its one stratum."""
        return {members: row for row, members in reversed([*enumerate(self.sums)])}

    @property
    def is_shown(self) -> np.ndarray:
        """By label: whether it is the whole, or the first with its strata."""
        first = [self.rows[members] == row for row, members in enumerate(self._reported.values())]
        return np.array([*first[:-1], True])

    @cached_property
    def spans(self) -> list[Span]:
        """The change over time of each series of strata, each kind of margin, and the whole."""
        return [
            Span(label, self.rows[a], self.rows[b], (self._period(a), self._period(b)), left_out)
            for label, (a, b), left_out in self._ends
        ]

    def groups(self, columns: Sequence[int]) -> dict[tuple[int, ...], Members]:
        """By the codes of these columns, in their order."""
        found: dict[tuple[int, ...], list[int]] = {}
        for stratum, codes in enumerate(self.codes[:, columns].tolist()):
            found.setdefault(tuple(codes), []).append(stratum)
        return {codes: tuple(found[codes]) for codes in sorted(found)}

    def windows(self, columns: Sequence[int]) -> dict[tuple[int, ...], Members]:
        """As `groups`, for columns that end with the period. A window's code follows those of the
        periods, and one that lacks a period is left out."""
        if not (self.window and columns and columns[-1] not in self.unordered):
            return {}
        groups, found, gaps = self.groups(columns), {}, np.diff(self.times)
        for *rest, first in groups:
            parts = [groups.get((*rest, first + step), ()) for step in range(self.window)]
            is_unbroken = (gaps[first : first + self.window - 1] < 1.5 * gaps.min()).all()
            if is_unbroken and all({*part} - {*self.empty} for part in parts):
                found[*rest, len(self.times) + first] = tuple(sorted(chain(*parts)))
        return found

    def by_period(self, members: Members) -> dict[int, Members]:
        """Those of these strata in which anyone lived, from the earliest."""
        lived = np.setdiff1d(members, self.empty).astype(int)
        period = self.codes[lived, -1]
        return {code: tuple(lived[period == code].tolist()) for code in np.unique(period).tolist()}

    def same_people(self, earlier: Members, later: Members) -> tuple[Members, Members]:
        """Of two periods' strata, those whose places are in both."""
        then, now = (
            {self._places[s]: s for s in each if s not in self.empty} for each in (earlier, later)
        )
        return tuple(then[p] for p in then if p in now), tuple(now[p] for p in now if p in then)

    def determines(self, columns: Sequence[int], other: int) -> bool:
        """Whether these columns' values fix another's, as a district's does its region's."""
        return len(self.groups([*columns, other])) == len(self.groups(columns))

    def margins(self, *columns: int) -> np.ndarray:
        """The positions in `labels` of the margins by these columns."""
        return self.positions(columns, self.groups(columns) if columns in self.divisions else ())

    def positions(self, columns: tuple[int, ...], codes: Iterable[tuple[int, ...]]) -> np.ndarray:
        return np.array([self._positions[columns, each] for each in codes], dtype=int)

    def with_margins(self, asked: Any) -> "Strata":
        """Each is columns such as ``"area,year"`` or ``["area", "year"]``, alone or in a list."""
        margins = [
            self.columns_of(each) for each in ([asked] if isinstance(asked, str) else asked or ())
        ]
        if all(len(columns) == 1 for columns in margins):  # Each has its margin already.
            margins = [tuple(sorted({c for (c,) in margins}))]
        return replace(self, margin_by=(*self.margin_by, *filter(None, margins)))

    def columns_of(self, names: str | Iterable[str]) -> tuple[int, ...]:
        if isinstance(names, str):
            names = [names] if names in self.columns else names.split(",")
        return tuple(sorted({*map(self.column, names)}))

    def column(self, name: str) -> int:
        if (found := _position(self.columns, name)) is None:
            raise InputError(f"'{name}' was not pooled. These were: {series(self.columns)}.")
        return found

    def code(self, column: int, value: object) -> int:
        if (found := _position(self.levels[column], value)) is None:
            name, levels = self.columns[column], series(self.levels[column])
            raise InputError(f"No {name} is '{value}'. There are {levels}.")
        return found

    def label(self, columns: Sequence[int], codes: Sequence[int]) -> Label:
        pairs = zip(columns, codes, strict=True)
        return {self.columns[c]: self._level(c, code) for c, code in pairs} or None

    def position(self, label: Mapping[str, object] | str | None) -> int:
        """Of a stratum, a margin or the whole, in `labels`."""
        if isinstance(label, str):
            if label not in self.names:
                raise InputError(
                    f"There is no stratum '{label}'. Give one such as {self.labels[0]}."
                )
            return self.names.index(label)
        values = {self.column(str(name)): value for name, value in (label or {}).items()}
        columns = tuple(sorted(values))
        codes = tuple(self.code(column, values[column]) for column in columns)
        if (columns, codes) not in self._reported:
            raise InputError(f"The data have no {stratum_name(self.label(columns, codes))}.")
        return self._positions[columns, codes]

    def factor(self, *columns: int, reserved: frozenset[str] = frozenset()) -> Factor:
        """By one column's levels, or the combinations of several that occur. Its name avoids those
        ``reserved``."""
        if len(columns) == 1:
            labels, of_stratum = list(self.levels[columns[0]]), self.codes[:, columns[0]]
        else:
            occurring, of_stratum = np.unique(self.codes[:, columns], axis=0, return_inverse=True)
            labels = [stratum_name(self.label(columns, codes)) for codes in occurring]
        plain = [re.sub(r"\W+", "_", name).strip("_") or "column" for name in self.columns]
        unique = [f"{name}_{c}" if plain.count(name) > 1 else name for c, name in enumerate(plain)]
        name = "_by_".join(unique[c] for c in columns)
        name = f"{name}_value" if name in reserved else name
        return Factor(name, labels, of_stratum.ravel(), columns)

    @cached_property
    def each(self) -> Factor:
        """The division in which every stratum is a level of its own."""
        labels = [stratum_name(self.label(self._every, codes)) for codes in self.codes.tolist()]
        return Factor("stratum", labels, np.arange(len(self)), self._every)

    @property
    def by_column(self) -> dict[str, np.ndarray]:
        """Each stratum's value in each column."""
        each = zip(self.columns, self.levels, self.codes.T, strict=True)
        return {column: np.array(levels)[codes] for column, levels, codes in each}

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

    @cached_property
    def _places(self) -> list[tuple[int, ...]]:
        return [*map(tuple, self.codes[:, :-1].tolist())]

    @cached_property
    def _reported(self) -> dict[tuple[tuple[int, ...], tuple[int, ...]], Members]:
        """By columns and codes."""
        *parts, whole = self.divisions
        sums = [(c, self.groups(c)) for c in parts] + [(c, self.windows(c)) for c in parts]
        return {
            (columns, codes): members
            for columns, groups in [*sums, (whole, self.groups(whole))]
            for codes, members in groups.items()
        }

    @cached_property
    def _positions(self) -> dict[tuple, int]:
        return {key: row for row, key in enumerate(self._reported)}

    @cached_property
    def _ends(self) -> list[tuple[Label, tuple[Members, Members], int]]:
        """For each span: its label, its strata in its first and last periods, and the series that
        are left out."""
        period, found = len(self.columns) - 1, []
        places = [tuple(c for c in columns if c != period) for columns in self.divisions]
        for columns in sorted(dict.fromkeys(places), key=lambda c: not c) if self.times else ():
            for codes, members in self.groups(columns).items():
                if len(periods := [*self.by_period(members).values()]) < 2:
                    continue
                first, last = self.same_people(periods[0], periods[-1])
                if first:
                    left_out = len({self._places[s] for s in members}) - len(first)
                    found.append((self.label(columns, codes), (first, last), left_out))
        return found

    def _level(self, column: int, code: int) -> str:
        levels = self.levels[column]
        if code < len(levels):
            return levels[code]
        first, *_, last = levels[code - len(levels) :][: self.window]
        return f"{first}-{last}" if (first + last).isalnum() else f"{first} to {last}"

    def _period(self, members: Members) -> str:
        return self.levels[-1][self.codes[members[0], -1]]

    def to_dataset(self) -> xr.Dataset:
        described = {"columns": self.columns, "levels": self.levels, "times": self.times}
        attrs = {"strata": json.dumps(described), **self.areas.attrs}
        return xr.Dataset({"codes": (("stratum", "column"), self.codes)}, attrs=attrs)

    @classmethod
    def from_dataset(cls, dataset: xr.Dataset) -> "Strata":
        saved = json.loads(dataset.attrs["strata"])
        columns, levels = tuple(saved["columns"]), tuple(map(tuple, saved["levels"]))
        areas = Areas.from_attrs(dataset.attrs)
        return cls(columns, levels, dataset["codes"].values, tuple(saved["times"]), areas)

    def __repr__(self) -> str:
        sizes = (f"{c} ({len(v):,})" for c, v in zip(self.columns, self.levels, strict=True))
        return f"{len(self):,} strata, by {series(sizes)}"


def _position(labels: Sequence[str], wanted: object) -> int | None:
    """As it is spelt, or else in any case."""
    text = str(wanted).strip()
    if text in labels:
        return labels.index(text)
    return next((i for i, label in enumerate(labels) if label.casefold() == text.casefold()), None)


def distinct(labels: Iterable[Any]) -> tuple[np.ndarray, list[Any]]:
    """Each row's position among the labels, where a million rows may share a thousand objects."""
    objects = list(labels)
    _, first, codes = np.unique(np.fromiter(map(id, objects), np.uint64), True, True)
    return codes, [objects[position] for position in first]
