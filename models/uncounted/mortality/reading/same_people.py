"""The rows of two files that are about the same people: of one sex, place or year."""

import re
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from uncounted.errors import InputError
from uncounted.escaping import argument
from uncounted.mortality.reading import sides
from uncounted.mortality.reading.roles import RATES, measure
from uncounted.mortality.reading.rows import CAUSE
from uncounted.tables import Table, Where
from uncounted.tables.cells import titles
from uncounted.tables.notes import note, some
from uncounted.tables.reshaping import pairing, wide

_VERSIONS = re.compile("variant|scenario|projection", re.IGNORECASE)


def with_sexes(deaths: Table, people: Table, by_sex: bool) -> tuple[Table, Table]:
    """With the sex of a file's title as a column, and with totals or the two sexes, never both."""
    tables = [deaths, people]
    for i, table in enumerate(tables):
        sex = sides.sex_in_title(table)
        if sex and not table.named("sex") and tables[1 - i].named("sex"):
            note(f"{table.name}: its title shows that these are {sex}s.")
            tables[i] = table.rebuilt(table.frame.assign(sex=sex))
    sexes = [{*pairing.spelt(t, c)} if (c := t.named("sex")) else {"total"} for t in tables]
    if by_sex or not all("total" in found or {"female", "male"} <= found for found in sexes):
        return tables[0], tables[1]
    for i, table in enumerate(tables):
        if "total" in sexes[i] and (column := table.named("sex")):
            alone = table.rebuilt(table.frame.drop(columns=column))
            tables[i] = wide.one_level_of_sex(table, False) if len(sexes[i]) > 1 else alone
    return tables[0], tables[1]


def chosen(
    deaths: Table, people: Table, paired: dict[str, str], where: Where, settled: Sequence[str]
) -> tuple[Table, Table]:
    for name, wanted in where.items():
        a, b = deaths.named(name), people.named(name)
        if a is None and b is None:
            every = some([*dict.fromkeys(deaths.columns + people.columns)], 40)
            raise InputError(f"Neither file has a column '{name}'. Their columns: {every}.")
        if a in paired or (a is None and b in paired.values()):
            a = a or next(own for own, other in paired.items() if other == b)
            if deaths.named(name):
                deaths = deaths.where({a: wanted})
                people = _like(people, paired[a], deaths, a)
            else:
                people = people.where({paired[a]: wanted})
                deaths = _like(deaths, a, people, paired[a])
            continue
        if a is not None:
            before, deaths = deaths, deaths.where({a: wanted})
            free = a in settled or titles.is_dated(a) or titles.is_metadata(a) or a == wide.GROUP
            free = free or mixes_measures(a, set(before.text(a)))
            if b is None and not free and {*pairing.spelt(deaths, a)} != {"total"}:
                check_one_population(before, people, a)
        if b is not None:
            before, people = people, people.where({b: wanted})
            kept = [*pd.unique(people.text(b))]
            versions = titles.is_metadata(b) or titles.is_dated(b) or _VERSIONS.search(b)
            narrowed = len(kept) < len(set(before.text(b))) and not versions
            if a is None and narrowed and {*pairing.spelt(people, b)} != {"total"}:
                note(
                    f"{deaths.name} has no column for {b}, so all its deaths were set against the "
                    f"population of {b} {some(kept)}. If they are of others too, the results are "
                    "wrong."
                )
    if deaths.named("sex") in paired:
        deaths, people = (wide.one_level_of_sex(table, True) for table in (deaths, people))
    return deaths, people


def note_one_sex(
    deaths: Table, people: Table, paired: dict[str, str], settled: Sequence[str]
) -> None:
    """Of a file that holds one sex, beside one that does not say whom it holds."""
    for table, other in ((deaths, people), (people, deaths)):
        column = table.named("sex")
        if column is None or column in (*paired, *paired.values(), *settled):
            continue
        if len(sexes := {*pairing.spelt(table, column)}) == 1 and sexes <= {"female", "male"}:
            note(
                f"{table.name} holds only {sexes.pop()}s, and {other.name} names no sex. If it "
                "holds both, the results are wrong."
            )


def _like(table: Table, column: str, other: Table, chosen: str) -> Table:
    """The rows with the values that the other file still has, or all if there are none."""
    keep = np.isin(pairing.spelt(table, column), [*set(pairing.spelt(other, chosen))])
    return table.rows(keep) if keep.any() else table


def check_one_population(deaths: Table, people: Table, column: str) -> None:
    if len(set(deaths.text(column))) > 1 and not CAUSE.search(column):
        raise InputError(
            f"{deaths.name} is divided by {column}, and {people.name} is not. If it has that "
            "column under another title, give the two one title. If its whole population is "
            f"indeed the one for each {column} that you ask for, pass --column "
            f"{argument(f'separate={column}')}."
        )


def mixes_measures(column: str, values: Iterable[str]) -> bool:
    kinds = {*map(measure, values)}
    return bool(kinds & {"deaths", "exposure"} and kinds & {*RATES}) and not CAUSE.search(column)
