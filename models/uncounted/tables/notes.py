"""What the reader tells the user: the account of each table, notes, and warnings."""

import math
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from functools import wraps
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

import numpy as np

from uncounted.errors import InputError, UncountedWarning, warn
from uncounted.escaping import for_terminal
from uncounted.words import whole

USED, SUMMED, ASIDE = "used", "summed over", "set aside"
TOTALS = "as totals of other rows"
"""These count again those who are in other rows, so no one is lost with them."""

Arguments = ParamSpec("Arguments")
Data = TypeVar("Data")


@dataclass
class Account:
    name: str = ""
    unit: str = ""
    read: float = 0
    left_out: dict[str, float] = field(default_factory=lambda: defaultdict(float))
    """By reason."""
    fates: dict[str, str] = field(default_factory=dict)
    """By column."""

    def leave_out(self, amount: float | np.number, reason: str) -> None:
        self.left_out[reason] += float(amount)

    def check(self, columns: Iterable[str], analysed: float) -> None:
        """Stop if a column has no fate, or if the numbers do not balance."""
        lost = [f"the column '{column}'" for column in columns if column not in self.fates]
        due = self.read - sum(self.left_out.values())
        if not math.isclose(due, analysed, rel_tol=1e-6, abs_tol=0.01):
            lost.append(f"{abs(due - analysed):,.6g} of its {self.unit}")
        if lost:
            raise InputError(
                f"{self.name}: the reader cannot account for {some(lost)}, so it gives no result. "
                "That is a fault in uncounted: please report it, with the file's layout."
            )


def statements(accounts: Iterable[Account]) -> Iterator[str]:
    """A line for each table, whose strata have an account each."""
    by_table: dict[str, Account] = {}
    for each in accounts:
        total = by_table.setdefault(each.name, Account(each.name, each.unit))
        total.read += each.read
        total.fates |= each.fates
        for reason, amount in each.left_out.items():
            total.leave_out(amount, reason)
    for total in by_table.values():
        read = total.read - total.left_out.pop(TOTALS, 0)
        lost = [f"{whole(n)} {reason}" for reason, n in total.left_out.items() if n >= 0.5]
        counted = f"{whole(read)} {total.unit}, all used" if read else total.unit
        if lost:
            used = whole(read - sum(total.left_out.values()))
            counted = f"{whole(read)} {total.unit}, of which {used} used. Left out: {some(lost)}"
        columns = (
            f"{fate}: {some(named, 12)}"
            for fate in (USED, SUMMED, ASIDE)
            if (named := [column for column, own in total.fates.items() if column and own == fate])
        )
        yield f"Read {total.name}: {counted}. Columns {'; '.join(columns)}."


@dataclass
class Log:
    """All that was said of the tables read. The ``messages`` are notes and ``doubts``, in order."""

    messages: list[str] = field(default_factory=list)
    doubts: set[str] = field(default_factory=set)
    accounts: list[Account] = field(default_factory=list)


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


def file_account(account: Account) -> None:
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


def with_warnings(read: Callable[Arguments, Data]) -> Callable[Arguments, Data]:
    """For a problem's ``read``. Unless a log is kept, the data carry the doubts about their file,
    so that every result and saved fit does."""

    @wraps(read)
    def reading(*arguments: Arguments.args, **options: Arguments.kwargs) -> Data:
        is_logged = _log.get() is not None
        try:
            with logged() as log:
                data: Any = read(*arguments, **options)
        finally:
            warn(() if is_logged else log.messages)
        warn(data.notes)
        doubts = [message for message in log.messages if message in log.doubts]
        if is_logged or not doubts:
            return data
        named = "source", "exposure", "groups", "population", "areas", "neighbours"
        files = [*arguments[:1], *map(options.get, named)]
        notes = (*without_folders(doubts, files), *data.notes)
        if "notes" in vars(data):
            return replace(data, notes=notes)
        return replace(data, whole=replace(data.whole, notes=notes))

    return reading


def without_folders(messages: Iterable[str], inputs: Iterable[object]) -> list[str]:
    """A report gets passed on, so it names a file without the folders above it."""
    for path in (each for each in inputs if isinstance(each, str | Path)):
        given, name = for_terminal(str(path)), for_terminal(Path(path).name)
        messages = [message.replace(given, name) for message in messages]
    return list(messages)


def quote(text: str, longest: int = 60) -> str:
    return f"'{text}'" if len(text) <= longest else f"'{text[: longest - 3]}...'"


def some(items: list[str], most: int = 5) -> str:
    rest = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(items[:most]) + rest


def rows_named(numbers: list[int]) -> str:
    return f"row{'s' if len(numbers) > 1 else ''} {some([str(number) for number in numbers])}"
