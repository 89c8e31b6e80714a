"""Tables of deaths and exposure, or of rates alone, to a `Schedule`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from uncounted.errors import InputError
from uncounted.escaping import argument
from uncounted.mortality import arithmetic, forecasting
from uncounted.mortality.data import Schedule, Schedules
from uncounted.mortality.reading import (
    later,
    layouts,
    plausible,
    pooled,
    roles as titled,
    rows,
    sexes,
)
from uncounted.mortality.reading.counts import read_counts, read_figures
from uncounted.mortality.reading.groups import MIN_GROUPS
from uncounted.mortality.reading.rates import read_rates
from uncounted.mortality.reading.two_files import RECORDS
from uncounted.mortality.reading.withheld import Suppressed
from uncounted.tables import (
    Columns,
    Source,
    Table,
    Where,
    example_path,
    read_table,
)
from uncounted.tables.cells import titles
from uncounted.tables.columns import strata, summing
from uncounted.tables.columns.ages import read_ages
from uncounted.tables.columns.strata import pooled_columns
from uncounted.tables.grouping import Cut, cut as cut_groups, places
from uncounted.tables.notes import TOTALS, some, with_warnings
from uncounted.tables.reshaping.age_rows import Figures
from uncounted.tables.reshaping.areas import AreaFiles, with_areas

TITLES = None
"""Any column may hold a year or an age."""
EXAMPLE_FILE = "denmark_deaths.csv"
EXAMPLE_TITLE = "women in Denmark, 2008-2012"
POOLED_FILE, POOLED_COLUMNS = "simulated_districts.csv", ("district", "sex")
POOLED_TITLE = "60 simulated districts"
DEMOS: dict[str, tuple] = {
    "": (EXAMPLE_FILE, EXAMPLE_TITLE, {"sex": "female"}),
    "pooled": (POOLED_FILE, POOLED_TITLE, {"pool": POOLED_COLUMNS}),
}
"""For ``uncounted demo``: each example's file, its title, and the arguments of `read`."""


@with_warnings
def read(
    source: Source,
    columns: Columns | None = None,
    *,
    exposure: Source | None = None,
    sex: str | None = None,
    open_age: int | None = None,
    a0: float | str | None = None,
    where: Where | None = None,
    cut: Cut | None = None,
    pool: str | Sequence[str] | None = None,
    period: str | None = None,
    suppressed: Suppressed = None,
    years: float | str | None = None,
    per: float | None = None,
    population_unit: float | None = None,
    areas: Source | None = None,
    covariate: str | Sequence[str] | None = None,
    neighbours: Source | None = None,
    excess_from: int | None = None,
) -> Any:
    """Read deaths and exposure by age, or death rates alone.

    Parameters
    ----------
    source : path, DataFrame or Table
        With ``age,deaths,exposure``, or ``age`` with ``mx``, ``qx`` or ``lx``. Counts of one age
        are summed. Years and sexes may stand across the columns.
    columns : mapping, optional
        Your column names by role, as in ``{"deaths": "Dx"}``. Rows that differ only in a ``shared``
        column, such as cause, have one population, which is counted once. Those that differ in a
        ``separate`` column have person-years of their own.
    exposure : path, DataFrame or Table, optional
        The population, if ``source`` has deaths alone: as counts, or one row each. The two are
        joined on age and the other columns that they share.
    sex : str, optional
        ``"female"`` or ``"male"``. Keeps the rows of that sex.
    open_age : int, optional
        Where the open interval starts. By default the age written with ``+``, or 100 if that is
        lower.
    a0 : float or str, optional
        The share of a year lived by infants who die: a number, ``"coale-demeny"`` or
        ``"andreev-kingkade"``. By default 0.3, or what an ``ax`` column says.
    where : mapping, optional
        The rows to keep, as in ``{"year": "2015..2019", "area": ["north", "south"]}``.
    cut : mapping, optional
        The lower limits of groups for a pooled column of numbers, as in ``{"year": [2000, 2005]}``.
    pool : list of str, optional
        Columns whose values are strata, all to be fitted in one model. This needs counts.
    period : str, optional
        The same for one ordered column, such as the year.
    suppressed : str or pair of int, optional
        The least and the most that a withheld count of deaths can be, as in ``"1-9"``.
    years : float or str, optional
        The years that a population's deaths cover, or ``"each"`` to take that from their labels.
    per, population_unit : float, optional
        1000, for rates per 1,000 and for a population in thousands.
    areas, covariate, neighbours : optional
        A table of facts about the pooled places; columns of numbers, there or in ``source``, that
        predict them; and a table of pairs of neighbours, or their boundaries.
    excess_from : int, optional
        With ``period``: keep the periods from this year on apart. They are not fitted, and
        `compare` sets their deaths against a forecast.

    Returns
    -------
    Schedule, or Schedules if pooled
        The rates by age. What was assumed or looks wrong raises an `UncountedWarning`.

    Examples
    --------
    >>> from uncounted import mortality
    >>> from uncounted.tables import example_path
    >>> path = example_path("denmark_deaths.csv")
    >>> data = mortality.read(path, sex="male", where={"year": "2011..2012"})
    >>> data.open_age, data.summed.years
    (99, [2011, 2012])
    """
    by_sex = a0 in arithmetic.A0_RULES
    options = titled.Options(sex, by_sex, suppressed, open_age, years, per, population_unit)
    grouping = [*np.ravel(pool or ()), *filter(None, [period])]
    people = None if exposure is None else read_table(exposure)
    files = AreaFiles.read(areas, covariate, neighbours, bool(grouping))
    kept = [*grouping, *files.covariates]
    table = layouts.prepared(
        read_table(source), columns, people, options, where=where, grouping=kept
    )
    table = files.with_labels(table, grouping)
    by = pooled_columns(table, pool, period)
    table, known = files.taken_from(places(cut_groups(table, cut, by), by), by)
    roles = table.roles or {}
    sex_column = table.role(roles, "sex") or table.named("sex")
    table, sex = sexes.one_sex(table, sex_column, sex)

    named = titled.find(table, roles)
    age, deaths, lived = (named.get(role) for role in ("age", "deaths", "exposure"))
    has_rates = bool({*titled.RATES} & set(named))
    counted = not {*titled.RATES} & set(roles)
    warnings: list[str] = []
    if excess_from is not None and not period:
        raise InputError("--excess-from needs --period, as in --period year.")
    periods = later.to_come(table, by[-1], deaths) if period and deaths and lived else {}
    if periods:
        is_to_come = np.isin(table.text(by[-1]), [*periods])
        table, to_come = table.rows(~is_to_come), table.rows(is_to_come)
    if age and deaths and lived and counted:
        figures = read_figures(table, age, deaths, lived, suppressed)
        if not {"deaths", "exposure"} <= set(roles):
            counted, warnings = _are_counts(figures, age, has_rates)
    if age and deaths and lived and counted:
        shared, separate = table.in_role(roles, "shared"), table.in_role(roles, "separate")
        keys = summing.find_keys(
            figures.table, figures.table.record(age).rows, {age, deaths, lived}
        )
        keys = [key for key in keys if key not in shared and not rows.CAUSE.search(key)]
        figures = rows.reported(rows.without_aggregates(figures, age, keys), age, keys, by)
        if by:
            totals = strata.totals(figures.table, by, figures.amounts[lived])
            figures = figures.without(totals, TOTALS)
            found = pooled.strata_of(
                figures.table, by, bool(period), [age, deaths, lived], open_age
            )
        if sex_column and "sex" in table.origin.gathered and a0 in arithmetic.A0_RULES:
            separate.append(sex_column)
        data, counts = read_counts(figures, age, open_age, shared, separate, by)
        groups, infants = counts.groups, sexes.infants(figures.table, sex_column, counts)
    elif age and has_rates and (pool or period):
        raise InputError(
            f"{table.name} has rates alone, and pooling needs deaths and exposure. For a table "
            "each, pass --by."
        )
    elif age and has_rates:
        (data, groups), infants = read_rates(table, named, open_age), {}
    else:
        raise InputError(_what_is_lacking(table, named))
    if np.isfinite(data.logits).sum() < MIN_GROUPS:
        raise InputError(f"{table.name} has data at fewer than {MIN_GROUPS} ages or age groups.")
    are_records = table.origin.title == RECORDS
    warnings += plausible.check(data, table.name, groups.open_is_guessed, are_records)
    data = replace(data, notes=(*warnings, *data.notes))
    data = sexes.with_a0(data, a0, sex, infants, from_q="mx" not in named and not data.has_counts)
    result: Schedule | Schedules = data
    if by:
        result, counts = pooled.by_stratum(figures.table, data, counts, *found)
    if data.has_counts:
        # The middle of a sum of withheld counts is not the sum of their middles.
        analysed = (counts if counts.withheld.any() else result).deaths.sum()
        used = [age, deaths, lived, *by, *separate, sex_column if sex else None]
        figures.table.settle(used, data.summed.over.keys() & table.columns, analysed)
    if not isinstance(result, Schedules):
        return result
    if periods and age and lived:
        result = replace(result, later=later.population(to_come, periods, by, age, lived, result))
    result = with_areas(result, known)
    return (
        result if excess_from is None else forecasting.before(result, excess_from, "--excess-from")
    )


def example(sex: str = "female") -> Schedule:
    """One sex's deaths and person-years in Denmark, 2008-2012, from Statistics Denmark."""
    return read(example_path(EXAMPLE_FILE), sex=sex)


def pooled_example() -> Schedules:
    """The deaths of ``simulate.districts(seed=1)``, in 60 small districts by sex and age group."""
    return read(example_path(POOLED_FILE), pool=POOLED_COLUMNS)


def _are_counts(figures: Figures, age: str, has_rates: bool) -> tuple[bool, list[str]]:
    """Whether to read these columns as counts, since a life table has some of the same titles."""
    table, ((deaths, died), (years, lived)) = figures.table, figures.amounts.items()
    ages, _ = read_ages(table, age)
    settle = f"--column {argument(f'deaths={deaths}')} --column {argument(f'exposure={years}')}"
    if rows.is_life_expectancy(ages, lived):
        if has_rates:
            return False, []
        raise InputError(
            f"{table.name}: '{years}' looks like a life table's life expectancy, not exposure. "
            "Name the table's rates with --column qx=NAME or --column mx=NAME. If these are "
            f"counts after all, pass {settle}."
        )
    if not (np.nansum(died) > 0 and rows.is_radix(ages, died, lived)):
        return True, []
    warning = (
        f"'{deaths}' and '{years}' look like a life table's, of a round number born. The intervals "
        "take them for real people, and mean nothing. Name its rates with --column qx=NAME or "
        f"--column mx=NAME. If these are counts after all, pass {settle}."
    )
    return (False, []) if has_rates else (True, [warning])


def _what_is_lacking(table: Table, named: Mapping[str, str]) -> str:
    start = (
        f"{table.name} needs the columns age, deaths and exposure, or age with mx, qx or lx. Its "
        f"columns: {some(table.columns, 30)}."
    )
    values = [column for column in table.columns if titles.is_value(column)]
    said = titled.subject(table.origin.title)
    if "age" in named and ("deaths" in named or said == "deaths"):
        return (
            f"{start} These are deaths alone: give their population with --exposure FILE, or name "
            "its column with --column exposure=NAME."
        )
    if "age" in named and values and said is None:
        return (
            f"{start} If '{values[-1]}' holds deaths, give their population with --exposure FILE; "
            f"if death rates, pass --column {argument(f'mx={values[-1]}')}."
        )
    return f"{start} Name yours with --column ROLE=NAME. Deaths alone need --exposure FILE."
