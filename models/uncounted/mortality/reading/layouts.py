"""A publisher's file, or two, to a table with a row for each age and a column for each figure."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from uncounted.mortality.reading import roles as titled, sexes, two_files
from uncounted.mortality.reading.roles import Roles
from uncounted.mortality.reading.withheld import Suppressed
from uncounted.tables import Columns, Table, Where, assign_roles
from uncounted.tables.cells import titles
from uncounted.tables.reshaping import clutter, wide
from uncounted.tables.reshaping.wide import spread


def prepared(
    table: Table,
    columns: Columns | None,
    exposure: Table | None = None,
    *,
    where: Where | None = None,
    grouping: Sequence[str] = (),
    sex: str | None = None,
    by_sex: bool = False,
    suppressed: Suppressed = None,
    open_age: int | None = None,
) -> Table:
    """With the rows that ``where`` asks for. ``grouping`` are the columns of strata.

    A total of both sexes is preferred, unless ``by_sex`` or some option names the sex.
    """
    if table.roles is not None:
        return table.where(where)
    roles, where = assign_roles(columns, titled.ROLES), dict(where or {})
    asked = [*grouping, *where, *(name for r, names in roles.items() for name in names)]
    by_sex = by_sex or sex is not None or any(map(titles.is_sex, [*grouping, *where]))
    if exposure is not None:
        table, exposure = (_long(side, roles, asked, by_sex, False) for side in (table, exposure))
        if sex is not None and (table.named("sex") or exposure.named("sex")):
            where.setdefault("sex", sexes.checked(sex))
        return two_files.joined(
            table, exposure, roles, where, grouping, by_sex, suppressed, open_age
        )

    table.matching(roles.get("ignore", ()))
    table = _long(table, roles, asked, by_sex, alone=True)
    if "sex" in table.origin.gathered:
        chosen = {name: where.pop(name) for name in [*where] if titles.is_sex(name)}
        table = wide.one_level_of_sex(table.where(chosen), by_sex)
    table = _by_measure(table.where(where), roles, asked)
    said, value = titled.subject(table.origin.title), table.find(wide.VALUE)
    if said in titled.RATES and value and not {*titled.FIGURES} & {*roles}:
        roles[said] = [value]
    return replace(table, roles=roles)


def _long(table: Table, roles: Roles, asked: Collection[str], by_sex: bool, alone: bool) -> Table:
    """One file, without its clutter, and with its years and sexes in rows."""
    ignored = [*filter(None, map(table.named, roles.get("ignore", ())))]
    table = table.rebuilt(table.frame.drop(columns=ignored)) if ignored else table
    kept = [*filter(None, map(table.named, asked))]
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
            return spread(table, key, values[-1], [*filter(None, map(table.named, asked))])
    return table
