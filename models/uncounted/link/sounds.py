"""Three keys for a name, each blind to more than the last: as typed, as said, and its consonants.

A shared key is evidence, never proof: Hasan and Husayn have the same consonants.
"""

import re
import unicodedata

from uncounted import spelling


def _set(text: str) -> frozenset[str]:
    return frozenset(map(spelling.key, text.split()))


_UNKNOWN = _set("unknown نامعلوم نامشخص ناشناس مجهول مجهولة غيرمعروف לאידוע לאידועה אלמוני")
_BEFORE = _set(
    "آقا آقای خانم سید سیده حاج حاجی حاجیه حاجة کربلایی مشهدی میرزا شیخ ملا دکتر مهندس استاد "
    "مرحوم مرحومه شهید بیبی السيد السيدة الحاج الحاجة الشيخ الدكتور دكتورة الدكتورة المهندس "
    "الأستاذ المرحوم المرحومة الشهيد الآنسة د מר גב גברת דר דוקטור פרופ פרופסור הרב רב רבי ר עוד "
    "mr mrs ms miss dr prof sir rev haj hajj haji hajji sheikh shaikh seyed seyyed sayed sayyid"
)
_AFTER = _set("خانم خان آقا بیگم بگم سادات السادات זל היד jr sr")
_ENDINGS = _set("زاده پور نژاد نیا فر وند آبادی zadeh pour poor nejad nia")
_JOINED_TITLE = re.compile("^(?:سيد|حاج)(?!ي)(?=.{3})")
_NOT_LETTERS = re.compile("[\"'״“”ʿʾ،؛,;:()\\[\\]*?؟!/\\\\]")
_DOUBLED = re.compile(r"(\D)\1+")

_ALIKE = str.maketrans(
    {
        **dict(zip("حعصثذضظطغگپچژڤ", "هاسسزززتقكبجزف", strict=True)),
        **dict(zip("טקעחס", "תכאכש", strict=True)),
        **dict(zip("øłđıðqwy", "oldidkvi", strict=True)),
        **{"ء": "", "æ": "ae", "œ": "oe", "þ": "th", "x": "ks"},
    }
)
_RULES = [
    (re.compile(pattern), replacement)
    for pattern, replacement in (
        ("^ال(?=.{3})", ""),
        # A long a that the older spelling leaves unwritten: Rahman, Ismail, Ishaq, Ibrahim.
        ("(رهم|اسم|اسه|ابر|سليم)ا", r"\1"),
        ("(?<=اسم)[اي]+(?=ل)", "ي"),
        ("(?<=..)ه$", "ا"),
        ("^[ae]l(?=[^aeiou].{3})", ""),
        ("ph", "f"),
        ("sch", "sh"),
        ("ck|c(?![eih])", "k"),
        ("(?<=[kgdt])h|(?<=[aeiou])h$", ""),
        ("ou|oo", "u"),
        ("ee", "i"),
    )
]
_WEAK = re.compile("(?<=.)[اويאהויaeiou]")
_FIRST_VOWEL = re.compile("^[eiou]")


def words(name: str) -> tuple[str, ...]:
    """A name's words, with ASCII digits and no punctuation. "Unknown" has none."""
    text = _NOT_LETTERS.sub("", " ".join(spelling.words(name)))
    if not text.isascii():
        text = "".join(str(unicodedata.decimal(letter, letter)) for letter in text)
    parts = tuple(text.split())
    return () if "".join(parts) in _UNKNOWN else parts


def untitled(parts: tuple[str, ...]) -> tuple[str, ...]:
    """Without honorifics, unless they are all the name there is, as in Haji-zadeh."""
    while len(parts) > 1 and parts[0] in _BEFORE and parts[1] not in _ENDINGS:
        parts = parts[1:]
    while len(parts) > 1 and parts[-1] in _AFTER:
        parts = parts[:-1]
    return parts


def sound(parts: tuple[str, ...]) -> str:
    """Equal for spellings that are said alike, with or without an honorific."""
    text = _JOINED_TITLE.sub("", "".join(untitled(parts))).translate(_ALIKE)
    for pattern, replacement in _RULES:
        text = pattern.sub(replacement, text)
    return _DOUBLED.sub(r"\1", text)


def skeleton(said: str) -> str:
    """A `sound` without its vowels, or the letters that stand for them."""
    return _FIRST_VOWEL.sub("a", _WEAK.sub("", said))
