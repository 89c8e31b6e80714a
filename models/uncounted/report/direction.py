"""Right-to-left names among left-to-right text.

Left alone, a Hebrew or Arabic name pulls the numbers and names after it into its own direction, so
that a count shows beside the wrong list. An invisible left-to-right mark ends its reach.
"""

import re

_MARK = "\u200e"
_LETTER = r"[\u0590-\u05ff\u0600-\u06ff\u0750-\u077f\ufb1d-\ufdff\ufe70-\ufefc]"
_WORDS = rf"{_LETTER}+(?:[- _/.\"'\u200c\u200d]{{1,2}}{_LETTER}+)*"
# Whatever a message quotes is one name, digits and punctuation included.
_NAME = re.compile(rf"(?<=\W'){_LETTER}[^'A-Za-z]*(?='\W)|{_WORDS}(?: \({_WORDS}\))?")


def in_order(text: str) -> str:
    """An English sentence that keeps its order. A label with no Latin letter stays as it is."""
    if text.isascii() or not re.search("[A-Za-z]", text):
        return text
    marked = _NAME.sub(rf"\g<0>{_MARK}", text)
    return _MARK + marked if _NAME.match(text) else marked


def fenced(label: str) -> str:
    """A cell that leaves the cells beside it in their places."""
    return f"{_MARK}{label}{_MARK}" if _NAME.search(label) else label
