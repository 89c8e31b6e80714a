"""A table as it was read, and the checks that turn its cells into numbers."""

import math
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from functools import cached_property
from typing import Any, NoReturn, TypeAlias

import numpy as np
import pandas as pd

from uncounted.errors import InputError
from uncounted.escaping import argument
from uncounted.tables import cells
from uncounted.tables.cells import codes, titles
from uncounted.tables.cells.numbers import MARKS, likeliest, readings
from uncounted.tables.limits import MAX_STRATA
from uncounted.tables.notes import (
    ASIDE,
    SUMMED,
    USED,
    Account,
    file_account,
    quote,
    rows_named,
    some,
    warning,
)
from uncounted.tables.origin import Origin
from uncounted.tables.record import Column, Kind

Columns = Mapping[str, str | Sequence[str]]
"""The user's column names by role, such as ``{"count": "people"}``."""

MAX_COUNT = 10**12

_WHOLE_WITH_POINT = re.compile(r"-?\d+[.,]0")
_SAMPLE = 5000
_SHORT, _FEW_SLIPS, _LEAST_ID = 3, 3, 1000
Where: TypeAlias = Mapping[str, str | float | Iterable[str | float]]
"""The values to keep, by column."""

_RANGE = re.compile(r"(-?\d+(?:\.\d+)?)?\s*\.\.\s*(-?\d+(?:\.\d+)?)?")


@dataclass(frozen=True, eq=False)
class Table:
    """Cells under unique column names. The frame's index is the row that an error quotes.

    The frame holds the cells as the file has them; the methods apply the rules of reading.
    """

    frame: pd.DataFrame
    name: str
    stratum: Mapping[str, str] = field(default_factory=dict)
    """The values of the columns that `split` took away."""
    empty_rows: int = 0
    """Rows of the file with no cell filled, which are not in the frame. They are in no stratum."""
    origin: Origin = None  # type: ignore[assignment]
    """The whole file, of which this table may be a part. By default the frame itself."""
    selected_by: tuple[str, ...] = ()
    """The columns by which `where` chose these rows."""
    screened: bool = False
    """Whether the rows with codes were taken out, so that no note on those codes is due."""
    roles: Mapping[str, list[str]] | None = None
    """Once a problem has reshaped the table, the roles of its columns as they now are."""
    account: Account = field(default_factory=Account)
    """Since `counting` opened it. The tables made from this one share it."""
    _records: dict[str, Column] = field(default_factory=dict, init=False)

    def __post_init__(self) -> None:
        if self.origin is None:
            object.__setattr__(self, "origin", Origin(self.frame, self.name))

    @property
    def columns(self) -> list[str]:
        return list(self.frame.columns)

    def find(self, *names: str) -> str | None:
        """The column with one of these names, in any case, and failing that in any spacing."""
        found: list[str] = []
        for key in (str.casefold, cells.name_key):
            wanted = {key(name.strip()) for name in names}
            found = found or [column for column in self.columns if key(column) in wanted]
        if len(found) > 1:
            raise InputError(
                f"{self.name}: '{found[0]}' and '{found[1]}' could both be the {names[0]} column. "
                "Rename one, or name the right one exactly with --column."
            )
        return found[0] if found else None

    def column(self, name: str) -> str:
        """The column that the user asked for by name."""
        if (found := self.named(name)) is None:
            raise InputError(
                f"{self.name} has no column '{name}'. Its columns: {some(self.columns, 40)}."
            )
        return found

    def named(self, name: str) -> str | None:
        """As `find`; and ``sex`` and ``year`` stand for any one title of that meaning."""
        found = name if name in self.columns else self.find(name)
        alike = [] if found else titles.alike(name, self.columns)
        return alike[0] if len(alike) == 1 else found

    def present(self, names: Iterable[str]) -> list[str]:
        """As `named`, without the names that it does not have."""
        return [*filter(None, map(self.named, names))]

    def in_role(self, roles: Mapping[str, list[str]], role: str) -> list[str]:
        """A column that ``--by`` took away has one value here, and is left out."""
        return [self.column(name) for name in roles.get(role, ()) if name not in self.stratum]

    def matching(self, patterns: Iterable[str]) -> list[str]:
        """The columns that the user asked for by name, or by a pattern such as ``in_*``."""
        found = []
        for pattern in patterns:
            wild = self.find(pattern) is None and re.search(r"[*?[]", pattern)
            like = [c for c in self.columns if wild and fnmatchcase(c.lower(), pattern.lower())]
            found += like or [self.column(pattern)]
        return found

    def rebuilt(self, frame: pd.DataFrame, fate: str | None = None, **changes: Any) -> "Table":
        """With other cells, as if the file had held them. ``fate`` is that of the columns that are
        gone, and ``changes`` are to its origin."""
        gone = [column for column in self.origin.frame if column not in frame]
        fates = dict.fromkeys(gone, fate) | dict(self.origin.fates)
        return replace(
            self, frame=frame, origin=replace(self.origin, frame=frame, fates=fates, **changes)
        )

    def without(self, columns: Sequence[str], fate: str) -> "Table":
        return self.rebuilt(self.frame.drop(columns=columns), fate) if columns else self

    def counting(self, unit: str, amount: float) -> "Table":
        """Open an account of so many deaths or people."""
        return replace(self, account=Account(self.name, unit, float(amount)))

    def settle(
        self, used: Collection[str | None], summed: Collection[str], analysed: float
    ) -> None:
        """Close the account. Any other column that the table still has is set aside."""
        account, used = self.account, {*used, *self.stratum, *self.selected_by}
        earlier = {column: fate for column, fate in self.origin.fates.items() if fate}
        rest = [column for column in self.columns if column not in {*used, *summed}]
        rest.sort(key=lambda column: [*Kind].index(self.kind(column)))
        every = [*self.origin.frame, *self.origin.fates]
        account.fates = {column: USED for column in every if column in used}
        account.fates |= dict.fromkeys(filter(None, summed), SUMMED) | dict.fromkeys(rest, ASIDE)
        account.fates |= {c: fate for c, fate in earlier.items() if c not in account.fates}
        account.check(every, analysed)
        file_account(account)
        for column in self.of_kind(Kind.WEIGHT):
            if column in rest and self.record(column).varies:
                warning(
                    f"{self.name}: the column '{column}' looks like a weight, and was not used. "
                    "Everyone counts equally."
                )

    def role(self, roles: Mapping[str, list[str]], role: str, *synonyms: str) -> str | None:
        """The one column in a role: the user's choice, or else the one with a usual name."""
        if role not in roles:
            return self.find(role, *synonyms)
        if len(roles[role]) != 1:
            raise InputError(f"The role '{role}' takes one column, not {len(roles[role])}.")
        return self.column(roles[role][0])

    @property
    def whole(self) -> "Table":
        """With the rows and columns that ``--where`` and ``--by`` took away."""
        return replace(self, frame=self.origin.frame)

    def labelled(self, column: str, labels: Mapping[str, str]) -> "Table":
        """With other labels in place of some. `where` still knows the cells."""
        known, values = self.origin.labels.get(column, {}), self.origin.values(column)
        texts = (cells.text(known.get(cell, cell)) for cell in values)
        new = {cell: labels[x] for cell, x in zip(values, texts, strict=True) if x in labels}
        origin = replace(self.origin, labels={**self.origin.labels, column: {**known, **new}})
        origin.first_time("review", column)  # They are no codes, and need no warning.
        return replace(self, origin=origin)

    def rows(self, keep: np.ndarray) -> "Table":
        return replace(self, frame=self.frame[keep])

    def where(self, conditions: Where | None) -> "Table":
        """The rows that have, in every column named, one of its values.

        A value may be ``"a,b"`` or ``"2015..2019"``, and in a labelled file a label or its code.
        """
        if not conditions:
            return self
        keep = np.ones(len(self.frame), dtype=bool)
        for name, wanted in conditions.items():
            column = self.column(name)
            rows, values = cells.distinct(self.frame[column])
            labels = [self.origin.labels.get(column, {}).get(cell, cell) for cell in values]
            chosen = np.zeros(len(values), dtype=bool)
            texts = [*map(cells.text, labels)] if titles.is_sex(column) else []
            for term in terms(wanted, labels):
                sex = titles.is_sex(column) and titles.sex_of(term, texts)
                found = np.array(
                    [
                        matches(term, cell)
                        or matches(term, label)
                        or (sex and sex == titles.sex_of(cells.text(label), texts))
                        for cell, label in zip(values, labels, strict=True)
                    ],
                    dtype=bool,
                )
                if not found[rows].any() and self.kind(column) is Kind.TIME:
                    found = np.array([matches(f"{term}..{term}", label) for label in labels])
                # As codes, 1.1 and 1.10 are two places.
                exact = np.array([cells.text(cell) == term for cell in values])
                if exact.any() and re.fullmatch(r"\d+\.\d*[1-9]0*", term):
                    found = exact
                if not found[rows].any():
                    raise InputError(
                        f"{self.name} has no row whose {column} is {quote(term)}."
                        + self._its_values(column)
                    )
                chosen |= found
            keep &= chosen[rows]
        if not keep.any():
            raise InputError(f"{self.name} has no row that meets every condition of --where.")
        selected_by = (*self.selected_by, *map(self.column, conditions))
        return replace(self.rows(keep), empty_rows=0, selected_by=selected_by)

    def record(self, column: str) -> Column:
        """Its labels are the cells as trimmed text, or their value labels. Missing ones are ""."""
        if column not in self._records:
            rows, values = self._distinct(column)
            labels = self.origin.labels.get(column, {})
            texts = [cells.text(labels.get(value, value)) for value in values]
            # A program that wrote 7 as 7.0 did so all down the column, but perhaps not in the next.
            if any(map(_WHOLE_WITH_POINT.fullmatch, texts)) and all(
                _WHOLE_WITH_POINT.fullmatch(text) or cells.is_blank(text) for text in texts
            ):
                texts = [text if cells.is_blank(text) else text[:-2] for text in texts]
            of_value, distinct = pd.factorize(np.array(texts, dtype=object))
            rows, present = pd.factorize(of_value[rows])
            self._records[column] = Column(column, rows.astype(np.int32), distinct[present])
        return self._records[column]

    @cached_property
    def sample(self) -> "Table":
        """Rows from all through it, enough to show what each column holds."""
        step = len(self.frame) // _SAMPLE
        return replace(self, frame=self.frame.iloc[:: step | 1]) if step > 1 else self

    def kind(self, column: str) -> Kind:
        return self.sample.record(column).kind

    def of_kind(self, kind: Kind) -> list[str]:
        return [column for column in self.columns if self.kind(column) is kind]

    def text(self, column: str) -> np.ndarray:
        return self.record(column).labels[self.record(column).rows]

    def groups(self, columns: Iterable[str]) -> np.ndarray:
        """A number from 0 for each combination of these columns' labels, by row."""
        groups = np.zeros(len(self.frame), dtype=np.int64)
        for record in map(self.record, columns):
            groups = pd.factorize(groups * len(record.labels) + record.rows)[0]
        return groups

    def figures(self, column: str) -> np.ndarray:
        """The column as numbers, with NaN for any other cell, and no complaint."""
        rows, values = cells.distinct(self.frame[column])
        return np.array([*map(likeliest, values)], dtype=float)[rows]

    def quotable(self, column: str) -> list[str]:
        """As the record has them. But a stratum's failure goes into the report."""
        record = self.record(column)
        return [] if self.stratum and not record.is_impersonal else record.quotable

    def cite(self, column: str, rows: np.ndarray) -> list[str]:
        """These rows' values, or where they are if they are not `quotable`."""
        values = pd.unique(self.text(column)[rows]).tolist()
        if set(values) <= {"", *self.quotable(column)}:
            return [value or "blank" for value in values]
        return [f"the values in {rows_named(self.frame.index[rows].unique().tolist())}"]

    def blank(self, column: str) -> np.ndarray:
        rows, values = self._distinct(column)
        return np.array([*map(cells.is_blank, values)])[rows]

    def declared_missing(self, column: str) -> np.ndarray:
        """The blanks that are a code for no answer, for a column where an empty cell is data."""
        rows, values = cells.distinct(self.frame[column])
        return np.array([self.origin.is_missing(column, cell) for cell in values])[rows]

    def numbers(
        self, column: str, expected: str = "a number", blanks: bool = False, flag_codes: bool = True
    ) -> np.ndarray:
        """Finite floats, and NaN for a blank cell where ``blanks`` allows one."""
        return self._numbers(column, expected, blanks, whole=False, flag_codes=flag_codes)

    def counts(
        self, column: str, flag_codes: bool = True, may_be_missing: bool = False
    ) -> np.ndarray:
        """Whole numbers from zero up. ``flag_codes`` warns of likely survey codes, such as 99."""
        numbers = self._numbers(column, "a count", may_be_missing, True, flag_codes)
        self.require(numbers >= 0, column, "a count, which cannot be negative", may_be_missing)
        self.require(numbers == np.round(numbers), column, "a whole number")
        self.require(numbers <= MAX_COUNT, column, f"a count of at most {MAX_COUNT:,}")
        return numbers.astype(np.int64)

    def counts_or_blanks(self, column: str, flag_codes: bool = True) -> np.ndarray:
        """Counts as floats, with NaN for a blank cell."""
        filled = ~self.blank(column)
        counts = np.full(len(filled), np.nan)
        counts[filled] = self.rows(filled).counts(column, flag_codes, may_be_missing=True)
        return counts

    def require(
        self, holds: np.ndarray, column: str, expected: str, may_be_missing: bool = False
    ) -> None:
        """Stop at the first row where ``holds`` is false, quoting its cell unless it could name
        someone. ``may_be_missing`` says that the column would be read if that cell were declared
        missing."""
        if holds.all():
            return
        position = int(np.argmin(holds))
        cell = self.frame[column].iloc[position]
        text = cells.text(cell)
        found, hint = quote(text, 40) if text else "an empty cell", ""
        if self._could_name_someone(column, cell, ~holds):
            self.fail(position, f"expected {expected}.", column)
        if label := self.origin.labels.get(column, {}).get(cell):
            found += f" (labelled {quote(cells.text(label), 40)})"
        if self.origin.is_missing(column, cell):
            found += ", which is declared missing"
        elif codes.is_usual(cell):
            option = f"--missing {argument(f'{column}={text}')}"
            hint = f" If {text} is a code for no answer, pass {option}." if may_be_missing else ""
            hint += " If it means none, write 0." if set(text) == {"-"} else ""
        self.fail(position, f"found {found}, expected {expected}.{hint}", column)

    def fail(self, position: int, message: str, column: str | None = None) -> NoReturn:
        place = f"{self.name}, row {self.frame.index[position]}"
        if column is not None:
            place += f", column '{column}'"
        if keys := [key for key in self.origin.gathered if key in self.columns]:
            place += f" ({', '.join(self.text(key)[position] for key in keys)})"
        raise InputError(f"{place}: {message}")

    def split(self, by: Iterable[str]) -> list["Table"]:
        """One table a stratum, in order of first appearance and without the splitting columns."""
        columns = list(dict.fromkeys(self.column(name) for name in by))
        keys = pd.DataFrame({column: self.text(column) for column in columns})
        groups = keys.groupby(columns, sort=False)
        if groups.ngroups > MAX_STRATA:
            raise InputError(
                f"Splitting {self.name} by {', '.join(columns)} gives {groups.ngroups:,} strata, "
                f"and at most {MAX_STRATA:,} can be taken."
            )
        for column in columns:
            self.note_near_twins(column, keys[column].unique())
        rest = self.frame.drop(columns=columns)
        return [
            replace(
                self,
                frame=rest.iloc[group.index],
                stratum=dict(zip(columns, values, strict=True)),
                empty_rows=0,
            )
            for values, group in groups
        ]

    def note_near_twins(self, column: str, labels: Iterable[str]) -> None:
        first: dict[str, str] = {}
        for label in labels:
            if (twin := first.setdefault(cells.name_key(label).lstrip("0"), label)) != label:
                warning(
                    f"{self.name}, column '{column}': {quote(twin)} and {quote(label)} are spelled "
                    "differently, and so are separate strata."
                )

    def _its_values(self, column: str) -> str:
        present = [text or "blank" for text in self.quotable(column)]
        if len(present) > 30:
            return f" Its values: {some(present, 30)}, the last being {present[-1]}."
        return f" Its values: {some(present, 30)}." if present else ""

    def _could_name_someone(self, column: str, cell: object, wrong: np.ndarray) -> bool:
        """A slip in a column that is otherwise right could not, and seeing it helps. But a
        stratum's failure goes into the report, so there words and long numbers are held back."""
        text = cells.text(self.origin.labels.get(column, {}).get(cell, cell))
        number = likeliest(text)
        if codes.is_usual(text) or codes.is_unknown(text) or len(text) < _SHORT or number % 1 > 0:
            return False
        if titles.is_personal(column) or (self.stratum and not abs(number) < _LEAST_ID):
            return True
        different = self.frame[column][wrong].nunique()
        return different > _FEW_SLIPS or (different > 1 and wrong.mean() > 0.5)

    def _distinct(self, column: str) -> tuple[np.ndarray, list]:
        """As `cells.distinct`, with the cells that are declared missing emptied."""
        rows, values = cells.distinct(self.frame[column])
        return rows, ["" if self.origin.is_missing(column, cell) else cell for cell in values]

    def _numbers(
        self, column: str, expected: str, blanks: bool, whole: bool, flag_codes: bool
    ) -> np.ndarray:
        rows, values = self._distinct(column)
        mark = self.origin.decimal_mark(column, whole)
        numbers = np.array([readings(cell)[mark] for cell in values])[rows]
        bad = ~np.isfinite(numbers)
        if self.origin.decimal is not None:
            expected += f" (the decimal mark is a {list(MARKS)[mark]})"
        self.require(~(bad & ~self.blank(column) if blanks else bad), column, expected, blanks)
        self.origin.review(
            column, mark, flag_codes, values if self.screened else None, blanks or self.screened
        )
        return numbers


def assign_roles(columns: Columns | None, known: Sequence[str]) -> dict[str, list[str]]:
    """Check the user's roles against those that a problem knows."""
    roles = {}
    for role, names in (columns or {}).items():
        if role not in known:
            raise InputError(f"Unknown column role '{role}'. The roles: {', '.join(known)}.")
        roles[role] = [names] if isinstance(names, str) else [str(name) for name in names]
    return roles


def terms(wanted: object, present: Iterable[object]) -> list[str]:
    """The separate values and ranges. A comma parts them, unless a cell holds it too."""
    given = wanted if isinstance(wanted, Iterable) and not isinstance(wanted, str) else [wanted]
    whole = {cells.text(cell).casefold() for cell in present}
    texts = map(cells.text, given)
    return [
        term.strip()
        for text in texts
        for term in ([text] if text.casefold() in whole else text.split(","))
    ]


def matches(term: str, cell: object) -> bool:
    """In any case, and ``7`` as ``7.0``. A range holds its ends, and labels such as ``20-24``."""
    if codes.key(term) == codes.key(cell) or term.casefold() == cells.text(cell).casefold():
        return True
    if not (ends := _RANGE.fullmatch(term)) or term == "..":
        return False
    found = [likeliest(cell)]
    if math.isnan(found[0]):
        text = cells.text(cell)
        found = [*map(float, re.findall(r"\b\d{4}(?!\d)", text) or re.findall(r"\d+", text))]
    return bool(found) and float(ends[1] or "-inf") <= min(found) <= max(found) <= float(
        ends[2] or "inf"
    )
