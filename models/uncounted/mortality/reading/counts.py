"""A table of deaths and exposure to a `Schedule`."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from uncounted.errors import InputError
from uncounted.mortality.data import Schedule, from_counts
from uncounted.mortality.reading import rows, withheld
from uncounted.mortality.reading.groups import MIN_EXTRAPOLATED_AGE, Groups, arrange
from uncounted.tables import Table
from uncounted.tables.columns import repeats, summing
from uncounted.tables.columns.ages import absent_rows
from uncounted.tables.reshaping.age_rows import Figures, tidied
from uncounted.words import series

MOST_LEFT_OUT = 0.05
"""The share of a cell's deaths that may lack exposure, if the rest are to give its rate."""
_NO_ZEROS = (
    "No row has 0 deaths, so rows with few or none may have been left out. Their exposure is then "
    "lost, and life expectancy is too low."
)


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
        return withheld.sums(cell, size, self.deaths, self.withheld, self.exposure * self.one_rate)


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
    found = summing.find_keys(table, ages, {age, deaths, years})
    keys = [*dict.fromkeys([*found, *shared, *pooled])]
    needed = summing.needed_keys(table, ages, keys, kept=[*shared, *separate])
    summing.refuse_totals(table, ages, [k for k in keys if k not in pooled], [died, lived])
    summing.refuse_totals(table, ages, pooled, [died, lived], are_strata=True)
    repeats.refuse_repeated_population(table, ages, needed, died, lived, [*shared, *separate])
    if shared:
        summing.refuse_totals(table, ages, shared, [died])
        lived = repeats.counted_once(table, ages, needed, shared, lived)
    cells = summing.cell_numbers(ages, *map(table.text, pooled))
    within = (
        [key for key in keys if summing.cell_numbers(cells, table.text(key)).max() > cells.max()]
        if pooled
        else keys
    )
    summed = summing.Summed.of(table, within, cells)
    parts, effect = [key for key in needed if key not in shared], None if 0 in died else _NO_ZEROS
    notes = [
        *summing.summing_notes(table, cells, summed, [*shared, *separate]),
        *absent_rows(table, ages, parts, rows.MAY_BE_EMPTY, effect),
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
