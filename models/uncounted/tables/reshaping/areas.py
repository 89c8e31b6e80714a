"""A table of facts about places, covariates and neighbours, joined to the pooled columns."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from uncounted.areas import Areas, Fact, smooth_patterns
from uncounted.errors import InputError
from uncounted.tables.boundaries import Boundaries, are_boundaries
from uncounted.tables.cells import titles
from uncounted.tables.grouping import spelling
from uncounted.tables.names import Join
from uncounted.tables.notes import USED, note, some, warning
from uncounted.tables.reader import read_table
from uncounted.tables.record import Kind
from uncounted.tables.reshaping.clutter import without_signs
from uncounted.tables.table import Table

LEAST_NEIGHBOURING = 4
Data = TypeVar("Data")


@dataclass(frozen=True)
class AreaFiles:
    """The arguments ``areas``, ``covariate`` and ``neighbours`` of a problem's ``read``."""

    areas: Table | None = None
    covariates: Sequence[str] = ()
    neighbours: Table | Boundaries | None = None

    @classmethod
    def read(cls, areas: Any, covariate: Any, neighbours: Any, is_pooled: bool) -> "AreaFiles":
        names = [covariate] if isinstance(covariate, str) else [*dict.fromkeys(covariate or ())]
        if not is_pooled and (names or areas is not None or neighbours is not None):
            raise InputError("--areas, --covariate and --neighbours describe the strata of --pool.")
        if neighbours is not None:
            neighbours = (Boundaries.read if are_boundaries(neighbours) else read_table)(neighbours)
        if isinstance(areas, pd.DataFrame) and areas.index.name not in (None, *areas.columns):
            areas = areas.reset_index()
        return cls(None if areas is None else without_signs(read_table(areas)), names, neighbours)

    def with_labels(self, table: Table, grouping: Sequence[str]) -> Table:
        """With any columns of strata that only the table of areas has."""
        absent = [name for name in grouping if not table.named(name) and name not in table.stratum]
        if self.areas is None or not (wanted := self.areas.present(absent)):
            return table
        rows, join = _rows(self.areas, table, table.present(grouping))
        for message in join.warnings(f"which then have no {wanted[0]}"):
            raise InputError(f"{message} Add them, or leave them out with --where.")
        labels = {column: self.areas.text(column)[rows] for column in wanted}
        orders = {**self.areas.origin.orders, **table.origin.orders}
        return table.rebuilt(table.frame.assign(**labels), orders=orders)

    def taken_from(self, table: Table, pooled: Sequence[str]) -> tuple[Table, Areas]:
        """The table without its covariates, and what is known of its strata."""
        own = {name: column for name in self.covariates if (column := table.named(name))}
        covariates = {c: _covariate(table, pooled, c, _numbers(table, c)) for c in own.values()}
        facts, others = dict(_orders(table, pooled)), [n for n in self.covariates if n not in own]
        if self.areas is None:
            table.matching(others)
        else:
            rows, join = _rows(self.areas, table, pooled)
            effect = "which take the mean of each covariate" if others else "so nothing is known"
            _tell(join, effect)
            for column in map(self.areas.column, others):
                values = np.append(_numbers(self.areas, column), np.nan)[rows]
                covariates[column] = _covariate(table, pooled, column, values)
            facts = dict(_facts(self.areas, rows, table, pooled)) | facts
        patterns = None if self.neighbours is None else _patterns(self.neighbours, table, pooled)
        if gone := [column for column in own.values() if column not in pooled]:
            fates = {**table.origin.fates, **dict.fromkeys(gone, USED)}
            origin = replace(table.origin, frame=table.origin.frame.drop(columns=gone), fates=fates)
            table = replace(table, frame=table.frame.drop(columns=gone), origin=origin)
        return table, Areas(covariates, patterns, facts | covariates)


def with_areas(data: Data, areas: Areas) -> Data:
    return replace(data, strata=replace(data.strata, areas=areas))  # type: ignore


def _tell(join: Join, effect: str) -> None:
    for message in join.notes():
        note(message)
    for message in join.warnings(effect):
        warning(message)


def _rows(areas: Table, table: Table, pooled: Sequence[str]) -> tuple[np.ndarray, Join]:
    """For each row of the table, that of its place, or -1. A place may have a row for each sex or
    period."""
    shared = [
        c for c in table.columns if areas.named(c) and (c in pooled or not titles.is_personal(c))
    ]
    traits = [c for c in (*pooled, *shared) if table.kind(c) in (Kind.SEX, Kind.TIME)]
    places = [c for c in (*pooled, *shared) if c not in traits]
    if not {*places} & {*pooled} or len(areas.columns) == len({*traits} & {*shared}) + 1:
        places += traits  # The facts may be about the periods.
    ours = {column: table.record(column).labels.tolist() for column in places}
    join = Join.best(
        ours, {title: areas.text(title).tolist() for title in areas.columns}, areas.name
    )
    if join.title != join.column:
        note(f"{areas.name}: its '{join.title}' was joined to {join.column}.")
    own = pd.DataFrame({0: pd.Series(table.text(join.column)).map(join.found)})
    theirs = pd.DataFrame({0: areas.text(join.title)})
    further = {column: table.text(column) for column in shared if column in traits}
    for column, labels in (further | dict(table.stratum)).items():
        if (title := areas.named(column)) and theirs[theirs[0] != ""].duplicated().any():
            own[title], theirs[title] = labels, areas.text(title)
            for side in (own, theirs) if titles.is_sex(title) else ():
                every = side[title].unique().tolist()
                side[title] = side[title].map({x: titles.sex_of(x, every) or x for x in every})
    is_first = ~areas.frame.astype(str).duplicated().to_numpy()
    theirs = theirs[is_first & theirs[0].isin(join.found.values())]
    if (repeated := theirs.index[theirs.duplicated()]).size:
        areas.fail(repeated[0], "an earlier row has this place too. Give each one row.", join.title)
    rows = own.merge(theirs.reset_index(names=1), "left")[1]
    if len(absent := own[rows.isna().to_numpy() & own[0].notna()].drop_duplicates()):
        named = some([" in ".join(each) for each in absent.to_numpy()], 3)
        warning(f"{areas.name} has no row for {named}, so its numbers are blank there.")
    return rows.fillna(-1).to_numpy(dtype=int), join


def _numbers(table: Table, column: str) -> np.ndarray:
    return table.numbers(column, "a number, or a blank", blanks=True)


def _fact(table: Table, pooled: Sequence[str], values: np.ndarray) -> Fact | None:
    """By the fewest pooled columns that determine these values of the rows, if any do."""
    singles = sorted(pooled, key=lambda column: -len(table.record(column).labels))
    for columns in (*([column] for column in singles), pooled[:-1], pooled):
        labelled = np.all([table.text(column) != "" for column in columns], axis=0)
        by_label = pd.Series(np.where(labelled, values, np.nan)).groupby(table.groups(columns))
        if len(columns) and not (by_label.nunique() > 1).any():
            rows = np.flatnonzero(labelled & np.isfinite(values))
            first = rows[np.unique(table.groups(columns)[rows], return_index=True)[1]]
            labels = np.column_stack([table.text(column)[first] for column in columns])
            return Fact(list(columns), labels.tolist(), values[first].tolist())
    return None


def _covariate(table: Table, pooled: Sequence[str], name: str, values: np.ndarray) -> Fact:
    if (fact := _fact(table, pooled, values)) is None:
        raise InputError(
            f"The covariate '{name}' differs among the rows of one stratum. It must have one "
            f"number for each value of {some(list(pooled))}: pool the column that it describes."
        )
    if len(set(fact.values)) < 2:
        raise InputError(f"The covariate '{name}' does not differ between the strata.")
    return fact


def _facts(
    areas: Table, rows: np.ndarray, table: Table, pooled: Sequence[str]
) -> Iterator[tuple[str, Fact]]:
    """Each column of numbers."""
    once = ~pd.DataFrame({0: table.groups(pooled), 1: rows}).duplicated().to_numpy()
    strata = table.rows(once)
    for column in areas.columns:
        values = areas.figures(column)
        if (np.isfinite(values) | areas.blank(column)).all():
            values = np.append(np.where(areas.blank(column), np.nan, values), np.nan)[rows[once]]
            if (fact := _fact(strata, pooled, values)) and fact.values:
                yield column, fact


def _orders(table: Table, pooled: Sequence[str]) -> Iterator[tuple[str, Fact]]:
    """Each value's place in its column's ``--order``."""
    for column in pooled:
        order = [*map(spelling, table.origin.orders.get(column, ()))]
        if labels := [x for x in table.record(column).labels if spelling(x) in order]:
            places = [order.index(spelling(label)) for label in labels]
            yield column, Fact([column], [[label] for label in labels], places)


def _patterns(source: Table | Boundaries, table: Table, pooled: Sequence[str]) -> Fact:
    ours = {column: table.record(column).labels.tolist() for column in pooled}
    if isinstance(source, Boundaries):
        join = source.join(ours)
        pairs = source.neighbours(join.title)
        for message in source.shared_names(join):
            warning(message)
    else:
        pairs = _pairs(source, ours)
        join = Join.best(ours, {"pairs": pairs.ravel().tolist()}, source.name)
    _tell(join, "which then have no neighbours")
    named = pd.DataFrame(pairs).map({b: a for a, b in join.found.items()}.get).dropna()
    pairs = named[named[0] != named[1]].to_numpy(dtype=str)
    if (count := len(np.unique(pairs))) < LEAST_NEIGHBOURING:
        raise InputError(
            f"In {source.name}, {count} values of {join.column} have a neighbour, and at least "
            f"{LEAST_NEIGHBOURING} must."
        )
    if alone := sorted(join.found.keys() - {*pairs.ravel()}):
        note(f"In {source.name}, these have no neighbour among the strata: {some(alone, 12)}.")
    return smooth_patterns(join.column, pairs)


def _pairs(table: Table, ours: dict[str, list[str]]) -> np.ndarray:
    """The two columns that hold the most of our places."""
    held = {
        title: max(len(Join.of(*own, title, table.text(title), "").found) for own in ours.items())
        for title in table.columns
    }
    best = sorted(held, key=held.__getitem__, reverse=True)
    counts = [held[title] for title in best] + [0, 0]
    if not counts[1] > 2 * counts[2]:
        raise InputError(
            f"{table.name} needs two columns with the values of {some([*ours])}, and a row for "
            f"each pair of neighbours. Its columns: {some(table.columns, 12)}."
        )
    return np.column_stack([table.text(title) for title in best[:2]])
