"""The record of one column: its labels, and what it holds. Each column is looked at once."""

import re
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property

import numpy as np

from uncounted.tables.cells import codes, periods, titles

_ROWS_OF_A_GROUP, _MOSTLY = 3, 0.9
_WORKING_LIFE = 45


class Kind(StrEnum):
    """The first five are never set aside without a word."""

    WEIGHT = "a weight"
    IDENTIFIER = "an identifier"
    UNIT = "a unit"
    TIME = "a time"
    SURVEY = "a survey's name"
    AGE = "an age"
    SEX = "a sex"
    EXPORT = "about the export"
    OTHER = "a label or a number"


@dataclass(frozen=True, eq=False)
class Column:
    title: str
    rows: np.ndarray
    """Each row's position among the ``labels``, which are in the order of their first rows."""
    labels: np.ndarray

    @cached_property
    def kind(self) -> Kind:
        title, sexes = self.title, {*self.sexes} if len(self.labels) < 6 else set()
        tests = {
            Kind.UNIT: re.search(r"\bunits?\b", titles.key(title)),
            Kind.EXPORT: titles.is_metadata(title) or titles.is_aside(title),
            Kind.AGE: titles.is_age(title),
            Kind.SEX: titles.is_sex(title) or {"female", "male"} <= sexes,
            Kind.TIME: titles.is_dated(title),
            Kind.WEIGHT: titles.is_weight(title),
            Kind.SURVEY: titles.is_survey(title),
            Kind.IDENTIFIER: titles.is_personal(title) or titles.is_person_id(title),
        }
        kind = next((kind for kind, holds in tests.items() if holds), Kind.OTHER)
        return Kind.TIME if kind is Kind.OTHER and self._looks_like_time() else kind

    @property
    def varies(self) -> bool:
        return len(self.labels) > 1

    @cached_property
    def sexes(self) -> np.ndarray:
        """By label, as `titles.sex_of` gives it."""
        return np.array([titles.sex_of(x, self.labels[:20]) for x in self.labels], dtype=object)

    @cached_property
    def unknown(self) -> np.ndarray:
        """By label. Among codes of two capitals, ``DK`` and ``NA`` are countries."""
        unknown = np.array([*map(codes.is_unknown, self.labels)], dtype=bool)
        coded = np.array([bool(re.fullmatch("[A-Z]{2}", x)) for x in self.labels], dtype=bool)
        return unknown & ~coded if (~unknown).any() and coded[~unknown].mean() > 0.5 else unknown

    @cached_property
    def spans(self) -> np.ndarray | None:
        """By label, if they are calendar time: the start and the end, or NaN for one unknown."""
        known = ~self.unknown
        if not known.any() or (found := periods.spans(self.labels[known])) is None:
            return None
        spans = np.full((len(known), 2), np.nan)
        spans[known] = found
        return spans

    @property
    def holds_years(self) -> bool:
        """Whether each label is a year or several."""
        if self.kind is not Kind.TIME or titles.part_of_year(self.title):
            return False
        if self.spans is None:
            return all(re.fullmatch(r"\d{1,4}|\d{4}\D.*", label) for label in self.labels)
        return not (np.diff(self.spans) < 0.99).any()

    @property
    def is_impersonal(self) -> bool:
        """Whether its labels are sexes or times, which may be written to disk."""
        if self.kind is Kind.TIME:
            dated = (titles.YEAR.search(x) or len(x) < 4 for x in self.labels[~self.unknown])
            return all(dated)
        coded = self.kind is Kind.SEX and all(len(label) < 2 for label in self.labels)
        return coded or all(self.sexes[~self.unknown])

    @property
    def quotable(self) -> list[str]:
        """The labels that a message may repeat: those of groups, each of which has several rows.
        Names, IDs and remarks mostly have not, and a column of those gives none."""
        if self.is_impersonal:
            return self.labels.tolist()
        shared = np.bincount(self.rows) >= _ROWS_OF_A_GROUP
        if titles.is_personal(self.title) or shared[self.rows].mean() < _MOSTLY:
            return []
        return self.labels[shared].tolist()

    def _looks_like_time(self) -> bool:
        """Several dates or recent years under any title. A lifetime of them are births."""
        dated = all(re.search(r"\b(19|20)\d\d\b", x) or not x for x in self.labels[:20])
        if not (self.varies and dated) or titles.is_no_time(self.title) or self.spans is None:
            return False
        return bool(np.nanmax(self.spans) - np.nanmin(self.spans) < _WORKING_LIFE)

    def follows(self, other: "Column") -> bool:
        """Whether the other column determines this one, as a district does its region."""
        own = np.empty(len(other.labels), dtype=int)
        own[other.rows] = self.rows
        return bool((own[other.rows] == self.rows).all())
