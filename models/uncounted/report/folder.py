"""The files that ``--out`` writes."""

import hashlib
import re
import shutil
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

import pandas as pd

from uncounted.files import PathLike, updating, write_bytes, write_text
from uncounted.report import export, html, workbook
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
        table = (update.scratch / "summary.csv").read_bytes()
        write_text(update.scratch / "report.html", html.render(results, table, notes))
    return notes


def _write_files(results: Results, folder: Path, fits: bool) -> None:
    estimates = export.with_stratum_columns(results.estimates_with_warnings, last=True)
    export.write_csv(estimates, folder / "estimates.csv")
    _write_summaries(results, folder)
    for name, content in results.overview.files.items() if results.overview else ():
        write_bytes(folder / "figures" / name, content)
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
        for name, content in analysis.figures.items():
            path = folder / "figures" / name
            write_bytes(path.with_stem(path.stem + _suffix(stratum)), content)
        for name, table in analysis.tables.items():
            tables.setdefault(name, []).append(within(stratum, table) if stratum else table)
    for name, parts in tables.items():
        table = export.with_stratum_columns(pd.concat(parts, ignore_index=True))
        export.write_csv(table, folder / f"{name}.csv")


def _write_summaries(results: Results, folder: Path) -> None:
    strata, margins = (
        export.with_stratum_columns(each).drop(columns="stratum") for each in results.summaries
    )
    export.write_csv(strata, folder / "summary.csv")
    titles = {k: v for _, each in results.analyses for k, v in each.summary.attrs["titles"].items()}
    sheets = {"Summary": strata}
    if len(margins):
        margins = margins.reindex(columns=strata.columns)
        export.write_csv(margins, folder / "summary_margins.csv")
        summed = [column for column in margins if column not in titles]
        sheets["Margins"] = margins.astype(dict.fromkeys(summed, object)).fillna(
            dict.fromkeys(summed, "all")
        )
    methods = results.methods
    notes = {
        "Methods": methods.text.splitlines(),
        "Warnings": results.warnings,
        "What was read": results.notes,
        "References": methods.references,
    }
    title = ": ".join(filter(None, [results.title, results.source]))
    write_bytes(folder / "summary.xlsx", workbook.to_bytes(title, sheets, titles, notes))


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
