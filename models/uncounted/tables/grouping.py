"""The labels of strata: groups such as ``0-14`` for numbers, and one label for each place."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import TypeAlias

import numpy as np
import pandas as pd

from uncounted.errors import InputError
from uncounted.tables import cells
from uncounted.tables.cells import titles
from uncounted.tables.notes import note, some
from uncounted.tables.record import Kind
from uncounted.tables.table import Table

Cut: TypeAlias = Mapping[str, str | Iterable[float]]
"""The groups' lower limits, by column."""


def cut(table: Table, limits: Cut | None, grouping: Sequence[str]) -> Table:
    """Give each number its group as a value label. ``grouping`` are the columns of the strata."""
    for name, given in (limits or {}).items():
        column, lows = table.column(name), _limits(name, given)
        if column not in map(table.column, grouping):
            raise InputError(
                f"--cut makes strata of '{column}', so name that column in --by, --pool or "
                "--period too."
            )
        record = table.record(column)
        known = table.rows(~record.unknown[record.rows])
        values = known.numbers(column, "a number to cut into groups")
        expected = f"{lows[0]:g} or more, the lowest limit of --cut"
        known.require(values >= lows[0], column, expected)
        names = _names(lows, values.max() if record.kind is Kind.TIME else None)
        groups = np.array(names)[np.searchsorted(lows, values, side="right") - 1]
        table = replace(table, origin=replace(table.origin, cut=True))
        table = table.labelled(column, dict(zip(known.text(column), groups.tolist(), strict=True)))
    return table


def places(table: Table, names: Sequence[str], apart: bool = False) -> Table:
    """With one spelling for labels that differ only in case or spaces, and two labels for a name
    that two places bear. Columns that are analysed ``apart`` tell such places apart themselves."""
    columns = [*map(table.column, names)]
    for column in columns:
        labels, first = table.record(column).labels, dict[str, str]()
        spelt = {label: first.setdefault(spelling(label), label) for label in labels}
        if others := {label: usual for label, usual in spelt.items() if label != usual}:
            note(f"{table.name}, column '{column}': labels were read in any case and spacing.")
            table = table.labelled(column, others)
        for parent in (c for c in table.columns if c != column and not (apart and c in columns)):
            if recurring := _recurring(table.whole, column, parent):
                note(f"{table.name}: {some(recurring)} in '{column}' got their {parent} too.")
                own, whole = (
                    _told_apart(t, column, parent, recurring) for t in (table, table.whole)
                )
                table = replace(table, frame=own, origin=replace(table.origin, frame=whole))
    return table


def spelling(label: str) -> str:
    return re.sub(r"(?<!\d) | (?!\d)", "", label.casefold())


def _recurring(table: Table, column: str, parent: str) -> list[str]:
    """The names that have several codes, or lie in several larger places, where most have one."""
    is_code = titles.is_code_of(parent, [column])
    if not (is_code or (titles.is_place(column) and titles.is_place(parent))):
        return []
    own, other = table.record(column), table.record(parent)
    parents = pd.Series(other.rows).mask(other.unknown[other.rows]).groupby(own.rows).nunique()
    several = (parents.to_numpy() > 1) & ~own.unknown
    is_nested = is_code or len(other.labels) < len(own.labels)
    return own.labels[several].tolist() if is_nested and several.mean() <= 0.5 else []


def _told_apart(table: Table, column: str, parent: str, names: list[str]) -> pd.DataFrame:
    own = table.text(column)
    longer = np.where(np.isin(own, names), own + " (" + table.text(parent) + ")", own)
    return table.frame.assign(**{column: longer})


def _limits(name: str, given: str | Iterable[float]) -> list[float]:
    try:
        lows = [*map(float, given.split(",") if isinstance(given, str) else given)]
    except (TypeError, ValueError):
        lows = []
    if len(lows) < 2 or not (np.isfinite(lows).all() and (np.diff(lows) > 0).all()):
        raise InputError(
            f"--cut takes the groups' lower limits in rising order, as in {name}=0,15,30, and not "
            f"{given!r}."
        )
    return lows


def _names(lows: Sequence[float], last_year: float | None) -> list[str]:
    if last_year is not None and last_year >= lows[-1]:
        return _names([*lows, last_year // 1 + 1], None)[:-1]
    if all(low.is_integer() and low >= 0 for low in lows):
        closed = [f"{a:.0f}" + (f"-{b - 1:.0f}" if b > a + 1 else "") for a, b in pairwise(lows)]
    else:
        closed = [f"{a:g} to under {b:g}" for a, b in pairwise(lows)]
    return [*closed, f"{cells.text(lows[-1])}+"]
