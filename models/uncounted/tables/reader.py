"""Files and DataFrames to a `Table`. A file's kind is told from its content, not its name."""

import io
import os
import re
import sys
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import IO, TypeAlias

import pandas as pd

from uncounted.errors import InputError
from uncounted.escaping import for_terminal
from uncounted.files import PathLike
from uncounted.tables import cells, limits
from uncounted.tables.cells import codes
from uncounted.tables.cells.numbers import MARKS
from uncounted.tables.formats.archives import head, unpacked
from uncounted.tables.formats.datasets import Dataset, read_dataset, read_mark
from uncounted.tables.formats.delimited import Grid, encoding_of, read_delimited
from uncounted.tables.notes import note, some
from uncounted.tables.shaping import layout
from uncounted.tables.table import Table, terms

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
    order: Mapping[str, str | Sequence[str]] | None = None,
    needed: Collection[str] | None = None,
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
    order : mapping, optional
        A column's periods from the earliest, as in ``{"phase": ["before", "after"]}``.
    needed : list of str, optional
        The columns to read of a wide Stata, SPSS or Parquet file. By default all.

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
        table = _read_file(source, sheet, encoding, needed)
    if decimal is not None:
        table = replace(table, origin=replace(table.origin, decimal=MARKS[decimal]))
    for name, periods in (order or {}).items():
        column = table.column(name)
        orders = {**table.origin.orders, column: terms(periods, table.origin.values(column))}
        table = replace(table, origin=replace(table.origin, orders=orders))
    declared = codes.by_column(missing)
    return _declare(table, declared) if any(declared.values()) else table


def _read_file(
    path: PathLike, sheet: str | int | None, encoding: str | None, needed: Collection[str] | None
) -> Table:
    name = STANDARD_INPUT if os.fspath(path) == "-" else for_terminal(str(path))
    try:
        with _opened(path, name) as packed, unpacked(packed, name) as file:
            found = _contents(file, name, sheet, encoding, needed)
    except OSError as error:
        raise InputError(f"Cannot read {name}: {error.strerror or 'it is damaged'}.") from error
    return layout.from_grid(found) if isinstance(found, Grid) else layout.from_dataset(found, name)


def _opened(path: PathLike, name: str) -> IO[bytes]:
    file = sys.stdin.buffer if name == STANDARD_INPUT else Path(path).expanduser().open("rb")
    if name != STANDARD_INPUT and file.seekable() and os.fstat(file.fileno()).st_size:
        return file
    with file:
        return io.BytesIO(file.read(limits.MAX_BYTES + 1))


def _contents(
    file: IO[bytes],
    name: str,
    sheet: str | int | None,
    encoding: str | None,
    needed: Collection[str] | None,
) -> Grid | Dataset:
    size, start = file.seek(0, os.SEEK_END), head(file)
    limits.check_bytes(name, size, start)
    for pattern, kind in _OTHER_KINDS.items():
        if re.match(pattern, start):
            raise InputError(f"{name} is {kind}, which cannot be read. Save it as CSV or xlsx.")
    if start.startswith(_WORKBOOK_STARTS):
        from uncounted.tables.formats.workbooks import read_sheet

        return read_sheet(file.read(), name, sheet)
    if sheet is not None:
        raise InputError(f"{name} is not a workbook, so it has no sheet '{sheet}'.")
    if limits.DATASET.match(start):
        return read_dataset(file, name, encoding, needed)
    encoding = encoding_of(raw := file.read(), name, encoding)
    try:
        return read_mark(raw, name, encoding) or read_delimited(raw, name, encoding)
    except UnicodeError as error:
        raise InputError(
            f"{name} is not text in {encoding} ({error}). Save it as CSV, or pass --encoding."
        ) from None


def names_in(*arguments: object) -> Iterator[str]:
    """Every text among these options, however nested, since any may be a column's title."""
    for each in arguments:
        if isinstance(each, str):
            yield each
        elif isinstance(each, Mapping):
            yield from names_in(*each, *each.values())
        elif isinstance(each, list | tuple | frozenset):
            yield from names_in(*each)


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
