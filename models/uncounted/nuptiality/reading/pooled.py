"""Records or counts with columns to pool by, to `PooledMarriages`."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from uncounted.design import steadied
from uncounted.errors import InputError
from uncounted.nuptiality.data import Marriages, PooledMarriages
from uncounted.nuptiality.reading.records import Sample
from uncounted.strata import Strata
from uncounted.tables import Table
from uncounted.tables.columns.strata import read_strata
from uncounted.tables.columns.summing import cell_numbers
from uncounted.tables.notes import USED

MOST_STRATA, MOST_PERIODS = 1000, 150
COHORT_TITLES = ("age", "cohort", "birth_cohort", "birth_year")
"""As a period, each stands for the age at interview in records that have no such column."""


def of_records(
    whole: Marriages, sample: Sample, columns: Sequence[str], has_period: bool
) -> PooledMarriages:
    strata, of_row = _strata(sample.table, columns, has_period)
    if has_period:
        strata, of_row = _oldest_first(strata, of_row, sample.age)
    records, count = sample.records, len(strata)
    stratum = of_row[records.stratum]
    sizes = np.bincount(stratum, records.counts, count).clip(1e-12)
    squares = np.bincount(stratum, records.counts * sample.weights[records.stratum], count)
    squares = squares.clip(1e-12)
    records = replace(records, stratum=stratum).merged()
    plain, limits = replace(records, design=None), (whole.start, whole.end)
    events = [plain.where(plain.stratum == s).events(*limits) for s in range(count)]

    # A small region is often oversampled, and is then worth far more than its weights add up to.
    place = cell_numbers(0 * sizes, *strata.codes[:, strata.unordered].T)
    effective_share = np.bincount(place, sizes) / np.bincount(place, squares)
    if records.design is not None:
        parts = [records.where(place[records.stratum] == p) for p in range(len(effective_share))]
        if any(freedom := [max(len(np.unique(part.cluster)) - 1, 0) for part in parts]):
            effects = (
                sample.effect
                * effective_share
                * [part.design_effect(*limits, largest=True) for part in parts]
            )
            effective_share *= sample.effect / steadied(effects, np.array(freedom))
    people, married = np.stack(events, axis=1)[:, :, 0] * effective_share[place, None]
    whole = replace(whole, records=records)
    return PooledMarriages(whole, strata, people, np.minimum(married, people), sizes, squares)


def of_counts(
    table: Table,
    whole: Marriages,
    columns: Sequence[str],
    has_period: bool,
    read: Callable[[Table], Marriages],
) -> PooledMarriages:
    strata, of_row = _strata(table, columns, has_period)
    people, married = np.zeros((2, len(strata), len(whole.start)))
    sizes, rest = np.ones(len(strata)), table.counting("", 0).without(columns, USED)
    for s, name in enumerate(strata.names[: len(strata)]):
        try:
            part = read(rest.rows(of_row == s))
        except InputError as error:
            raise InputError(f"In {name}: {error}") from None
        if not len(part.start) or not set(part.labels) <= set(whole.labels):
            raise InputError(f"{table.name}: {name} has no one, or other age groups than the rest.")
        rows = np.searchsorted(whole.start, part.start)
        people[s, rows], married[s, rows], sizes[s] = part.people, part.married, part.size
    return PooledMarriages(
        replace(whole, summed=part.summed), strata, people, married, sizes, sizes
    )


def _strata(table: Table, columns: Sequence[str], has_period: bool) -> tuple[Strata, np.ndarray]:
    strata, of_row = read_strata(table, columns, has_period)
    if len(strata) < 2:
        raise InputError(f"{table.name} has one stratum here, so there is nothing to pool.")
    if len(strata) > MOST_STRATA or np.ptp(strata.times or 0) > MOST_PERIODS:
        raise InputError(
            f"{table.name} has {strata}. At most {MOST_STRATA:,}, over {MOST_PERIODS} years, can "
            "be pooled. Group them with --cut, or analyse parts with --by."
        )
    if len(strata.times) > MOST_PERIODS:
        raise InputError(f"At most {MOST_PERIODS} periods can be pooled. Group them with --cut.")
    return strata, of_row


def _oldest_first(strata: Strata, of_row: np.ndarray, age: np.ndarray) -> tuple[Strata, np.ndarray]:
    """A period that is the age at interview runs against time, and is turned round."""
    level = strata.codes[of_row, -1]
    mean = np.bincount(level, age) / np.bincount(level)
    if not (np.diff(mean) > 0).all() or np.var(age - mean[level]) > np.var(age) / 2:
        return strata, of_row
    codes = np.column_stack([strata.codes[:, :-1], level.max() - strata.codes[:, -1]])
    codes, position = np.unique(codes, axis=0, return_inverse=True)
    levels = (*strata.levels[:-1], strata.levels[-1][::-1])
    turned = Strata(strata.columns, levels, codes, tuple((-mean[::-1]).tolist()))
    return turned, position.ravel()[of_row]
