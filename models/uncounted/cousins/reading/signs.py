"""Signs that a table of couples holds something other than it seems to."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from uncounted import spelling
from uncounted.cousins.data import Couples
from uncounted.errors import InputError
from uncounted.escaping import argument
from uncounted.tables import Table
from uncounted.tables.cells import codes, numbers
from uncounted.tables.columns.summing import cell_numbers
from uncounted.tables.record import Kind
from uncounted.words import series

MANY_EXPECTED = 7
"""Where this many are expected, finding none has a chance of about one in a thousand."""
LEAST_COUPLES = 20

_SAMPLE = 5000
_BEYOND_CHANCE = 25
_NO_NAME = re.compile(
    r"(?i)(not|no) (name|record|given|avail|ent|leg|data|info).*|un(named|recorded)"
)
_PLACEHOLDERS = {
    *map(spelling.key, ["none", "n/a", "nk", "??", "???", "don't know", "illegible", "other"]),
    *map(spelling.key, ["inconnu", "desconocido", "desconhecido", "sconosciuto", "unbekannt"]),
    *map(spelling.key, ["onbekend", "bilinmiyor", "неизвестно", "לא ידוע", "לא ידועה"]),
    *map(spelling.key, ["غير معروف", "مجهول", "نامعلوم", "نامشخص"]),
}


def placeholders(texts: pd.Series, keys: pd.Series) -> pd.Series:
    """Which spellings stand for no name: a word, or a code such as 99 among names in letters."""
    in_letters = texts.map(numbers.is_number).mean() < 0.5
    return (
        keys.isin(_PLACEHOLDERS)
        | texts.map(_is_phrase_for_unknown)
        | (texts.map(codes.is_usual) & in_letters)
    )


def _is_phrase_for_unknown(text: str) -> bool:
    return bool(text) and (codes.is_unknown(text) or bool(_NO_NAME.fullmatch(text)))


def always_matched(data: Couples) -> Iterator[str]:
    """Warn of a name that nearly always matches, where the others seldom do."""
    matches = data.by_name(data.matches)
    couples = data.by_name(data.grooms + data.brides) - matches
    odd = (matches >= LEAST_COUPLES) & (matches > 0.5 * couples)
    # A name that most people have matches that often by chance.
    odd &= couples < 0.3 * data.known.sum()
    if odd.any() and matches[~odd].sum() < 0.3 * (data.known.sum() - matches[odd].sum()):
        name = data.names[np.argmax(matches * odd)]
        yield (
            f"Most couples with '{name}' on one side have it on both, unlike those of other names. "
            "If it stands for an unknown name, every estimate is too high: pass --missing "
            f"{argument(name)}."
        )


def one_sided(data: Couples) -> Iterator[str]:
    """Warn of names that are common among the grooms or the brides, and absent from the others."""
    grooms, brides = data.by_name(data.grooms), data.by_name(data.brides)
    if (odd := (np.minimum(grooms, brides) == 0) & (grooms + brides >= _BEYOND_CHANCE)).any():
        yield (
            "Some names are common on one side and never occur on the other: "
            f"{series(np.array(data.names)[odd], 4)}. If the two columns spell a name differently, "
            "its cousins are lost and every estimate is too low: give it one spelling."
        )


def overlooked_counts(table: Table, names: list[str], groups: list[str]) -> Iterator[str]:
    """Warn if rows that were read as couples never repeat, as those of a table of counts do not."""
    rows = len(table.frame)
    if rows <= LEAST_COUPLES:
        return
    others = [column for column in table.columns if column not in (*names, *groups)]
    first = table.rows(np.arange(rows) < _SAMPLE)
    numeric = [c for c in others if (pd.to_numeric(first.text(c), "coerce") > 1).any()]
    if not numeric:
        return
    if repeats := table.frame.duplicated(names).any():
        few = [column for column in others if table.frame[column].nunique() < rows / 2]
        labels = [
            column for column in few if column not in numeric or table.record(column).holds_years
        ]
        numeric = [column for column in numeric if column not in labels]
        keys = [table.record(column).rows for column in (*names, *groups, *labels)]
        alike = np.prod([((np.bincount(key) / rows) ** 2).sum() for key in keys])
        if cell_numbers(*keys).max() + 1 < rows or alike * rows**2 / 2 < MANY_EXPECTED:
            return
    if not numeric:
        return
    alike = np.prod([((np.bincount(table.record(c).rows) / rows) ** 2).sum() for c in names])
    unnamed = [
        c for c in numeric if table.kind(c) is Kind.OTHER and table.frame[c].duplicated().any()
    ]
    if unnamed and alike * rows**2 / 2 > 3 * MANY_EXPECTED:
        raise InputError(
            f"{table.name}: no pair of names repeats, as in a table of counts. If they are in "
            f"'{unnamed[0]}', pass --column {argument(f'count={unnamed[0]}')}. If each row is one "
            "couple, pass --column count=none."
        )
    yield (
        "Each row was read as one couple, yet no pair of names repeats"
        f"{' within a group' if repeats else ''}. If "
        f"{' or '.join(numeric)} holds counts, pass --column count=NAME."
    )
