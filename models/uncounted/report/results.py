"""One run: the findings on each stratum, and whatever gave none."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from uncounted.report import words

if TYPE_CHECKING:
    from uncounted.report.analysis import Analysis
    from uncounted.report.digest import Digest

MAX_DETAILED_STRATA = 8

Stratum = Mapping[str, str] | None


@dataclass(frozen=True)
class Results:
    title: str
    analyses: Sequence[tuple[Stratum, "Analysis | Digest"]]
    failures: Sequence[str] = ()
    """A message for each stratum or fit that gave nothing."""
    source: str = ""
    notes: Sequence[str] = ()
    """What the reader left out or assumed, which bears on every stratum."""
    detailed: bool = True
    """If not, the outputs for people give one overview of the strata."""

    @property
    def ok(self) -> bool:
        return not self.failures and not any(analysis.caution for _, analysis in self.analyses)

    @property
    def estimates(self) -> pd.DataFrame:
        return pd.concat(self.estimates_by_stratum(), ignore_index=True)

    def estimates_by_stratum(self) -> Iterator[pd.DataFrame]:
        for stratum, analysis in self.analyses:
            frame = analysis.estimates
            yield frame.assign(stratum=[stratum] * len(frame))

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
        kinds: dict[str, list[tuple[Stratum, str]]] = {}
        for stratum, analysis in self.analyses:
            for warning in analysis.warnings:
                letters = "".join(filter(str.isalpha, warning))
                kinds.setdefault(letters[:40], []).append((stratum, warning))
        return [
            about(*first) + (f" (Likewise in {len(rest):,} more.)" if rest else "")
            for first, *rest in kinds.values()
        ]

    @property
    def tally(self) -> str:
        failed = sum(bool(analysis.caution) for _, analysis in self.analyses)
        checks = f"{failed:,} failed their" if failed else "All passed their"
        fitted = any(analysis.diagnostics for _, analysis in self.analyses)
        return (
            f"{len(self.analyses):,} strata have results." + f" {checks} sampling checks." * fitted
        )


def about(stratum: Stratum, message: str) -> str:
    return f"{words.stratum_name(stratum)}: {message}" if stratum else message
