"""Periods to come, for which a file gives the population and leaves the deaths blank."""

from collections.abc import Sequence

import numpy as np

from uncounted.areas import Fact
from uncounted.errors import InputError
from uncounted.mortality.data import Later, Schedules
from uncounted.mortality.reading import withheld
from uncounted.tables import Table
from uncounted.tables.columns.ages import read_ages
from uncounted.tables.columns.strata import period_times
from uncounted.tables.notes import note
from uncounted.tables.reshaping.age_rows import tidied
from uncounted.tables.reshaping.clutter import without_flags
from uncounted.words import series


def to_come(table: Table, period: str, deaths: str) -> dict[str, float]:
    """Their times, by label."""
    record, given = table.record(period), ~without_flags(table, [deaths]).blank(deaths)
    has_deaths = np.bincount(record.rows, given) > 0
    if has_deaths.all() or not has_deaths.any() or "" in record.labels:
        return {}
    times = period_times(table, period, record.labels.tolist())
    later = [at for at in np.argsort(times) if times[at] > times[has_deaths].max()]
    return {record.labels[at]: float(times[at]) for at in later}


def population(
    table: Table,
    periods: dict[str, float],
    by: Sequence[str],
    age: str,
    lived: str,
    data: Schedules,
) -> Later:
    """From the rows of those periods."""
    figures = tidied(withheld.read_population(table.counting("", 0), lived), age)
    table, starts = figures.table, read_ages(figures.table, age)[0]
    if not np.isin(data.starts[data.exposure.any(axis=0)], starts).all():
        raise InputError(
            f"{table.name}: the periods with no deaths, {series(periods)}, lack some of the age "
            "groups. Give them all, or leave those periods out with --where."
        )
    _, first, stratum = np.unique(table.groups(by), return_index=True, return_inverse=True)
    exposure = np.zeros((len(first), len(data.starts)))
    group = np.searchsorted(data.starts, starts, side="right") - 1
    np.add.at(exposure, (stratum, group), np.nan_to_num(figures.amounts[lived]) * (group >= 0))
    note(
        f"{table.name}: the deaths are blank in {series(periods)}. The population there serves "
        "only a forecast."
    )
    labels = np.column_stack([table.text(column)[first] for column in by])
    return Later(periods, Fact(list(by), labels.tolist(), exposure.tolist()))
