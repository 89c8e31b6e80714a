"""Results for programs: JSON and CSV, with every digit."""

import pandas as pd

from uncounted.files import PathLike, write_text
from uncounted.report.analysis import Results
from uncounted.report.words import stratum_name


def as_json(results: Results) -> dict[str, list]:
    estimates = results.estimates.astype(object)
    return {
        "estimates": estimates.where(estimates.notna(), None).to_dict("records"),
        "diagnostics": [
            {"stratum": stratum, **fit.diagnostics.as_dict()}
            for stratum, analysis in results.analyses
            for fit in analysis.fits
        ],
        "warnings": results.warnings,
    }


def write_csv(table: pd.DataFrame, path: PathLike) -> None:
    """A stratum is written ``column=value; column=value``, and what does not exist is empty."""
    if "stratum" in table:
        table = table.assign(stratum=[stratum_name(stratum) for stratum in table["stratum"]])
    text_columns = table.select_dtypes(exclude="number").columns
    table = table.assign(
        **{c: pd.Series(map(_inert, table[c]), table.index, dtype=object) for c in text_columns}
    )
    text = table.rename(columns=_inert).to_csv(index=False, lineterminator="\n")
    # Excel takes a file for UTF-8 only if it starts with a byte-order mark.
    write_text(path, text, "utf-8" if text.isascii() else "utf-8-sig")


def _inert(cell: object) -> object:
    """Keep a spreadsheet from running a user's label as a formula."""
    is_formula = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if is_formula else cell
