"""Labels of periods, such as ``2020``, ``2019-21``, ``97/98`` and ``2020Q1``, to spans of years.

A span is a start and an end. The end is NaN where the label leaves the length in doubt.
"""

import re
from collections.abc import Sequence
from math import nan

import numpy as np
import pandas as pd

from uncounted.tables.cells.ages import MONTHS

PARTS = {"half": 2, "quarter": 4, "month": 12, "week": 52.18}
"""How many a year has."""

_YEAR = r"(?P<year>(?:1[3-9]|2[01])\d\d)"
_LETTERS = dict(
    zip("hsqktmwuv", ["half"] * 2 + ["quarter"] * 3 + ["month"] + ["week"] * 3, strict=True)
)
_PART = r"(?P<letter>[hsqktmwuv])[a-z]* ?(?P<part>\d\d?)"
_NAME = r"(?P<name>[^\W\d]{3})[^\W\d]*\.?,?"
_UNTIL = r"(?: ?(?:[-–]|to) ?(?P<until>[^\W\d]{3})[^\W\d]*\.?)?"
_FORMS = [
    re.compile(form)
    for form in (
        rf"{_YEAR}(\.0)?\W*",
        rf"{_YEAR}\W?{_PART}",
        rf"{_PART}\W+{_YEAR}",
        rf"{_YEAR}[-/.]?(?P<part>0[1-9]|1[0-2])",
        rf"(?P<part>0?[1-9]|1[0-2])[-/.]{_YEAR}",
        rf"{_NAME}{_UNTIL}\W{_YEAR}",
        rf"{_YEAR}\W{_NAME}{_UNTIL}",
    )
]
_RANGE = re.compile(rf"{_YEAR} ?(?P<mark>[-–—/_]|to|a|à|bis) ?(?P<last>\d{{4}}|\d\d)")
_DATE = re.compile(r"(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/. ]\w+[-/. ]\d{4}|[12]\d{7})([ t].*)?")
_UNFINISHED = re.compile(r"partial|incomplete|to date|ytd|so far")
_SAMPLE = 50


def spans(labels: Sequence[str]) -> np.ndarray | None:
    """By label, or None unless all are calendar time. They are read together, since ``2010-11`` is
    a month beside ``2010-10``, and a year beside ``2011-12``."""
    texts = [re.sub(r" ?\(.*\)| \D+ to date| ytd", "", label.casefold()) for label in labels]
    if all(re.fullmatch(r"\d\d([-/]\d\d)", text) for text in texts):
        texts = _with_centuries(texts)
    if all(map(_DATE.fullmatch, texts[:_SAMPLE])):
        return _dates(texts)
    ranges = [_RANGE.fullmatch(text) for text in texts]
    singles = [_single(text) for text in texts]
    seasons = all(r and int(r["last"]) == (int(r["year"]) + 1) % 100 for r in ranges)
    if seasons or not all(singles):
        years = [(int(r["year"]), _last_year(r)) for r in ranges if r]
        singles = [_range(r, years) if r else one for r, one in zip(ranges, singles, strict=True)]
    if not all(singles):
        return None
    found = np.array(singles, dtype=float)
    found[[bool(_UNFINISHED.search(label.casefold())) for label in labels], 1] = nan
    return found


def within_year(labels: Sequence[str], unit: str) -> np.ndarray | None:
    """The same for months, quarters or weeks whose year is in another column."""
    parts = [MONTHS.get(x[:3].casefold()) or re.sub(r"^\D*", "", x) for x in labels]
    found = pd.to_numeric(pd.Series(parts, dtype=object), errors="coerce").to_numpy(float)
    if not ((found >= 1) & (found < PARTS[unit] + 1)).all():
        return None
    return (np.column_stack([found - 1, found]) / PARTS[unit]).clip(max=1)


def _single(text: str) -> tuple[float, float] | None:
    if not (match := next(filter(None, (form.fullmatch(text) for form in _FORMS)), None)):
        return None
    found, year = match.groupdict(), int(match["year"])
    if len(found) == 1:
        return year, year + 1
    part = int(found.get("part") or MONTHS.get(found["name"], 0))
    count = PARTS[_LETTERS[found.get("letter", "m")]]
    last = MONTHS.get(found.get("until") or "", part)
    if not 0 < part <= last < count + 1:
        return None
    return year + (part - 1) / count, year + min(last / count, 1)


def _last_year(match: re.Match[str]) -> int:
    first, last = int(match["year"]), int(match["last"])
    return last if last > 99 else first + (last - first) % 100


def _range(match: re.Match[str], every: list[tuple[int, int]]) -> tuple[float, float] | None:
    """``2015-2020`` runs from summer to summer beside ``2020-2025``, and holds six years beside
    ``2021-2026``. Alone it may be either, and so may ``2019-2020``."""
    first, last = int(match["year"]), _last_year(match)
    ambiguous = last == first + 1 or not (first % 5 or last % 5)
    season = last == first + 1 and (match["mark"] == "/" or len(match["last"]) == 2)
    gaps = {max(start - last, first - end) for start, end in every if start != first}
    if season or (ambiguous and 0 in gaps):
        return first + 0.5, last + 0.5
    return (first, nan if ambiguous and 1 not in gaps else last + 1) if last >= first else None


def _with_centuries(texts: list[str]) -> list[str]:
    """Seasons such as ``99/00``. Age groups such as ``15-19`` stay as they are."""
    firsts = [int(text[:2]) for text in texts]
    if any((first + 1) % 100 != int(text[3:]) for first, text in zip(firsts, texts, strict=True)):
        return texts
    earlier = max(firsts) - 50 if max(firsts) > 50 else 100
    return [f"{19 if n > earlier else 20}{text}" for n, text in zip(firsts, texts, strict=True)]


def _dates(texts: list[str]) -> np.ndarray | None:
    """Dates that are all a month or more apart each stand for a month, a quarter or a year."""
    days = pd.Series(texts).str.extract(_DATE.pattern)[0]
    first, middle = days.str.extract(r"(\d+)\D(\d+)").astype(float).to_numpy().T
    month_first = (middle > 12).any() or np.ptp(middle) == 0 < np.ptp(first)
    day_first = (first <= 31).all() and ((first > 12).any() or not month_first)
    if np.max([first, middle]) <= 12 and np.ptp(first) and np.ptp(middle):
        return None
    dates = pd.DatetimeIndex(pd.to_datetime(days, "coerce", dayfirst=day_first, format="mixed"))
    if dates.hasnans:
        return None
    months = np.asarray(dates.year * 12 + dates.month - 1)
    if dates.day.nunique() == 1 or dates.is_month_end.all():
        step = np.gcd.reduce([12, *np.diff(np.unique(months))])
        return (months - months % step)[:, None] / 12 + [0, step / 12]
    length = np.asarray(365 + dates.is_leap_year)[:, None]
    return (
        np.asarray(dates.year)[:, None]
        + (np.asarray(dates.day_of_year)[:, None] + [-1, 0]) / length
    )
