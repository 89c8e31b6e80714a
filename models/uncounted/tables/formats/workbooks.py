"""A sheet of an Excel or OpenDocument workbook to a `Grid`.

Calamine gives a formula never calculated as an empty cell, and a date before 1900 as midnight, so
both are looked up in an xlsx file. It also aborts the process if a sheet's whole rectangle does not
fit in memory. So an xlsx file is measured first, and any other is tried in a process of its own.
"""

import io
import json
import posixpath
import re
import subprocess
import sys
import zipfile
import zlib
from collections.abc import Iterable
from datetime import date, time, timedelta
from xml.etree import ElementTree

import pandas as pd
from python_calamine import (
    CalamineError,
    CalamineWorkbook,
    CellError,
    MergedCellsNotSupported,
    PasswordError,
    SheetTypeEnum,
    SheetVisibleEnum,
)

from uncounted.errors import InputError
from uncounted.tables import limits
from uncounted.tables.formats.delimited import Grid
from uncounted.tables.notes import some

DAMAGE = (zipfile.BadZipFile, zlib.error, ElementTree.ParseError, KeyError, RuntimeError, EOFError)

_CELL = rb'<(?:\w+:)?c (?=[^>]*\br="([A-Z]+)(\d+)")'
_FORMULA = rb"<(?:\w+:)?f\b[^>]*(?:/>|>[^<]*</(?:\w+:)?f>)"
_NOT_CALCULATED = re.compile(
    _CELL + rb'(?![^>]*\bt="str")[^>/]*>' + _FORMULA + rb"(?:<v ?/>|<v></v>)?</(?:\w+:)?c>"
)
_NEGATIVE = re.compile(_CELL + rb"[^>/]*><(?:\w+:)?v>(-\d{1,6})[.<]")
_FILLED = re.compile(_CELL + rb"[^>/]*>(?!</)")
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"

Span = tuple[tuple[int, int], tuple[int, int]]
"""The first and last cells of a range, as row and column from 0."""
_MOST_MEMORY = 64 * limits.MAX_CELLS
_TRIAL = f"""
import contextlib, io, json, sys
sys.path[:] = sys.argv[1:]
with contextlib.suppress(ImportError, ValueError, OSError):
    import resource
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    resource.setrlimit(resource.RLIMIT_AS, ({_MOST_MEMORY}, {_MOST_MEMORY}))
ends = dict()
with contextlib.suppress(Exception):
    from python_calamine import CalamineWorkbook
    book = CalamineWorkbook.from_filelike(io.BytesIO(sys.stdin.buffer.read()))
    for title in book.sheet_names:
        ends[title] = book.get_sheet_by_name(title, load_merged_cells=False).end or (0, 0)
print(json.dumps(ends))
"""


def read_sheet(raw: bytes, name: str, sheet: str | int | None) -> Grid:
    try:
        unseen = inspect(raw, name) if raw.startswith(b"PK") else {}
        if not unseen:
            check(raw, name)
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        title = _only_sheet(book, name) if sheet is None else _named_sheet(book, name, str(sheet))
        try:
            page = book.get_sheet_by_name(title, load_merged_cells=True)
            merged = page.merged_cell_ranges
        except MergedCellsNotSupported:
            page = book.get_sheet_by_name(title, load_merged_cells=False)
            merged = merged_down(raw, title)
    except PasswordError:
        raise InputError(f"{name} has a password. Save a copy without one.") from None
    except (CalamineError, *DAMAGE) as error:
        raise InputError(f"{name} is damaged, or is not a workbook ({error}).") from error
    if len(book.sheet_names) > 1:
        name = f"{name}, sheet '{title}'"
    last_row, last_column = page.end or (0, 0)
    limits.check_shape(name, last_row, last_column + 1)
    # As a blank, an error such as #REF! would pass for a missing answer.
    rows: list[list] = [
        [cell.value if isinstance(cell, CellError) else cell for cell in row]
        for row in page.to_python(skip_empty_area=False, preserve_errors=True)
    ]
    for row, column, value in unseen.get(title, ()):
        shown = rows[row][column] if row < len(rows) and column < len(rows[row]) else 0
        if shown == "" or isinstance(shown, time | date):
            rows[row][column] = value
    _fill_merged(rows, merged, name)
    return Grid(pd.DataFrame(rows, index=pd.RangeIndex(1, len(rows) + 1), dtype=object), name)


def _only_sheet(book: CalamineWorkbook, name: str) -> str:
    titles = [
        sheet.name
        for sheet in book.sheets_metadata
        if sheet.typ == SheetTypeEnum.WorkSheet and sheet.visible == SheetVisibleEnum.Visible
    ]
    if len(titles) > 1:
        titles = [t for t in titles if book.get_sheet_by_name(t, load_merged_cells=False).height]
    if not titles:
        raise InputError(f"{name} is empty.")
    if len(titles) > 1:
        raise InputError(
            f"{name} has {len(titles)} sheets with content: {some(titles, 20)}. Choose one with "
            "--sheet."
        )
    return titles[0]


def _named_sheet(book: CalamineWorkbook, name: str, sheet: str) -> str:
    titles = book.sheet_names
    by_key = {str(number): title for number, title in enumerate(titles, 1)}
    by_key |= {title.strip().casefold(): title for title in titles}
    if (title := by_key.get(sheet.strip().casefold())) is None:
        raise InputError(f"{name} has no sheet '{sheet}'. Its sheets: {some(titles, 20)}.")
    return title


def _fill_merged(rows: list[list], spans: Iterable[Span], name: str) -> None:
    """A label merged down several rows belongs to each. A number might instead be their sum."""
    for (top, column), (bottom, _) in spans:
        below = rows[top + 1 : bottom + 1]
        if not below or column >= len(rows[top]) or (value := rows[top][column]) == "":
            continue
        if not isinstance(value, str):
            raise InputError(
                f"{name}, row {top + 1}, column {column + 1}: the cell is merged down to row "
                f"{bottom + 1}, so its number may belong to each row or be their sum. Unmerge it, "
                "and fill in each row."
            )
        for row in below:
            if any(cell != "" for cell in row):
                row[column] = value


def inspect(raw: bytes, name: str) -> dict[str, list[tuple[int, int, object]]]:
    """Refuse a workbook that is too large, and find each sheet's cells that calamine may lose."""
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        limits.check_bytes(f"{name}, unpacked,", sum(part.file_size for part in archive.filelist))
        if "xl/workbook.xml" not in archive.namelist():
            return {}
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        paths = {link.get("Id"): link.get("Target", "") for link in links}
        found = {}
        for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(
            ".//{*}sheet"
        ):
            link = next((value for key, value in sheet.items() if key.endswith("}id")), None)
            xml = archive.read(posixpath.join("xl", paths[link]).lstrip("/"))
            _check_rectangle(xml, f"{name}, sheet '{sheet.get('name')}',")
            found[sheet.get("name", "")] = _unseen(xml)
        return found


def _check_rectangle(xml: bytes, name: str) -> None:
    columns, last = {b"A"}, 0
    for match in _FILLED.finditer(xml):
        column, row = match.groups()
        columns.add(column)
        last = max(last, int(row))
    limits.check_shape(name, last, max(map(_column, columns)) + 1)


def _unseen(xml: bytes) -> list[tuple[int, int, object]]:
    formulas = _NOT_CALCULATED.findall(xml) if b"f>" in xml else []
    found: list[tuple[bytes, bytes, object]] = [(a, b, "#NOT CALCULATED") for a, b in formulas]
    for letters, row, days in _NEGATIVE.findall(xml) if b"v>-" in xml else []:
        found.append((letters, row, date(1899, 12, 30) + timedelta(max(int(days), -690_000))))
    return [(int(row) - 1, _column(letters), value) for letters, row, value in found]


def _column(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters))) - 1


def merged_down(raw: bytes, sheet: str) -> list[Span]:
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        xml = archive.read("content.xml")
    if b"number-rows-spanned" not in xml:
        return []
    spans, chosen, top = [], False, 0
    for event, element in ElementTree.iterparse(io.BytesIO(xml), ("start", "end")):
        if (event, element.tag) == ("start", f"{_TABLE}table"):
            chosen, top = element.get(f"{_TABLE}name") == sheet, 0
        elif (event, element.tag) == ("end", f"{_TABLE}table-row"):
            column = 0
            for cell in element if chosen else ():
                if (height := _number(cell, "rows-spanned")) > 1:
                    spans.append(((top, column), (top + height - 1, column)))
                column += _number(cell, "columns-repeated")
            top += _number(element, "rows-repeated")
            element.clear()
    return spans


def _number(element: ElementTree.Element, of: str) -> int:
    text = element.get(f"{_TABLE}number-{of}", "")
    return int(text) if text.isdecimal() else 1


def check(raw: bytes, name: str) -> None:
    """An error that calamine survives is left for the real reading to report."""
    command = [sys.executable, "-I", "-S", "-c", _TRIAL, *map(str, sys.path)]
    trial = subprocess.run(command, input=raw, capture_output=True, check=False)
    if trial.returncode:
        raise InputError(
            f"{name} is damaged, or spans more cells than can be read. A stray cell far from the "
            "table does that. Copy the table to a new sheet, or save it as CSV."
        )
    for title, (row, column) in json.loads(trial.stdout).items():
        limits.check_shape(f"{name}, sheet '{title}',", row, column + 1)
