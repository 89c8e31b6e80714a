"""The input for pooling: people by stratum and pattern of list membership."""

import json
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import xarray as xr

from uncounted.errors import InputError
from uncounted.recapture.cells import MAX_COMPLETE_LISTS, Cells
from uncounted.recapture.data import Lists, tabulate
from uncounted.strata import Strata
from uncounted.tables.columns.summing import Summed
from uncounted.words import stratum_name


@dataclass(frozen=True, eq=False, repr=False)
class StratifiedLists:
    """People by stratum and pattern. Make one with `read`, given ``pool`` or ``period``.

    ``codes``, ``histories`` and ``counts`` have a row for each kind of person who was seen. The
    codes are as in ``strata``, with -1 for a value that is not known. ``working`` says, by stratum
    and list, whether the list could have recorded anyone there.
    """

    strata: Strata
    names: tuple[str, ...]
    working: np.ndarray
    codes: np.ndarray
    histories: np.ndarray
    counts: np.ndarray
    notes: tuple[str, ...] = ()
    summed: Summed = field(default_factory=Summed)

    def __post_init__(self) -> None:
        for values in (self.working, self.codes, self.histories, self.counts):
            values.setflags(write=False)

    @cached_property
    def whole(self) -> Lists:
        """Everyone in one table. A list that did not work in a stratum saw no one there."""
        table = tabulate(self.names, self.histories, self.counts)
        return replace(table, notes=self.notes, summed=self.summed)

    @property
    def seen(self) -> int:
        return int(self.counts.sum())

    @cached_property
    def unplaced(self) -> np.ndarray:
        """Whether each row has a value that is not known."""
        return np.asarray((self.codes < 0).any(axis=1))

    @cached_property
    def cells(self) -> Cells:
        """Every pattern, with its people in all strata. With many lists, only those that some
        stratum's lists can give."""
        if len(self.names) <= MAX_COMPLETE_LISTS:
            return Cells.around(self.whole.histories, self.whole.counts)
        bits, codes = 1 << np.arange(len(self.names))[::-1], set()
        for working in np.unique(self.working, axis=0):
            subsets = np.arange(1, 2 ** working.sum())[:, None] >> np.arange(working.sum()) & 1
            codes |= {*(subsets @ bits[working]).tolist()}
        ordered = np.array(sorted(codes))
        counts = np.bincount(
            np.searchsorted(ordered, self.histories @ bits), self.counts, len(codes)
        )
        return Cells(((ordered[:, None] & bits) > 0).astype(np.int8), counts.astype(np.int64))

    @cached_property
    def possible(self) -> np.ndarray:
        """By stratum and pattern of `cells`."""
        return (~self.working).astype(float) @ self.cells.histories.T == 0

    @property
    def summed_out(self) -> np.ndarray:
        """The lists that did not work somewhere, if they are few enough to be summed over."""
        return np.flatnonzero(~self.working.all(axis=0) & (len(self.names) <= MAX_COMPLETE_LISTS))

    @cached_property
    def pattern(self) -> np.ndarray:
        """Each row's position in `cells`."""
        bits = 1 << np.arange(len(self.names))[::-1]
        return np.searchsorted(self.cells.histories @ bits, self.histories @ bits)

    @cached_property
    def stratum(self) -> np.ndarray:
        """Each row's position among the strata, or -1 if it is unplaced."""
        places = {tuple(codes): i for i, codes in enumerate(self.strata.codes.tolist())}
        return np.array([places.get(tuple(codes), -1) for codes in self.codes.tolist()])

    @cached_property
    def placed(self) -> np.ndarray:
        """The people whose stratum is known, by stratum and pattern of `cells`."""
        table, known = np.zeros(self.possible.shape, dtype=np.int64), ~self.unplaced
        table[self.stratum[known], self.pattern[known]] = self.counts[known]
        return table

    @cached_property
    def homes(self) -> np.ndarray:
        """By unplaced row and stratum: whether its people could belong there."""
        rows = self.unplaced
        return _homes(self.codes[rows], self.histories[rows], self.strata.codes, self.working)

    def rows_of(self, position: int) -> np.ndarray:
        """The rows that are known to be in one of ``strata.labels``."""
        keep = np.ones(len(self.counts), dtype=bool)
        for name, value in (self.strata.labels[position] or {}).items():
            column = self.strata.columns.index(name)
            keep &= self.codes[:, column] == self.strata.levels[column].index(value)
        return keep

    def within(self, name: str) -> "StratifiedLists":
        """The people on one list, as the other lists saw them. Their total is that list's size."""
        self.whole.within(name)
        others = np.array(self.names) != name
        kept = self.histories[:, ~others].any(axis=1) & self.histories[:, others].any(axis=1)
        return self._part(np.asarray(kept), others)

    def without_unplaced(self) -> "StratifiedLists":
        return self._part(~self.unplaced, np.ones(len(self.names), dtype=bool))

    def _part(self, rows: np.ndarray, lists: np.ndarray) -> "StratifiedLists":
        idle = np.vstack([~self.working, np.zeros(len(self.names), dtype=bool)])[self.stratum]
        return stratify(
            replace(self.strata, codes=self.codes),
            np.array(self.names)[lists].tolist(),
            self.histories[:, lists],
            self.counts * rows,
            idle[:, lists],
        )

    def to_dataset(self) -> xr.Dataset:
        arrays = {
            "working": (("stratum", "list"), self.working.astype(np.int8)),
            "row_codes": (("row", "column"), self.codes),
            "histories": (("row", "list"), self.histories),
            "counts": ("row", self.counts),
        }
        dataset = self.strata.to_dataset().assign(arrays).assign_coords(list=list(self.names))
        return dataset.assign_attrs(self.summed.attrs, notes=json.dumps(self.notes))

    def __repr__(self) -> str:
        return f"{self.whole}; in {self.strata}"


def stratify(
    by_row: Strata, names: list[str], histories: np.ndarray, counts: np.ndarray, idle: np.ndarray
) -> StratifiedLists:
    """Add up equal rows, and drop the lists and strata that have no one. ``by_row`` has each row's
    codes, and ``idle`` marks the lists that did not work in its stratum."""
    whole, rows = tabulate(names, histories, counts), counts > 0
    lists, width = np.isin(names, whole.names), len(by_row.columns)
    by_row = _occurring(replace(by_row, codes=by_row.codes[rows]))
    joined = np.hstack([by_row.codes, histories[rows][:, lists]])
    kinds, first, kind = np.unique(joined, axis=0, return_index=True, return_inverse=True)
    codes, listed = kinds[:, :width], kinds[:, width:].astype(np.int8)
    known = (codes >= 0).all(axis=1)
    if not known.any():
        raise InputError("No one has a known value in every pooled column. Pool fewer of them.")
    places, example = np.unique(codes[known], axis=0, return_index=True)
    working = ~idle[rows][:, lists][first][known][example]

    # Someone whose known values fit no stratum shows that there are more.
    for row in np.flatnonzero(~known):
        if _homes(codes[[row]], listed[[row]], places, working).any():
            continue
        more = np.unique(np.where(codes[row] < 0, places, codes[row]), axis=0)
        more = more[~(more[:, None] == places).all(axis=-1).any(axis=1)]
        if not len(more):
            label = {
                column: levels[code]
                for column, levels, code in zip(
                    by_row.columns, by_row.levels, codes[row], strict=True
                )
                if code >= 0
            }
            raise InputError(
                f"Someone of unknown stratum ({stratum_name(label) or 'no value is known'}) is on "
                "lists that worked together in no stratum. Give their values, or leave them out."
            )
        places = np.vstack([places, more])
        working = np.vstack([working, np.ones((len(more), working.shape[1]), dtype=bool)])
    order = np.lexsort(places.T[::-1])
    strata = replace(by_row, codes=places[order])
    people = np.bincount(kind.ravel(), counts[rows]).astype(np.int64)
    return StratifiedLists(strata, whole.names, working[order], codes, listed, people, whole.notes)


def from_dataset(dataset: xr.Dataset) -> Lists | StratifiedLists:
    """Rebuild the lists from their arrays."""
    names, summed = dataset["list"].to_numpy().tolist(), Summed.from_attrs(dataset.attrs)
    histories, counts = dataset["histories"].to_numpy(), dataset["counts"].to_numpy()
    if "strata" not in dataset.attrs:
        return replace(tabulate(names, histories, counts), summed=summed)
    return StratifiedLists(
        Strata.from_dataset(dataset),
        tuple(names),
        dataset["working"].to_numpy().astype(bool),
        dataset["row_codes"].to_numpy(),
        histories,
        counts,
        tuple(json.loads(dataset.attrs["notes"])),
        summed,
    )


def _homes(
    codes: np.ndarray, listed: np.ndarray, places: np.ndarray, working: np.ndarray
) -> np.ndarray:
    fits = ((codes[:, None] == places) | (codes[:, None] < 0)).all(axis=-1)
    return fits & (listed.astype(float) @ ~working.T == 0)


def _occurring(by_row: Strata) -> Strata:
    """Without the levels that no row has."""
    used = [np.unique(codes[codes >= 0]) for codes in by_row.codes.T]
    codes = [
        np.where(old < 0, -1, np.searchsorted(kept, old))
        for old, kept in zip(by_row.codes.T, used, strict=True)
    ]
    levels = (tuple(each[i] for i in kept) for each, kept in zip(by_row.levels, used, strict=True))
    times = tuple(by_row.times[i] for i in used[-1]) if by_row.times else ()
    return replace(by_row, levels=tuple(levels), codes=np.column_stack(codes), times=times)
