"""The table to send as an Excel workbook, with a sheet of methods and warnings."""

import io
import math
from collections.abc import Mapping, Sequence
from datetime import datetime
from itertools import groupby
from typing import Any
from zipfile import ZIP_DEFLATED, ZipFile, ZipInfo

import pandas as pd
from openpyxl import Workbook
from openpyxl.styles import Alignment, Border, Font, PatternFill, Side
from openpyxl.utils import get_column_letter
from openpyxl.writer.excel import ExcelWriter

from uncounted.escaping import for_terminal

_NARROWEST, _WIDEST, _TEXT_WIDTH, _LINE = 13, 60, 100, 15
_HEADINGS, _TITLES = 2, 3
"""Their rows."""


def to_bytes(
    title: str,
    sheets: Mapping[str, pd.DataFrame],
    titles: Mapping[str, Sequence[str]],
    notes: Mapping[str, Sequence[str]],
) -> bytes:
    """``titles`` has each column's heading, title and number format. The others hold labels."""
    book = Workbook()
    book.remove(book.active)
    for name, frame in sheets.items():
        _add_table(book.create_sheet(name), title, frame, titles)
    _add_notes(book.create_sheet("Methods and warnings"), notes)
    for sheet in book:
        sheet.page_setup.orientation, sheet.page_setup.fitToHeight = "landscape", 0
        sheet.sheet_properties.pageSetUpPr.fitToPage = True

    # With no times in it, the same results give the same bytes.
    book.properties.creator = "uncounted"
    book.properties.created = book.properties.modified = datetime(2000, 1, 1)
    stamped, timeless = io.BytesIO(), io.BytesIO()
    ExcelWriter(book, ZipFile(stamped, "w")).save()
    with ZipFile(stamped) as source, ZipFile(timeless, "w") as archive:
        for name in source.namelist():
            archive.writestr(ZipInfo(name), source.read(name), ZIP_DEFLATED)
    return timeless.getvalue()


def _text(sheet: Any, row: int, column: int, text: str, **alignment: Any) -> Any:
    """It stays text, even if it looks like a formula or a number."""
    cell = sheet.cell(row, column, for_terminal(text).encode(errors="replace").decode())
    cell.data_type, cell.alignment = "s", Alignment(vertical="top", **alignment)
    return cell


def _head(sheet: Any, row: int, column: int, text: str, **alignment: Any) -> Any:
    cell = _text(sheet, row, column, text, wrap_text=True, **alignment)
    cell.font, cell.fill = Font(name="Calibri", size=11, bold=True), PatternFill("solid", "EDF4FA")
    return cell


def _add_table(
    sheet: Any, title: str, frame: pd.DataFrame, titles: Mapping[str, Sequence[str]]
) -> None:
    _text(sheet, 1, 1, title).font = Font(name="Calibri", size=13, bold=True)
    described = dict(enumerate((titles.get(name, ("", name, "")) for name in frame.columns), 1))
    for heading, run in groupby(described, lambda column: described[column][0]):
        columns = [*run]
        first = _head(sheet, _HEADINGS, columns[0], heading, horizontal="center")
        first.border = Border(left=Side("thin"))
        sheet.merge_cells(None, _HEADINGS, columns[0], _HEADINGS, columns[-1])

    for column, (_, text, form) in described.items():
        side = {"horizontal": "right"} if form else {"horizontal": "left", "indent": 1}
        _head(sheet, _TITLES, column, text, **side).border = Border(bottom=Side("thin"))
        longest = 0
        for row, value in enumerate(frame.iloc[:, column - 1].tolist(), _TITLES + 1):
            value = "yes" if value is True else value
            if isinstance(value, str) and value:
                _text(sheet, row, column, value, **side)
                longest = max(longest, len(value))
            elif form and not pd.isna(value):
                sheet.cell(row, column, value).number_format = form
                longest = max(longest, len(f"{value:,.0f}"))
        width = min(max(longest + 3, _NARROWEST), _WIDEST)
        sheet.column_dimensions[get_column_letter(column)].width = width

    for row in (_HEADINGS, _TITLES):
        sheet.row_dimensions[row].height = 2.1 * _LINE
    labels = sum(name not in titles for name in frame.columns)
    sheet.freeze_panes = sheet.cell(_TITLES + 1, labels + 1)
    sheet.auto_filter.ref = f"A{_TITLES}:{get_column_letter(len(described))}{sheet.max_row}"
    sheet.print_title_rows = f"{_HEADINGS}:{_TITLES}"


def _add_notes(sheet: Any, notes: Mapping[str, Sequence[str]]) -> None:
    sheet.column_dimensions["A"].width, row = _TEXT_WIDTH, 1
    for heading, texts in notes.items():
        if texts:
            _head(sheet, row, 1, heading)
            for at, text in enumerate(texts, row + 1):
                _text(sheet, at, 1, text, wrap_text=True)
                sheet.row_dimensions[at].height = _LINE * math.ceil(len(text) / _TEXT_WIDTH) + 4
            row += len(texts) + 2
