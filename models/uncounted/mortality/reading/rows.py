"""Checks on the rows of a table of counts, before those of one age are summed.

Each takes the rows' first ages, and ``keys``: the columns that tell an age's rows apart.
"""

import re
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from uncounted.errors import InputError
from uncounted.tables import Table
from uncounted.tables.columns.ages import Grid, group_ends, read_ages
from uncounted.tables.columns.summing import is_total

MAY_BE_EMPTY = 90
"""From this age a row may be absent because no one is alive."""

CAUSE = re.compile(r"(?<![a-z])(causes?|causas?|icd)(?![a-z])|ursache", re.IGNORECASE)
_EVERY_CAUSE = re.compile(r"\b(all|alle|total|tod[ao]s|toutes)\b|^A00?-[YZU]", re.IGNORECASE)
_PART_OF_YEAR = re.compile("quarter|month|week|trimestre|quartal|monat|mois|mes", re.IGNORECASE)


def absent_rows(
    table: Table, ages: np.ndarray, keys: Sequence[str], deaths: np.ndarray
) -> Iterator[str]:
    """Warn if some years, areas or other keys lack ages that the rest have."""
    grid = Grid.of(table, ages, keys)
    absent = (grid.rows < 0) & (grid.starts < MAY_BE_EMPTY)
    if not absent.any():
        return
    effect = (
        "The ages then cover different years or people. Add the rows, or keep the complete parts "
        "with --where."
        if (deaths == 0).any()
        else "No row has 0 deaths, so rows with few or none may have been left out. Their exposure "
        "is then lost, and life expectancy is too low. Export the table again with those rows."
    )
    yield f"{grid.describe(absent)} {effect}"


def refuse_hidden_zeros(table: Table, age: str, deaths: np.ndarray) -> None:
    """Stop at a gap in the ages of a table of few deaths that shows no 0."""
    start, end = read_ages(table, age)
    if (
        (deaths == 0).any()
        or np.nanmin(deaths) > 20
        or group_ends(table, age, start, end) is not None
    ):
        return
    limits = np.unique([start, np.where(np.isnan(end), start + 1, end)], axis=1)
    if (gap := limits[0, 1:] > np.maximum.accumulate(limits[1, :-1])).any():
        raise InputError(
            f"{table.name}: age {limits[1, :-1][gap][0]:.0f} is missing, and no row has 0 deaths. "
            "The rows with no deaths, or with withheld counts, are needed for their exposure. "
            "Export the table again with them, or give the whole population with --exposure FILE."
        )


def withheld_counts(deaths: np.ndarray, widths: np.ndarray) -> Iterator[str]:
    if (hidden := widths > 0).any():
        least, most = ((deaths + side * widths / 2)[hidden].sum() for side in (-1, 1))
        yield (
            f"{hidden.sum():,} of the counts are withheld, and hold {least:,.0f} to {most:,.0f} "
            "deaths in all. The models take each, or their sum, as a range. The closed forms take "
            "its middle, which may be far off; only observed widens its intervals to cover the "
            "ranges. The mean relative error is from those middles too."
        )


def some_deaths_only(table: Table, exposure: str) -> Iterator[str]:
    """Warn if the rows are all of one cause, or of one part of a year beside a population."""
    fixed = dict(table.stratum)
    for column in table.columns:
        titled = CAUSE.search(column) or _PART_OF_YEAR.fullmatch(column)
        if titled and len(values := set(table.text(column))) == 1:
            fixed[column] = values.pop()
    for column, value in fixed.items():
        if not value or is_total(value, column) or _EVERY_CAUSE.search(value):
            continue
        if CAUSE.search(column):
            yield (
                f"These are the deaths of one {column}, '{value}'. Unless that is every cause, the "
                "table is of people who could die of nothing else, and e is no life expectancy."
            )
        elif _PART_OF_YEAR.fullmatch(column) and "pop" in exposure.casefold():
            yield (
                f"These are the deaths of one {column}, and '{exposure}' was taken as its "
                "person-years. If it counts people, multiply it by that share of a year."
            )


def is_life_expectancy(ages: np.ndarray, values: np.ndarray) -> bool:
    """Whether a column is a life table's e: age plus e is a human age that rises with age."""
    at_death = pd.Series(ages + values).groupby(ages).mean().dropna().to_numpy()
    if len(at_death) < 5 or not np.nanmax(values) < 100 or np.nanmin(values) <= 0:
        return False
    rises = np.diff(at_death)
    return bool(rises.min() > -0.6 and np.ptp(values[np.isfinite(values)]) > 3) and bool(
        (rises < np.diff(np.unique(ages[np.isfinite(values)]))).mean() > 0.7
    )


def is_radix(ages: np.ndarray, deaths: np.ndarray, exposure: np.ndarray) -> bool:
    """Whether these are a life table's d with its l or L: a round number is born, and all die."""
    first, tables = ages == ages.min(), np.sum(ages == ages.min())
    died, born = np.nansum(deaths) / tables, np.nansum(exposure[first]) / tables
    radix = 10 ** np.round(np.log10(died))
    width = np.min(ages[~first], initial=999) - ages.min()
    starts_there = any(0.7 < born / (radix * years) < 1.001 for years in (1, width))
    return bool(abs(died / radix - 1) < 3e-4 and starts_there)
