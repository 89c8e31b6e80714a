"""Files and DataFrames to a `Table`. A file's kind is told from its content, not its name."""

import os
import re
import sys
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from uncounted.errors import InputError
from uncounted.escaping import for_terminal
from uncounted.files import PathLike
from uncounted.tables import cells, limits
from uncounted.tables.cells import codes
from uncounted.tables.cells.numbers import MARKS
from uncounted.tables.formats.archives import unpacked
from uncounted.tables.formats.datasets import read_dataset
from uncounted.tables.formats.delimited import read_delimited
from uncounted.tables.formats.mark import read_mark
from uncounted.tables.notes import note, some
from uncounted.tables.origin import Origin
from uncounted.tables.shaping import layout
from uncounted.tables.table import Table

Source: TypeAlias = PathLike | pd.DataFrame | Table

STANDARD_INPUT = "standard input"

_WORKBOOK_STARTS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_OTHER_KINDS = {
    rb"%PDF-": "a PDF document",
    rb"\x1f\x8b|BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|Rar!\x1a": "compressed twice, or by 7-Zip or RAR",
    rb"(?s).{257}ustar": "a tar archive",
    rb"(\xef\xbb\xbf)?\s*0 HEAD\s": "a genealogy in the GEDCOM format",
    rb"(\xef\xbb\xbf)?(CHARSET|AXIS-VERSION)=": "a PC-Axis file",
    rb"RD[XAB][23]\n|X\n\0\0\0[\2\3]": "R's own data file",
    rb"\0{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}LIBRARY": "a SAS file",
    rb"(?i)(\xef\xbb\xbf)?\s*<(!doctype|html|table|\?xml)": "a web page or XML",
    rb'\s*(\[\s*)?\{\s*"': "JSON",
}
_PACKAGE = Path(__file__).resolve().parents[1]


def read_table(
    source: Source,
    *,
    sheet: str | int | None = None,
    encoding: str | None = None,
    missing: codes.Missing = (),
    decimal: str | None = None,
) -> Table:
    """Read delimited text, a workbook, or a Stata, SPSS or Parquet file; or wrap a DataFrame.

    Parameters
    ----------
    source : path, DataFrame or Table
        The path ``"-"`` is standard input. A file may be compressed, or alone in a zip file.
    sheet : str or int, optional
        A workbook's sheet, by name or by a number from 1.
    encoding : str, optional
        For text that is not Unicode, such as ``"windows-1255"``.
    missing : codes, or a mapping from column to codes, optional
        The codes for no answer, as ``[98, 99]`` or ``{"age": 99}``.
    decimal : str, optional
        ``"point"`` or ``"comma"``, where the file leaves doubt.

    Returns
    -------
    Table
        For any problem's ``read``. What is left out or assumed raises an `UncountedWarning`.

    Examples
    --------
    >>> from uncounted.tables import example_path, read_table
    >>> read_table(example_path("denmark_deaths.csv")).columns
    ['sex', 'year', 'age', 'deaths', 'exposure']
    """
    if decimal is not None and decimal not in MARKS:
        raise InputError(f"The decimal mark must be point or comma, not '{decimal}'.")
    if isinstance(source, Table):
        table = source
    elif isinstance(source, pd.DataFrame):
        frame = source if source.index.is_unique else source.reset_index(drop=True)
        table = Table(layout.named(frame, frame.columns, "the DataFrame"), "the DataFrame")
    else:
        table = _read_file(source, sheet, encoding)
    if decimal is not None:
        table = replace(table, origin=replace(table.origin, decimal=MARKS[decimal]))
    declared = codes.by_column(missing)
    return _declare(table, declared) if any(declared.values()) else table


def _read_bytes(path: PathLike) -> tuple[bytes, str]:
    name = STANDARD_INPUT if os.fspath(path) == "-" else for_terminal(str(path))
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
    raw = unpacked(raw, name)
    for start, kind in _OTHER_KINDS.items():
        if re.match(start, raw):
            raise InputError(f"{name} is {kind}, which cannot be read. Save it as CSV or xlsx.")
    if raw.startswith(_WORKBOOK_STARTS):
        from uncounted.tables.formats.workbooks import read_sheet

        grid = read_sheet(raw, name, sheet)
    elif sheet is not None:
        raise InputError(f"{name} is not a workbook, so it has no sheet '{sheet}'.")
    elif dataset := read_dataset(raw, name, encoding) or read_mark(raw, name):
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
    found = layout.from_grid(grid)
    origin = Origin(
        found.frame, grid.name, None, grid.point_is_usual, title=found.title, tiers=found.tiers
    )
    return Table(found.frame, grid.name, empty_rows=found.empty_rows, origin=origin)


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


def example_path(name: str) -> Path:
    """A wheel carries ``data/`` inside the package; an editable install uses the checkout's."""
    installed = _PACKAGE / "_examples" / name
    return installed if installed.exists() else _PACKAGE.parents[1] / "data" / name
