"""The known groups' sizes and the population, for a whole survey or for some of its regions."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from uncounted.errors import InputError
from uncounted.tables import Source, Table, read_table
from uncounted.tables.cells import name_key, numbers, titles
from uncounted.tables.columns.membership import is_membership, is_trait
from uncounted.tables.notes import warning
from uncounted.tables.record import Kind
from uncounted.words import series, whole

Population: TypeAlias = "float | Mapping[str, float] | Source | None"

MOST_RESPONDENTS = 0.8
"""A choice that keeps more than this share of them is taken for cleaning, unless it is by place."""

_HOW = (
    "Add a column population to the groups file, or pass --population with a column's name, a "
    "file, or a list such as north=300000,south=700000."
)


@dataclass(frozen=True)
class ByPlace:
    """Numbers, each for the people who have its ``labels`` in some of the survey's columns."""

    name: str
    labels: dict[str, np.ndarray]
    values: np.ndarray

    @classmethod
    def of(cls, table: Table, keys: Mapping[str, str], values: np.ndarray) -> "ByPlace":
        """``keys`` are the table's columns, by the survey's names for them."""
        return cls(table.name, {ours: _keys(table, key) for ours, key in keys.items()}, values)

    def rows(self, people: Table, keys: Sequence[str] | None = None) -> np.ndarray:
        """Those for any of these respondents, going by some of the columns or by all."""
        keys = [key for key in self.labels if keys is None or key in keys]
        if not keys:
            return np.ones(len(self.values), dtype=bool)
        ours = list(zip(*(self.labels[key] for key in keys), strict=True))
        theirs = list(zip(*(_keys(people, key) for key in keys), strict=True))
        if absent := set(theirs) - set(ours):
            row = min(map(theirs.index, absent))
            place = series(f"{key} '{people.text(key)[row]}'" for key in keys)
            raise InputError(f"{self.name} has nothing for the survey's {place}.")
        wanted = set(theirs)
        return np.array([each in wanted for each in ours])


class Groups:
    """A groups file. It may list the groups again for each value of some of a survey's columns."""

    def __init__(
        self, source: Source | Mapping[str, float | None], roles: Mapping[str, list[str]]
    ) -> None:
        if isinstance(source, Mapping):
            source = pd.DataFrame({"group": list(source), "size": list(source.values())})
        self.table = table = read_table(source)
        group = table.role(roles, "group", "name") or table.find("groups", "group_name")
        size = table.role(roles, "size") or table.find("known_size", "group_size")
        if group is None or size is None:
            raise InputError(
                f"{table.name} needs the columns group and size. Its columns: "
                f"{', '.join(table.columns)}."
            )
        self.group, self.size = group, size
        self.names, self.sizes = table.text(group), table.counts_or_blanks(size)
        table.require(self.names != "", group, "a group's name")
        table.require(self.sizes != 0, size, "a size above 0, or a blank for a hidden group")
        self.known = list(dict.fromkeys(self.names[np.isfinite(self.sizes)]))
        self.hidden = [name for name in dict.fromkeys(self.names) if name not in self.known]
        self.titles = [*self.known, *self.hidden, *table.columns]
        """Those that a survey may share with it."""
        if not self.hidden:
            raise InputError(
                f"{table.name} has no hidden group. Add one, with its size left blank."
            )


class Places:
    """The population and the known sizes behind any respondents of a survey."""

    def __init__(
        self,
        groups: Groups,
        population: Population,
        survey: Table,
        pooled: Sequence[str],
        own_sizes: bool,
    ) -> None:
        self.groups, self.survey, table = groups, survey.whole, groups.table
        self.apart = [*survey.stratum, *pooled]
        self.chosen = [] if own_sizes else list(self._chosen_places(survey))
        names = pd.Series(_keys(table, groups.group))
        keys = self._shared(table, groups.group, groups.size)
        if not names.duplicated().any():
            keys = {ours: theirs for ours, theirs in keys.items() if ours in self.chosen}
        self.sizes = ByPlace.of(table, keys, groups.sizes)
        again = pd.DataFrame({"": names, **self.sizes.labels}).duplicated().to_numpy()
        table.require(~again, groups.group, "a group not listed already")
        self.populations = self._populations(population, keys, survey)
        absent = ~self.populations.rows(self._with_every_column(survey))
        if absent.any() and not (survey.stratum or survey.selected_by):
            people = whole(self.populations.values[absent].sum())
            warning(
                f"{survey.name} has no one from places with {people} people, which no size covers."
            )
        lacking = [c for c in self.apart if c in keys and c not in self.populations.labels]
        if lacking or (pooled and not self.populations.labels):
            raise InputError(f"Each {(lacking or pooled)[0]} needs its own population. {_HOW}")
        # With no known size, the population alone sets the scale, and only --by can mistake it.
        for column in (c for c in self.chosen if groups.known or c in survey.stratum):
            self._check_sizes_for(column)

    def of(self, people: Table) -> tuple[float, np.ndarray]:
        """Sizes that are for a wider area are scaled down to the population here."""
        people, groups = self._with_every_column(people), self.groups
        population = self.populations.values[self.populations.rows(people)].sum()
        wider = self.populations.values[self.populations.rows(people, [*self.sizes.labels])].sum()
        rows = self.sizes.rows(people) & np.isfinite(groups.sizes)
        if (large := rows & (groups.sizes >= wider)).any():
            row = int(large.argmax())
            why = f"the size of {groups.names[row]} is not below the population, {whole(wider)}."
            groups.table.fail(row, why, groups.size)
        sizes = [groups.sizes[rows & (groups.names == name)] for name in groups.known]
        places = (
            len(people.frame[[*self.sizes.labels]].drop_duplicates()) if self.sizes.labels else 1
        )
        if short := [n for n, own in zip(groups.known, sizes, strict=True) if len(own) < places]:
            raise InputError(
                f"{groups.table.name} lacks the size of {series(short)} for some values of "
                f"{series(self.sizes.labels)}."
            )
        return float(population), np.array([own.sum() for own in sizes]) * (population / wider)

    def of_strata(self, table: Table, stratum: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        parts = [table.rows(stratum == s) for s in range(stratum.max() + 1)]
        uses = sum(self.populations.rows(self._with_every_column(part)) * 1 for part in parts)
        if np.max(uses) > 1:
            raise InputError(f"Each pooled stratum needs its own population. {_HOW}")
        populations, sizes = zip(*map(self.of, parts), strict=True)
        return np.array(populations), np.array(sizes)

    def imbalance(self, people: Table) -> Iterator[str]:
        """Warn if respondents who count equally are not spread as the population is."""
        people, places = self._with_every_column(people), self.populations
        if not places.labels:
            return
        asked = Counter(zip(*(_keys(people, key) for key in places.labels), strict=True))
        found = np.array([asked[place] for place in zip(*places.labels.values(), strict=True)])
        due = places.values * (found > 0) * found.sum() / places.values[found > 0].sum()
        if np.abs(found - due).sum() > 0.2 * found.sum() + np.sqrt(due).sum():
            yield (
                f"The respondents are not spread over {series(places.labels)} as the population "
                "is, and count equally. If the places differ, the sizes lean to those with most "
                "respondents: pass --weight, or --pool."
            )

    def _chosen_places(self, survey: Table) -> Iterator[str]:
        """The columns by which ``--where`` or ``--by`` may have kept only a part of the area."""
        kept = self._with_every_column(survey)
        for column in dict.fromkeys([*survey.stratum, *survey.selected_by]):
            share = np.isin(_keys(self.survey, column), _keys(kept, column)).mean()
            is_filter = share > MOST_RESPONDENTS or is_membership(self.survey, column)
            is_other = self.survey.kind(column) is not Kind.OTHER or is_trait(column) or is_filter
            is_coded = all(map(numbers.is_number, filter(None, self.survey.record(column).labels)))
            if share < 1 and (titles.is_place(column) or not (is_other or is_coded)):
                yield column
            elif share < 1 and not is_other and self.groups.table.find(column) is None:
                warning(
                    f"Respondents were chosen by {column}. If it is a place, check that the known "
                    "sizes are that place's own: a wider area's give that area's hidden size."
                )

    def _check_sizes_for(self, column: str) -> None:
        """A size is on the scale of the known sizes, whatever the population. So a place needs its
        own, or every place's population, by which to share out those of the whole."""
        places = self.survey.groups([column])
        for by, must_cover in ((self.sizes, False), (self.populations, True)):
            finest = self.survey.groups(by.labels)
            is_nested = by.labels and pd.Series(places).groupby(finest).nunique().max() == 1
            if is_nested and not (must_cover and len(by.values) <= finest.max()):
                return
        raise InputError(
            f"The respondents were chosen by {column}, and {self.groups.table.name} does not say "
            f"whose sizes it holds. Those of a wider area would give that area's size. If they are "
            f"for all of the survey's area, give every {column} its population, as in --population "
            f"north=300000,south=700000, or add a column {column} to that file. If the sizes and "
            "the population are of the very area that these respondents stand for, pass "
            "--own-sizes."
        )

    def _with_every_column(self, people: Table) -> Table:
        return self.survey.rows(self.survey.frame.index.isin(people.frame.index))

    def _shared(self, table: Table, *others: str) -> dict[str, str]:
        columns = (c for c in table.columns if c not in others and name_key(c) != "population")
        return {ours: column for column in columns if (ours := self.survey.find(column))}

    def _populations(self, given: Population, keys: dict[str, str], survey: Table) -> ByPlace:
        if isinstance(given, Real):
            return ByPlace("", {}, np.array([given], dtype=float))
        if isinstance(given, Mapping):
            wanted = {name_key(str(place)) for place in given}
            columns = [*self.apart, *self.survey.columns]
            key = max(columns, key=lambda column: len(wanted & {*_keys(self.survey, column)}))
            given = pd.DataFrame({key: [*given], "population": [*given.values()]})
        title = "population" if given is None else given if isinstance(given, str) else ""
        if title and (column := self.groups.table.find(title)):
            table = self.groups.table
        elif title and (column := self.survey.find(title)):
            keys = {c: c for c in (*self.apart, *self.chosen)}
            table = self.survey if keys else survey
        elif given is None or (isinstance(given, str | PathLike) and not Path(given).exists()):
            raise InputError(
                "The population is needed: pass --population N."
                if given is None
                else f"The population '{given}' is not a number, a column or a file."
            )
        else:
            table = read_table(given)
            column = table.find("population", "pop", "size") or table.column("population")
            keys = self._shared(table, column)
        table = table.rows(~table.blank(column))
        values = table.numbers(column, "a population", flag_codes=False)
        table.require(values > 0, column, "a population above 0")
        found = pd.DataFrame({**ByPlace.of(table, keys, values).labels, "": values})
        first = ~found.duplicated().to_numpy()
        clash = found.assign(**{"": 0}).duplicated().to_numpy() & first
        table.require(
            ~clash, column, "the population given before. For several, use --pool or --by"
        )
        if not len(values):
            raise InputError(f"{table.name} has no population in '{column}'.")
        return ByPlace.of(table.rows(first), keys, values[first])


def _keys(table: Table, column: str) -> np.ndarray:
    rows, texts = pd.factorize(table.text(column))
    return np.array([*map(name_key, texts)], dtype=object)[rows]
