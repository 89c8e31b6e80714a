"""Users' text, kept as text and in its place: in a terminal, a command, Markdown and a page.

Right-to-left names among left-to-right text.

Left alone, a Hebrew or Arabic name pulls the numbers and names after it into its own direction, so
that a count shows beside the wrong list. An invisible left-to-right mark ends its reach.
"""

import os
import re
import shlex

# Terminal colour codes, control characters, and the marks that set the direction of writing.
_UNSEEN = re.compile(
    r"\x1b\[[0-9;]*m|[\x00-\x08\x0e-\x1b\x7f-\x84\x86-\x9f\u061c\u200b\u200e\u200f\u202a-\u202e"
    r"\u2066-\u2069\ufeff]"
)
_BREAKS = re.compile(r"[\t-\r\x1c-\x1f\x85\u2028\u2029]")
_BARE = re.compile(r"[\w.][\w=+:,./-]*|-[\d.,-]*")
_ACTIVE_IN_DOUBLE_QUOTES = re.compile(r'[$`!"“”„]|\\(\\|$)')
_MARKDOWN = re.compile(
    r"[\\`*\[\]|~$]|&(?=#?\w+;)|(?<![^\W_])_|_(?![^\W_])"  # Anywhere.
    r"|:(?=//)|(?<=www)\.|(?<=\w)@"  # An address would become a link.
    r"|^[#>=]|^[+-](?!\d)|#$"
)
_MARK = "\u200e"
_LETTER = r"[\u0590-\u05ff\u0600-\u06ff\u0750-\u077f\ufb1d-\ufdff\ufe70-\ufefc]"
_WORDS = rf"{_LETTER}+(?:[- _/.\"'\u200c\u200d]{{1,2}}{_LETTER}+)*"
# Whatever a message quotes is one name, digits and punctuation included.
_NAME = re.compile(rf"(?<=\W'){_LETTER}[^'A-Za-z]*(?='\W)|{_WORDS}(?: \({_WORDS}\))?")


def visible(text: str) -> str:
    return _UNSEEN.sub("", text)


def for_terminal(text: str) -> str:
    """On one line, so that a file's name can neither move the cursor nor forge a message."""
    return _BREAKS.sub(" ", visible(text))


def argument(text: str) -> str:
    """One word of a command that we advise, as sh, cmd and PowerShell all take it.

    No quoting of a ``$`` or the like suits all three. Such a word is quoted for this machine: for
    sh, or on Windows for PowerShell, in a way that cmd does not run either.
    """
    if _BARE.fullmatch(text):
        return text
    if os.name == "nt":
        escaped = re.sub(r"[$`“”„]", r"`\g<0>", text)
        return '"' + re.sub(r'"|\\+(?="|$)', r"\g<0>\g<0>", escaped) + '"'
    return shlex.quote(text) if _ACTIVE_IN_DOUBLE_QUOTES.search(text) else f'"{text}"'


def for_markdown(text: str) -> str:
    escaped = _MARKDOWN.sub(r"\\\g<0>", for_terminal(text).strip())
    escaped = re.sub(r"<(?! )", "&lt;", escaped)
    return re.sub(r"^(\d+)([.)] )", r"\1\\\2", escaped)


def in_order(text: str) -> str:
    """An English sentence that keeps its order. A label with no Latin letter stays as it is."""
    if text.isascii() or not re.search("[A-Za-z]", text):
        return text
    marked = _NAME.sub(rf"\g<0>{_MARK}", text)
    return _MARK + marked if _NAME.match(text) else marked


def fenced(label: str) -> str:
    """A cell that leaves the cells beside it in their places."""
    return f"{_MARK}{label}{_MARK}" if _NAME.search(label) else label
