"""What the reader left out or assumed, on its way to the user."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from uncounted.errors import UncountedWarning

_collected: ContextVar[list[str] | None] = ContextVar("notes", default=None)


def note(message: str) -> None:
    """Add to the notes being collected, or else raise a Python warning."""
    notes = _collected.get()
    if notes is None:
        warnings.warn(message, UncountedWarning, stacklevel=2)
    elif message not in notes:
        notes.append(message)


@contextmanager
def collect_notes() -> Iterator[list[str]]:
    """Gather the notes on every table read in the block, in a list and in place of Python warnings.
    Nested blocks share one list.
    """
    outer = _collected.get()
    notes = [] if outer is None else outer
    token = _collected.set(notes)
    try:
        yield notes
    finally:
        _collected.reset(token)


def quote(text: str, longest: int = 60) -> str:
    return f"'{text}'" if len(text) <= longest else f"'{text[: longest - 3]}...'"


def some(items: list[str], most: int = 5) -> str:
    rest = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(items[:most]) + rest


def rows_named(numbers: list[int]) -> str:
    return f"row{'s' if len(numbers) > 1 else ''} {some([str(number) for number in numbers])}"
