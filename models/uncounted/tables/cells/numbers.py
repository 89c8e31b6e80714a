"""Numbers as people write them, and what a column shows about its decimal mark."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from math import isfinite, isnan, nan

from uncounted.escaping import visible
from uncounted.tables import cells

POINT, COMMA = 0, 1
MARKS = {"point": POINT, "comma": COMMA}

_FORMS = str.maketrans({"−": "-", "،": ",", "，": ",", "．": ".", "’": " ", "'": " ", "٬": " "})
_PERSIAN_DECIMAL = re.compile(r"\s*[۰-۹٬,]+/[۰-۹]+\s*")


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<gap>[ {thousands}])\d{{3}}(?:(?P=gap)\d{{3}})*"
    lakhs = r"|[1-9]\d?(?:,\d\d)+,\d{3}" if thousands == "," else ""
    return re.compile(
        rf"(?P<sign>[+-]?)(?=[{decimal}٫]?\d)(?P<whole>\d*|{grouped}{lakhs})"
        rf"(?:[{decimal}٫](?P<part>\d*))?(?P<power>[eE][+-]?\d+)?"
    )


_PATTERNS = _pattern(".", ","), _pattern(",", ".")


def readings(cell: object) -> tuple[float, float]:
    """The cell's value if the decimal mark is a point, and if it is a comma; NaN for no number."""
    if not isinstance(cell, str):
        try:
            value = float(cell)  # type: ignore[arg-type]
        except (TypeError, ValueError):
            value = nan
        return value, value
    if cell.isdecimal():
        return float(cell), float(cell)
    if _PERSIAN_DECIMAL.fullmatch(visible(cell)):
        cell = cell.replace("/", "٫")
    text = cells.text(cell).translate(_FORMS)
    return _value(_PATTERNS[POINT].fullmatch(text)), _value(_PATTERNS[COMMA].fullmatch(text))


def _value(match: re.Match[str] | None) -> float:
    if match is None:
        return nan
    whole = "".join(filter(str.isdigit, match["whole"]))
    return float(f"{match['sign']}{whole}.{match['part'] or 0}{match['power'] or ''}")


def likeliest(cell: object) -> float:
    point, comma = readings(cell)
    return comma if isnan(point) else point


def is_number(cell: object) -> bool:
    return isfinite(likeliest(cell))


@dataclass
class Evidence:
    """What a column's cells show about their decimal mark."""

    proofs: dict[int, object] = field(default_factory=dict)
    """For each mark, the first cell that is a number with that mark alone."""
    doubtful: list[object] = field(default_factory=list)
    """Cells such as ``1.234``, which are a number with either."""
    plain: list[float] = field(default_factory=list)
    """The sizes of the numbers with no mark."""
    words: int = 0
    numbers: int = 0

    @classmethod
    def of(cls, values: Iterable[object]) -> "Evidence":
        found = cls()
        for cell in values:
            point, comma = readings(cell)
            if isnan(point) and isnan(comma):
                found.words += not cells.is_blank(cell)
                continue
            found.numbers += 1
            if point == comma:
                found.plain.append(abs(point))
            elif isnan(point) or isnan(comma):
                found.proofs.setdefault(COMMA if isnan(point) else POINT, cell)
            else:
                found.doubtful.append(cell)
        return found

    @property
    def looks_grouped(self) -> bool:
        """Small numbers have no mark and every mark has three digits after it, as thousands do."""
        return bool(self.plain) and max(self.plain) < 1000

    def marks_if_grouped(self) -> set[int]:
        """The decimal mark that makes thousands of each doubtful cell."""
        return {int(abs(comma) > abs(point)) for point, comma in map(readings, self.doubtful)}
