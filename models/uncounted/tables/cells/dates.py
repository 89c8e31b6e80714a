"""Age groups that a spreadsheet has turned into dates: 1-4 into 4 January, or into 1 April."""

import re
from collections.abc import Mapping
from datetime import date, timedelta
from math import isnan

Interval = tuple[float, float]

MONTHS = {
    month: number
    for names in (
        "jan feb mar apr may jun jul aug sep oct nov dec",
        "jan feb mär apr mai jun jul aug sep okt nov dez",
        "ינו פבר מרץ אפר מאי יונ יול אוג ספט אוק נוב דצמ",
    )
    for number, month in enumerate(names.split(), 1)
}
_ISO = re.compile(r"(\d{4})[-/](\d\d?)[-/](\d\d?)([ T]00:00.*)?")
_YEAR_LAST = re.compile(r"(\d\d?)[-/.](\d\d?)[-/.](\d\d|\d{4})( 0?0:00.*)?")
_NAMED = re.compile(r"(?:(\d\d?)[-. ]+)?([^\W\d]{3})[^\W\d]*\.?(?:[-. ]+(\d\d|\d{4}))?")
_SERIAL = re.compile(r"[345]\d{4}")
_MOST_DATES = 12


def could_be(label: str) -> set[Interval]:
    """The age groups that typing could have turned into this date."""
    if (parts := _parts(label)) is None:
        return set()
    first, second, year = parts
    pairs = {(first, second)}
    if year is not None and 1 in (first, second):  # 10-14 becomes 1 October 2014.
        pairs.add((first * second, year % 100))
    return {(float(min(pair)), max(pair) + 1.0) for pair in pairs if pair[0] != pair[1]}


def restore(intervals: Mapping[str, Interval]) -> dict[str, Interval]:
    """The groups behind the labels that are dates, where just one fits among the other ages."""
    doubtful = {label: groups for label in intervals if (groups := could_be(label))}
    known = {
        (start, start + 1 if isnan(end) else end)
        for label, (start, end) in intervals.items()
        if label not in doubtful and not isnan(start)
    }
    restored: dict[str, Interval] = {}
    # Only young ages look like dates, so each is settled by the group that follows it.
    for _ in range(_MOST_DATES):
        for label in sorted(doubtful.keys() - restored.keys()):
            fitting = [group for group in doubtful[label] if _fits(group, known)]
            if len(fitting) == 1:
                restored[label] = fitting[0]
                known.add(fitting[0])
    return restored


def _fits(group: Interval, known: set[Interval]) -> bool:
    others = known - {group}
    return any(start == group[1] for start, _ in others) and not any(
        start < group[1] and group[0] < end for start, end in others
    )


def _parts(label: str) -> tuple[int, int, int | None] | None:
    """Day and month, in either order, and the year."""
    if _SERIAL.fullmatch(label):
        label = str(date(1899, 12, 30) + timedelta(int(label)))
    if match := _ISO.fullmatch(label):
        return int(match[2]), int(match[3]), int(match[1])
    if match := _YEAR_LAST.fullmatch(label):
        return int(match[1]), int(match[2]), int(match[3])
    match = _NAMED.fullmatch(label)
    if match and (month := MONTHS.get(match[2].casefold())) and (match[1] or match[3]):
        year = int(match[3]) if match[1] and match[3] else None
        return month, int(match[1] or match[3]) % 100, year
    return None
