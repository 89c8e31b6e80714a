"""The files that ``--out`` writes."""

import hashlib
import re
import shutil
from pathlib import Path

import pandas as pd

from uncounted.files import PathLike, replacing_together, write_text
from uncounted.report import export, html
from uncounted.report.digest import Digest
from uncounted.report.results import Results, Stratum
from uncounted.report.words import stratum_name


def write_folder(results: Results, folder: PathLike, fits: bool = True) -> None:
    """A run that stops leaves the folder as it was, and never one run's report by another's CSV."""
    with replacing_together(folder) as scratch:
        _write_files(results, scratch, fits)


def _write_files(results: Results, folder: Path, fits: bool) -> None:
    export.write_csv(results.estimates, folder / "estimates.csv")
    tables: dict[str, list[pd.DataFrame]] = {}
    for stratum, analysis in results.analyses:
        if isinstance(analysis, Digest):
            for model, saved in analysis.saved_fits.items():
                _place(saved, folder / f"{model}{_suffix(stratum)}.nc")
        elif fits:
            for fit in analysis.fits:
                fit.save(folder / f"{fit.model}{_suffix(stratum)}.nc")
        for name, table in analysis.tables.items():
            labelled = table.assign(stratum=[stratum] * len(table))[["stratum", *table.columns]]
            tables.setdefault(name, []).append(labelled if stratum else table)
    for name, parts in tables.items():
        export.write_csv(pd.concat(parts, ignore_index=True), folder / f"{name}.csv")
    write_text(folder / "report.html", html.render(results))


def _place(saved: bytes | Path, path: Path) -> None:
    if isinstance(saved, bytes):
        path.write_bytes(saved)
        return
    try:
        path.hardlink_to(saved)  # So that keeping it for a later run takes no more room.
    except OSError:
        shutil.copyfile(saved, path)


def _suffix(stratum: Stratum) -> str:
    """Safe in a file name, and distinct even where the file system ignores case."""
    if not stratum:
        return ""
    readable = re.sub(r"\W+", "_", "_".join(stratum.values()))[:40].strip("_")
    return f"-{readable}-{hashlib.sha256(stratum_name(stratum).encode()).hexdigest()[:8]}"
