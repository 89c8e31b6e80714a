"""A table as it was read, and the checks that turn its cells into numbers."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NoReturn

import numpy as np
import pandas as pd

from uncounted.errors import InputError

Columns = Mapping[str, str | Sequence[str]]
"""The user's column names by role, such as ``{"count": "people"}``."""

MAX_COUNT = 10**12

_BLANKS = frozenset({"", "na", "n/a", "nan", ".", "?"})
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.IGNORECASE)
_THOUSANDS_OR_DECIMALS = re.compile(r"[1-9]\d{0,2}\.\d{3}")


@dataclass(frozen=True, eq=False)
class Table:
    """Cells under unique column names. The frame's index is the row that an error quotes."""

    frame: pd.DataFrame
    name: str
    stratum: Mapping[str, str] = field(default_factory=dict)
    """The values of the columns that `split` took away."""

    @property
    def columns(self) -> list[str]:
        return list(self.frame.columns)

    def find(self, *names: str) -> str | None:
        """The column with one of these names, in any case."""
        wanted = {name.strip().casefold() for name in names}
        found = [column for column in self.columns if column.casefold() in wanted]
        if len(found) > 1:
            raise InputError(
                f"{self.name}: '{found[0]}' and '{found[1]}' could both be the {names[0]} column. "
                "Rename one, or name the right one exactly with --column."
            )
        return found[0] if found else None

    def column(self, name: str) -> str:
        """The column that the user asked for by name."""
        found = name if name in self.columns else self.find(name)
        if found is None:
            raise InputError(
                f"{self.name} has no column '{name}'. Its columns: {', '.join(self.columns)}."
            )
        return found

    def role(self, roles: Mapping[str, list[str]], role: str, *synonyms: str) -> str | None:
        """The one column in a role: the user's choice, or else the one with a usual name."""
        if role not in roles:
            return self.find(role, *synonyms)
        if len(roles[role]) != 1:
            raise InputError(f"The role '{role}' takes one column, not {len(roles[role])}.")
        return self.column(roles[role][0])

    def rows(self, keep: np.ndarray) -> "Table":
        return replace(self, frame=self.frame[keep])

    def text(self, column: str) -> np.ndarray:
        """Each cell as trimmed text; a missing one is empty."""
        codes, values = pd.factorize(self.frame[column])
        return np.array([*map(_text, values), ""], dtype=object)[codes]

    def blank(self, column: str) -> np.ndarray:
        codes, values = pd.factorize(self.frame[column])
        return np.array([*(str(v).strip().casefold() in _BLANKS for v in values), True])[codes]

    def numbers(self, column: str, expected: str = "a number", blanks: bool = False) -> np.ndarray:
        """Finite floats, and NaN for a blank cell where ``blanks`` allows one."""
        codes, values = pd.factorize(self.frame[column])
        numbers = np.array([*map(_number, values), np.nan])[codes]
        bad = ~np.isfinite(numbers)
        self.require(~(bad & ~self.blank(column) if blanks else bad), column, expected)
        return numbers

    def counts(self, column: str) -> np.ndarray:
        """Whole numbers from zero up."""
        numbers = self.numbers(column, "a count")
        self.require(numbers >= 0, column, "a count, which cannot be negative")
        codes, values = pd.factorize(self.frame[column])
        doubtful = [
            isinstance(v, str) and _THOUSANDS_OR_DECIMALS.fullmatch(v.strip()) for v in values
        ]
        whole = (numbers == np.round(numbers)) & ~np.array(doubtful, dtype=bool)[codes]
        self.require(whole, column, "a whole number, with no thousands separator")
        self.require(numbers <= MAX_COUNT, column, f"a count of at most {MAX_COUNT:,}")
        return numbers.astype(np.int64)

    def counts_or_blanks(self, column: str) -> np.ndarray:
        """Counts as floats, with NaN for a blank cell."""
        filled = ~self.blank(column)
        counts = np.full(len(filled), np.nan)
        counts[filled] = self.rows(filled).counts(column)
        return counts

    def require(self, holds: np.ndarray, column: str, expected: str) -> None:
        """Stop at the first row where ``holds`` is false, quoting its cell."""
        if not holds.all():
            position = int(np.argmin(holds))
            cell = self.text(column)[position]
            found = f"'{cell[:40]}'" if cell else "an empty cell"
            self.fail(position, f"found {found}, expected {expected}.", column)

    def fail(self, position: int, message: str, column: str | None = None) -> NoReturn:
        place = f"{self.name}, row {self.frame.index[position]}"
        if column is not None:
            place += f", column '{column}'"
        raise InputError(f"{place}: {message}")

    def split(self, by: Iterable[str]) -> list["Table"]:
        """One table a stratum, in order of first appearance and without the splitting columns."""
        columns = list(dict.fromkeys(self.column(name) for name in by))
        keys = pd.DataFrame({column: self.text(column) for column in columns})
        rest = self.frame.drop(columns=columns)
        return [
            Table(rest.iloc[group.index], self.name, dict(zip(columns, values, strict=True)))
            for values, group in keys.groupby(columns, sort=False)
        ]


def assign_roles(columns: Columns | None, known: Sequence[str]) -> dict[str, list[str]]:
    """Check the user's roles against those that a problem knows."""
    roles = {}
    for role, names in (columns or {}).items():
        if role not in known:
            raise InputError(f"Unknown column role '{role}'. The roles: {', '.join(known)}.")
        roles[role] = [names] if isinstance(names, str) else [str(name) for name in names]
    return roles


def _text(cell: object) -> str:
    # One missing value turns a column of whole numbers into floats, and 7 must still equal 7.0.
    return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell).strip()


def _number(cell: object) -> float:
    if isinstance(cell, str):
        return float(cell) if _NUMBER.fullmatch(cell.strip()) else np.nan
    try:
        return float(cell)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        return np.nan
