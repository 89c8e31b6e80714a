"""Delimited text files and DataFrames to a `Table`."""

import codecs
import csv
import io
from collections import Counter
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from uncounted.errors import InputError
from uncounted.files import PathLike
from uncounted.tables.table import Table

Source: TypeAlias = PathLike | pd.DataFrame | Table

_DELIMITERS = ",;\t|"
_BINARY_STARTS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1", b"<stata_dta>", b"$FL")


def read_table(source: Source) -> Table:
    """Read a file with a header row, or wrap a DataFrame. Cells from a file stay text."""
    if isinstance(source, Table):
        return source
    if isinstance(source, pd.DataFrame):
        return _table(source, [str(name) for name in source.columns], "the DataFrame")
    return _parse(read_text(source), str(source))


def read_text(path: PathLike) -> str:
    """Decode a file as UTF-8, or as the UTF-16 that its byte-order mark declares."""
    try:
        raw = Path(path).expanduser().read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error
    utf16 = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    if raw.startswith(_BINARY_STARTS) or (b"\0" in raw and not utf16):
        raise InputError(f"{path} is not a text table. Save it as CSV in UTF-8.")
    try:
        return raw.decode("utf-16" if utf16 else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, row {line}: the text is not UTF-8. Save it as UTF-8.") from error


def _parse(text: str, name: str) -> Table:
    first_line = next((line for line in text.splitlines() if line.strip()), "")
    delimiter = max(_DELIMITERS, key=lambda mark: len(_fields(first_line, mark)))
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, strict=True)
    try:
        rows = {number: row for number, row in enumerate(reader, 1) if "".join(row).strip()}
    except csv.Error as error:
        raise InputError(f"{name}, row {reader.line_num}: not valid CSV ({error}).") from error
    if not rows:
        raise InputError(f"{name} is empty.")

    header = rows.pop(min(rows))
    if all(cell.strip().replace(".", "", 1).isdigit() for cell in header) and (
        {"0", "1"} & {cell.strip() for cell in header}
    ):
        raise InputError(
            f"{name} starts with a row of data. Add a first row that names the columns."
        )
    for number, row in rows.items():
        if "".join(row[len(header) :]).strip():
            raise InputError(
                f"{name}, row {number}: found {len(row)} values, but the header names "
                f"{len(header)}. The header must be the first row."
            )
        if len(row) != len(header):
            rows[number] = (row + [""] * len(header))[: len(header)]

    frame = pd.DataFrame(list(rows.values()), index=list(rows), columns=range(len(header)))
    used = [i for i, title in enumerate(header) if title.strip() or "".join(frame[i]).strip()]
    return _table(frame[used], [header[i].strip() or f"column {i + 1}" for i in used], name)


def _fields(line: str, delimiter: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=delimiter), [])
    except csv.Error:
        return []


def _table(frame: pd.DataFrame, header: list[str], name: str) -> Table:
    header = [title.strip() for title in header]
    repeated = [title for title, times in Counter(header).items() if times > 1]
    if repeated:
        raise InputError(f"{name} has more than one column named '{repeated[0]}'.")
    if frame.empty:
        raise InputError(f"{name} has no rows of data.")
    return Table(frame.set_axis(header, axis="columns"), name)
