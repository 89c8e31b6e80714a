"""One run: the findings on each stratum, and whatever gave none."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np
import pandas as pd

from uncounted import words
from uncounted.report.digest import Digest
from uncounted.report.findings import Findings
from uncounted.strata import distinct

MAX_DETAILED_STRATA = 8

Stratum = Mapping[str, str] | None


@dataclass(frozen=True)
class Results:
    title: str
    analyses: Sequence[tuple[Stratum, Findings | Digest]]
    failures: Sequence[str] = ()
    """A message for each stratum or fit that gave nothing."""
    source: str = ""
    notes: Sequence[str] = ()
    """What the reader left out or assumed, which bears on every stratum."""
    detailed: bool = True
    """If not, the outputs for people give one overview of the strata."""
    counted: Sequence[tuple[Stratum, pd.DataFrame]] = ()
    """What was observed in each stratum that has no findings."""

    @property
    def ok(self) -> bool:
        return not self.failures and not any(analysis.caution for _, analysis in self.analyses)

    @property
    def estimates(self) -> pd.DataFrame:
        return pd.concat(self.estimates_by_stratum(), ignore_index=True)

    def estimates_by_stratum(self) -> Iterator[pd.DataFrame]:
        found = ((stratum, analysis.estimates) for stratum, analysis in self.analyses)
        for stratum, frame in chain(found, self.counted):
            yield within(stratum, frame)

    @property
    def warnings(self) -> list[str]:
        return [
            *self.notes,
            *self.failures,
            *(
                about(stratum, warning)
                for stratum, analysis in self.analyses
                for warning in analysis.warnings
            ),
        ]

    @property
    def grouped_warnings(self) -> list[str]:
        """One line for each kind of warning, however many strata have it in their own numbers."""
        return _grouped(
            (_letters(warning)[:40], about(stratum, warning))
            for stratum, analysis in self.analyses
            for warning in analysis.warnings
        )

    @property
    def shown_failures(self) -> Sequence[str]:
        """In an overview, grouped likewise."""
        if self.detailed:
            return self.failures
        return _grouped((_letters(text.partition(": ")[2]), text) for text in self.failures)

    @property
    def tally(self) -> str:
        failed = sum(bool(analysis.caution) for _, analysis in self.analyses)
        checks = f"{failed:,} failed their" if failed else "All passed their"
        fitted = any(analysis.diagnostics for _, analysis in self.analyses)
        return (
            f"{len(self.analyses):,} strata have results." + f" {checks} sampling checks." * fitted
        )


def within(stratum: Stratum, table: pd.DataFrame) -> pd.DataFrame:
    """With this stratum's values put before any that the rows have of their own."""
    if "stratum" not in table:
        return table.assign(stratum=[stratum] * len(table))[["stratum", *table.columns]]
    if not stratum:
        return table
    codes, labels = distinct(table["stratum"])
    merged = np.array([{**stratum, **(label or {})} for label in labels], dtype=object)
    return table.assign(stratum=merged[codes])


def _letters(text: str) -> str:
    return "".join(filter(str.isalpha, text))


def _grouped(messages: Iterable[tuple[str, str]]) -> list[str]:
    """Each message comes after its kind."""
    kinds: dict[str, list[str]] = {}
    for kind, message in messages:
        kinds.setdefault(kind, []).append(message)
    return [
        first + (f" (Likewise in {len(rest):,} more.)" if rest else "")
        for first, *rest in kinds.values()
    ]


def about(stratum: Stratum, message: str) -> str:
    return f"{words.stratum_name(stratum)}: {message}" if stratum else message
