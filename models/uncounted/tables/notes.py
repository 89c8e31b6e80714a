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
    """Gather the notes on every table read in the block. Nested blocks share one list.

    Returns
    -------
    context manager
        It gives the list, which fills in place of Python warnings.

    Examples
    --------
    >>> import pandas as pd
    >>> from uncounted.tables import collect_notes, read_table
    >>> with collect_notes() as notes:
    ...     table = read_table(pd.DataFrame({"age": [34, 99]}), missing=99)
    >>> notes
    ["the DataFrame: cells read as missing by their code: 1 in 'age'."]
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
    return f"row{'s' * (len(numbers) > 1)} {some([str(number) for number in numbers])}"
