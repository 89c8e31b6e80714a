"""Results for programs: JSON and CSV, with every digit."""

import codecs
import json
import re
from collections.abc import Iterator
from typing import TextIO

import pandas as pd

from uncounted.files import PathLike, replacing
from uncounted.report.results import STUDY, Results, within
from uncounted.strata import distinct
from uncounted.words import stratum_name

_ROWS_AT_ONCE = 100_000
_NEEDS_QUOTES = re.compile(r'[",\r\n]')


def as_json(results: Results) -> dict[str, list]:
    estimates = [row for rows in _estimates(results) for row in rows]
    return {"estimates": estimates, **_rest(results)}


def write_json(results: Results, stream: TextIO) -> None:
    """The same object in parts, since a thousand life tables are millions of rows."""
    stream.write('{"estimates": [')
    for position, rows in enumerate(_estimates(results)):
        stream.write(", " if position else "")
        stream.write(json.dumps(rows, allow_nan=False)[1:-1])
    stream.write(f"], {json.dumps(_rest(results), allow_nan=False)[1:]}\n")


def _estimates(results: Results) -> Iterator[list[dict]]:
    for whole in results.estimates_by_stratum():
        for start in range(0, len(whole), _ROWS_AT_ONCE):
            yield _records(whole.iloc[start : start + _ROWS_AT_ONCE])


def _records(frame: pd.DataFrame) -> list[dict]:
    names, cells = list(frame.columns), frame.astype(object).where(frame.notna(), None)
    return [dict(zip(names, row, strict=True)) for row in cells.to_numpy().tolist()]


def _rest(results: Results) -> dict[str, list]:
    study = [
        row
        for stratum, analysis in results.analyses
        if STUDY in analysis.tables
        for row in _records(within(stratum, analysis.tables[STUDY]))
    ]
    return {
        **({STUDY: study} if study else {}),
        "diagnostics": [
            {"stratum": stratum, **diagnostics.as_dict()}
            for stratum, analysis in results.analyses
            for diagnostics in analysis.diagnostics
        ],
        "warnings": results.warnings,
        "notes": list(results.notes),
    }


def with_stratum_columns(table: pd.DataFrame, last: bool = False) -> pd.DataFrame:
    """With a column for each column of the strata, after ``stratum`` or ``last``. A margin's is
    empty where it sums. One whose title is taken gets ``stratum_`` before it."""
    if "stratum" not in table:
        return table
    codes, labels = distinct(table["stratum"])
    new, fullest = {}, sorted(filter(None, labels), key=len, reverse=True)
    for name in dict.fromkeys(name for label in fullest for name in label):
        of_label, values = pd.factorize(
            pd.Series([(x or {}).get(name) for x in labels], dtype=object)
        )
        column = pd.Series(pd.Categorical.from_codes(of_label[codes], values), table.index)
        if name not in table:
            new[name] = column
        elif (
            name == "stratum" or not (column.isna() | (column.astype(object) == table[name])).all()
        ):
            new[f"stratum_{name}"] = column
    at = len(table.columns) if last else table.columns.get_loc("stratum") + 1
    return pd.concat(
        [table.iloc[:, :at], pd.DataFrame(new, table.index), table.iloc[:, at:]], axis=1
    )


def write_csv(table: pd.DataFrame, path: PathLike, private: bool = False) -> None:
    """A stratum is written ``column=value; column=value``, and what does not exist is empty.

    Arrow writes it, ten times as fast as pandas does.
    """
    import pyarrow as pa
    from pyarrow import csv

    titles = [_text(title) for title in table.columns]
    columns, texts = [], list(titles)
    for title, column in table.items():
        if column.dtype.kind in "iuf":
            columns.append(pa.array(column))
            continue
        if column.dtype == object:
            codes, cells = distinct(column)
        else:
            codes, cells = pd.factorize(column, use_na_sentinel=False)
        shown = [_text(stratum_name(cell) if title == "stratum" else cell) for cell in cells]
        columns.append(pa.array([text or None for text in shown], pa.string()).take(codes))
        texts += shown
    # Arrow puts all text in quotes, or none of it.
    quoting = "needed" if any(map(_NEEDS_QUOTES.search, texts)) else "none"
    options = csv.WriteOptions(quoting_style=quoting, quoting_header=quoting)
    with replacing(path, private) as scratch, scratch.open("wb") as file:
        if not all(map(str.isascii, texts)):
            file.write(codecs.BOM_UTF8)  # Without it, Excel does not take the file for UTF-8.
        csv.write_csv(pa.table(columns, titles), file, options)


def _text(cell: object) -> str:
    """A spreadsheet must not run a user's label as a formula. A negative number is none."""
    if not isinstance(cell, str):
        return "" if pd.isna(cell) else str(cell)
    return f"'{cell}" if cell.lstrip().startswith(("=", "+", "-", "@")) else cell
