"""Which encoding a file's text is in."""

import codecs
import re

from uncounted.errors import InputError
from uncounted.tables.notes import note, quote

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# What a word looks like in each code page's own script. A table has too few words for letter
# frequencies to tell them apart, but the wrong page soon breaks the rules of spelling.
_WORD = {
    "windows-1252": re.compile(r"(?!.*[^\0-\x7f]{4})(?=.*[A-Za-z])[A-Za-zªºÀ-ÖØ-öø-ž]+|[àéèåÀÉÈÅ]"),
    "windows-1255": re.compile(r"[אבגדהוזחטיכלמנסעפצקרשת]*[א-ת]"),
    "windows-1256": re.compile(r"[\u0621-\u0628\u062a-\u0652\u0679-\u06d2]+ة?"),
}
_LETTERS = re.compile(r"[^\s!-@\[-`{-~\u200c-\u200f«»–—‘’“”…°׳״،؛؟־]+")
_HIGH_RUN = re.compile(rb"[A-Za-z]{0,30}[\x80-\xff][A-Za-z\x80-\xff]*")
_HIGH_BYTE = re.compile(rb"[\x80-\xff]")
_SAMPLE_BYTES, _AGREEMENT = 200_000, 0.9


def choose_encoding(raw: bytes, name: str, given: str | None) -> str:
    """An encoding that decodes ``raw``. What the bytes prove comes before what is ``given``."""
    if given is not None:
        check_encoding(given)
    proven = next((codec for mark, codec in _MARKS.items() if raw.startswith(mark)), None)
    proven = proven or _unmarked_utf16(raw)
    if proven is None and _first_fault(raw, "utf-8") is None:
        proven = "utf-8"
    encoding = proven or given or _guess(raw, name)
    if (fault := _first_fault(raw, encoding)) is not None:
        raise InputError(
            f"{name}, row {_row(raw, fault, encoding)}: found the byte {raw[fault]:#04x}, expected "
            f"text in {encoding}."
        )
    return encoding


def check_encoding(encoding: str) -> None:
    try:
        "a".encode(encoding)
    except (LookupError, ValueError):
        raise InputError(
            f"Unknown encoding '{encoding}'. Usual ones: utf-8, utf-16, {', '.join(_WORD)}."
        ) from None


def _unmarked_utf16(raw: bytes) -> str | None:
    """Separators and line ends have a zero byte, always on the same side."""
    even, odd = raw[:2000:2].count(0), raw[1:2000:2].count(0)
    if max(even, odd) > len(raw[:2000]) / 40 + 10 * min(even, odd) + 2:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _first_fault(raw: bytes, encoding: str) -> int | None:
    try:
        raw.decode(encoding.removesuffix("-sig"))
    except UnicodeDecodeError as error:
        return error.start
    return None


def _row(raw: bytes, position: int, encoding: str) -> int:
    return len((raw[:position].decode(encoding, "replace") + ".").splitlines())


def _guess(raw: bytes, name: str) -> str:
    fault = _first_fault(raw, "utf-8") or 0
    place = f"{name}, row {_row(raw, fault, 'utf-8')}"
    sample = raw[max(0, fault - _SAMPLE_BYTES) : fault + _SAMPLE_BYTES]
    as_utf8 = sample.decode("utf-8", "replace")
    faults = as_utf8.count("\ufffd")
    if sum(not letter.isascii() for letter in as_utf8) - faults >= faults:
        raise InputError(
            f"{place}: found the byte {raw[fault]:#04x} in text that is otherwise UTF-8. Retype "
            "that cell, or if the file is in another encoding, name it with --encoding."
        )
    runs = list(dict.fromkeys(_HIGH_RUN.findall(sample)))
    readings = {page: b" ".join(runs).decode(page, "replace") for page in _WORD}
    latin, hebrew, arabic = readings.values()
    if hebrew == arabic and not any(c.isalpha() for c in hebrew if not c.isascii()):
        # No letters: only dashes, quotes and spaces, which all share, or direction marks.
        if latin == hebrew:
            return "windows-1252"
        if "\u200f" in hebrew and not re.search(r"\w[\u200e\u200f]\w", hebrew):
            return "windows-1255"
    fitting = [page for page, text in readings.items() if _fits(text, page)]
    # A whole word could be someone's name, so only letters are shown, and out of their order.
    letters = b" ".join(sorted(set(_HIGH_BYTE.findall(sample)))[-8:])
    if len(fitting) == 1:
        note(
            f"{name} is not UTF-8, and was read as {fitting[0]}. If it does not have the letters "
            f"{quote(letters.decode(fitting[0], 'replace'))}, pass --encoding."
        )
        return fitting[0]
    pages = fitting or _other_pages(b" ".join(runs))
    choices = ", ".join(f"{quote(letters.decode(p, 'replace'))} in {p}" for p in pages)
    raise InputError(
        f"{place}: the text is not UTF-8, and the file does not settle its encoding. It has the "
        f"letters {choices}. Name the right one with --encoding, or save the file as UTF-8."
    )


def _fits(text: str, page: str) -> bool:
    words = [word for word in _LETTERS.findall(text) if not word.isascii()]
    sound = sum(bool(_WORD[page].fullmatch(word)) for word in words)
    return bool(words) and "\ufffd" not in text and sound >= _AGREEMENT * len(words)


def _other_pages(words: bytes) -> list[str]:
    from charset_normalizer import from_bytes

    likely = [match.encoding for match in from_bytes(words)]
    return [*_WORD, *[page for page in likely if page not in ("cp1252", "cp1255", "cp1256")][:2]]
