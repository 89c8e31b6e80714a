"""The input: how many people have each pattern of list membership."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from uncounted.errors import InputError, warn
from uncounted.recapture.cells import Cells, Overlap
from uncounted.report.words import series
from uncounted.tables import Columns, Source, Table, assign_roles, example_path, read_table
from uncounted.tables.membership import (
    is_identifier,
    is_membership,
    is_remarks,
    read_membership,
    says_yes,
)
from uncounted.tables.notes import note
from uncounted.tables.numbers import likeliest

MAX_LISTS = 20
EXAMPLE_FILE = "bushehr_deaths.csv"
EXAMPLE_TITLE = "deaths in Bushehr county, Iran, 2000-01"

_NAME_THE_LISTS = "name each list with --column list=NAME"


@dataclass(frozen=True, eq=False, repr=False)
class Lists:
    """People by pattern of membership. Make one with `read` or `from_overlaps`.

    ``histories`` has one row of 0s and 1s for each pattern that occurs, and ``counts`` its people.
    """

    names: tuple[str, ...]
    histories: np.ndarray
    counts: np.ndarray
    notes: tuple[str, ...] = ()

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
        )

    def __repr__(self) -> str:
        sizes = (f"{n} {s:,.0f}" for n, s in zip(self.names, self.overlap.sizes, strict=True))
        return f"{self.seen:,} seen on {len(self.names)} lists: {', '.join(sizes)}"


def read(source: Source, columns: Columns | None = None) -> Lists:
    """Read a file or a DataFrame with one 0/1, yes/no or x/blank column a list.

    A row is one person, unless there is a ``count`` column. ``columns`` names your own, as in
    ``{"count": "people", "list": ["hospital", "registry"]}``; other columns are then ignored.
    """
    table = read_table(source)
    roles = assign_roles(columns, ["list", "count"])
    count_column = table.role(roles, "count", "counts", "freq", "frequency")
    if count_column is None and "list" not in roles:
        count_column = _other_count(table)
    names = _list_columns(table, roles.get("list"), count_column)

    expected = "0 or 1, yes or no, or x or a blank"
    if "list" not in roles:
        expected += f" (if this column is not a list, {_NAME_THE_LISTS}"
        expected += ")" if count_column else "; for counts, --column count=NAME)"
    histories = read_membership(table, names, expected)

    counts = np.ones(len(histories), dtype=np.int64)
    unseen = ~histories.any(axis=1)
    if count_column is not None:
        # A complete table has a row for the people on no list, with its count left open.
        stated = ~(unseen & table.blank(count_column))
        counts[~stated] = 0
        counts[stated] = table.rows(stated).counts(count_column)
    others = [column for column in table.columns if column not in (*names, count_column)]
    notes = []
    for column in others:
        if not (unseen.any() and is_membership(table, column)):
            continue
        if (elsewhere := unseen & (counts > 0) & says_yes(table, column)).any():
            notes.append(
                f"Left out {counts[elsewhere].sum():,} who are on {column} and on no chosen list."
            )
            counts[elsewhere] = 0
    if (wrong := unseen & (counts > 0)).any():
        table.fail(
            int(np.argmax(wrong)),
            "this row is on no list. How many such people there are is what gets estimated, "
            "so remove the rows that are 0 on every list.",
        )
    data = tabulate(names, histories, counts)
    if count_column is None and data.counts.max() == 1 and (numeric := _numeric(table, others)):
        notes.append(
            "Each row was read as one person, yet no two rows have the same lists. If "
            f"{' or '.join(numeric)} holds counts, the results are wrong: pass --column count=NAME."
        )
    data = replace(data, notes=(*notes, *data.notes))
    warn(data.notes)
    return data


def example() -> Lists:
    """The 641 deaths that three registers recorded in Bushehr county in 2000-01."""
    return read(example_path(EXAMPLE_FILE))


def from_overlaps(sizes: Mapping[str, int], overlaps: Mapping[tuple[str, ...], int]) -> Lists:
    """Build the table from list sizes and inclusive overlaps, as papers often give them.

    ``overlaps[a, b]`` counts everyone on both lists, whatever else they are on. Every set of lists
    needs an entry, unless a smaller set inside it shares no one.
    """
    names = list(sizes)
    _check_number_of_lists(names)
    given = [*(((name,), size) for name, size in sizes.items()), *overlaps.items()]
    inclusive = {frozenset(group): size for group, size in given}
    if len(inclusive) < len(given):
        raise InputError("The same set of lists is given twice.")
    for lists, size in given:
        if not set(lists) <= set(names):
            raise InputError(f"The overlap {lists} names a list that has no size.")
        if not (size >= 0 and float(size).is_integer()):
            raise InputError(f"The count for {series(lists)} must be a whole number, not {size}.")
    occupied = [group for group, size in inclusive.items() if size]
    for group in occupied:
        for name in sorted(set(names) - group):
            larger = group | {name}
            if larger not in inclusive and all(inclusive.get(larger - {n}) for n in larger):
                raise InputError(f"The overlap of {series(sorted(larger))} is missing.")

    exclusive: dict[frozenset[str], int] = {}
    subsets = {group - {name} for group in occupied for name in group if len(group) > 1}
    for group in sorted({*occupied, *subsets}, key=lambda g: (-len(g), sorted(g))):
        on_more = sum(count for other, count in exclusive.items() if group < other)
        exclusive[group] = int(inclusive.get(group, 0)) - on_more
        if exclusive[group] < 0:
            raise InputError(
                f"The overlaps contradict each other: they leave {exclusive[group]} people on "
                f"{series(sorted(group))} alone."
            )
    histories = np.array([[name in group for name in names] for group in exclusive], dtype=np.int8)
    data = tabulate(names, histories.reshape(-1, len(names)), np.array([*exclusive.values()]))
    warn(data.notes)
    return data


def from_dataset(dataset: xr.Dataset) -> Lists:
    names = dataset["list"].to_numpy().tolist()
    return tabulate(names, dataset["histories"].to_numpy(), dataset["counts"].to_numpy())


def tabulate(names: Sequence[str], histories: np.ndarray, counts: np.ndarray) -> Lists:
    """Add up equal patterns, drop empty lists, and refuse a table that can give no estimate."""
    histories, counts = histories[counts > 0], counts[counts > 0]
    if not len(counts):
        raise InputError("No one is on any list.")
    used = histories.any(axis=0)
    notes = [f"The list {name} is empty, and was dropped." for name in _where(names, ~used)]
    names, histories = _where(names, used), histories[:, used]
    if len(names) < 2:
        raise InputError(
            f"Only the list {names[0]} has anyone on it. At least two lists are needed."
        )
    matched = histories[histories.sum(axis=1) > 1].any(axis=0)
    if not matched.any():
        raise InputError(
            "The lists have no overlap: no one is on more than one. The total cannot be estimated "
            "without overlap; check that the lists were matched to each other."
        )
    notes += [
        f"No one on the list {name} is on any other. Check that it was matched to the others and "
        "covers the same population."
        for name in _where(names, ~matched)
    ]
    notes += [
        f"The list {name} holds everyone who was seen, so the data give little sign of anyone "
        f"missed. If it is not a list, or was compiled from the others, {_NAME_THE_LISTS}."
        for name in _where(names, histories.all(axis=0))
    ]

    codes = histories @ (1 << np.arange(len(names))[::-1])
    _, first, inverse = np.unique(codes, return_index=True, return_inverse=True)
    totals = np.bincount(inverse, weights=counts).astype(np.int64)
    return Lists(tuple(names), histories[first].astype(np.int8), totals, tuple(notes))


def _other_count(table: Table) -> str | None:
    """A column whose name could be a list's, but whose cells show that it holds counts."""
    found = table.find("n", "שכיחות", "العدد", "التكرار", "تعداد", "فراوانی")
    if found is None or is_membership(table, found) or is_identifier(table, found, counted=False):
        return None
    return found


def _numeric(table: Table, columns: list[str]) -> list[str]:
    return [c for c in columns if any(likeliest(cell) > 1 for cell in table.text(c))]


def _note_identifier(table: Table, column: str, counted: bool) -> None:
    note(f"{table.name}: the column '{column}' was taken to identify rows, and not as a list.")
    ids = pd.Series(table.text(column))
    if not counted and (repeated := ids.duplicated() & ~table.blank(column)).any():
        first = int(repeated.argmax())
        note(
            f"{table.name}, row {table.frame.index[first]}, column '{column}': an earlier row has "
            f"'{ids[first]}' too ({repeated.sum():,} such rows). Each row counted as a different "
            "person; if they are the same, put all their lists on one row."
        )


def _list_columns(table: Table, chosen: list[str] | None, count_column: str | None) -> list[str]:
    if chosen is None:
        names = [column for column in table.columns if column != count_column]
        for column in [c for c in names if is_remarks(table, c)]:
            names.remove(column)
            note(f"{table.name}: the column '{column}' was taken as remarks, and not as a list.")
        for column in [c for c in names if is_identifier(table, c, count_column is not None)]:
            names.remove(column)
            _note_identifier(table, column, counted=count_column is not None)
    else:
        names = [table.column(name) for name in chosen]
        if len({*names, count_column}) <= len(names):
            raise InputError("A column is named as a list twice, or as both a list and the count.")
    _check_number_of_lists(names)
    return names


def _check_number_of_lists(names: Sequence[str]) -> None:
    if len(names) < 2:
        found = f"a single list, '{names[0]}'" if names else "no list"
        raise InputError(f"Found {found}. At least two lists are needed, one 0/1 column each.")
    if len(names) > MAX_LISTS:
        raise InputError(
            f"Found {len(names)} lists, and at most {MAX_LISTS} can be taken. Merge some, or "
            f"{_NAME_THE_LISTS}."
        )


def _where(names: Iterable[str], chosen: ArrayLike) -> list[str]:
    return [name for name, keep in zip(names, np.ravel(chosen), strict=True) if keep]
