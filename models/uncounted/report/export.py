"""Results for programs: JSON and CSV, with every digit."""

import codecs
import json
from collections.abc import Iterator
from typing import TextIO

import numpy as np
import pandas as pd

from uncounted.files import PathLike, replacing
from uncounted.report.content.results import Results
from uncounted.strata import distinct
from uncounted.words import stratum_name

_ROWS_AT_ONCE = 100_000


def as_json(results: Results) -> dict[str, list]:
    estimates = [row for rows in _estimates(results) for row in rows]
    return {"estimates": estimates, **_rest(results)}


def write_json(results: Results, stream: TextIO) -> None:
    """The same object in parts, since a thousand life tables are millions of rows."""
    stream.write('{"estimates": [')
    for position, rows in enumerate(_estimates(results)):
        stream.write(", " * bool(position) + json.dumps(rows, allow_nan=False)[1:-1])
    stream.write(f"], {json.dumps(_rest(results), allow_nan=False)[1:]}\n")


def _estimates(results: Results) -> Iterator[list[dict]]:
    for whole in results.estimates_by_stratum():
        for start in range(0, len(whole), _ROWS_AT_ONCE):
            frame, names = whole.iloc[start : start + _ROWS_AT_ONCE], list(whole.columns)
            cells = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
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


def write_csv(table: pd.DataFrame, path: PathLike, private: bool = False) -> None:
    """A stratum is written ``column=value; column=value``, and what does not exist is empty."""
    texts = {}
    for column in table.select_dtypes(exclude="number"):
        is_text = table[column].dtype != object
        codes, cells = (
            pd.factorize(table[column], use_na_sentinel=False)
            if is_text
            else distinct(table[column])
        )
        shown = map(stratum_name if column == "stratum" else _text, cells)
        texts[column] = np.array([_inert(text) for text in shown], dtype=object), codes
    # Excel takes a file for UTF-8 only if it starts with a byte-order mark.
    every = [map(str, table.columns), *(cells for cells, _ in texts.values())]
    mark = b"" if all(text.isascii() for cells in every for text in cells) else codecs.BOM_UTF8
    table = table.assign(**{column: cells[codes] for column, (cells, codes) in texts.items()})
    table = table.rename(columns=_inert)
    with replacing(path, private) as scratch, scratch.open("wb") as file:
        file.write(mark)
        if len(table) <= _ROWS_AT_ONCE // 10:
            table.to_csv(file, index=False, lineterminator="\n", encoding="utf-8")
        else:  # Arrow is ten times as fast, and puts all text in quotes.
            from pyarrow import Table, csv

            csv.write_csv(Table.from_pandas(table.replace("", None), preserve_index=False), file)


def _text(cell: object) -> object:
    return "" if pd.isna(cell) else cell if isinstance(cell, str) else _Number(cell)


class _Number(str):
    """A number among a column's labels, which is no formula even if it is negative."""


def _inert(cell: object) -> object:
    """Keep a spreadsheet from running a user's label as a formula."""
    is_formula = (
        type(cell) is not _Number
        and isinstance(cell, str)
        and cell.lstrip().startswith(("=", "+", "-", "@"))
    )
    return f"'{cell}" if is_formula else cell
