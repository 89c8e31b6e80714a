"""The files that ``--out`` writes."""

import hashlib
import re
from pathlib import Path

import pandas as pd

from uncounted.files import PathLike, replacing_together, write_text
from uncounted.report import export, html
from uncounted.report.analysis import Results, Stratum
from uncounted.report.words import stratum_name


def write_folder(results: Results, folder: PathLike) -> None:
    """A run that stops leaves the folder as it was, and never one run's report by another's CSV."""
    with replacing_together(folder) as scratch:
        _write_files(results, scratch)


def _write_files(results: Results, folder: Path) -> None:
    export.write_csv(results.estimates, folder / "estimates.csv")
    tables: dict[str, list[pd.DataFrame]] = {}
    for stratum, analysis in results.analyses:
        for fit in analysis.fits:
            fit.save(folder / f"{fit.model}{_suffix(stratum)}.nc")
        for name, table in analysis.tables.items():
            labelled = table.assign(stratum=[stratum] * len(table))[["stratum", *table.columns]]
            tables.setdefault(name, []).append(labelled if stratum else table)
    for name, parts in tables.items():
        export.write_csv(pd.concat(parts, ignore_index=True), folder / f"{name}.csv")
    write_text(folder / "report.html", html.render(results))


def _suffix(stratum: Stratum) -> str:
    """Safe in a file name, and distinct even where the file system ignores case."""
    if not stratum:
        return ""
    readable = re.sub(r"\W+", "_", "_".join(stratum.values()))[:40].strip("_")
    return f"-{readable}-{hashlib.sha256(stratum_name(stratum).encode()).hexdigest()[:8]}"
