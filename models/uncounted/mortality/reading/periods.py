"""Deaths of a period such as 2019-2021, against a population that may be of one year."""

import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from uncounted.escaping import argument
from uncounted.tables import Table
from uncounted.tables.cells import titles
from uncounted.tables.columns.summing import cell_numbers
from uncounted.tables.notes import note, some
from uncounted.tables.reshaping import join
from uncounted.tables.reshaping.age_rows import Figures
from uncounted.tables.reshaping.join import Side

_PERIOD = re.compile(r"(\d{4}) ?(?:[-–—/]|to|a|à|bis) ?(\d{4}|1[3-9]|[2-9]\d)")
_YEARLY = re.compile(r"average|mean|per (year|annum)|\bavg", re.IGNORECASE)


def person_years(deaths: Side, people: Side) -> Side:
    """A population by year, as that of each period by which the deaths are given."""
    for a, b in zip(deaths.keys, people.keys, strict=True):
        periods = _periods(deaths.table, a, *deaths.figures.amounts)
        if not all(periods.values()):
            continue
        years = join.spelt(people.table, b)
        within = [np.flatnonzero(np.isin(years, [*map(str, span)])) for span in periods.values()]
        rows = np.concatenate(within)
        if not len(rows) or any(map(_years_in, set(people.table.text(b)))):
            for warning in warnings(people.table, *deaths.figures.amounts, *people.figures.amounts):
                note(warning)
            continue
        sizes = [*map(len, within)]
        frame = people.table.frame.iloc[rows].assign(**{b: np.repeat([*periods], sizes)})
        table = replace(people.table, frame=frame)
        cell = cell_numbers(*map(table.text, (people.age, *people.keys)))
        sample = np.unique(cell_numbers(cell, years[rows]), return_index=True)[1]
        times = np.repeat([*map(len, periods.values())], sizes) / np.bincount(cell[sample])[cell]
        note(
            f"{table.name}: the person-years of {some([*periods], 3)} were taken as the sum of "
            "their years' populations."
            + (
                f" It has only {some(sorted(set(years[rows][times > 1])))}, taken for the rest too."
                if (times > 1).any()
                else ""
            )
        )
        amounts = {name: values[rows] * times for name, values in people.figures.amounts.items()}
        return replace(people, figures=Figures(table, amounts, np.zeros(len(rows))))
    return people


def times_lived(
    frame: pd.DataFrame, deaths: Side, people: Side, settled: Mapping[str, Collection[str]]
) -> np.ndarray:
    """By what to multiply the joined rows' population, where it names no year."""
    table = deaths.table
    for column in titles.alike("year", table.columns):
        periods = _periods(table, column, *deaths.figures.amounts)
        lengths = {label: len(years) for label, years in periods.items()}
        if column in (*deaths.keys, *settled["shared"]) or not any(lengths.values()):
            continue
        label = max(lengths, key=lengths.__getitem__)
        said = f"{table.name} has the deaths of {lengths[label]} years ({label}), and "
        if column in settled["separate"] and column in frame:
            note(f"{said}{people.table.name} was counted once for each.")
            return frame[column].map(lengths).clip(lower=1).to_numpy()
        note(
            f"{said}{people.table.name} was taken as their person-years together. If it is one "
            "year's population, the results are wrong: pass --column "
            f"{argument(f'separate={column}')}."
        )
    return np.ones(len(frame))


def warnings(table: Table, deaths: str, exposure: str) -> Iterator[str]:
    """Warn of a period's population, which is as often its years' mean as their sum."""
    for column in titles.alike("year", table.columns) if "pop" in exposure.casefold() else ():
        label, years = next(iter(_periods(table, column, deaths).items()))
        if years:
            yield (
                f"'{exposure}' was taken as the person-years of a whole period, such as {label}. "
                f"If it is one year's population, or a mean, multiply it by {len(years)}."
            )


def _periods(table: Table, column: str, deaths: str) -> dict[str, range]:
    """Each label's calendar years, if the ``deaths`` are surely the sum of several."""
    summed = titles.is_dated(column) and not _YEARLY.search(f"{deaths} {table.origin.title}")
    return {x: _years_in(x) if summed else range(0) for x in pd.unique(table.text(column))}


def _years_in(label: str) -> range:
    """2010-12 may be a month, 2019-2020 one year, and 2015-2020 five from summer to summer."""
    if not (found := _PERIOD.fullmatch(label)):
        return range(0)
    first, last = int(found[1]), int(found[1][: -len(found[2])] + found[2])
    return range(first, last + 1) if last - first > 1 and (first % 5 or last % 5) else range(0)
