"""Checks on the rows of a table of counts, before those of one age are summed.

Each takes the rows' first ages, and ``keys``: the columns that tell an age's rows apart.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from uncounted.errors import InputError
from uncounted.tables import Table
from uncounted.tables.cells import titles
from uncounted.tables.cells.numbers import likeliest
from uncounted.tables.columns.ages import group_ends, read_ages
from uncounted.tables.columns.summing import is_total
from uncounted.tables.columns.wholes import aggregates
from uncounted.tables.notes import TOTALS, USED, note, some, warning
from uncounted.tables.record import Kind
from uncounted.tables.reshaping.age_rows import Figures
from uncounted.tables.reshaping.join import MANY_DUE

MAY_BE_EMPTY = 90
"""From this age a row may be absent because no one is alive."""

CAUSE = re.compile(r"(?<![a-z])(causes?|causas?|icd)(?![a-z])|ursache", re.IGNORECASE)
_EVERY_CAUSE = re.compile(r"\b(all|alle|total|tod[ao]s|toutes)\b|^A00?-[YZU]", re.IGNORECASE)
_FILTERS = "ICD-|15 Leading Causes|Injury |Drug/Alcohol|Place of Death|Weekday|Autopsy"
_IN_A_YEAR = {"y": 1, "mo": 12, "w": 52.18, "d": 365.25, "h": 8766, "mi": 525_960}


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


def refuse_some_deaths(table: Table) -> None:
    """Stop at a CDC WONDER export whose deaths are chosen by cause, or counted for each cause."""
    if re.search(rf"(?im)^((UCD|MCD) - )?({_FILTERS})[^:\n]*: (?!all\b)", table.origin.footer):
        raise InputError(
            f"{table.name}: its notes say that it holds only some of the deaths, as of some "
            "causes. A life table needs them all."
        )
    if any(re.match("(?i)MCD - |multiple cause", column) for column in table.columns):
        raise InputError(
            f"{table.name} counts a death once for each cause that is mentioned, so its rows "
            "cannot be summed. Export the deaths by underlying cause, or by none."
        )


def warn_of_age_reached(table: Table) -> None:
    about = [table.name, table.origin.title, *table.columns, *map(str, table.frame.iloc[0])]
    if re.search(r"(?i)_mager|age reached|age at (the )?end of", " ".join(about)):
        warning(
            f"{table.name} has the age reached during the year, and not the age at death. That is "
            "half a year older, so life expectancy is too high. At Eurostat, take demo_magec."
        )


def one_cause(table: Table) -> Iterator[str]:
    fixed = {c: table.record(c).labels[0] for c in table.columns if not table.record(c).varies}
    for column, value in (fixed | dict(table.stratum)).items():
        if (
            CAUSE.search(column)
            and value
            and not (is_total(value, column) or _EVERY_CAUSE.search(value))
        ):
            yield (
                f"These are the deaths of one {column}, '{value}'. Unless that is every cause, the "
                "table is of people who could die of nothing else, and e is no life expectancy."
            )


def in_years(table: Table, age: str) -> Table:
    """The ages of infants who die are often in days or months, with the unit in another column."""
    few = (c for c in table.columns if c != age and len(table.sample.record(c).labels) < 10)
    for record in map(table.record, few):
        column, is_titled = record.title, record.kind is Kind.UNIT and titles.is_age(record.title)
        units = [re.match("|".join(_IN_A_YEAR), label.casefold()) for label in record.labels]
        if (is_titled and record.varies) or (
            all(units) and {"y", "d"} <= {unit[0] for unit in units if unit}
        ):
            per_year = np.array([_IN_A_YEAR[unit[0]] if unit else np.nan for unit in units])
            known = np.isfinite(per_year) | record.unknown
            table.require(known[record.rows], column, "years, months, weeks, days or hours")
            years = np.array([*map(likeliest, table.text(age))]) // per_year[record.rows]
            note(f"{table.name}: the ages were turned into years, by '{column}'.")
            ages = np.where(
                np.isnan(years), "unknown", np.nan_to_num(years).astype(int).astype(str)
            )
            return table.rebuilt(table.frame.assign(**{age: ages}).drop(columns=column), USED)
    return table


def without_aggregates(figures: Figures, age: str, keys: Sequence[str]) -> Figures:
    """A value that is called a total is dealt with apart."""
    for key in (key for key in keys if not CAUSE.search(key)):
        record, ages = figures.table.record(key), figures.table.record(age).rows
        sums = aggregates(record, ages, [*figures.amounts.values()])
        sums &= [not is_total(label, key) for label in record.labels]
        if sums.any():
            which = some(figures.table.cite(key, sums[record.rows]))
            note(f"{figures.table.name}: left out {which} in '{key}', as sums of its other values.")
            figures = figures.without(sums[record.rows], TOTALS)
    return figures


def reported(figures: Figures, age: str, keys: Sequence[str], pooled: Sequence[str]) -> Figures:
    """Without the parts that have no deaths where many are due. Deaths of an unknown group, which
    has no population, count with the rest, unless that column is ``pooled``."""
    table, ((_, died), (years, lived)) = figures.table, figures.amounts.items()
    stray = np.zeros(len(died), dtype=bool)
    for record in map(table.record, keys):
        unplaced = record.unknown[record.rows] & ~(lived > 0)
        lived, stray = np.where(unplaced, 0, lived), stray | (unplaced & (record.title in pooled))
    ages, part = table.record(age).rows, table.groups(keys)
    deaths, people = np.nan_to_num(died), np.nan_to_num(lived)
    due = people * (np.bincount(ages, deaths) / np.bincount(ages, people).clip(1))[ages]
    silent = ((np.bincount(part, died != 0) == 0) & (np.bincount(part, due) >= MANY_DUE))[part]
    for rows, why in (
        (silent, "no deaths where many are due, so they were not reported"),
        (stray & (deaths > 0), "deaths and no population"),
    ):
        if rows.any():
            which = " and ".join(f"{key} {some(table.cite(key, rows), 4)}" for key in keys)
            warning(f"{table.name}: left out {which}, which has {why}.")
    figures = replace(figures, amounts={**figures.amounts, years: lived})
    return figures.without(silent | stray, "of no known stratum")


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
