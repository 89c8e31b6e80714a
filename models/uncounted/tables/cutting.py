"""A column of numbers as groups, such as ages as ``0-14``, ``15-29`` and ``30+``."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import TypeAlias

import numpy as np
import pandas as pd

from uncounted.errors import InputError
from uncounted.tables import cells
from uncounted.tables.cells import codes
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
        known = table.rows(~unknown(table, column))
        values = known.numbers(column, "a number to cut into groups")
        expected = f"{lows[0]:g} or more, the lowest limit of --cut"
        known.require(values >= lows[0], column, expected)
        names = np.array(_names(lows))[np.searchsorted(lows, values, side="right") - 1]
        groups = dict(zip(known.frame[column], names.tolist(), strict=True))
        labels = {**table.origin.labels.get(column, {}), **groups}
        origin = replace(table.origin, labels={**table.origin.labels, column: labels}, cut=True)
        origin.first_time("review", column)  # The groups are no codes, and need no note.
        table = replace(table, origin=origin)
    return table


def unknown(table: Table, column: str) -> np.ndarray:
    """The rows whose cell is blank, declared missing, or a word such as ``not stated``."""
    return cells.matching(pd.Series(table.text(column), dtype=object), codes.is_unknown)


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


def _names(lows: Sequence[float]) -> list[str]:
    if all(low.is_integer() and low >= 0 for low in lows):
        closed = [f"{a:.0f}" + (f"-{b - 1:.0f}" if b > a + 1 else "") for a, b in pairwise(lows)]
    else:
        closed = [f"{a:g} to under {b:g}" for a, b in pairwise(lows)]
    return [*closed, f"{cells.text(lows[-1])}+"]
