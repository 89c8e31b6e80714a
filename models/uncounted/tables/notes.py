"""What the reader left out or assumed, on its way to the user."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from uncounted.errors import UncountedWarning

if TYPE_CHECKING:
    from uncounted.tables.account import Account


@dataclass
class Log:
    """All that was said of the tables read. The ``messages`` are notes and ``doubts``, in order."""

    messages: list[str] = field(default_factory=list)
    doubts: set[str] = field(default_factory=set)
    accounts: list["Account"] = field(default_factory=list)


_log: ContextVar[Log | None] = ContextVar("log", default=None)


def note(message: str) -> None:
    """Say what the reader did: in the log if one is kept, and otherwise as a Python warning."""
    if (log := _log.get()) is None:
        warnings.warn(message, UncountedWarning, stacklevel=2)
    elif message not in log.messages:
        log.messages.append(message)


def warning(message: str) -> None:
    """Say what may make the answer wrong."""
    note(message)
    if log := _log.get():
        log.doubts.add(message)


def file_account(account: "Account") -> None:
    if log := _log.get():
        log.accounts.append(account)


@contextmanager
def logged() -> Iterator[Log]:
    """Nested blocks share one log."""
    token = _log.set(log := _log.get() or Log())
    try:
        yield log
    finally:
        _log.reset(token)


@contextmanager
def collect_notes() -> Iterator[list[str]]:
    """Gather the notes on every table read in the block, in a list and in place of Python warnings.
    Nested blocks share one list.
    """
    with logged() as log:
        yield log.messages


def quote(text: str, longest: int = 60) -> str:
    return f"'{text}'" if len(text) <= longest else f"'{text[: longest - 3]}...'"


def some(items: list[str], most: int = 5) -> str:
    rest = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(items[:most]) + rest


def rows_named(numbers: list[int]) -> str:
    return f"row{'s' if len(numbers) > 1 else ''} {some([str(number) for number in numbers])}"
