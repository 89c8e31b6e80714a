"""Deaths in one file and their population in another, to one table."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from uncounted.errors import InputError
from uncounted.escaping import argument
from uncounted.mortality.reading import periods, same_people, withheld
from uncounted.mortality.reading.roles import Roles, measure
from uncounted.mortality.reading.rows import CAUSE
from uncounted.mortality.reading.same_people import age_and_figures, check_titles
from uncounted.tables import Table, Where
from uncounted.tables.cells import numbers, titles
from uncounted.tables.columns.summing import Summed, cell_numbers
from uncounted.tables.columns.wholes import find_total
from uncounted.tables.notes import note, some
from uncounted.tables.origin import Origin
from uncounted.tables.reshaping import age_rows, clutter, join, wide
from uncounted.tables.reshaping.age_rows import Figures

RECORDS = "one row a death"
"""The title of the joined table, if the deaths came so."""

SummedOver = dict[str, Sequence[str] | int]


def joined(
    deaths: Table,
    people: Table,
    roles: Roles,
    where: Where,
    grouping: Sequence[str],
    by_sex: bool,
    suppressed: withheld.Suppressed,
    open_age: int | None,
) -> Table:
    check_titles(deaths, people)
    age, count = age_and_figures(deaths, _own_age(deaths, roles), "deaths")
    years_of, size = age_and_figures(people, _own_age(people, roles), "exposure")
    assert size is not None
    deaths, people = same_people.with_sexes(deaths, people, by_sex)
    own, other = _labels(deaths, age, count), _labels(people, years_of, size)
    paired = join.pairs(deaths, people, own, other)
    settled = {
        r: [*filter(None, map(deaths.named, roles.get(r, ())))] for r in ("shared", "separate")
    }
    by_age = [name for name in where if name in (age, years_of, "age")]
    conditions = {name: value for name, value in where.items() if name not in by_age}
    agreed = [*settled["shared"], *settled["separate"]]
    deaths, people = same_people.chosen(deaths, people, paired, conditions, agreed)
    same_people.note_one_sex(deaths, people, paired, agreed)

    wanted = [*filter(None, map(deaths.named, grouping)), *settled["separate"]]
    repeated = [column for column in own if column in wanted and column not in paired]
    for column in repeated:
        if column not in agreed:
            same_people.check_one_population(deaths, people, column)
    summed: SummedOver = {}
    if count is None:
        dated = [column for column in own if titles.is_dated(column) and column not in paired]
        own = [*paired, *repeated, *titles.alike("year", dated)]
        died = _counted(deaths, age, own)
    else:
        died = withheld.read_deaths(deaths, count, suppressed)
    people = clutter.without_flags(people, [size])
    lived = Figures(people, {size: _population(people, size)}, np.zeros(len(people.frame)))
    hidden = np.count_nonzero(died.withheld)
    died = _summable(died, age, own, [*paired, *repeated], settled["shared"], summed)
    lived = _summable(lived, years_of, other, [*paired.values()], people.selected_by, summed)
    _check_whole_years(died.table, lived.table, paired)

    events = join.Side(age_rows.tidied(died, age), age, [*paired], count is None)
    population = join.Side(age_rows.tidied(lived, years_of), years_of, [*paired.values()])
    population = periods.person_years(events, population)
    frame = join.joined(events, population, repeated, open_age)
    frame["people"] *= periods.times_lived(frame, events, population, settled)
    if np.count_nonzero(frame["withheld"]) < hidden:
        note(withheld.WHOLE_RANGE)
    counts = withheld.as_cells(frame.pop("events").to_numpy(), frame.pop("withheld").to_numpy())
    frame = frame.assign(deaths=counts, exposure=frame.pop("people"))
    # A column of strata may have been asked for by the other file's title.
    theirs = {a: b for a, b in paired.items() if b in grouping and a not in grouping}
    theirs |= {a: a.lower() for a in paired if a in ("Year", "Sex")}
    name, title = f"{deaths.name} with {people.name}", RECORDS * (count is None)
    note(f"{name}: joined on {', '.join(['age', *paired])}.")
    frame = frame.rename(columns=theirs)
    kept = {role: [c for c in columns if c in frame] for role, columns in settled.items()}
    kept["separate"] += [c for c in repeated if c not in agreed]
    named = {"age": ["age"], "deaths": ["deaths"], "exposure": ["exposure"], **kept}
    origin = Origin(frame, name, title=title, summed=summed)
    table = Table(frame, name, origin=origin, roles=named)
    return table.where({"age": where[by_age[0]]} if by_age else None)


def _own_age(table: Table, roles: Roles) -> Roles:
    """Each file may have its own title for the ages."""
    own = [name for name in roles.get("age", ()) if table.named(name)]
    return {
        role: own[:1] if role == "age" else n for role, n in roles.items() if own or role != "age"
    }


def _labels(table: Table, age: str, figures: str | None) -> list[str]:
    """The columns that may tell an age's rows apart."""
    ages = cell_numbers(table.text(age))
    found = [
        column for column in table.columns if column not in (age, figures) and not measure(column)
    ]
    varied = {column: cell_numbers(table.text(column)) for column in found}
    return [c for c, v in varied.items() if not v.any() or cell_numbers(ages, v).max() > ages.max()]


def _counted(records: Table, age: str, keys: list[str]) -> Figures:
    """A row for each age in completed years, and each combination of the keys."""
    rows, labels = pd.factorize(records.text(age))
    exact = [numbers.likeliest(label) for label in labels]
    whole = [
        f"{x // 1:.0f}" if x >= 0 else t or "unknown" for x, t in zip(exact, labels, strict=True)
    ]
    ages = np.array(whole, dtype=object)[rows]
    cell = cell_numbers(ages, *map(records.text, keys))
    first = np.unique(cell, return_index=True)[1]
    frame = records.frame[keys].iloc[first].assign(**{age: ages[first]})
    counts = {"deaths": np.bincount(cell).astype(float)}
    return Figures(replace(records, frame=frame), counts, np.zeros(len(first)))


def _population(table: Table, column: str) -> np.ndarray:
    dashes = np.isin(table.text(column), ["-", "–"])
    values = np.zeros(len(dashes))
    values[~dashes] = table.rows(~dashes).numbers(column, blanks=True, flag_codes=False)
    table.require(~(values < 0), column, "a number that is not negative")
    return values


def _summable(
    figures: Figures,
    age: str,
    labels: list[str],
    kept: Sequence[str],
    settled: Sequence[str],
    summed: SummedOver,
) -> Figures:
    """With no total among the values of a column that the other file lacks."""
    (amount,) = figures.amounts
    cells = cell_numbers(*map(figures.table.text, (age, *kept)))
    alone = [column for column in labels if column not in kept]
    for column in sorted(alone, key=lambda column: len(set(figures.table.text(column)))):
        table = figures.table
        rows, values = pd.factorize(table.text(column))
        if cell_numbers(cells, rows).max() + 1 == len(set(cells)) and not titles.is_dated(column):
            continue
        total = find_total(column, values, rows, cell_numbers(cells), [figures.amounts[amount]])
        if total is not None:
            note(f"{table.name}: took the rows whose {column} is '{values[total]}', their total.")
            figures, cells = figures.rows(rows == total), cells[rows == total]
            continue
        if len(values) > 1:
            summed |= Summed.of(table, [column]).over
            if column not in settled:
                _check_summed(table, column, values)
        cells = cell_numbers(cells, rows)
    if (again := pd.Series(cells).duplicated().to_numpy()).any():
        figures.table.fail(int(again.argmax()), "no column tells this row from an earlier one.")
    return figures


def _check_summed(table: Table, column: str, values: np.ndarray) -> None:
    """Refuse to sum what may be alternatives, and years that the other file does not name. Warn of
    any other sum, since the other file cannot show that it covers the same people."""
    counted = (value for value in values if measure(value) in ("deaths", "exposure"))
    mixed = same_people.mixes_measures(column, values)
    alternatives = mixed or titles.is_metadata(column) or column == wide.GROUP
    if titles.are_sexes_or_times(column, values) or (alternatives and table.quotable(column)):
        example, listed = next(counted, values[-1]), some([*values], 4)
    else:
        example, listed = "VALUE", f"{len(values):,} in all"
    one = f"--where {argument(f'{column}={example}')}"
    found = f"{table.name} has several values of {column} ({listed})"
    if alternatives:
        raise InputError(f"{found}. Choose among them, as in {one}.")
    if titles.is_dated(column) and len({*titles.YEAR.findall(" ".join(values))}) > 1:
        raise InputError(
            f"{found}, and the other file names none. Choose one, as in {one}. For deaths, pass "
            f"--column {argument(f'separate={column}')} if the population is that of each year, or "
            f"--column {argument(f'shared={column}')} if it is their person-years together."
        )
    if not titles.is_dated(column) and {*join.spelt(table, column)} != {"female", "male"}:
        note(
            f"{found}, which joined nothing in the other file and were summed. The results are "
            "wrong if they overlap, or if together they are not the other file's people."
            + ("" if CAUSE.search(column) else f" Choose among them as in {one}.")
        )


def _check_whole_years(deaths: Table, people: Table, paired: dict[str, str]) -> None:
    """Months are summed to the population's years, so each year needs them all."""
    for a, b in paired.items():
        parts = [
            pd.Series(table.text(column)).groupby(join.spelt(table, column)).nunique()
            for table, column in ((deaths, a), (people, b))
        ]
        if parts[1].max() > 1:
            raise InputError(
                f"{people.name} has several values of {b} for {parts[1].idxmax()}. Keep one with "
                "--where: a population is not summed over the parts of a year."
            )
        if titles.is_dated(a) and 1 < parts[0].max() <= 12 and parts[0].min() not in (4, 12):
            note(
                f"{deaths.name} has {parts[0].min()} values of {a} in {parts[0].idxmin()}, set "
                "against a whole year's population. If some are absent, the rates are too low."
            )
