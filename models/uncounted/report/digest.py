"""What the outputs need of one stratum, as plain data that can travel and be kept on disk."""

import io
import json
import tempfile
import zipfile
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path

import pandas as pd

from uncounted.inference.diagnostics import Diagnostics
from uncounted.report.analysis import Analysis, Headline, Listing
from uncounted.report.estimates import Estimate

_TEXTS = ("facts", "answer", "caution", "remarks", "warnings", "section")


@dataclass(frozen=True, kw_only=True)
class Digest:
    """An `Analysis` without its draws. The fields mean what they do there."""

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

    @classmethod
    def of(cls, analysis: Analysis, detailed: bool, files: bool, fits: bool) -> "Digest":
        saved = {}
        with tempfile.TemporaryDirectory() as folder:
            for fit in analysis.fits if files and fits else ():
                fit.save(Path(folder) / "fit.nc")
                saved[fit.model] = (Path(folder) / "fit.nc").read_bytes()
        return cls(
            **{name: getattr(analysis, name) for name in _TEXTS[:-1]},
            headline=analysis.headline,
            diagnostics=analysis.diagnostics,
            terminal_listings=analysis.terminal_listings if detailed else (),
            section=analysis.section if detailed and files else "",
            estimates=analysis.estimates,
            tables=analysis.tables if files else {},
            saved_fits=saved,
        )

    def to_bytes(self) -> bytes:
        """All but the fits, as a zip of JSON and Parquet: checked on reading, and never code."""
        fields = {name: getattr(self, name) for name in _TEXTS} | {
            "headline": asdict(self.headline),
            "diagnostics": [*map(asdict, self.diagnostics)],
            "terminal_listings": [*map(asdict, self.terminal_listings)],
            "index": self.estimates["index"].tolist(),  # Of mixed types, which Parquet refuses.
        }
        buffer = io.BytesIO()
        with zipfile.ZipFile(buffer, "w") as archive:
            archive.writestr("fields", json.dumps(fields))
            archive.writestr("estimates", self.estimates.assign(index=None).to_parquet())
            for name, table in self.tables.items():
                archive.writestr(f"tables/{name}", table.to_parquet())
        return buffer.getvalue()

    @classmethod
    def from_bytes(cls, content: bytes) -> "Digest":
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            fields = json.loads(archive.read("fields"))
            names = [name for name in archive.namelist() if name != "fields"]
            frames = {name: pd.read_parquet(io.BytesIO(archive.read(name))) for name in names}
        headline = fields["headline"]
        return cls(
            **{name: fields[name] for name in _TEXTS},
            headline=Headline(**headline | {"value": Estimate(**headline["value"])}),
            diagnostics=[Diagnostics(**each) for each in fields["diagnostics"]],
            terminal_listings=[Listing(**each) for each in fields["terminal_listings"]],
            estimates=frames.pop("estimates").assign(
                index=pd.Series(fields["index"], dtype=object)
            ),
            tables={name.removeprefix("tables/"): frame for name, frame in frames.items()},
        )
