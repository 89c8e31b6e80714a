"""Survey codes for a missing answer: those that the user declares, and likely ones."""

from collections.abc import Iterable, Mapping
from math import isnan
from typing import TypeAlias

import numpy as np

from uncounted.tables import cells
from uncounted.tables.cells import numbers

Code: TypeAlias = str | float
Codes: TypeAlias = Code | Iterable[Code]
Missing: TypeAlias = Codes | Mapping[str | None, Codes]
"""Codes for every column, or by column name; the name None stands for every column."""

USUAL_CODES = (88, 97, 98, 99, 888, 997, 998, 999, 8888, 9997, 9998, 9999, 99998, 99999, 999999)
_NEGATIVE_CODES = (-1, -2, -7, -8, -9, -77, -88, -97, -98, -99, -999, -9999)
_WORDS = frozenset({"-", "--", "..", "...", "dk", "refused", "missing", "unknown", "null", "#n/a"})
_UNKNOWN = _WORDS | {
    *("unk", "not known", "not stated", "not reported", "not recorded", "unspecified"),
    *("don't know", "desconocido", "ignorado", "sin información", "inconnu", "unbekannt"),
    *("ns", "age not stated", "age unknown", "unknown age", "not specified", "no consta", "ign"),
    *("idade ignorada", "ignorada", "no especificado", "no especificada", "non indicato"),
    *("alter unbekannt", "ohne angabe", "onbekend", "okänd", "uoplyst", "non déclaré", "_u"),
    *("לא ידוע", "غير معروف", "نامشخص", "نامعلوم", "不詳"),
}
_GAP = 1.25


def key(cell: object) -> Code:
    """Equal for ``99``, ``99.0`` and ``'۹۹'``, and for ``DK`` and ``dk``."""
    value = numbers.likeliest(cell)
    return cells.text(cell).casefold() if isnan(value) else value


def by_column(missing: Missing) -> dict[str | None, frozenset[Code]]:
    given = missing if isinstance(missing, Mapping) else {None: missing}
    return {column: _keys(codes) for column, codes in given.items()}


def _keys(codes: object) -> frozenset[Code]:
    if isinstance(codes, Iterable) and not isinstance(codes, str):
        return frozenset(map(key, codes))
    return frozenset([key(codes)])


def is_usual(cell: object) -> bool:
    return key(cell) in {*USUAL_CODES, *_NEGATIVE_CODES, *_WORDS}


def is_unknown(cell: object) -> bool:
    return cells.is_blank(cell) or cells.text(cell).casefold() in _UNKNOWN


def likely(values: np.ndarray) -> list[float]:
    """The usual codes that stand well clear of a column's other values."""
    values = np.unique(values[np.isfinite(values)])
    high, low = np.isin(values, USUAL_CODES), np.isin(values, _NEGATIVE_CODES)
    others = values[~high & ~low]
    if not len(others):
        return []
    return values[(high & (values > _GAP * others.max())) | (low & (others.min() >= 0))].tolist()
