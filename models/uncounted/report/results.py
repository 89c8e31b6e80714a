"""One run: the findings on each stratum, in a form that can travel, and whatever gave none."""

import io
import json
import zipfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from functools import cached_property
from itertools import chain
from pathlib import Path

import numpy as np
import pandas as pd

from uncounted import words
from uncounted.estimates import UNFIT, Estimate
from uncounted.inference.diagnostics import Diagnostics
from uncounted.report.findings import Findings, Headline, Listing, Picture, drawn_by
from uncounted.report.methods import Cited
from uncounted.report.summary import IS_MARGIN, LAST_COLUMNS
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
    summary: pd.DataFrame
    methods: Cited
    figures: Mapping[str, bytes]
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
            summary=analysis.summary if files else pd.DataFrame(),
            methods=analysis.methods,
            figures=analysis.figures if section else analysis.maps if files else {},
            saved_fits=saved,
            holds_records=any(fit.holds_records for fit in analysis.fits),
        )

    def to_bytes(self) -> bytes:
        """All but the fits, as a zip of JSON and Parquet: checked on reading, and never code."""
        fields = {name: getattr(self, name) for name in _TEXTS} | {
            "headline": asdict(self.headline),
            "holds_records": self.holds_records,
            "methods": asdict(self.methods),
            "diagnostics": [*map(asdict, self.diagnostics)],
            "terminal_listings": [*map(asdict, self.terminal_listings)],
            "index": self.estimates["index"].tolist(),  # Of mixed types, which Parquet refuses.
        }
        buffer = io.BytesIO()
        with zipfile.ZipFile(buffer, "w") as archive:
            archive.writestr("fields", json.dumps(fields))
            archive.writestr("estimates", _to_parquet(self.estimates.assign(index=None)))
            archive.writestr("summary", _to_parquet(self.summary))
            for name, content in self.figures.items():
                archive.writestr(f"figures/{name}", content)
            for name, table in self.tables.items():
                archive.writestr(f"tables/{name}", _to_parquet(table))
        return buffer.getvalue()

    @classmethod
    def from_bytes(cls, content: bytes) -> "Digest":
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            files = {name: archive.read(name) for name in archive.namelist()}

        def inside(folder: str) -> dict[str, bytes]:
            return {n.removeprefix(folder): c for n, c in files.items() if n.startswith(folder)}

        fields = json.loads(files["fields"])
        headline = fields["headline"]
        return cls(
            **{name: fields[name] for name in _TEXTS},
            holds_records=fields["holds_records"],
            headline=Headline(**headline | {"value": Estimate(**headline["value"])}),
            diagnostics=[Diagnostics(**each) for each in fields["diagnostics"]],
            terminal_listings=[Listing(**each) for each in fields["terminal_listings"]],
            estimates=_from_parquet(files["estimates"]).assign(
                index=pd.Series(fields["index"], dtype=object)
            ),
            tables={name: _from_parquet(content) for name, content in inside("tables/").items()},
            summary=_from_parquet(files["summary"]),
            methods=Cited(**fields["methods"]),
            figures=inside("figures/"),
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
    failed: Sequence[tuple[Stratum, str]] = ()
    """Those strata, and why."""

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

    @cached_property
    def summaries(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Of the strata, each of which has a row even if it failed; and of any margins."""
        parts = [within(stratum, analysis.summary) for stratum, analysis in self.analyses]
        parts += [
            within(stratum, pd.DataFrame({IS_MARGIN: [False], "flag": f"No result. {why}"}))
            for stratum, why in self.failed
        ]
        every = pd.concat(parts, ignore_index=True)
        is_margin, last = every.pop(IS_MARGIN), every.columns.intersection(LAST_COLUMNS)
        every = every[[*every.columns.drop(last), *last]]
        return every[~is_margin], every[is_margin]

    @property
    def methods(self) -> Cited:
        """A paragraph for each way in which strata were analysed, on a line of its own."""
        strata: dict[str, list[str]] = {}
        for stratum, analysis in self.analyses:
            strata.setdefault(analysis.methods.text, []).append(words.stratum_name(stratum))
        texts = (
            f"For {words.series(names, 4)}: {text}" if len(strata) > 1 else text
            for text, names in strata.items()
        )
        references = {each for _, analysis in self.analyses for each in analysis.methods.references}
        return Cited("\n".join(texts), sorted(references))

    @cached_property
    def overview(self) -> Picture | None:
        if self.detailed:
            return None
        rows = [
            (words.stratum_name(s), each.headline, not each.caution) for s, each in self.analyses
        ]
        caption = "Each stratum's answer and its interval, in order of size."
        if not all(ok for *_, ok in rows):
            caption += " Orange marks a fit that failed its checks."
        draw = drawn_by("uncounted.report.strata_figures")("overview", rows)
        return Picture("strata", "answer", caption, draw)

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
