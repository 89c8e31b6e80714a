"""Deaths in one file and their population in another, to one table."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from uncounted.errors import InputError
from uncounted.escaping import argument
from uncounted.mortality.reading import person_years, same_people, withheld
from uncounted.mortality.reading.roles import Options, Roles, measure
from uncounted.mortality.reading.rows import CAUSE, in_years, without_aggregates
from uncounted.mortality.reading.same_people import age_and_figures, check_titles
from uncounted.tables import Table, Where
from uncounted.tables.cells import numbers, titles
from uncounted.tables.columns.summing import Summed, cell_numbers
from uncounted.tables.columns.wholes import find_total
from uncounted.tables.notes import TOTALS, note, some, warning
from uncounted.tables.origin import Origin
from uncounted.tables.record import Kind
from uncounted.tables.reshaping import age_rows, join, wide
from uncounted.tables.reshaping.age_rows import Figures

RECORDS = "one row a death"
"""The title of the joined table, if the deaths came so."""

_SETTLING, _YEARS = ("shared", "separate"), " years"

SummedOver = dict[str, Sequence[str] | int]


def joined(
    deaths: Table,
    people: Table,
    roles: Roles,
    where: Where,
    grouping: Sequence[str],
    options: Options,
) -> Table:
    check_titles(deaths, people)
    age, count = age_and_figures(deaths, _own_age(deaths, roles), "deaths")
    years_of, size = age_and_figures(people, _own_age(people, roles), "exposure")
    assert size is not None
    deaths, people = same_people.with_sexes(in_years(deaths, age), people, options.by_sex)
    own, other = _labels(deaths, age, count), _labels(people, years_of, size)
    paired = join.pairs(deaths, people, own, other)
    for a, b in paired.items():
        deaths, people = join.alike(deaths, a, people, b)
    shared, separate = (deaths.present(roles.get(r, ())) for r in _SETTLING)
    agreed = [t.named(n) for t in (deaths, people) for r in _SETTLING for n in roles.get(r, ())]
    by_age = [name for name in where if name in (age, years_of, "age")]
    conditions = {name: value for name, value in where.items() if name not in by_age}
    deaths, people = same_people.chosen(deaths, people, paired, conditions, agreed)

    ours, theirs = (
        _carried(t, k, grouping) for t, k in ((deaths, paired), (people, paired.values()))
    )
    asked = deaths.present(grouping)
    asked += [a for a, b in paired.items() if b in map(people.named, grouping)]
    times = deaths.of_kind(Kind.TIME)
    wanted = {*asked, *separate} - {*paired, *ours} - ({*times} - {*asked})
    repeated = [column for column in own if column in wanted]
    for column in (c for c in repeated if c not in (*shared, *separate, *times)):
        same_people.check_one_population(deaths, people, column)

    if count is None:
        died = _counted(deaths, age, own := [*dict.fromkeys([*paired, *repeated, *ours, *times])])
    else:
        died = withheld.read_deaths(deaths, count, options.suppressed)
    (amount,), hidden = died.amounts, np.count_nonzero(died.withheld)
    died = replace(died, table=died.table.counting("deaths", np.nansum(died.amounts[amount])))
    lived = withheld.read_population(people, size)
    summed: SummedOver = {}
    died = age_rows.tidied(_summable(died, age, own, [*paired, *repeated], shared, summed), age)
    lived = _summable(lived, years_of, other, [*paired.values()], people.selected_by, summed)
    events = join.Side(died, age, [*paired], count is None)
    population = join.Side(age_rows.tidied(lived, years_of), years_of, [*paired.values()])

    given = person_years.EACH if {*separate} & {*times} else 1 if {*shared} & {*times} else None
    events, population, lengths = _over_one_time(
        events, population, repeated, options.years or given, grouping
    )
    frame = join.joined(events, population, repeated, options.open_age, asked)
    for more in (
        lengths,
        _by_keys(deaths, ours, {a: a for a in paired}),
        _by_keys(people, theirs, paired),
    ):
        frame = _with_columns(frame, more)
    if np.count_nonzero(frame["withheld"]) < hidden:
        warning(withheld.WHOLE_RANGE)
    used = [age, count, *paired, *repeated, *ours]
    replace(deaths, account=died.table.account).settle(used, summed, frame["events"].sum())
    people.counting("the population", 0).settle(
        [years_of, size, *paired.values(), *theirs], summed, 0
    )

    counts = withheld.as_cells(frame.pop("events").to_numpy(), frame.pop("withheld").to_numpy())
    is_scaled = _YEARS in frame or not person_years.is_headcount(f"{size} {people.origin.title}")
    exposure = "exposure" if is_scaled else "population"
    lived_for = frame.pop(_YEARS).fillna(1) if _YEARS in frame else 1
    frame = frame.assign(deaths=counts, **{exposure: frame.pop("people") * lived_for})
    # A column of strata may have been asked for by the other file's title.
    renamed = {a: b for a, b in paired.items() if b in grouping and a not in grouping}
    parts = (a for a in paired if a in times and not deaths.record(a).holds_years)
    renamed |= {a: "year" for a in parts if a not in grouping and is_scaled and "year" not in frame}
    renamed |= {a: a.lower() for a in paired if a in ("Year", "Sex")}
    name, title = f"{deaths.name} with {people.name}", RECORDS * (count is None)
    note(f"{name}: joined on {', '.join(['age', *paired])}.")
    frame = frame.rename(columns=renamed)
    named = {"age": ["age"], "deaths": ["deaths"], "exposure": [exposure]}
    named["shared"] = [c for c in shared if c in frame and not (is_scaled and c in times)]
    named["separate"] = [c for c in (*separate, *repeated) if c in frame and c not in shared]
    orders = {renamed.get(c, c): order for c, order in deaths.origin.orders.items()}
    origin = Origin(frame, name, title=title, summed=summed, orders=orders)
    table = Table(frame, name, origin=origin, roles=named)
    return table.where({"age": where[by_age[0]]} if by_age else None)


def _over_one_time(
    events: join.Side,
    people: join.Side,
    repeated: list[str],
    years: person_years.Years,
    grouping: Sequence[str],
) -> tuple[join.Side, join.Side, pd.DataFrame]:
    """With the years that each part's deaths cover, unless the files have the very same periods."""
    table, (size,) = events.table, people.figures.amounts
    spans, said = person_years.spans_of(table, next(iter(events.figures.amounts)))
    pairs = [(a, b) for a, b in zip(events.keys, people.keys, strict=True) if a in said]
    aligned = None
    if len(pairs) == 1:
        ((a, b),) = pairs
        aligned = person_years.by_period(table, a, people.figures, b, a in grouping)
    if aligned:
        table, people = aligned[0], replace(people, figures=aligned[1])
        events = replace(events, figures=replace(events.figures, table=table))
    elif pairs or not (said or years):
        return events, people, pd.DataFrame()
    keys = [column for column in said if column in (*events.keys, *repeated)]
    group = table.groups(keys)
    covered = person_years.years_covered(spans, np.nan_to_num(events.values), group)
    by_year = any(table.record(c).holds_years and table.record(c).varies for c in said)
    if person_years.are_person_years(size) and not (aligned or years or keys or by_year):
        years = 1
    lengths = person_years.multiples(
        table, (said or table.columns)[-1], covered, years, not aligned
    )
    found = pd.DataFrame({key: table.text(key) for key in keys} | {_YEARS: lengths})
    return events, people, found.drop_duplicates()


def _carried(table: Table, keys: Iterable[str], grouping: Sequence[str]) -> list[str]:
    """The places, and the columns of strata, that a key determines: its name, code or region."""
    keys, asked = [*keys], [*map(table.named, grouping)]
    wanted = (c for c in table.columns if c not in keys and (c in asked or titles.is_place(c)))
    return [column for column in wanted if same_people.keys_behind(table, column, keys)]


def _by_keys(table: Table, columns: list[str], keys: dict[str, str]) -> pd.DataFrame:
    """``keys`` are this table's, by their titles in the joined one."""
    behind = {key for c in columns for key in same_people.keys_behind(table, c, keys.values())}
    found = {title: table.text(key) for title, key in keys.items() if key in behind}
    return pd.DataFrame(found | {column: table.text(column) for column in columns})


def _with_columns(frame: pd.DataFrame, more: pd.DataFrame) -> pd.DataFrame:
    new = [column for column in more if column not in frame]
    keys = [column for column in more if column in frame]
    if not new:
        return frame
    merged = frame.merge(more.drop_duplicates(keys or new), "left" if keys else "cross")
    return merged.set_axis(frame.index)


def _own_age(table: Table, roles: Roles) -> Roles:
    """Each file may have its own title for the ages."""
    own = [name for name in roles.get("age", ()) if table.named(name)]
    return {
        role: own[:1] if role == "age" else n for role, n in roles.items() if own or role != "age"
    }


def _labels(table: Table, age: str, figures: str | None) -> list[str]:
    """The columns that may tell an age's rows apart."""
    ages = table.record(age).rows
    found = [
        column for column in table.columns if column not in (age, figures) and not measure(column)
    ]
    varied = {column: table.record(column).rows for column in found}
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
    alone = [column for column in labels if column not in kept]
    figures = without_aggregates(figures, age, alone)
    cells = cell_numbers(*map(figures.table.text, (age, *kept)))
    for column in sorted(alone, key=lambda column: len(set(figures.table.text(column)))):
        table = figures.table
        rows, values = table.record(column).rows, table.record(column).labels
        if cell_numbers(cells, rows).max() + 1 == len(set(cells)) and not titles.is_dated(column):
            continue
        total = find_total(column, values, rows, cell_numbers(cells), [figures.amounts[amount]])
        if total is not None:
            note(f"{table.name}: took the rows whose {column} is '{values[total]}', their total.")
            figures, cells = figures.without(rows != total, TOTALS), cells[rows == total]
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
    """Refuse to sum what may be alternatives, and a population's years. Warn of any other sum,
    since the other file cannot show that it covers the same people."""
    record = table.record(column)
    counted = (value for value in values if measure(value) in ("deaths", "exposure"))
    mixed = same_people.mixes_measures(column, values)
    alternatives = mixed or titles.is_metadata(column) or column == wide.GROUP
    if record.is_impersonal or (alternatives and table.quotable(column)):
        example, listed = next(counted, values[-1]), some([*values], 4)
    else:
        example, listed = "VALUE", f"{len(values):,} in all"
    one = f"--where {argument(f'{column}={example}')}"
    found = f"{table.name} has several values of {column} ({listed})"
    is_population = table.account.unit != "deaths"
    if alternatives or (is_population and record.kind is Kind.TIME):
        raise InputError(f"{found}. Choose among them, as in {one}.")
    if record.kind not in (Kind.TIME, Kind.SEX):
        warning(
            f"{found}, which joined nothing in the other file and were summed. The results are "
            "wrong if they overlap, or if together they are not the other file's people."
            + ("" if CAUSE.search(column) else f" Choose among them as in {one}.")
        )
