"""The files that ``--out`` writes."""

import hashlib
import re
import shutil
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

import pandas as pd

from uncounted.files import PathLike, updating, write_bytes, write_text
from uncounted.report import export, html
from uncounted.report.results import Digest, Results, Stratum, within
from uncounted.words import stratum_name


def write_folder(
    results: Results, folder: PathLike, fits: bool = True, inputs: Collection[Path] = ()
) -> list[str]:
    """A run that stops leaves the folder as it was, and never one run's report by another's CSV.

    Returns what there is to say of files that were there already.
    """
    with updating(folder, ".written.json") as update:
        _write_files(results, update.scratch, fits)
        notes = update.make_room(["report.html"], inputs, [".nc"])
        write_text(update.scratch / "report.html", html.render(results, notes))
    return notes


def _write_files(results: Results, folder: Path, fits: bool) -> None:
    export.write_csv(results.estimates_with_warnings, folder / "estimates.csv")
    tables: dict[str, list[pd.DataFrame]] = {}
    for stratum, analysis in results.analyses:
        if isinstance(analysis, Digest):
            for model, saved in analysis.saved_fits.items():
                assert isinstance(saved, Path)
                _place(saved, path := folder / f"{model}{_suffix(stratum)}.nc")
                if not analysis.holds_records:
                    with suppress(PermissionError):  # Some shared drives have no modes.
                        shutil.copymode(folder / "estimates.csv", path)
        elif fits:
            for fit in analysis.fits:
                fit.save(folder / f"{fit.name}{_suffix(stratum)}.nc")
        for name, table in analysis.tables.items():
            tables.setdefault(name, []).append(within(stratum, table) if stratum else table)
    for name, parts in tables.items():
        export.write_csv(pd.concat(parts, ignore_index=True), folder / f"{name}.csv")


def _place(saved: Path, path: Path) -> None:
    try:
        path.hardlink_to(saved)  # So that a thousand fits do not need their room twice.
    except OSError:
        write_bytes(path, saved.read_bytes(), private=True)


def _suffix(stratum: Stratum) -> str:
    """Safe in a file name, and distinct even where the file system ignores case."""
    if not stratum:
        return ""
    readable = re.sub(r"\W+", "_", "_".join(stratum.values()))[:40].strip("_")
    return f"-{readable}-{hashlib.sha256(stratum_name(stratum).encode()).hexdigest()[:8]}"
