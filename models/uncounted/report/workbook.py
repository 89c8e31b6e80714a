"""The table to send as an Excel workbook, with a sheet of methods and warnings."""

import io
import math
from collections.abc import Mapping, Sequence
from datetime import datetime
from itertools import groupby
from typing import Any

import pandas as pd
import xlsxwriter

_HEAD = {"bold": True, "bg_color": "#edf4fa", "text_wrap": True, "valign": "top"}
_NUMBER_WIDTH, _WIDEST, _TEXT_WIDTH, _LINE = 11, 60, 120, 15


def to_bytes(
    title: str,
    sheets: Mapping[str, pd.DataFrame],
    titles: Mapping[str, Sequence[str]],
    notes: Mapping[str, Sequence[str]],
) -> bytes:
    """A column with no ``titles`` holds labels. Text is written as text, so none is a formula."""
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"in_memory": True}) as book:
        # With a fixed date, the same results give the same bytes.
        book.set_properties({"title": title, "created": datetime(2000, 1, 1)})
        for name, frame in sheets.items():
            _add_table(book, name, title, frame, titles)
        _add_notes(book, notes)
    return buffer.getvalue()


def _add_table(
    book: Any, name: str, title: str, frame: pd.DataFrame, titles: Mapping[str, Sequence[str]]
) -> None:
    sheet, top = book.add_worksheet(name), 3
    sheet.write_string(0, 0, title, book.add_format({"bold": True, "font_size": 13}))
    described = [titles.get(column, ("", column, "")) for column in frame.columns]
    heading = book.add_format(_HEAD | {"align": "center", "left": 1})
    for text, run in groupby(range(len(described)), lambda position: described[position][0]):
        first, *rest = run
        if text and rest:
            sheet.merge_range(1, first, 1, rest[-1], "", heading)
        for position in [first] if text else [first, *rest]:
            sheet.write_string(1, position, text, heading if text else book.add_format(_HEAD))

    for position, ((_, text, form), (_, cells)) in enumerate(
        zip(described, frame.items(), strict=True)
    ):
        align = "right" if form else "left"
        sheet.write_string(
            2, position, text, book.add_format(_HEAD | {"align": align, "bottom": 1})
        )
        style = book.add_format(
            {"num_format": form or "@", "align": align, "indent": int(text == "Flag")}
        )
        longest = 0
        for row, cell in enumerate(cells.tolist(), top):
            if isinstance(cell, str) and cell:
                sheet.write_string(row, position, cell, style)
                longest = max(longest, len(cell))
            elif form and not pd.isna(cell):
                sheet.write_number(row, position, cell, style)
                longest = max(longest, len(f"{cell:,.0f}"))
        sheet.set_column(position, position, min(max(longest + 3, _NUMBER_WIDTH + 2), _WIDEST))

    labels = sum(column not in titles for column in frame.columns)
    for row in (1, 2):
        sheet.set_row(row, 2.1 * _LINE)
    sheet.freeze_panes(top, labels)
    sheet.autofilter(top - 1, 0, top - 1 + len(frame), len(described) - 1)
    sheet.repeat_rows(1, top - 1)
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)


def _add_notes(book: Any, notes: Mapping[str, Sequence[str]]) -> None:
    sheet, row = book.add_worksheet("Methods and warnings"), 0
    wrapped = book.add_format({"text_wrap": True, "valign": "top"})
    sheet.set_column(0, 0, _TEXT_WIDTH)
    sheet.fit_to_pages(1, 0)
    for heading, texts in notes.items():
        if texts:
            sheet.write_string(row, 0, heading, book.add_format(_HEAD))
            for at, text in enumerate(texts, row + 1):
                sheet.write_string(at, 0, text, wrapped)
                sheet.set_row(at, _LINE * math.ceil(len(text) / _TEXT_WIDTH) + 4)
            row += len(texts) + 2
