"""One run: the findings on each stratum, in a form that can travel, and whatever gave none."""

import io
import json
import zipfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from itertools import chain
from pathlib import Path

import numpy as np
import pandas as pd

from uncounted import words
from uncounted.estimates import UNFIT, Estimate
from uncounted.inference.diagnostics import Diagnostics
from uncounted.report.findings import Findings, Headline, Listing
from uncounted.strata import distinct

_TEXTS = ("facts", "answer", "caution", "remarks", "warnings", "section")
MAX_DETAILED_STRATA = 8
STUDY = "simulation_study"
"""The one further table that the JSON output has too."""

Stratum = Mapping[str, str] | None


@dataclass(frozen=True, kw_only=True)
class Digest:
    """`Findings` without their draws. The fields mean what they do there."""

    facts: str
    answer: str
    caution: str
    remarks: Sequence[str]
    warnings: Sequence[str]
    headline: Headline
    diagnostics: Sequence[Diagnostics]
    terminal_listings: Sequence[Listing]
    section: str
    estimates: pd.DataFrame
    tables: Mapping[str, pd.DataFrame]
    saved_fits: Mapping[str, bytes | Path] = field(default_factory=dict)
    """By model: a netCDF file's content, or where it is."""
    holds_records: bool
    """Whether those files do."""

    @classmethod
    def of(
        cls, analysis: Findings, section: str, detailed: bool, files: bool, fits: bool
    ) -> "Digest":
        """``section`` is the stratum's part of the HTML report, if it has one."""
        saved = {fit.name: fit.to_netcdf() for fit in analysis.fits if files and fits}
        return cls(
            **{name: getattr(analysis, name) for name in _TEXTS[:-1]},
            headline=analysis.headline,
            diagnostics=analysis.diagnostics,
            terminal_listings=analysis.terminal_listings if detailed else (),
            section=section,
            estimates=analysis.estimates,
            tables={
                name: analysis.tables[name] for name in analysis.tables if files or name == STUDY
            },
            saved_fits=saved,
            holds_records=any(fit.holds_records for fit in analysis.fits),
        )

    def to_bytes(self) -> bytes:
        """All but the fits, as a zip of JSON and Parquet: checked on reading, and never code."""
        fields = {name: getattr(self, name) for name in _TEXTS} | {
            "headline": asdict(self.headline),
            "holds_records": self.holds_records,
            "diagnostics": [*map(asdict, self.diagnostics)],
            "terminal_listings": [*map(asdict, self.terminal_listings)],
            "index": self.estimates["index"].tolist(),  # Of mixed types, which Parquet refuses.
        }
        buffer = io.BytesIO()
        with zipfile.ZipFile(buffer, "w") as archive:
            archive.writestr("fields", json.dumps(fields))
            archive.writestr("estimates", _to_parquet(self.estimates.assign(index=None)))
            for name, table in self.tables.items():
                archive.writestr(f"tables/{name}", _to_parquet(table))
        return buffer.getvalue()

    @classmethod
    def from_bytes(cls, content: bytes) -> "Digest":
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            fields = json.loads(archive.read("fields"))
            names = [name for name in archive.namelist() if name != "fields"]
            frames = {name: _from_parquet(archive.read(name)) for name in names}
        headline = fields["headline"]
        return cls(
            **{name: fields[name] for name in _TEXTS},
            holds_records=fields["holds_records"],
            headline=Headline(**headline | {"value": Estimate(**headline["value"])}),
            diagnostics=[Diagnostics(**each) for each in fields["diagnostics"]],
            terminal_listings=[Listing(**each) for each in fields["terminal_listings"]],
            estimates=frames.pop("estimates").assign(
                index=pd.Series(fields["index"], dtype=object)
            ),
            tables={name.removeprefix("tables/"): frame for name, frame in frames.items()},
        )


def _to_parquet(table: pd.DataFrame) -> bytes:
    """Parquet would give every stratum the same columns, so they go as text."""
    if "stratum" in table:
        codes, labels = distinct(table["stratum"])
        table = table.assign(stratum=np.array([*map(json.dumps, labels)], dtype=object)[codes])
    return table.to_parquet()


def _from_parquet(content: bytes) -> pd.DataFrame:
    table = pd.read_parquet(io.BytesIO(content))
    if "stratum" in table:
        codes, texts = pd.factorize(table["stratum"])
        table["stratum"] = np.array([*map(json.loads, texts)], dtype=object)[codes]
    return table


@dataclass(frozen=True)
class Results:
    title: str
    analyses: Sequence[tuple[Stratum, Findings | Digest]]
    failures: Sequence[str] = ()
    """A message for each stratum or fit that gave nothing."""
    source: str = ""
    notes: Sequence[str] = ()
    """The account of each file, and what the reader did."""
    doubts: Sequence[str] = ()
    """The warnings that bear on every stratum."""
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

    @property
    def estimates_with_warnings(self) -> pd.DataFrame:
        """The warnings stand beside each method's value for the headline."""
        parts = [within(stratum, frame) for stratum, frame in self.counted]
        for stratum, analysis in reversed(self.analyses):
            frame, said = analysis.estimates, " ".join([*self.doubts, *analysis.warnings])
            parts.insert(0, within(stratum, frame.assign(warning=None)))
            headlines, own = _headline_rows(frame, analysis.headline)
            parts[0].loc[headlines & own, "warning"] = said or None
            unfit = headlines & _is_unfit(frame)
            others = parts[0].loc[unfit, "warning"].fillna("")
            parts[0].loc[unfit, "warning"] = ("Unfit to publish. " + others).str.strip()
        return pd.concat(parts, ignore_index=True)

    def estimates_by_stratum(self) -> Iterator[pd.DataFrame]:
        found = ((stratum, analysis.estimates) for stratum, analysis in self.analyses)
        for stratum, frame in chain(found, self.counted):
            yield within(stratum, frame)

    @property
    def warnings(self) -> list[str]:
        return [
            *self.doubts,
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
        return f"{len(self.analyses):,} strata have results." + (
            f" {checks} sampling checks." if fitted else ""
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


def _headline_rows(frame: pd.DataFrame, headline: Headline) -> tuple[np.ndarray, np.ndarray]:
    """Those of its quantity and index, or else the first row's; and those of its pooled stratum."""
    codes, labels = distinct(frame["stratum"])
    own = np.array([label == headline.stratum for label in labels])[codes]
    lead = frame.iloc[np.argmax(own & (frame["estimate"] == headline.value.estimate).to_numpy())]
    same_index = (
        frame["index"].isna() if pd.isna(lead["index"]) else frame["index"] == lead["index"]
    )
    return ((frame["quantity"] == lead["quantity"]) & same_index).to_numpy(), own


def _is_unfit(frame: pd.DataFrame) -> np.ndarray:
    """Whether each row's method is flagged in its stratum."""
    flagged, (codes, labels) = (frame["quantity"] == UNFIT).to_numpy(), distinct(frame["stratum"])
    strata = np.unique([*map(str, labels)], return_inverse=True)[1][codes]
    return np.isin(strata, strata[flagged]) & frame["method"].isin(frame["method"][flagged]).values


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
