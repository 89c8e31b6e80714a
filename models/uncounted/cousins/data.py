"""The input: grooms, brides and same-name couples, by their grandfathers' name."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import xarray as xr

from uncounted.tables.columns.summing import Summed

ALL = "all"
RARE = "(rare names)"
LEAST_NAMED = 10
"""A name that fewer couples bear could point to one family, so no result gives it."""
OWN_SHARES = 5
"""The models give a locality its own name shares from this many times the root of its stratum's
couples. With n couples those shares lower its rate by about 1 / 2n, and many small localities would
add that up to more than the standard error."""

_ARRAYS = {
    "stratum": ("region", "period", "unknown"),
    "place": ("place_stratum",),
    "entry": ("place", "name", "grooms", "brides", "matches"),
}
_OPTIONAL = {"local_matches": ("each_place",), "control": ("each_stratum", "each_tally")}
_LABELS = ("names", "regions", "periods", "notes")


@dataclass(frozen=True)
class Cell:
    """A cell of the paper's Table 1. None stands for all regions, or all periods."""

    region: str | None
    period: str | None
    label: str | None
    strata: np.ndarray
    """Whether each stratum belongs to it."""


@dataclass(frozen=True, eq=False, repr=False)
class Couples:
    """Counts by place and name. Make one with `read`.

    A stratum is a region in a period, and has one rate. A place is a locality in a stratum, and has
    one stock of names. An entry is a name in a place, and counts couples with both names known.
    ``regions`` or ``periods`` is empty if the couples are not divided that way.
    """

    names: tuple[str, ...]
    regions: tuple[str, ...]
    periods: tuple[str, ...]

    region: np.ndarray
    period: np.ndarray
    unknown: np.ndarray
    """Each stratum's couples with a name missing."""
    place_stratum: np.ndarray

    place: np.ndarray
    """In rising order."""
    name: np.ndarray
    grooms: np.ndarray
    brides: np.ndarray
    matches: np.ndarray
    notes: tuple[str, ...] = ()
    summed: Summed = field(default_factory=Summed)
    """The years, areas or other parts of the file that were added together."""
    within: tuple[str, ...] = ()
    """The columns that the localities came from."""
    local_matches: np.ndarray | None = None
    """If a place pools several localities: each place's `cross_matches`, summed over those."""
    control: np.ndarray | None = None
    """With fathers' names, by stratum: the control pairs, their matches, and those due to chance.
    A control pair is the two fathers, or one and the other side's grandfather, in a couple whose
    grandfathers' names differ."""

    def __post_init__(self) -> None:
        for names in _ARRAYS.values():
            for name in names:
                getattr(self, name).setflags(write=False)

    @property
    def stratum(self) -> np.ndarray:
        """Each entry's stratum."""
        return self.place_stratum[self.place]

    @property
    def known(self) -> np.ndarray:
        """Each stratum's couples with both names known."""
        return self.by_stratum(self.grooms)

    @property
    def everyone(self) -> np.ndarray:
        return self.known + self.unknown

    def by_stratum(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.stratum, values, len(self.unknown))

    def by_place(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.place, values, len(self.place_stratum))

    def by_name(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.name, values, len(self.names))

    @property
    def chance_matches(self) -> np.ndarray:
        """By place: the couples who would match if each locality's paired off at random."""
        if self.local_matches is not None:
            return self.local_matches
        return cross_matches(self.place, self.grooms, self.brides, self.matches)

    @property
    def chance(self) -> np.ndarray:
        """By stratum, the same as a share of the couples."""
        matches = np.bincount(self.place_stratum, self.chance_matches, len(self.unknown))
        return matches / self.known.clip(1)

    @property
    def local_excess(self) -> np.ndarray:
        """By place: the share of unrelated couples who match only because it pools localities."""
        pooled = cross_matches(self.place, self.grooms, self.brides, self.matches)
        return (
            (self.chance_matches - pooled) / (self.by_place(self.grooms) - pooled).clip(1)
        ).clip(0, 0.99)

    @cached_property
    def modelled(self) -> "Couples":
        """As the models take them, with the small localities of each stratum as one place."""
        sizes = self.by_place(self.grooms)
        is_small = sizes < OWN_SHARES * np.sqrt(self.known)[self.place_stratum]
        return self.pooling(is_small)

    def pooling(self, is_small: np.ndarray) -> "Couples":
        """With these places as one in each stratum, which keeps their `chance_matches`."""
        count = len(is_small)
        keys = self.place_stratum * (count + 1) + np.where(is_small, 0, 1 + np.arange(count))
        keys, place = np.unique(keys, return_inverse=True)
        if len(keys) == count:
            return self
        width = len(self.names)
        entries, entry = np.unique(place[self.place] * width + self.name, return_inverse=True)
        tallies = {
            name: np.bincount(entry, getattr(self, name)).astype(np.int64)
            for name in ("grooms", "brides", "matches")
        }
        return replace(
            self,
            place_stratum=keys // (count + 1),
            place=entries // width,
            name=entries % width,
            local_matches=np.bincount(place, self.chance_matches),
            **tallies,  # type: ignore[arg-type]
        )

    @cached_property
    def rare(self) -> np.ndarray:
        """Whether each name is borne by too few couples to be given."""
        return self.by_name(self.grooms + self.brides - self.matches) < LEAST_NAMED

    @cached_property
    def shown_names(self) -> list[str]:
        """The ``names`` as results have them: a rare one is only numbered."""
        numbered = enumerate(zip(self.names, self.rare, strict=True), 1)
        return [f"(name {number})" if rare else name for number, (name, rare) in numbered]

    def places(self) -> Iterator[np.ndarray]:
        """Each place's entries."""
        yield from np.split(np.arange(len(self.place)), np.flatnonzero(np.diff(self.place)) + 1)

    @property
    def stratum_labels(self) -> list[str]:
        return [
            self._label(self.regions and self.regions[r], self.periods and self.periods[t]) or ALL
            for r, t in zip(self.region, self.period, strict=True)
        ]

    @property
    def by_column(self) -> dict[str, np.ndarray]:
        """Each stratum's region and period, if the couples are divided by them."""
        each = ("region", self.regions, self.region), ("period", self.periods, self.period)
        return {name: np.array(levels)[codes] for name, levels, codes in each if levels}

    @cached_property
    def cells(self) -> list[Cell]:
        """Every stratum and margin that holds couples. The last is the whole, with no label."""
        cells = []
        for r, region in [*enumerate(self.regions), (None, None)]:
            for t, period in [*enumerate(self.periods), (None, None)]:
                strata = ((self.region == r) | (r is None)) & ((self.period == t) | (t is None))
                label = None if r is None and t is None else self._label(region, period)
                if strata.any():
                    cells.append(Cell(region, period, label, strata))
        return cells

    @property
    def spans(self) -> dict[str, tuple[Cell, Cell]]:
        """The first and last periods of each region that has two or more, and of the whole."""
        spans = {}
        for region in (*self.regions, None):
            cells = [c for c in self.cells if c.region == region and c.period is not None]
            if len(cells) > 1:
                spans[region or ALL] = cells[0], cells[-1]
        return spans

    def _label(self, region: object, period: object) -> str:
        parts = (region, self.regions), (period, self.periods)
        return "/".join(str(part or ALL) for part, labels in parts if labels)

    def to_dataset(self) -> xr.Dataset:
        labels = {name: getattr(self, name) for name in _LABELS} | {"names": self.shown_names}
        labels |= {"within": self.within} if self.within else {}
        return xr.Dataset(
            {
                name: (f"each_{dim}", getattr(self, name))
                for dim, names in _ARRAYS.items()
                for name in names
            }
            | {
                n: (dims, v) for n, dims in _OPTIONAL.items() if (v := getattr(self, n)) is not None
            },
            attrs={name: json.dumps(value) for name, value in labels.items()} | self.summed.attrs,
        )

    def __repr__(self) -> str:
        parts = [
            f"{self.everyone.sum():,.0f} couples, of which {self.unknown.sum():,} have an unknown "
            f"name and {self.matches.sum():,} the same name",
            f"{len(self.names):,} names",
        ]
        if self.regions:
            parts.append(f"{len(self.regions)} regions")
        if self.periods:
            parts.append(f"{len(self.periods)} periods, {self.periods[0]} to {self.periods[-1]}")
        if len(self.place_stratum) > (self.known > 0).sum():
            parts.append(f"{len(self.place_stratum):,} local stocks of names")
        if self.within:
            parts.append(f"compared within {' and '.join(self.within)}")
        if self.control is not None:
            parts.append("fathers' names as a control")
        return "; ".join(parts)


def cross_matches(
    group: np.ndarray, his: np.ndarray, hers: np.ndarray, matches: np.ndarray
) -> np.ndarray:
    """By group: the matches expected if each groom took another couple's bride from it. Each row
    is a name in a group. Leaving out his own bride keeps this unbiased, even for two couples."""
    others = (np.bincount(group, his) - 1).clip(1)
    return np.bincount(group, 1.0 * his * hers - matches) / others


def from_dataset(dataset: xr.Dataset) -> Couples:
    """Rebuild the couples from their arrays."""
    fields = {name: dataset[name].to_numpy() for names in _ARRAYS.values() for name in names}
    fields |= {name: dataset[name].to_numpy() for name in _OPTIONAL if name in dataset}
    labels = {name: tuple(json.loads(dataset.attrs[name])) for name in _LABELS}
    labels["within"] = tuple(json.loads(dataset.attrs.get("within", "[]")))
    return Couples(**fields, **labels, summed=Summed.from_attrs(dataset.attrs))  # type: ignore[arg-type]
