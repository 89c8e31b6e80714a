"""Years, sexes or ages across the columns to a row for each, and rows of measures to columns."""

import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from uncounted.errors import InputError
from uncounted.tables import cells, limits
from uncounted.tables.cells import ages, codes, titles
from uncounted.tables.columns.summing import cell_numbers
from uncounted.tables.notes import USED, note, some
from uncounted.tables.shaping import totals
from uncounted.tables.table import Table, Where
from uncounted.words import series

VALUE, GROUP = "value", "group"
"""The titles for figures, and for what tells their columns apart, where the file has none."""

Measure = Callable[[str], str | None]
"""What a title's figures count, if it says."""

_PERIOD = re.compile(rf"{titles.YEAR.pattern}( ?[-–/] ?{titles.YEAR.pattern}|-?[QMW]\d\d?)?")
_WORD = re.compile(r"[A-Z]?[^\W\d_A-Z]+|[A-Z]+(?![^\W\d_A-Z])")
_LEAST_AGES = 6


@dataclass(frozen=True)
class _Title:
    keys: dict[str, str]
    rest: str


def gathered(
    table: Table, measure: Measure, ages_across: bool = False, kept: Collection[str] = ()
) -> Table:
    """The table as it is, if no title holds a year or a sex. The ``kept`` columns stay."""
    wide = _wide_titles(table, [c for c in table.columns if c not in kept], measure, ages_across)
    keys = list(dict.fromkeys(key for title in wide.values() for key in title.keys))
    if not wide or any(table.named(key) for key in keys):
        return table
    fullest = [title.keys for title in wide.values() if len(title.keys) == len(keys)]
    combinations = [dict(items) for items in dict.fromkeys(tuple(k.items()) for k in fullest)]
    if not combinations:
        return table
    sources = _sources(table, wide, combinations, measure)
    # What repeats a measure without the keys, or is titled Total, adds the others up.
    counted = {measure(name) for name in sources} - {None}
    rest = [c for c in table.columns if c not in wide]
    rest = [c for c in rest if c in kept or not (measure(c) in counted or totals.is_label(c))]
    rows, times = len(table.frame), len(combinations)
    limits.check_shape(table.name, rows * times, len(rest) + len(keys) + len(sources))

    blank = np.full(rows, "", dtype=object)
    frame = table.frame[rest].iloc[np.tile(np.arange(rows), times)]
    new = {k: np.repeat(np.array([c[k] for c in combinations], object), rows) for k in keys}
    missing = dict(table.origin.missing)
    for name, columns in sources.items():
        parts = (blank if c is None else table.frame[c].to_numpy(object) for c in columns)
        new[name] = np.concatenate([*parts])
        if declared := [missing[column] for column in columns if column in missing]:
            missing[name] = frozenset().union(*declared)
    across = [f"{k} ({some([*dict.fromkeys(c[k] for c in combinations)], 3)})" for k in keys]
    note(f"{table.name}: the columns were turned into rows, by {series(across)}.")
    title = " ".join([table.origin.title, *{t.rest for t in wide.values()}]).strip()
    return table.rebuilt(
        frame.assign(**new), USED, missing=missing, gathered=tuple(keys), title=title
    )


def is_plain(title: str) -> bool:
    """Whether a title holds no year and no single sex."""
    found = _with_sex(_with_year(title))
    return not ("year" in found.keys or _one_sex(found))


def _wide_titles(
    table: Table, columns: list[str], measure: Measure, ages_across: bool
) -> dict[str, _Title]:
    found = {column: _with_year(column) for column in columns}
    by_sex = {column: _with_sex(title) for column, title in found.items()}
    sexes = {title.keys.get("sex") for title in by_sex.values()}
    spelt_out = any(len(found[c].rest) - len(t.rest) > 3 for c, t in by_sex.items() if _one_sex(t))
    if {"female", "male"} <= sexes or spelt_out:
        stems = {title.rest.casefold() for title in by_sex.values() if _one_sex(title)}
        found |= {c: title for c, title in by_sex.items() if title.rest.casefold() in stems}
    if ages_across and sum(ages.is_age(title.rest) for title in found.values()) >= _LEAST_AGES:
        for column, title in found.items():
            if ages.is_age(title.rest) or ages.is_open_ended(title.rest) or _no_age(title.rest):
                found[column] = _Title(title.keys | {"age": title.rest}, "")
    for column, parts in table.origin.tiers.items():
        named = [part for part in parts if measure(part)]
        if column in found and named and (group := _left(found[column].rest, named[-1])):
            found[column] = _Title(found[column].keys | {GROUP: group}, named[-1])
    wide = {c: title for c, title in found.items() if title.keys and "%" not in title.rest}
    if any(measure(title.rest) for title in wide.values()):
        return wide
    most = max((len(title.keys) for title in wide.values()), default=0)
    if len({title.rest for title in wide.values() if len(title.keys) == most}) > 1:
        return {c: _Title(t.keys | {GROUP: t.rest}, "") for c, t in wide.items()}
    return wide


def _sources(
    table: Table, wide: Mapping[str, _Title], combinations: list[dict[str, str]], measure: Measure
) -> dict[str, list[str | None]]:
    """For each new column of figures, the old one that fills each combination of the keys."""
    named = any(measure(title.rest) for title in wide.values())
    by_name: dict[str, dict[frozenset, str]] = {}
    spelling: dict[str, str] = {}
    for column, title in wide.items():
        meaning = measure(title.rest) or title.rest
        name = spelling.setdefault(meaning, title.rest or VALUE) if named else VALUE
        other = by_name.setdefault(name, {}).setdefault(frozenset(title.keys.items()), column)
        if other != column:
            raise InputError(f"{table.name}: '{other}' and '{column}' hold the same thing.")
    return {
        name: [
            columns.get(wanted) or next((c for k, c in columns.items() if k < wanted), None)
            for wanted in (frozenset(keys.items()) for keys in combinations)
        ]
        for name, columns in by_name.items()
    }


def _with_year(title: str) -> _Title:
    found = _PERIOD.search(title)
    return _Title({"year": found[0]}, _left(title, found[0])) if found else _Title({}, title)


def _with_sex(title: _Title) -> _Title:
    """A word for one sex counts before one for both, as in ``total male``."""
    words = [*_WORD.finditer(title.rest)]
    spans = [
        (a.start(), b.end()) for size in (1, 0) for a, b in zip(words, words[size:], strict=False)
    ]
    phrases = [(title.rest[start:end], start, end) for start, end in spans]
    for wanted in (("female", "male"), ("total",), ("unknown",)):
        for phrase, start, end in phrases:
            sex = titles.sex_of(phrase) or ("unknown" if codes.is_unknown(phrase) else "")
            if sex in wanted:
                rest = _left(f"{title.rest[:start]} {title.rest[end:]}", "")
                return replace(title, keys=title.keys | {"sex": sex}, rest=rest)
    return title


def _one_sex(title: _Title) -> bool:
    return title.keys.get("sex") in ("female", "male")


def _no_age(text: str) -> bool:
    return bool(text) and (totals.is_label(text) or codes.is_unknown(text))


def _left(text: str, part: str) -> str:
    rest = re.sub(r"\(\s*\)|\[\s*\]", "", text.replace(part, " ") if part else text)
    return cells.text(rest).strip(" _.,:-")


def one_level_of_sex(table: Table, asked: bool) -> Table:
    """The two sexes if they are ``asked`` for, and otherwise their total, where there are both."""
    if (column := table.named("sex")) is None:
        return table
    rows, labels = pd.factorize(table.text(column))
    is_total = np.array([titles.sex_of(label) == "total" for label in labels])[rows]
    if is_total.all() or not is_total.any():
        return table
    if asked:
        return table.rows(~is_total)
    note(f"{table.name}: took the total of both sexes. For each sex, pass --by sex.")
    return table.rebuilt(table.frame[is_total].drop(columns=column), USED)


def chosen(table: Table, where: Where | None, by_sex: bool) -> Table:
    """The rows asked for. Of sexes that stood across the columns, `one_level_of_sex`."""
    if "sex" not in table.origin.gathered:
        return table.where(where)
    rest = dict(where or {})
    sexes = {name: rest.pop(name) for name in [*rest] if titles.is_sex(name)}
    return one_level_of_sex(table.where(sexes), by_sex or bool(sexes)).where(rest)


def spread(table: Table, key: str, value: str, kept: Collection[str] = ()) -> Table:
    """A column for each label of ``key``. The other columns say which rows belong together."""
    of_row, labels = pd.factorize(table.text(key))
    others = [c for c in table.columns if c not in (key, value)]
    # A code or a unit goes with the key, and would keep every row apart.
    rest = [c for c in others if c in kept or not _goes_with(table, c, of_row)]
    group = table.groups(rest)
    again = pd.Series(cell_numbers(group, of_row)).duplicated().to_numpy()
    table.require(~again, key, f"each value once for the same {', '.join(rest)}")
    cells = np.full((group.max() + 1, len(labels)), "", dtype=object)
    cells[group, of_row] = table.frame[value].to_numpy(dtype=object)
    frame = table.frame[rest].iloc[np.unique(group, return_index=True)[1]]
    declared = table.origin.missing.get(value)
    missing = {**table.origin.missing, **(dict.fromkeys(labels, declared) if declared else {})}
    note(f"{table.name}: the {len(labels):,} values of '{key}' were turned into columns.")
    return table.rebuilt(
        frame.assign(**dict(zip(labels, cells.T, strict=True))), USED, missing=missing
    )


def agreed(values: np.ndarray, person: np.ndarray) -> tuple[np.ndarray, int]:
    """For each person, the position of the row whose value stands for them; and how many people's
    rows disagree. It is the commonest value that is not empty, and of equals the earliest."""
    pair = cell_numbers(person, values)
    votes = np.bincount(pair)[pair] * (values != "")
    order = np.lexsort((-votes, person))
    chosen = order[np.unique(person[order], return_index=True)[1]]
    return chosen, len(np.unique(person[(values != values[chosen][person]) & (votes > 0)]))


def _goes_with(table: Table, column: str, of_row: np.ndarray) -> bool:
    values = table.record(column).rows
    varies = values.max() > 0
    return varies and (
        titles.is_metadata(column) or cell_numbers(of_row, values).max() == of_row.max()
    )
