"""One key for the ways of typing one name, in Arabic, Persian, Hebrew or Latin letters."""

import re
import unicodedata

# Accents, Hebrew points, Arabic vowels and hamza marks, and the stretching stroke. Other scripts'
# marks are vowels that tell names apart, and stay.
_MARKS = re.compile(
    "[\u0300-\u036f\u0591-\u05bd\u05bf\u05c1\u05c2\u05c4\u05c5\u05c7\u0610-\u061a\u0640"
    "\u064b-\u065f\u0670]"
)
_FORMS = str.maketrans(
    {
        **dict.fromkeys("ىیے", "ي"),
        **dict.fromkeys("ةہەھ", "ه"),
        **dict(zip("کٱךםןףץ", "كاכמנפצ", strict=True)),
        # A geresh makes another letter of the one before it, so it is kept, in one form.
        **dict.fromkeys("׳’‘`ʼʹ′", "'"),
        **dict.fromkeys("-‐–—־_.", " "),
    }
)


def words(name: str) -> list[str]:
    """A name's words, without case, marks or differences of letter form."""
    text = unicodedata.normalize("NFKD", name.replace("´", "'")).casefold()
    text = _MARKS.sub("", text).translate(_FORMS)
    return "".join(c for c in text if unicodedata.category(c) != "Cf").split()


def key(name: str) -> str:
    """Equal for names that differ only in case, marks, letter forms, spaces or joiners."""
    return "".join(words(name))
