"""A table of deaths and exposure to a `Schedule`."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np
from scipy.special import gammaln

from uncounted.errors import InputError
from uncounted.mortality.data import Schedule, from_counts
from uncounted.mortality.reading import rows, withheld
from uncounted.mortality.reading.groups import MIN_EXTRAPOLATED_AGE, Groups, arrange
from uncounted.tables import Table
from uncounted.tables.columns import repeats, summing
from uncounted.tables.reshaping.age_rows import Figures, tidied
from uncounted.words import series

MOST_LEFT_OUT = 0.05
"""The share of a cell's deaths that may lack exposure, if the rest are to give its rate."""
_STEPS = 10


@dataclass(frozen=True)
class Counts:
    """By row, as they were summed."""

    groups: Groups
    deaths: np.ndarray
    exposure: np.ndarray
    withheld: np.ndarray
    blank: np.ndarray
    """Whether the exposure was."""
    one_rate: bool
    """Whether the rows of a cell can be taken to share one, as causes of death cannot."""

    def summed(self, cell: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return _sums(cell, size, self.deaths, self.withheld, self.exposure * self.one_rate)


def read_figures(
    table: Table, age: str, deaths: str, years: str, suppressed: withheld.Suppressed
) -> Figures:
    """The deaths and the exposure, with a row for each age group alone."""
    people = withheld.read_population(table, years)
    figures, lived = withheld.read_deaths(people.table, deaths, suppressed), people.amounts[years]
    table = figures.table
    # Where no one lived, a blank is no withheld count.
    nothing = (table.blank(deaths) & ~(lived > 0)) | (
        (figures.withheld > 0) & (table.text(years) == "Suppressed")
    )
    amounts = {deaths: np.where(nothing, np.nan, figures.amounts[deaths]), years: lived}
    table = table.counting("deaths", np.nansum(amounts[deaths]))
    return tidied(Figures(table, amounts, figures.withheld * ~nothing), age)


def read_counts(
    figures: Figures,
    age: str,
    open_age: int | None,
    shared: Sequence[str] = (),
    separate: Sequence[str] = (),
    pooled: Sequence[str] = (),
) -> tuple[Schedule, Counts]:
    """Rows that differ in a ``shared`` column have one population; in a ``separate``, their own.

    The ``pooled`` columns are separate, and are not what a stratum's rows are summed over.
    """
    separate = [*separate, *pooled]
    table, ((deaths, died), (years, lived)) = figures.table, figures.amounts.items()
    if (absent := np.isnan(died) & (lived > 0)).any():
        table.fail(
            int(absent.argmax()),
            f"there is no count of deaths. If it is withheld, {withheld.ADVICE}. Pass "
            "--suppressed 0-0 for none.",
            deaths,
        )
    if not np.nansum(died) > 0:
        raise InputError(f"{table.name} has no deaths at any age.")
    if not np.nansum(died - figures.withheld / 2) < np.nansum(lived):
        raise InputError(
            f"{table.name} has as many deaths as person-years, or more. Are the columns swapped, "
            "or is the exposure in thousands? For those, pass --population-unit 1000."
        )

    rows.refuse_hidden_zeros(table, age, died)
    groups = arrange(table, age, open_age, pool=True)
    ages = groups.row_start
    keys = summing.find_keys(table, ages, {age, deaths, years})
    keys += [key for key in shared if key not in keys]
    keys += [key for key in pooled if key not in keys]
    needed = summing.needed_keys(table, ages, keys, kept=[*shared, *separate])
    summing.refuse_totals(table, ages, [k for k in keys if k not in pooled], [died, lived])
    summing.refuse_totals(table, ages, pooled, [died, lived], are_strata=True)
    repeats.refuse_repeated_population(table, ages, needed, died, lived, [*shared, *separate])
    if shared:
        summing.refuse_totals(table, ages, shared, [died])
        lived = repeats.counted_once(table, ages, needed, shared, lived)
    expected = [*shared, *separate, *(key for key in keys if table.record(key).holds_years)]
    cells = summing.cell_numbers(ages, *map(table.text, pooled))
    within = (
        [key for key in keys if summing.cell_numbers(cells, table.text(key)).max() > cells.max()]
        if pooled
        else keys
    )
    summed = summing.Summed.of(table, within, cells)
    notes = [
        *summing.summing_notes(table, cells, summed, expected),
        *rows.absent_rows(table, ages, [key for key in needed if key not in shared], died),
        *rows.one_cause(table),
        *rows.withheld_counts(died, figures.withheld),
        *([withheld.WHOLE_RANGE] if shared and figures.withheld.any() else []),
    ]
    data, counts = _by_group(figures, groups, lived, bool(pooled), not shared)
    summed = summing.Summed({**table.origin.summed, **summed.over})
    return replace(data, notes=(*groups.notes, *notes, *data.notes), summed=summed), counts


def _by_group(
    figures: Figures, groups: Groups, lived: np.ndarray, pooled: bool, one_rate: bool
) -> tuple[Schedule, Counts]:
    """The sums, without the deaths at top ages that have no exposure."""
    table, ((_, died), (years, _)) = figures.table, figures.amounts.items()
    ages, notes = groups.row_start, []
    exposed = groups.total(np.nan_to_num(lived)) > 0
    if not exposed[0]:
        table.fail(int(np.argmin(ages)), "the first age has no exposure.", years)
    # Among strata, a blank is one cell with no exposure, and the age still has the others'.
    orphan = (died > 0) & ((np.isnan(lived) & (not pooled)) | ~exposed[groups.of_row])
    last = ages[lived > 0].max()
    inside = (ages <= last) & (ages < groups.starts[-1])
    if (wrong := orphan & inside).any():
        first = int(groups.starts[groups.of_row[wrong].min()])
        if first < rows.MAY_BE_EMPTY or np.isnan(lived[wrong]).any():
            advice = f" --open-age {first} pools the ages from there up."
            table.fail(
                int(np.argmax(wrong)),
                "there are deaths here but no exposure." + advice * (first >= MIN_EXTRAPOLATED_AGE),
                years,
            )
        # Someone can die at an age that no one had at mid-year.
        groups, orphan = _open_from(groups, first), orphan & (ages > last)
        notes.append(
            f"Age {first} has deaths and no exposure, so the ages from there up are pooled."
        )
    if (unknown := np.isnan(lived) & inside).any():
        notes.append(
            f"The exposure is blank at ages {series(map(str, np.unique(ages[unknown])))}, and was "
            "taken as 0. If people lived at those ages, the rates are too high."
        )
    blank, died, lived = np.isnan(lived), np.nan_to_num(died), np.nan_to_num(lived)
    if orphan.any() and _holds_all_older(ages, died, lived):
        groups = _open_from(groups, last)
        notes.append(
            f"The exposure ends at age {last}, where it is too large for that row alone. It was "
            f"taken as that of {last}+, and set against all the deaths from {last} up."
        )
    elif orphan.any():
        top = ages >= groups.starts[-1]
        # An open interval with the exposure of its first ages alone would have too low a rate.
        if last < groups.starts[-1] or died[orphan].sum() > MOST_LEFT_OUT * died[top].sum():
            groups = _open_from(groups, ages[ages > last].min(initial=groups.starts[-1]))
            orphan = ages >= groups.starts[-1]
            if groups.starts[-1] < MIN_EXTRAPOLATED_AGE:
                table.fail(
                    int(np.argmax(orphan)),
                    "the exposure ends here, too young to extrapolate a life table from.",
                    years,
                )
        notes.append(
            f"{died[orphan].sum():g} deaths at top ages with no exposure were left out."
            + (
                f" The ages from {groups.starts[-1]} up are extrapolated."
                if orphan[ages >= groups.starts[-1]].all()
                else ""
            )
        )
        table.account.leave_out(died[orphan].sum(), "at top ages with no exposure")
        died, lived = np.where(orphan, 0, died), np.where(orphan, 0, lived)
    counts = Counts(groups, died, lived, figures.withheld * (died > 0), blank, one_rate)
    deaths, widths, slack = counts.summed(groups.of_row, len(groups.starts))
    data = from_counts(groups.starts, deaths, groups.total(lived), groups.default_a, tuple(notes))
    return replace(data, withheld=widths, slack=slack), counts


def _open_from(groups: Groups, age: int) -> Groups:
    return replace(groups, starts=groups.starts[groups.starts <= age])


def _holds_all_older(ages: np.ndarray, died: np.ndarray, lived: np.ndarray) -> bool:
    """Whether the last exposure is that of all older ages: its rate is then far too low."""
    exposed = np.unique(ages[lived > 0])
    if len(exposed) < 2 or not MIN_EXTRAPOLATED_AGE <= exposed[-1] <= 100:
        return False
    before, last = ages == exposed[-2], ages == exposed[-1]
    rate = died[before].sum() / lived[before].sum() * np.exp(0.09 * (exposed[-1] - exposed[-2]))
    expected = rate * lived[last].sum()
    error = 4 / np.sqrt(max(min(expected, died[before].sum()), 1))
    return bool(died[last].sum() < expected * min(0.75, 1 - error))


def _sums(
    cell: np.ndarray, size: int, deaths: np.ndarray, widths: np.ndarray, exposure: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A `Schedule`'s ``deaths``, ``withheld`` and ``slack``, for each of ``size`` cells.

    Nine years with no deaths and one with "1 to 9" hold 1 to 9 deaths in all, but very likely 1. So
    each possible sum is weighted by the chance that it would have split among the rows as it did,
    if they share one rate. The cell's range is then the even one with the mean and variance of
    those weights. A cell keeps its whole range if it has deaths in a row with no exposure.
    """
    middle, width, lived = (np.bincount(cell, each, size) for each in (deaths, widths, exposure))
    least, most = middle - width / 2, middle + width / 2
    several = np.bincount(cell, exposure > 0, size) > 1
    unexposed = np.bincount(cell, (deaths > 0) & (exposure == 0), size) > 0
    rows = np.flatnonzero((widths >= 1) & (several & ~unexposed)[cell])
    if len(rows):
        rows = rows[np.argsort(cell[rows], kind="stable")]
        low, share = deaths[rows] - widths[rows] / 2, exposure[rows] / lived[cell[rows]]
        chances, scale = _chances(cell[rows], low, widths[rows], share, least)
        cells, starts = np.unique(cell[rows], return_index=True)
        for at, start, end in zip(cells, starts, [*starts[1:], len(rows)], strict=True):
            mean, variance = _moments(chances[start:end], least[at], scale[at])
            middle[at] = mean
            even = np.sqrt(12 * variance + 1) - 1
            width[at] = max(min(even, 2 * (mean - least[at]), 2 * (most[at] - mean)), 1e-9)
    slack = np.column_stack([middle - width / 2 - least, most - middle - width / 2])
    return middle, width, slack.clip(0)


def _chances(
    cell: np.ndarray, low: np.ndarray, widths: np.ndarray, share: np.ndarray, least: np.ndarray
) -> tuple[list[np.ndarray], np.ndarray]:
    """Each row's Poisson chances over its range, and the cells' means that they are for.

    Any means would do. Those that suit the data keep a long product of chances from underflowing.
    """
    sizes = widths.astype(int) + 1
    starts, row = np.cumsum(sizes) - sizes, np.repeat(np.arange(len(sizes)), sizes)
    above = np.arange(len(row)) - starts[row]
    factorials, scale = gammaln(low[row] + above + 1), least + np.bincount(cell, widths, len(least))
    for step in range(_STEPS):
        logs = above * np.log(scale[cell] * share)[row] - factorials
        chances = np.exp(logs - np.maximum.reduceat(logs, starts)[row])
        chances /= np.add.reduceat(chances, starts)[row]
        if step < _STEPS - 1:
            scale = least + np.bincount(cell[row], chances * above, len(least))
    return np.split(chances, starts[1:]), scale


def _moments(chances: list[np.ndarray], least: float, scale: float) -> tuple[float, float]:
    """Of the sum. Dividing by its own Poisson chance leaves that of the split alone."""
    joint = reduce(np.convolve, chances)
    above = np.flatnonzero(joint > 1e-300)
    logs = np.log(joint[above]) + gammaln(least + above + 1) - above * np.log(scale)
    weights = np.exp(logs - logs.max())
    mean = np.average(above, weights=weights)
    return least + mean, np.average((above - mean) ** 2, weights=weights)
