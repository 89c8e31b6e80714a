"""Age labels, such as ``7``, ``1 a 4 anos``, ``Y_LT1`` and ``85+``, to intervals.

An interval is a first age and the age after the last. That end is infinite for an open interval,
and NaN for a plain number, which may be a single age or the lower limit of a group.
"""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from datetime import date, timedelta
from math import inf, isfinite, isnan, nan

NO_AGE = nan, nan

_NOISE = re.compile(
    r"\b(aged?s?|years?( old| of age)?|yrs?|old|anos?( de (edad|idade))?|ans?|anni"
    r"|jahr(en?)?|jahrige"
    r"|jaar|jarigen|ara?|vuotta|lata?|rok|let|yas|גיל|שנה|שנים|سنة|سنوات|سال(ه|گ[یي])?)\b\.?"
    r"|(?<=\d)(-?jahrige|-?jarigen?|y(rs?)?|-years?(-olds?)?)\b|^(de|von|from|da|van|entre) (?=\d)"
    r"|(?<=\d)[歳歲岁]"
)
_CODE = re.compile(r"^(y|age|years|a)_?(?=\d|lt\d|ge\d|gt\d)")
_TO = r"[-‐‑–—−־_~～〜]+|\.\.|to|t|a|al|au|bis|till?|do|tot en met|t/m|עד|[اإ]لى|تا"
_BELOW = (
    r"<|lt|under|less than|below|younger than|up to under|unter|moins (de|d')|meno di"
    r"|men(os|or|ores)( de| que)?|jonger dan|onder|alle|ponizej|מתחת ל-?|פחות מ-?|[اأ]قل من"
    r"|[کك]متر از|ز[یي]ر"
)
_MORE = (
    r"\+|[-–_]|_?plus|p|(and|or|&) (over|older|above|more|up|upwards?)|(y|o|e|ou) (mas|mais|\+)"
    r"|(et|ou) (plus|\+)|(e|o) (piu|oltre)|(und|oder|u\.) (mehr|alter|daruber)|(en|of) (ouder|meer)"
    r"|(och|og|eller) (over|derover|aldre|eldre|mer)|i wiecej|ומעלה|ויותר|ف[اأ]كثر|فما فوق"
    r"|و ?(ب[یي]شتر|بالاتر|[اأ]كثر)|به بالا|及?以上"
)
_LABEL = re.compile(
    r"(?P<first>\d+)([.,٫]0+)?"
    r"|(?P<start>\d+) ?(bis unter|to under|to less than|to <|- ?<|tot|a menos de) ?(?P<end>\d+)"
    rf"|(?P<low>\d+) ?({_TO}) ?(?P<high>\d+)"
    rf"|({_BELOW}) ?(?P<under>\d+)"
    r"|(<=|≤|fino a|hasta|ate) ?(?P<through>\d+)"
    r"|(\+|>=|≥|ge|ab) ?(?P<from>\d+)"
    rf"|(?P<open>\d+) ?({_MORE})"
)
_BRACKETS = re.compile(r"([\[(]) ?(\d+) ?[,;] ?(\d+|inf|∞) ?([\])\[])")
_INFANTS = re.compile(
    rf"[اأ]قل من سنة|([کك]متر از|ز[یي]ر) [یي][کك] ?سال|(in|on) 1st year|infants?|a 1\. ari"
    rf"|({_BELOW}) ?(one|un|um|einem) (year|ano?|anno|jahr)( of age)?"
)
_OPEN_ENDED = re.compile(r"y_open|open[- ]ended( age)?( class| group)?", re.IGNORECASE)
_SUMMARY = re.compile(r"(median|mean|average) age\b.*", re.IGNORECASE)
_FOOTNOTE = re.compile(r" ?([*†‡]+|\[(note )?[a-z]\]|\[note \d+\])$")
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


def intervals(labels: Iterable[str]) -> dict[str, Interval]:
    """Read together, since ``1-2`` is one year if ``2-3`` follows it, and two if ``3-4`` does."""
    found = {label: interval(label) for label in labels}
    ranges = {label: ends for label, ends in found.items() if _is_range(label)}
    following = {start for start, end in found.values() if end > start + 1}
    lasts = sorted(end - 1 for _, end in ranges.values())
    exact = len(ranges) > 2 and set(lasts[:-1]) <= following
    starts = {start for start, _ in found.values()}
    for label, (start, end) in ranges.items():
        if end - 1 > start and (exact or ((start, end) == (0, 2) and 1 in starts)):
            found[label] = start, end - 1
    return found


def interval(label: str) -> Interval:
    text = _plain(label)
    if match := _BRACKETS.fullmatch(text):
        opening, low, high, closing = match.groups()
        end = float(high) + (closing == "]") if high.isdecimal() else inf
        return float(low) + (opening == "("), end
    if _INFANTS.fullmatch(text):
        return 0.0, 1.0
    if (match := _match(label)) is None:
        return NO_AGE
    if match["first"]:
        return float(match["first"]), nan
    if match["under"] or match["through"]:
        return 0.0, float(match["under"] or match["through"]) + bool(match["through"])
    if match["open"] or match["from"]:
        return float(match["open"] or match["from"]), inf
    if match["start"]:
        return float(match["start"]), float(match["end"])
    # Right-to-left tables often hold 4-1, so that it shows as 1-4.
    low, high = sorted([float(match["low"]), float(match["high"])])
    return low, high + 1


def is_age(label: str) -> bool:
    return isfinite(start := interval(label)[0]) and start <= 130


def is_open_ended(label: str) -> bool:
    """Eurostat's last class, which starts wherever the other ages end."""
    return bool(_OPEN_ENDED.fullmatch(label))


def is_summary(label: str) -> bool:
    """A row that describes the ages, and counts no one."""
    return bool(_SUMMARY.fullmatch(label))


def _plain(label: str) -> str:
    text = unicodedata.normalize("NFC", re.sub("[\u0300-\u036f]", "", _decomposed(label)))
    # As in "Age at time of death, 1 to 4 years".
    return re.sub(r"^age\b[a-z ]*[,:] ", "", _FOOTNOTE.sub("", text))


def _decomposed(label: str) -> str:
    return unicodedata.normalize("NFD", label.casefold().replace("’", "'"))


def _match(label: str) -> re.Match[str] | None:
    text = _CODE.sub("", _plain(label).strip("[]()'\" "))
    return _LABEL.fullmatch(" ".join(_NOISE.sub("", text).split()))


def _is_range(label: str) -> bool:
    return bool((match := _match(label)) and match["low"])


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
