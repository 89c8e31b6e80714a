"""Deaths of a period such as 2019-2021, against a population that may be of one year."""

import re
from collections.abc import Collection, Mapping
from dataclasses import replace
from itertools import pairwise
from shlex import quote

import numpy as np
import pandas as pd

from uncounted.tables import Table, cells
from uncounted.tables.cells import titles
from uncounted.tables.columns.summing import cell_numbers
from uncounted.tables.notes import note, some
from uncounted.tables.reshaping import pairing
from uncounted.tables.reshaping.age_rows import Figures
from uncounted.tables.reshaping.join import Side

# 2010-12 may be a month, and 2019-20 one year that starts in the middle of another.
_PERIOD = re.compile(r"(\d{4}) ?(?:[-–—/]|to|a|à|bis) ?(\d{4}|1[3-9]|[2-9]\d)")


def _periods(table: Table, column: str) -> dict[str, range]:
    """Each label's calendar years, if it has several. Periods that each start in the year in which
    the last ends, as 2010-2015 and 2015-2020 do, are not of calendar years."""
    in_file = {*map(_years_in, map(cells.text, table.origin.values(column)))} - {range(0)}
    ordered = sorted(in_file, key=min)
    chained = len(ordered) > 1 and all(a[-1] == b[0] for a, b in pairwise(ordered))
    return {x: range(0) if chained else _years_in(x) for x in pd.unique(table.text(column))}


def _years_in(label: str) -> range:
    if not (found := _PERIOD.fullmatch(label)):
        return range(0)
    first, last = int(found[1]), int(found[1][: -len(found[2])] + found[2])
    return range(first, last + 1) if last - first > (len(found[2]) == 2) else range(0)


def person_years(deaths: Side, people: Side) -> Side:
    """A population by year, as that of each period by which the deaths are given."""
    for a, b in zip(deaths.keys, people.keys, strict=True):
        periods = _periods(deaths.table, a)
        years = pairing.spelt(people.table, b)
        if not (titles.is_dated(a) and all(periods.values()) and all(map(str.isdecimal, years))):
            continue
        within = [np.flatnonzero(np.isin(years, [*map(str, span)])) for span in periods.values()]
        if not len(rows := np.concatenate(within)):
            continue
        sizes = [*map(len, within)]
        frame = people.table.frame.iloc[rows].assign(**{b: np.repeat([*periods], sizes)})
        table = replace(people.table, frame=frame)
        cell = cell_numbers(*map(table.text, (people.age, *people.keys)))
        sample = np.unique(cell_numbers(cell, years[rows]), return_index=True)[1]
        times = np.repeat([*map(len, periods.values())], sizes) / np.bincount(cell[sample])[cell]
        note(
            f"{table.name}: the person-years of {some([*periods], 3)} were taken as the sum of "
            f"{len(next(iter(periods.values())))} years' populations."
            + f" It has only {some(sorted(set(years[rows][times > 1])))}, taken for the rest too."
            * bool((times > 1).any())
        )
        amounts = {name: values[rows] * times for name, values in people.figures.amounts.items()}
        return replace(people, figures=Figures(table, amounts, np.zeros(len(rows))))
    return people


def times_lived(
    frame: pd.DataFrame, deaths: Side, people: Side, settled: Mapping[str, Collection[str]]
) -> np.ndarray:
    """By what to multiply the joined rows' population, where it names no year."""
    table, times = deaths.table, np.ones(len(frame))
    for column in titles.alike("year", table.columns):
        lengths = {label: len(years) for label, years in _periods(table, column).items()}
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
            f"{quote(f'separate={column}')}."
        )
    return times
