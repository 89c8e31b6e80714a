"""Lists that did not work in some strata, and values that would pass for strata."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from uncounted.errors import InputError
from uncounted.escaping import argument
from uncounted.recapture.stratified import StratifiedLists
from uncounted.tables import Table
from uncounted.tables.cells import codes, numbers
from uncounted.tables.columns.membership import idle_lists, is_membership, says_yes
from uncounted.words import series

SURELY_IDLE = 15
"""A list with no one in a stratum, where its share elsewhere would give it this many, did not work
there."""


def refuse_stray_blanks(
    table: Table, names: Sequence[str], idle: np.ndarray, pooled: Sequence[str]
) -> None:
    """Name the column whose strata would explain the blanks in a list, if one does."""
    marked = np.array([is_membership(table, name) or says_yes(table, name).any() for name in names])
    if not any(marked):
        return
    names, idle = np.array(names)[marked].tolist(), idle[:, marked]
    blank = idle_lists(table, names, np.arange(len(idle)))
    if (blank == idle).all():
        return
    for column in (c for c in table.columns if c not in (*names, *pooled)):
        strata = table.groups((column, *pooled))
        if strata.max() < len(strata) / 2 and (idle_lists(table, names, strata) == blank).all():
            which = series(np.array(names)[(blank & ~idle).any(axis=0)])
            raise InputError(
                f"{table.name}: the cells of {which} are blank throughout some values of "
                f"'{column}', as where a list did not work. Pass --pool {argument(column)}, or "
                "--by."
            )


def reviewed(data: StratifiedLists) -> StratifiedLists:
    """With the lists that surely did not work left out there, and notes on what was read."""
    strata, notes, known = data.strata, list(data.notes), ~data.unplaced
    sizes = np.zeros(data.working.shape)
    np.add.at(sizes, data.stratum[known], (data.histories * data.counts[:, None])[known])
    seen = np.bincount(data.stratum[known], data.counts[known], len(strata))
    share = sizes.sum(axis=0) / (seen @ (sizes > 0)).clip(1)
    silent = data.working & (sizes == 0) & (np.outer(seen, share) >= SURELY_IDLE)
    # It did work where someone of unknown stratum has nowhere else to be.
    if not replace(data, working=data.working & ~silent).homes.any(axis=1).all():
        silent &= ~data.histories[data.unplaced].any(axis=0)
    for idle, why in (
        (~data.working, "blank"),
        (silent, "empty, though many were due,"),
    ):
        if idle.any():
            where = [
                f"{name} in {_strata(data, found)}"
                for name, found in zip(data.names, idle.T, strict=True)
                if found.any()
            ]
            notes.append(
                f"A list that is {why} in a stratum was taken not to have worked there, and is "
                f"left out there: {series(where, 8)}."
            )
    for column, levels in zip(strata.columns, strata.levels, strict=True):
        if likely := codes.likely(np.array([*map(numbers.likeliest, levels)])):
            listed = ",".join(f"{code:.0f}" for code in likely)
            notes.append(
                f"In '{column}', {listed} was taken as a stratum. If it is a code for a value that "
                f"is not known, pass --missing {argument(f'{column}={listed}')}."
            )
    return replace(data, working=data.working & ~silent, notes=tuple(notes))


def _strata(data: StratifiedLists, chosen: np.ndarray) -> str:
    """By a column's values if they say it, and otherwise by name or by count."""
    strata = data.strata
    for column, levels, of_stratum in zip(
        strata.columns, strata.levels, strata.codes.T, strict=True
    ):
        if (np.isin(of_stratum, of_stratum[chosen]) == chosen).all():
            values = [levels[code] for code in np.unique(of_stratum[chosen])]
            return f"{column}={'/'.join(values[:4])}" + ("/..." if len(values) > 4 else "")
    return strata.names[int(chosen.argmax())] if chosen.sum() == 1 else f"{chosen.sum():,} strata"
