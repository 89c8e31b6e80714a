"""What holds for a whole file, so that each stratum is read by the same rules."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NoReturn

import numpy as np
import pandas as pd

from uncounted.errors import InputError
from uncounted.escaping import argument
from uncounted.tables import cells
from uncounted.tables.cells import codes, numbers
from uncounted.tables.cells.numbers import COMMA, POINT, Evidence
from uncounted.tables.notes import note, quote, some, warning

_SAMPLE = 2000


@dataclass(frozen=True, eq=False)
class Origin:
    frame: pd.DataFrame
    name: str
    decimal: int | None = None
    """The decimal mark, if the user gave it."""
    point_is_usual: bool = True
    """False for a kind of file that is as likely to have decimal commas."""
    missing: Mapping[str, frozenset[codes.Code]] = field(default_factory=dict)
    labels: Mapping[str, Mapping[object, str]] = field(default_factory=dict)
    """Stata's and SPSS's value labels, by column."""
    title: str = ""
    """What stood above the header."""
    footer: str = ""
    """And what stood under the table. Neither is ever quoted."""
    fates: Mapping[str, str | None] = field(default_factory=dict)
    """What became of the file's columns that the frame no longer has."""
    orders: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """The periods of a column from the earliest, if the user gave them."""
    tiers: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """The parts of each column's name that came from a header of several rows."""
    gathered: tuple[str, ...] = ()
    """The columns whose values were titles in the file."""
    summed: Mapping[str, Sequence[str] | int] = field(default_factory=dict)
    """As `Summed.over`, for the columns that a join has summed over, and left out."""
    cut: bool = False
    """Whether a column's numbers stand for groups, so that rows which differ may look alike."""
    _marks: dict[tuple[str, bool], int] = field(default_factory=dict, init=False)
    _values: dict[str, list] = field(default_factory=dict, init=False)
    _done: set[Hashable] = field(default_factory=set, init=False)

    def first_time(self, *topic: Hashable) -> bool:
        new = topic not in self._done
        self._done.add(topic)
        return new

    @cached_property
    def has_repeats(self) -> bool:
        return bool(self.frame.astype(str).duplicated().any())

    def is_missing(self, column: str, cell: object) -> bool:
        return column in self.missing and codes.key(cell) in self.missing[column]

    def values(self, column: str) -> list:
        """The column's different cells, without those declared missing."""
        if column not in self._values:
            found = cells.distinct(self.frame[column])[1][:-1] if column in self.frame else []
            self._values[column] = [cell for cell in found if not self.is_missing(column, cell)]
        return self._values[column]

    def decimal_mark(self, column: str, whole: bool) -> int:
        """Settled by the column if it can be, then by the other columns, then by the file's kind.

        ``whole`` says that the column should hold whole numbers.
        """
        if self.decimal is not None:
            return self.decimal
        if (column, whole) not in self._marks:
            self._marks[column, whole] = self._settle(column, whole)
        return self._marks[column, whole]

    def review(
        self,
        column: str,
        mark: int,
        flag_codes: bool,
        among: list | None = None,
        blanks: bool = True,
    ) -> None:
        """Point out cells of a column of numbers that may not be quantities. Unless it may have
        ``blanks``, declaring a code would not help."""
        if not self.first_time("review", column):
            return
        values, labels = among or self.values(column), self.labels.get(column, {})
        named = sorted(
            f"{cells.text(cell)} = {quote(labels[cell], 30)}"
            for cell in values
            if cell in labels and codes.key(labels[cell]) != cell
        )
        if named and self.first_time("labels", *named):
            warning(
                f"{self.name}, column '{column}': labelled values ({some(named)}) were read as "
                "plain numbers, here and in any column like it. Declare those that mean no answer "
                "with --missing."
            )
        if flag_codes and not named:
            likely = codes.likely(np.array([numbers.readings(cell)[mark] for cell in values]))
            if listed := ",".join(map(cells.text, likely)):
                option = f"pass --missing {argument(f'{column}={listed}')}"
                warning(
                    f"{self.name}, column '{column}': {listed.replace(',', ' and ')} stood apart "
                    "from the other values, like a survey's code for no answer, but counted as a "
                    "number. If it is a code, "
                    f"{option if blanks else 'correct or remove its rows'}."
                )

    def _settle(self, column: str, whole: bool) -> int:
        found = Evidence.of(self.values(column))
        if len(found.proofs) == 2:
            first, second = found.proofs.values()
            self._fail(
                column,
                second,
                f"expected the decimal mark of {quote(cells.text(first))} in row "
                f"{self._row(column, first)}. The column mixes points and commas.",
            )
        if found.proofs:
            ((mark, cell),) = found.proofs.items()
        elif found.doubtful:
            mark, cell = self._from_the_rest(column, found, whole), found.doubtful[0]
        else:
            return POINT
        guessed = not found.proofs and mark in found.marks_if_grouped()
        if (mark == COMMA or guessed) and self.first_time("mark", mark):
            note(
                f"{self.name}: the decimal mark was taken to be a {list(numbers.MARKS)[mark]}, so "
                f"{quote(cells.text(cell))} in row {self._row(column, cell)}, column '{column}' is "
                f"{numbers.readings(cell)[mark]:.15g}. See --decimal."
            )
        return mark

    def _from_the_rest(self, column: str, found: Evidence, whole: bool) -> int:
        """The mark of a column in which every mark could as well separate thousands."""
        grouping, shown = found.marks_if_grouped(), self._marks_shown
        if len(grouping) == 1 and len(shown) < 2:
            (grouped,) = grouping
            if shown == {grouped} or (not shown and self.point_is_usual and grouped == POINT):
                return grouped
            suspect = found.looks_grouped and (whole or len(found.doubtful) > 2)
            if not suspect and (shown or (self.point_is_usual and not whole)):
                return 1 - grouped
            fractions = any(numbers.readings(cell)[1 - grouped] % 1 for cell in found.doubtful)
            if whole and suspect and fractions and not shown and not self.point_is_usual:
                return grouped
        small, large = sorted(numbers.readings(found.doubtful[0]), key=abs)
        self._fail(
            column,
            found.doubtful[0],
            f"which is {large:.15g} if the mark separates thousands and {small:.15g} if it is a "
            "decimal mark. The file does not settle it: pass --decimal point or --decimal comma.",
        )

    @cached_property
    def _marks_shown(self) -> set[int]:
        """The marks that the file's columns of numbers prove."""
        columns = (Evidence.of(self.values(column)[:_SAMPLE]) for column in self.frame)
        return {m for found in columns if found.numbers > 4 * found.words for m in found.proofs}

    def _row(self, column: str, cell: object) -> object:
        return self.frame.index[np.argmax(self.frame[column].isin([cell]))]

    def _fail(self, column: str, cell: object, why: str) -> NoReturn:
        raise InputError(
            f"{self.name}, row {self._row(column, cell)}, column '{column}': found "
            f"{quote(cells.text(cell))}, {why}"
        )
