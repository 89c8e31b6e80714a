"""A publisher's file, or two, to a table with a row for each age and a column for each figure."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from uncounted.errors import InputError
from uncounted.mortality.reading import (
    person_years,
    roles as titled,
    rows,
    sexes,
    two_files,
    withheld,
)
from uncounted.mortality.reading.roles import Options, Roles
from uncounted.tables import Columns, Table, Where, assign_roles
from uncounted.tables.cells import titles
from uncounted.tables.notes import ASIDE, USED, note
from uncounted.tables.record import Kind
from uncounted.tables.reshaping import clutter, wide
from uncounted.tables.reshaping.wide import spread

_THOUSANDS = re.compile(r"(?i)thousands?\b|\b1?[',’ ]?000s\b|[(x'’] ?1?[, ]?000\)|\bths\b|milliers")
_PER = re.compile(r"(?i)(?:per|pour|por|je) (1[0, ]*0|thousand)|(‰)")
_WHO_AGES = np.array([0, 1, 2, 3, 4, *range(5, 100, 5)])


def prepared(
    table: Table,
    columns: Columns | None,
    exposure: Table | None,
    options: Options,
    *,
    where: Where | None = None,
    grouping: Sequence[str] = (),
) -> Table:
    """With the rows that ``where`` asks for. ``grouping`` are the columns of strata."""
    if table.roles is not None:
        return table.where(where)
    rows.refuse_some_deaths(table)
    rows.warn_of_age_reached(table)
    roles, where = assign_roles(columns, titled.ROLES), dict(where or {})
    asked = [*grouping, *where, *(name for r, names in roles.items() for name in names)]
    by_sex = options.by_sex or bool(options.sex) or any(map(titles.is_sex, [*grouping, *where]))
    if exposure is not None:
        sides = [_long(side, roles, asked, by_sex, False) for side in (table, exposure)]
        if options.sex is not None and any(side.named("sex") for side in sides):
            where.setdefault("sex", sexes.checked(options.sex))
        options = replace(options, by_sex=by_sex)
        table = two_files.joined(sides[0], sides[1], roles, where, grouping, options)
        units = [1000 if _in_thousands(side) else 1 for side in sides]
        roles, unit = dict(table.roles or {}), options.population_unit or units[1] / units[0]
        years = options.years if roles["exposure"] == ["population"] else None
        return _in_person_years(table, roles, grouping, years, unit)

    table.matching(roles.get("ignore", ()))
    table = _long(table, roles, asked, by_sex, alone=True)
    table = _by_measure(wide.chosen(table, where, by_sex), roles, asked)
    said, value = titled.subject(table.origin.title), table.find(wide.VALUE)
    if said in titled.RATES and value and not {*titled.FIGURES} & {*roles}:
        roles[said] = [value]
    table = _with_plain_rates(table, roles, options.per)
    named = titled.find(table, roles)
    thousands = [bool(_THOUSANDS.search(named.get(role, ""))) for role in ("deaths", "exposure")]
    unit = options.population_unit or (1000 if thousands == [False, True] else 1)
    return _in_person_years(table, roles, grouping, options.years, unit)


def _in_thousands(table: Table) -> bool:
    units = (table.record(column).labels[0] for column in table.of_kind(Kind.UNIT))
    return bool(_THOUSANDS.search(" ".join([table.origin.title, *table.columns, *units])))


def _in_person_years(
    table: Table,
    roles: dict[str, list[str]],
    grouping: Sequence[str],
    years: person_years.Years,
    unit: float,
) -> Table:
    if not 0 < unit < np.inf:
        raise InputError(f"--population-unit takes a number above 0, not {unit}.")
    named = titled.find(table, roles)
    if {"deaths", "exposure"} <= {*named}:
        asked, column = table.present(grouping), named["exposure"]
        times = unit * person_years.of_one_table(table, roles, named, asked, years)
        if unit != 1:
            note(f"{table.name}: the population was taken in units of {unit:,g}.")
        if (times != 1).any():
            lived = withheld.read_population(table, column).amounts[column]
            table = table.rebuilt(table.frame.assign(**{column: times * lived}))
    return replace(table, roles=roles)


def _with_plain_rates(table: Table, roles: dict[str, list[str]], per: float | None) -> Table:
    """Per person. A death rate beside a population gives the deaths."""
    named = titled.find(table, roles)
    if not (column := named.get("mx") or named.get("qx")):
        if per is not None:
            raise InputError(f"--per is for death rates, and {table.name} has no column of them.")
        return table
    if stated := _PER.search(column) or _PER.search(table.origin.title):
        per = per or float(re.sub(r"\D", "", stated[0]) or 1000)
    if not 0 < (per := 1 if per is None else per) < np.inf:
        raise InputError(f"--per takes a number above 0, not {per}.")
    has_people = {*named} - {"age"} == {"mx", "exposure"} and named["exposure"].casefold() != "ex"
    if per == 1 and not has_people:
        return table
    rates = (
        clutter.without_flags(table, [column]).numbers(column, blanks=True, flag_codes=False) / per
    )
    frame = table.frame.assign(**{column: rates})
    if has_people and (rates <= 2).all():
        note(f"{table.name}: the deaths were taken as '{column}' times '{named['exposure']}'.")
        frame = frame.drop(columns=column).assign(deaths=rates * table.numbers(named["exposure"]))
        roles.pop("mx", None)
    return table.rebuilt(frame, USED)


def _from_who(table: Table) -> Table:
    """The WHO's Deaths1 to Deaths26 are all ages, each age group, and unknown ages. A blank belongs
    to the group before it."""
    for stem, title in (("Deaths", "deaths"), ("Pop", "population")):
        if {*(columns := [f"{stem}{n}" for n in range(1, 27)])} <= {*table.columns}:
            row, group = np.nonzero(~np.column_stack([*map(table.blank, columns[1:])]))
            start, is_last = np.append(_WHO_AGES, 0)[group], np.diff(row, append=-1) != 0
            end = np.where(is_last, 0, np.roll(start, -1))
            ages = [f"{a}-{b - 1}" if b else f"{a}+" for a, b in zip(start, end, strict=True)]
            rest = [
                c for c in table.columns if not re.fullmatch(rf"(IM_)?({stem}\d+|Frmat)|Lb|List", c)
            ]
            frame = table.frame[rest].iloc[row].assign(age=np.where(group < 24, ages, "unknown"))
            figures = table.frame[columns[1:]].to_numpy()[row, group]
            return table.rebuilt(frame.assign(**{title: figures}), USED)
    return table


def _long(table: Table, roles: Roles, asked: Collection[str], by_sex: bool, alone: bool) -> Table:
    """One file, without its clutter, and with its years and sexes in rows."""
    ignored = table.present(roles.get("ignore", ()))
    table = _from_who(table.without(ignored, ASIDE))
    kept = table.present(asked)
    table = clutter.filled_down(clutter.without_asides(table, kept))
    found = titled.find(table, titled.known(table, roles))
    complete = titled.is_complete(found) if alone else "age" in found
    figures = [found[role] for role in titled.FIGURES if role in found]
    chosen = [column for column in figures if column in kept]
    plain = all(wide.is_plain(column) for column in figures)
    sexes_may_be_across = by_sex and not table.named("sex")
    is_long = chosen or (plain and not sexes_may_be_across)
    if complete and figures and is_long:
        return table
    return wide.gathered(table, titled.measure, "age" not in found, [*kept, found.get("age", "")])


def _by_measure(table: Table, roles: Roles, asked: Collection[str]) -> Table:
    """A column for each figure, where one column names them and another holds them."""
    found = titled.find(table, titled.known(table, roles))
    values = [column for column in table.columns if titles.is_value(column)]
    if titled.is_complete(found) or not values:
        return table
    for key in (column for column in table.columns if column not in values):
        labels = np.unique(table.text(key))
        meanings = {*map(titled.measure, labels)} if len(labels) < 40 else set()
        if titled.is_complete(dict.fromkeys(["age", *filter(None, meanings)], key)):
            return spread(table, key, values[-1], table.present(asked))
    return table
