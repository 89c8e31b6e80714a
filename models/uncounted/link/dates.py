"""Dates in any list's format, as year, month and day."""

import re
from collections.abc import Sequence
from datetime import date, timedelta

import numpy as np
import pandas as pd

from uncounted.link import sounds
from uncounted.tables.cells.ages import MONTHS

Date = tuple[int, int, int]

_ORDERS = {"day first": (2, 1, 0), "month first": (2, 0, 1), "year first": (0, 1, 2)}
"""Where the year, the month and the day stand."""
_TIME = re.compile(r"[ T]+\d\d?:\d\d.*")
_MOSTLY = 0.8
_SERIALS = range(2200, 60_000)
_SERIAL_ZERO = date(1899, 12, 30)


def aligned(lists: Sequence[np.ndarray]) -> tuple[list[np.ndarray], list[str | None]]:
    """Each list's cells of one column, with dates as ``1986 08 19``; and how each list wrote them.

    A list's order is that in which most of its cells are dates, and of equals that which the other
    lists share most. Cells that are no dates, and lists with few dates, stay as they are.
    """
    coded = [pd.factorize(cells) for cells in lists]
    readings = [_readings(values) for _, values in coded]
    if not any(readings):
        return list(lists), [None] * len(lists)
    readings = [
        found or _serials(values) for found, (_, values) in zip(readings, coded, strict=True)
    ]
    orders = [_order(own, [r for r in readings if r is not own]) for own in readings]
    chosen = [own[order] if order else [] for own, order in zip(readings, orders, strict=True)]
    years = ([day[0] for day in days if day] for days in chosen if days)
    modulus = 100 if any(np.median(own) < 100 for own in years) else 10_000

    found = []
    for (codes, values), own, days in zip(coded, readings, chosen, strict=True):
        texts = np.array(values, dtype=object)
        for n, day in enumerate(days):
            if day := day or next((other[n] for other in own.values() if other[n]), None):
                texts[n] = f"{day[0] % modulus:02} {day[1]:02} {day[2]:02}"
        found.append(texts[codes])
    return found, orders


def _readings(values: np.ndarray) -> dict[str, list[Date | None]]:
    """The values in each order; nothing if they are not dates."""
    sample = [value for value in values[:200] if value]
    dated = sum(any(_read(value, order) for order in _ORDERS) for value in sample)
    if not dated or dated < _MOSTLY * len(sample):
        return {}
    return {order: [_read(value, order) for value in values] for order in _ORDERS}


def _read(text: str, order: str) -> Date | None:
    parts = re.findall(r"\d+|[^\W\d_]{3,}", _TIME.sub("", text))
    if len(parts) == 1 and len(digits := parts[0]) == 8:
        cuts = (4, 6) if order == "year first" else (2, 4)
        parts = [digits[: cuts[0]], digits[cuts[0] : cuts[1]], digits[cuts[1] :]]
    if len(parts) != 3:
        return None
    year, month, day = (parts[place] for place in _ORDERS[order])
    month = str(MONTHS.get("".join(sounds.words(month))[:3], month))
    if not ((year + month + day).isdecimal() and len(year) in (2, 4) and len(day) <= 2):
        return None
    # From 1000, for the Persian and Islamic calendars. A month or day of 0 is one not known.
    plausible = (len(year) == 2 or 1000 <= int(year) <= 2200) and int(month) <= 12
    return (int(year), int(month), int(day)) if plausible and int(day) <= 31 else None


def _serials(values: np.ndarray) -> dict[str, list[Date | None]]:
    """A spreadsheet's count of days, in a column that holds dates in another list."""
    days = [
        (_SERIAL_ZERO + timedelta(int(value))).timetuple()[:3]
        if value.isdecimal() and int(value) in _SERIALS
        else None
        for value in values
    ]
    mostly = sum(map(bool, days)) >= _MOSTLY * np.count_nonzero(values != "")
    return {"as a spreadsheet's day numbers": days} if mostly else {}


def _order(
    own: dict[str, list[Date | None]], others: list[dict[str, list[Date | None]]]
) -> str | None:
    def valid(days: list[Date | None]) -> int:
        return sum(map(bool, days))

    def short(days: list[Date | None]) -> set[Date]:
        return {(day[0] % 100, *day[1:]) for day in days if day}

    if not own:
        return None
    known = set().union(*(short(max(other.values(), key=valid)) for other in others if other))
    return max(own, key=lambda order: (valid(own[order]), len(short(own[order]) & known)))
