"""A sheet of an Excel or OpenDocument workbook to a `Grid`."""

import io
from collections.abc import Iterable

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
from uncounted.tables.formats import ods, trial, xlsx
from uncounted.tables.formats.grid import Grid
from uncounted.tables.notes import some


def read_sheet(raw: bytes, name: str, sheet: str | int | None) -> Grid:
    try:
        uncalculated = xlsx.inspect(raw, name) if raw.startswith(b"PK") else {}
        if not uncalculated:
            trial.check(raw, name)
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        title = _only_sheet(book, name) if sheet is None else _named_sheet(book, name, str(sheet))
        try:
            page = book.get_sheet_by_name(title, load_merged_cells=True)
            merged = page.merged_cell_ranges
        except MergedCellsNotSupported:
            page = book.get_sheet_by_name(title, load_merged_cells=False)
            merged = ods.merged_down(raw, title)
    except PasswordError:
        raise InputError(f"{name} has a password. Save a copy without one.") from None
    except (CalamineError, *xlsx.DAMAGE) as error:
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
    for row, column in uncalculated.get(title, ()):
        if row < len(rows) and column < len(rows[row]):
            rows[row][column] = "#NOT CALCULATED"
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


def _fill_merged(rows: list[list], spans: Iterable[ods.Span], name: str) -> None:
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
