"""Files and DataFrames to a `Table`. A file's kind is told from its content, not its name."""

import os
import re
import sys
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from uncounted.errors import InputError
from uncounted.files import PathLike
from uncounted.tables import cells, codes, layout, limits
from uncounted.tables.datasets import read_dataset
from uncounted.tables.decoding import choose_encoding
from uncounted.tables.delimited import read_delimited
from uncounted.tables.notes import note, some
from uncounted.tables.numbers import MARKS
from uncounted.tables.origin import Origin
from uncounted.tables.table import Table

Source: TypeAlias = PathLike | pd.DataFrame | Table

STANDARD_INPUT = "standard input"

_WORKBOOK_STARTS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_OTHER_KINDS = {
    rb"%PDF-": "a PDF document",
    rb"\x1f\x8b|BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|Rar!\x1a": "compressed",
    rb"(?i)(\xef\xbb\xbf)?\s*<(!doctype|html|table|\?xml)": "a web page or XML",
    rb'\s*(\[\s*)?\{\s*"': "JSON",
}


def read_table(
    source: Source,
    *,
    sheet: str | int | None = None,
    encoding: str | None = None,
    missing: codes.Missing = (),
    decimal: str | None = None,
) -> Table:
    """Read delimited text, a workbook, or a Stata, SPSS or Parquet file; or wrap a DataFrame.

    The path ``"-"`` is standard input. ``sheet`` is a name, or a number from 1. ``encoding`` is for
    text that is not Unicode. ``missing`` holds the codes for no answer, as ``[98, 99]`` or
    ``{"age": 99}``. ``decimal`` is ``"point"`` or ``"comma"``. What is left out or assumed raises
    an `UncountedWarning`.
    """
    if decimal is not None and decimal not in MARKS:
        raise InputError(f"The decimal mark must be point or comma, not '{decimal}'.")
    if isinstance(source, Table):
        table = source
    elif isinstance(source, pd.DataFrame):
        table = Table(layout.named(source, source.columns, "the DataFrame"), "the DataFrame")
    else:
        table = _read_file(source, sheet, encoding)
    if decimal is not None:
        table = replace(table, origin=replace(table.origin, decimal=MARKS[decimal]))
    declared = codes.by_column(missing)
    return _declare(table, declared) if any(declared.values()) else table


def read_text(path: PathLike, encoding: str | None = None) -> str:
    raw, name = _read_bytes(path)
    return raw.decode(choose_encoding(raw, name, encoding))


def _read_bytes(path: PathLike) -> tuple[bytes, str]:
    name = STANDARD_INPUT if os.fspath(path) == "-" else cells.visible(str(path))
    try:
        if os.fspath(path) == "-":
            raw = sys.stdin.buffer.read(limits.MAX_BYTES + 1)
        else:
            with Path(path).expanduser().open("rb") as file:
                size = os.fstat(file.fileno()).st_size  # 0 for a pipe
                limits.check_bytes(name, size)
                raw = file.read(size or limits.MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read {name}: {error.strerror}.") from error
    limits.check_bytes(name, len(raw))
    return raw, name


def _read_file(path: PathLike, sheet: str | int | None, encoding: str | None) -> Table:
    raw, name = _read_bytes(path)
    for start, kind in _OTHER_KINDS.items():
        if re.match(start, raw):
            raise InputError(f"{name} is {kind}, which cannot be read. Save it as CSV or xlsx.")
    if raw.startswith(_WORKBOOK_STARTS):
        from uncounted.tables.workbooks import read_sheet

        grid = read_sheet(raw, name, sheet)
    elif sheet is not None:
        raise InputError(f"{name} is not a workbook, so it has no sheet '{sheet}'.")
    elif (dataset := read_dataset(raw, name, encoding)) is not None:
        frame, empty_rows = layout.from_dataset(dataset.frame, name)
        origin = Origin(
            frame,
            name,
            point_is_usual=False,
            missing={cells.text(column): found for column, found in dataset.missing.items()},
            labels={cells.text(column): found for column, found in dataset.labels.items()},
        )
        return Table(frame, name, empty_rows=empty_rows, origin=origin)
    else:
        grid = read_delimited(raw, name, encoding)
    frame, empty_rows = layout.from_grid(grid)
    origin = Origin(frame, grid.name, point_is_usual=grid.point_is_usual)
    return Table(frame, grid.name, empty_rows=empty_rows, origin=origin)


def _declare(table: Table, declared: dict[str | None, frozenset[codes.Code]]) -> Table:
    """Say how many cells the user's codes take, since a code can also be a real value."""
    by_column = dict.fromkeys(table.columns, declared.pop(None, frozenset()))
    for name, keys in declared.items():
        by_column[table.column(str(name))] |= keys
    missing, taken = dict(table.origin.missing), []
    for column, keys in by_column.items():
        if keys:
            rows, values = cells.distinct(table.frame[column])
            matching = [i for i, cell in enumerate(values) if codes.key(cell) in keys]
            if matching:
                missing[column] = missing.get(column, frozenset()) | keys
                taken.append(f"{pd.Series(rows).isin(matching).sum():,} in '{column}'")
    note(f"{table.name}: cells read as missing by their code: {some(taken, 8) or 'none'}.")
    return replace(table, origin=replace(table.origin, missing=missing))
