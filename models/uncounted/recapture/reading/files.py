"""A table of people by list, or the sizes of lists and their overlaps, to `Lists`."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np
import pandas as pd

from uncounted.errors import InputError, warn
from uncounted.recapture.data import (
    EXAMPLE_FILE,
    EXAMPLE_TITLE,
    NAME_THE_LISTS,
    Lists,
    check_not_too_many,
    tabulate,
)
from uncounted.recapture.reading import layouts, marks, roles, strata
from uncounted.recapture.stratified import StratifiedLists, stratify
from uncounted.tables import (
    Columns,
    Source,
    Table,
    Where,
    example_path,
    read_table,
)
from uncounted.tables.columns.membership import (
    idle_lists,
    is_membership,
    read_membership,
    says_yes,
)
from uncounted.tables.columns.strata import pooled_columns, read_levels, without_totals
from uncounted.tables.columns.summing import (
    Summed,
    cell_numbers,
    refuse_totals,
    summed_counts,
)
from uncounted.tables.grouping import Cut, cut as cut_groups, places
from uncounted.tables.notes import note, warning, with_warnings
from uncounted.tables.reshaping.areas import AreaFiles, with_areas
from uncounted.words import series

TITLES = None
"""Any column may be a list."""
POOLED_FILE, POOLED_COLUMNS = "simulated_lists.csv", ("region", "age")
POOLED_TITLE = "simulated deaths by region and age"
DEMOS: dict[str, tuple] = {
    "": (EXAMPLE_FILE, EXAMPLE_TITLE, {}),
    "pooled": (POOLED_FILE, POOLED_TITLE, {"pool": POOLED_COLUMNS}),
}
"""For ``uncounted demo``: each example's file, its title, and the arguments of `read`."""


@dataclass(frozen=True)
class _Rows:
    names: list[str]
    histories: np.ndarray
    counts: np.ndarray
    notes: list[str]
    summed: Summed
    table: Table
    """The rows that were read."""
    idle: np.ndarray
    used: list[str]


@with_warnings
def read(
    source: Source,
    columns: Columns | None = None,
    *,
    where: Where | None = None,
    pool: str | Sequence[str] | None = None,
    period: str | None = None,
    cut: Cut | None = None,
    yes: marks.Codes = None,
    no: marks.Codes = None,
    areas: Source | None = None,
    covariate: str | Sequence[str] | None = None,
    neighbours: Source | None = None,
) -> Lists | StratifiedLists:
    """Read a file or a DataFrame with one 0/1, yes/no or x/blank column a list.

    Parameters
    ----------
    source : path or DataFrame
        A row is one person, unless there is a ``count`` column. Capture histories such as ``0110``
        are read too, and so is a row for each person and list.
    columns : dict, optional
        Your columns by role, as in ``{"count": "people", "list": ["hospital", "registry"]}``. Other
        columns are then ignored. ``{"count": "none"}`` says that each row is one person. A list
        may be a pattern, such as ``"in_*"``. Other layouts have ``history``, or ``id`` and
        ``source``.
    where : mapping, optional
        The rows to keep, as in ``{"year": "2015..2019"}``. Its columns are not taken as lists.
    pool : str or list of str, optional
        Columns whose values are strata, to be fitted in one model. A blank is a value not known.
    period : str, optional
        The same for one ordered column, such as the year.
    cut : mapping, optional
        The lower limits of groups for a pooled column of numbers, as in ``{"age": [0, 15, 30]}``.
    yes, no : code or list of codes, optional
        What marks on and off a list. ``no="blank"`` is for empty and N/A cells.
    areas, covariate, neighbours : optional
        A table of facts about the pooled places; columns of numbers, there or in ``source``, that
        predict them; and a table of pairs of neighbours, or their boundaries.

    Returns
    -------
    Lists, or StratifiedLists if any column is pooled

    Examples
    --------
    >>> import pandas as pd
    >>> from uncounted import recapture
    >>> table = pd.DataFrame({"clinic": [1, 1, 0], "police": [1, 0, 1], "count": [20, 80, 40]})
    >>> recapture.read(table)
    140 seen on 2 lists: clinic 100, police 60
    """
    grouping = [*np.ravel(pool or ()), *filter(None, [period])]
    files = AreaFiles.read(areas, covariate, neighbours, bool(grouping))
    kept = [*grouping, *files.covariates]
    table = layouts.prepared(
        read_table(source), columns, where=where, grouping=kept, yes=yes, no=no
    )
    table = files.with_labels(table, grouping)
    pooled = pooled_columns(table, pool, period)
    table, known = files.taken_from(places(cut_groups(table, cut, pooled), pooled), pooled)
    rows = _rows(table, pooled)
    data: Lists | StratifiedLists
    if pooled:
        by_row = read_levels(rows.table, pooled, period is not None, with_unknown=True)
        data = stratify(by_row, rows.names, rows.histories, rows.counts, rows.idle)
        data = with_areas(strata.reviewed(data), known)
    else:
        data = tabulate(rows.names, rows.histories, rows.counts)
    data = replace(data, notes=(*rows.notes, *data.notes), summed=rows.summed)
    rows.table.settle(rows.used, rows.summed.over, data.seen)
    return data


def count_seen(table: Table, pooled: Sequence[str] = ()) -> float:
    """The people in a table that may give no estimate, or NaN if its cells cannot be read."""
    try:
        return float(_rows(table, pooled_columns(table, pooled, None)).counts.sum())
    except InputError:
        return math.nan


def example() -> Lists:
    """The 641 deaths that three registers recorded in Bushehr county in 2000-01."""
    return cast(Lists, read(example_path(EXAMPLE_FILE)))


def pooled_example() -> StratifiedLists:
    """Simulated deaths on three lists, by region and age. The true total is 6,000.

    One list did not work in one region, and some ages are not known.
    """
    return cast(StratifiedLists, read(example_path(POOLED_FILE), pool=POOLED_COLUMNS))


def from_overlaps(sizes: Mapping[str, int], overlaps: Mapping[tuple[str, ...], int]) -> Lists:
    """Build the table from list sizes and inclusive overlaps, as papers often give them.

    Parameters
    ----------
    sizes : dict
        Each list's size, by its name.
    overlaps : dict
        ``overlaps[a, b]`` counts everyone on both lists, whatever else they are on. Every set of
        lists needs an entry, unless a smaller set inside it shares no one.

    Returns
    -------
    Lists

    Examples
    --------
    >>> from uncounted import recapture
    >>> recapture.from_overlaps({"clinic": 100, "police": 60}, {("clinic", "police"): 20})
    140 seen on 2 lists: clinic 100, police 60
    """
    names = list(sizes)
    roles.check_number_of_lists(names)
    check_not_too_many([name for name in names if sizes[name]])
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


def _rows(table: Table, pooled: Sequence[str]) -> _Rows:
    given = table.roles or {}
    chosen = roles.choose(table, given, pooled)
    names, count = chosen.lists, chosen.count
    table = without_totals(table, pooled, count)
    stratum = table.groups(pooled)
    for column in chosen.identifiers:
        _note_identifier(table, column, counted=count is not None)

    expected = "0 or 1, yes or no, or x or a blank"
    if "list" not in given:
        expected += f" (if this column is not a list, {NAME_THE_LISTS}"
        expected += ")" if count else "; for counts, --column count=NAME)"
    expected += marks.advice(table, names)
    idle = idle_lists(table, names, stratum)
    strata.refuse_stray_blanks(table, names, idle, pooled)
    histories = read_membership(table, names, expected, idle)

    counts = np.ones(len(histories), dtype=np.int64)
    unseen = ~histories.any(axis=1)
    if count is not None:
        # A complete table has a row for the people on no list, with its count left open.
        stated = ~(unseen & table.blank(count))
        counts[~stated] = 0
        if "ch" in table.origin.fates and (table.figures(count) < 0).any():
            raise InputError(
                f"{table.name}: a negative count marks losses on capture. Those could not be on "
                "the later lists, and these methods need a closed population."
            )
        counts[stated] = table.rows(stated).counts(count)
    table = table.counting("people", int(counts.sum()))
    notes = list(chosen.warnings)
    if not pooled and idle.any() and len(names) > idle[0].sum():
        absent = series(np.array(names)[idle[0]])
        notes.append(f"Left out as not having worked here, being blank throughout: {absent}.")
        names, histories = np.array(names)[~idle[0]].tolist(), histories[:, ~idle[0]]
    used = [*chosen.lists, *pooled, *filter(None, [count])]
    for column in (column for column in table.columns if column not in used):
        if not (unseen.any() and is_membership(table, column)):
            continue
        if (elsewhere := unseen & (counts > 0) & says_yes(table, column)).any():
            table.account.leave_out(counts[elsewhere].sum(), "on no chosen list")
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
    if count:
        for column in pooled:
            others = (table.text(other) for other in pooled if other != column)
            refuse_totals(table, cell_numbers(*histories.T, *others), [column], [counts], True)
        raw = (table.frame[column].to_numpy() for column in pooled)  # As they were before any cut.
        summed, warnings = summed_counts(table, cell_numbers(*histories.T, *raw), counts, used)
        notes += warnings
    else:
        varied = (c for c in table.columns if c not in used and table.frame[c].nunique() > 1)
        summed = Summed.of(table, [column for column in varied if table.record(column).holds_years])
    return _Rows(names, histories, counts, notes, summed, table, idle, used)


def _note_identifier(table: Table, column: str, counted: bool) -> None:
    note(f"{table.name}: the column '{column}' was taken to identify rows, and not as a list.")
    ids = pd.Series(table.text(column))
    if not counted and (repeated := ids.duplicated() & ~table.blank(column)).any():
        first = int(repeated.argmax())
        warning(
            f"{table.name}, row {table.frame.index[first]}, column '{column}': row "
            f"{table.frame.index[ids.eq(ids[first]).argmax()]} has the same value "
            f"({repeated.sum():,} such rows). Each row counted as a different "
            "person; if they are the same, put all their lists on one row."
        )
