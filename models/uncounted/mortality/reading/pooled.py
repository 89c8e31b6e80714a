"""A table of deaths and exposure by stratum to `Schedules`."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from uncounted.errors import InputError
from uncounted.mortality.data import MAX_CELLS, Schedule, Schedules
from uncounted.mortality.reading.counts import MOST_LEFT_OUT, Counts
from uncounted.mortality.reading.rows import CAUSE
from uncounted.strata import Strata
from uncounted.tables import Table
from uncounted.tables.columns.ages import read_ages
from uncounted.tables.columns.strata import read_strata
from uncounted.words import series, whole

MOST_UNEXPOSED = 0.01
"""The share of all deaths that may be in cells with no exposure."""


def strata_of(
    table: Table,
    columns: Sequence[str],
    has_period: bool,
    used: Sequence[str],
    open_age: int | None,
) -> tuple[Strata, np.ndarray]:
    """``used`` are the columns of age, deaths and exposure. Refuses what cannot be pooled."""
    for column in columns:
        if column in used:
            raise InputError(
                f"'{column}' holds the ages, deaths or exposure, and cannot be pooled."
            )
        if CAUSE.search(column):
            raise InputError(
                f"The values of '{column}' divide the deaths and not the people, so they have no "
                "life tables to pool."
            )
    strata, of_row = read_strata(table, columns, has_period)
    ages = len(np.unique(read_ages(table, used[0])[0].clip(max=open_age or 100)))
    if len(strata) * ages > MAX_CELLS:
        raise InputError(
            f"{table.name} has {len(strata):,} strata of {ages} ages, which is "
            f"{len(strata) * ages:,} cells, and at most {MAX_CELLS:,} can be pooled. Group the "
            "ages or the years, or analyse one column's values apart with --by."
        )
    return strata, of_row


def by_stratum(
    table: Table, total: Schedule, counts: Counts, strata: Strata, of_row: np.ndarray
) -> tuple[Schedules, Counts]:
    """The rows that were summed to ``total``, summed within each stratum instead."""
    shape = len(strata), len(total.starts)
    cell = np.ravel_multi_index((of_row, counts.groups.of_row), shape)
    size, notes = shape[0] * shape[1], list(total.notes)
    # Deaths beside a blank must not be set against the exposure of their cell's other rows.
    blank, every = (np.bincount(cell, counts.deaths * rows, size) for rows in (counts.blank, 1))
    spoilt = (blank > MOST_LEFT_OUT * every)[cell]
    if (left := counts.blank & (counts.deaths > 0) & ~spoilt).any():
        where = series([strata.names[s] for s in np.unique(of_row[left])], 3)
        notes.append(
            f"{whole(counts.deaths[left].sum())} deaths with no exposure were left out ({where})."
        )
    table.account.leave_out(counts.deaths[left].sum(), "with no exposure")
    counts = replace(
        counts,
        deaths=counts.deaths * ~left,
        withheld=counts.withheld * ~left,
        exposure=counts.exposure * ~spoilt,
    )
    deaths, withheld, slack, exposure = (
        values.reshape(*shape, *values.shape[1:])
        for values in (*counts.summed(cell, size), np.bincount(cell, counts.exposure, size))
    )
    if (unexposed := deaths * (exposure == 0)).any():
        where = series([strata.names[s] for s in np.flatnonzero(unexposed.any(axis=1))], 3)
        if unexposed.sum() > MOST_UNEXPOSED * deaths.sum():
            raise InputError(
                f"{table.name}: {whole(unexposed.sum())} deaths are in cells with no exposure, in "
                f"{where}. Give their exposure, or keep the other strata with --where."
            )
        notes.append(
            f"{whole(unexposed.sum())} of the deaths are in cells with no exposure ({where}). Only "
            "the raw tables of the margins count them."
        )
    if (empty := ~exposure.any(axis=1)).any():
        where = series([strata.names[s] for s in np.flatnonzero(empty)], 3)
        notes.append(
            f"No one lived in {where}, so a model's table there comes from the other strata alone."
        )
    data = Schedules(
        strata, total.starts, deaths, exposure, total.a, tuple(notes), total.summed, withheld, slack
    )
    return data, counts
