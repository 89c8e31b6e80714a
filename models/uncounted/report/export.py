"""Results for programs: JSON and CSV, with every digit."""

import json
from collections.abc import Iterator
from typing import TextIO

import pandas as pd

from uncounted.files import PathLike, replacing
from uncounted.report.results import Results
from uncounted.report.words import stratum_name

_ROWS_AT_ONCE = 100_000


def as_json(results: Results) -> dict[str, list]:
    estimates = [row for rows in _estimates(results) for row in rows]
    return {"estimates": estimates, **_rest(results)}


def write_json(results: Results, stream: TextIO) -> None:
    """The same object a stratum at a time, since a thousand life tables are millions of rows."""
    stream.write('{"estimates": [')
    for position, rows in enumerate(_estimates(results)):
        stream.write(", " * bool(position) + json.dumps(rows, allow_nan=False)[1:-1])
    stream.write(f"], {json.dumps(_rest(results), allow_nan=False)[1:]}\n")


def _estimates(results: Results) -> Iterator[list[dict]]:
    for frame in results.estimates_by_stratum():
        cells = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
        names = list(frame.columns)
        yield [dict(zip(names, row, strict=True)) for row in cells]


def _rest(results: Results) -> dict[str, list]:
    return {
        "diagnostics": [
            {"stratum": stratum, **diagnostics.as_dict()}
            for stratum, analysis in results.analyses
            for diagnostics in analysis.diagnostics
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
    ).rename(columns=_inert)
    texts = [table.columns, *(set(table[_inert(column)]) for column in text_columns)]
    # Excel takes a file for UTF-8 only if it starts with a byte-order mark.
    is_ascii = all(str(cell).isascii() for cells in texts for cell in cells)
    with replacing(path) as scratch:
        table.to_csv(
            scratch,
            index=False,
            lineterminator="\n",
            encoding="utf-8" if is_ascii else "utf-8-sig",
            chunksize=_ROWS_AT_ONCE,
        )


def _inert(cell: object) -> object:
    """Keep a spreadsheet from running a user's label as a formula."""
    is_formula = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if is_formula else cell
