"""Which cells a condition such as ``2020``, ``north,south`` or ``2015..2019`` asks for."""

import math
import re
from collections.abc import Iterable, Mapping
from typing import TypeAlias

from uncounted.tables import cells
from uncounted.tables.cells import codes, numbers

Where: TypeAlias = Mapping[str, str | float | Iterable[str | float]]
"""The values to keep, by column."""

_RANGE = re.compile(r"(-?\d+(?:\.\d+)?)?\s*\.\.\s*(-?\d+(?:\.\d+)?)?")


def terms(wanted: object, present: Iterable[object]) -> list[str]:
    """The separate values and ranges. A comma parts them, unless a cell holds it too."""
    given = wanted if isinstance(wanted, Iterable) and not isinstance(wanted, str) else [wanted]
    whole = {cells.text(cell).casefold() for cell in present}
    texts = map(cells.text, given)
    return [
        term.strip()
        for text in texts
        for term in ([text] if text.casefold() in whole else text.split(","))
    ]


def matches(term: str, cell: object) -> bool:
    """In any case, and ``7`` as ``7.0``. A range holds its ends, and labels such as ``20-24``."""
    if codes.key(term) == codes.key(cell) or term.casefold() == cells.text(cell).casefold():
        return True
    if not (ends := _RANGE.fullmatch(term)) or term == "..":
        return False
    found = [numbers.likeliest(cell)]
    if math.isnan(found[0]):
        text = cells.text(cell)
        found = [*map(float, re.findall(r"\b\d{4}(?!\d)", text) or re.findall(r"\d+", text))]
    return bool(found) and float(ends[1] or "-inf") <= min(found) <= max(found) <= float(
        ends[2] or "inf"
    )
