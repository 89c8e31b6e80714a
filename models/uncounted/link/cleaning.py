"""What would mislead the matching: stand-ins, a person's repeated rows, and whole names.

``cells`` are the compared columns of every list, end to end, and ``source`` is each row's list.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations

import numpy as np
import pandas as pd

from uncounted.link import sounds
from uncounted.link.codes import combine
from uncounted.tables import Table
from uncounted.tables.cells import titles
from uncounted.words import series

Cells = dict[str, np.ndarray]

FAR_TOO_COMMON = 10
"""A value is a stand-in if it is this many times as common as chance would make it."""
_LEAST, _LEAST_SHARE = 5, 0.001
_MOSTLY = 0.8
_DATE = re.compile(r"\d{2,4} \d\d \d\d")
_ROUND_DAYS = ("01 01", "06 15", "06 30", "07 01", "12 31")
_BIRTH = re.compile(r"(?i)birth|born|dob|naiss|nacim|nasc|geb")
_NAME = re.compile(r"(?i)name|first|last|given|family|father|nom|apellido|اسم|نام|שם")


def with_names_split(cells: Cells) -> Cells:
    """A whole name as its first word, its last and any between. A comma puts the surname first."""
    named, found = _name_columns(cells), {}
    for column, values in cells.items():
        codes, texts = pd.factorize(values)
        turned = (" ".join(reversed(text.split(",", 1))) for text in texts if named == [column])
        words = [sounds.untitled(sounds.words(text)) for text in turned]
        sizes = np.array([*map(len, words)])[codes[values != ""]] if words else np.zeros(1)
        if (sizes > 1).mean() < _MOSTLY:
            found[column] = values
            continue
        parts = {"first word": np.s_[:1], "last word": np.s_[-1:], "middle": np.s_[1:-1]}
        if (sizes > 2).mean() < 1 - _MOSTLY:
            parts = {"first word": np.s_[:-1], "last word": np.s_[-1:]}
        for part, at in parts.items():
            found[f"{column}'s {part}"] = np.array([" ".join(w[at]) for w in words], object)[codes]
    return found


def blank_stand_in_dates(cells: Cells, source: np.ndarray) -> Iterator[str]:
    """Such as 1 January of any year, or 1900-01-01. Many may truly die on one day."""
    for column, values in cells.items():
        dated = pd.Series(values).str.fullmatch(_DATE).to_numpy(dtype=bool)
        if not dated.any():
            continue
        dates = pd.Series(values[dated])
        years, days = dates.str[:-6], dates.str[-5:]
        sizes = np.bincount(source[dated])[source[dated]]
        suspect = (days.isin(_ROUND_DAYS) | bool(_BIRTH.search(column))).to_numpy()
        in_year = _times(source[dated], years) - _times(source[dated], dates) + 1
        by_date = suspect & _is_stand_in(
            _times(source[dated], dates), np.maximum(in_year, 365) / 365, sizes
        )
        by_day = (
            suspect
            & ~by_date
            & _is_stand_in(_times(source[dated], days.mask(by_date, dates)), sizes / 365, sizes)
        )
        if (odd := by_date | by_day).any():
            shown = dates.where(by_date & ~days.isin(days[by_day]), days + " of any year")[odd]
            cells[column] = values.copy()
            cells[column][np.flatnonzero(dated)[odd]] = ""
            listed = series(re.sub(r"(?<=\d) (?=\d)", "-", date) for date in shown.unique())
            yield (
                f"In {column}, {listed} is far too common to be true, and was taken as unknown "
                f"({odd.sum():,} records)."
            )


def blank_stand_in_names(cells: Cells, source: np.ndarray, kept: np.ndarray) -> Iterator[str]:
    """Such as John Doe: far commoner among the ``kept`` rows than its parts are apart."""
    if len(named := _name_columns(cells)) < 2:
        return
    lists, parts = np.where(kept, source, source.max() + 1), [cells[column] for column in named]
    sizes, together = np.bincount(lists)[lists], _times(lists, *parts)
    chance = np.zeros(len(source))
    for n, part in enumerate(parts):
        own, rest = _times(lists, part), _times(lists, *parts[:n], *parts[n + 1 :])
        chance = np.maximum(chance, (own - together + 1) * (rest - together + 1) / sizes)
    filled = np.count_nonzero([part != "" for part in parts], axis=0) > 1
    odd = kept & filled & (together < sizes / 2) & _is_stand_in(together, 2 * chance, sizes)
    name = combine([pd.factorize(part)[0] for part in parts])
    if (odd := np.isin(name, name[odd])).any():
        cells |= {column: np.where(odd, "", cells[column]) for column in named}
        yield (
            f"{odd.sum():,} records bear a name that is far too common to be true, as John Doe is. "
            "It was taken as unknown."
        )


def people_within(table: Table, asked: str | None, cells: Cells) -> np.ndarray | None:
    """A number for each person of a list, if a column of IDs gives some of them several rows.

    An ID that was not ``asked`` for must have rows that agree, as those of an incident would not.
    """
    found = [asked] if asked else [*filter(titles.is_person_id, table.columns)]
    if len(found) != 1:
        return None
    rows = np.arange(len(table.frame))
    person = pd.factorize(np.where(table.blank(found[0]), rows, table.text(found[0])))[0]
    first = np.unique(person, return_index=True)[1][person]
    if not (again := first != rows).any():
        return None
    agreeing = np.mean([values[again] == values[first[again]] for values in cells.values()], axis=0)
    return person if asked or (agreeing > 0.5).mean() >= _MOSTLY else None


def best_rows(person: np.ndarray, cells: Cells, own: np.ndarray) -> np.ndarray:
    """Of each person's aliases, the row most like another list's, and of equals the commonest."""
    codes = [pd.factorize(values)[0] for values in cells.values()]
    keys = [combine([*some]) for some in (codes, *combinations(codes, 2))]
    shared = np.sum([np.isin(key[own], key[~own]) for key in keys], axis=0)
    order = np.lexsort((-_times(person, keys[0][own]), -shared, person))
    return np.isin(np.arange(len(person)), order[np.unique(person[order], return_index=True)[1]])


def copies(table: Table, cells: Cells, own: np.ndarray) -> np.ndarray:
    """The rows that repeat an earlier one in every cell, where a namesake would be unlikely."""
    again = pd.DataFrame({column: table.text(column) for column in table.columns}).duplicated()
    if not again.any():
        return again.to_numpy()
    shares = (np.where(x == "", 1, _times(x) / len(x))[own] for x in cells.values())
    namesakes = own.sum() * np.prod([*shares], axis=0)
    beyond_chance = FAR_TOO_COMMON * np.median(namesakes[again]) < again.mean()
    return again.to_numpy() & beyond_chance & (namesakes < again.mean())


def _name_columns(cells: Mapping[str, np.ndarray]) -> Sequence[str]:
    worded = [c for c, x in cells.items() if np.mean([t[:1].isalpha() for t in pd.unique(x)]) > 0.5]
    return [column for column in worded if _NAME.search(column)] or worded[:2]


def _times(*columns: np.ndarray | pd.Series) -> np.ndarray:
    """How many rows are like each one."""
    codes = combine([pd.factorize(column)[0] for column in columns])
    return np.bincount(codes)[codes]


def _is_stand_in(found: np.ndarray, due: np.ndarray, size: np.ndarray) -> np.ndarray:
    return (found >= np.maximum(_LEAST, _LEAST_SHARE * size)) & (found > FAR_TOO_COMMON * due)
