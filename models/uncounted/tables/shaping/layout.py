"""From a sheet as people lay it out to the rows of data under their column names."""

from collections import Counter
from collections.abc import Iterable

import numpy as np
import pandas as pd

from uncounted.errors import InputError
from uncounted.tables import cells
from uncounted.tables.formats.datasets import Dataset
from uncounted.tables.formats.delimited import Grid
from uncounted.tables.notes import ASIDE, note, quote, rows_named
from uncounted.tables.origin import Origin
from uncounted.tables.shaping.footnotes import without_footnotes
from uncounted.tables.shaping.header import find, find_header
from uncounted.tables.shaping.totals import without_totals
from uncounted.tables.table import Table


def from_grid(grid: Grid) -> Table:
    name, filled = grid.name, cells.filled(grid.cells)
    if not filled.any():
        raise InputError(f"{name} is empty.")
    rows = grid.cells.loc[filled.any(axis=1), filled.any(axis=0)]
    top, last, parts = find(rows, find_header(rows, name))
    title = " ".join(filter(None, map(cells.text, rows.iloc[:top].to_numpy().ravel())))
    if top:
        left_out = rows_named(rows.index[:top].tolist())
        note(f"{name}: left out {left_out} above the header, as a title.")
    if last > top:
        example = quote(" ".join(sorted(parts, key=len)[-1]))
        joined = rows_named(rows.index[top : last + 1].tolist())
        note(f"{name}: {joined} were joined into one header, as in {example}.")
    header = rows.iloc[last]
    below = _without_repeats(rows.iloc[last + 1 :], header, name)
    body = without_footnotes(below, name)
    footer = "\n".join(filter(None, map(cells.text, below.iloc[len(body) :].to_numpy().ravel())))
    shown = filled[body.index - 1]
    if (widths := grid.widths) is not None:
        widest = max(rows.index[top : last + 1], key=lambda row: widths[row - 1])
        _check_widths(shown, body.index, widths, widest, name)

    titles = dict(zip(header.index, map(" ".join, parts), strict=True))
    used = [column for column in titles if titles[column] or shown[:, column].any()]
    body = named(body[used], (titles[c] or f"column {c + 1}" for c in used), name)
    body = without_totals(body, name)

    empty, end = filled.sum(axis=1) == 0, body.index[-1]
    among = int(empty[header.name : end].sum())
    if grid.widths is not None and end == rows.index[-1]:
        among += int((grid.widths[end:] > 1).sum())  # Separators alone may be a row of blanks.
    tiers = {" ".join(part): part for part in parts if len(part) > 1}
    origin = Origin(body, name, None, grid.point_is_usual, title=title, footer=footer, tiers=tiers)
    return Table(body, name, empty_rows=among, origin=origin)


def from_dataset(dataset: Dataset, name: str) -> Table:
    """As `from_grid`, for a file that has no title or footnote. Rows count from 1."""
    frame = dataset.frame
    frame = named(frame.set_axis(pd.RangeIndex(1, len(frame) + 1)), frame.columns, name)
    shown = cells.filled(frame).any(axis=1)
    frame = without_totals(named(frame[shown], frame.columns, name), name)
    origin = Origin(
        frame,
        name,
        point_is_usual=False,
        missing={cells.text(column): found for column, found in dataset.missing.items()},
        labels={cells.text(column): found for column, found in dataset.labels.items()},
        fates=dict.fromkeys(dataset.unread, ASIDE),
    )
    return Table(frame, name, empty_rows=int((~shown).sum()), origin=origin)


def named(frame: pd.DataFrame, header: Iterable[object], name: str) -> pd.DataFrame:
    titles = [cells.text(title) for title in header]
    repeated = [title for title, times in Counter(titles).items() if times > 1]
    if repeated:
        raise InputError(f"{name} has more than one column named '{repeated[0]}'.")
    if frame.empty:
        raise InputError(f"{name} has no rows of data.")
    return frame.set_axis(titles, axis="columns")


def _without_repeats(body: pd.DataFrame, header: pd.Series, name: str) -> pd.DataFrame:
    """Files joined end to end, and printed pages, repeat their header."""
    repeats = body.iloc[:, 0].to_numpy() == header.iloc[0]
    repeats[repeats] = (body[repeats].to_numpy() == header.to_numpy()).all(axis=1)
    if not repeats.any() or len(header) < 2:
        return body
    note(f"{name}: left out {rows_named(body.index[repeats].tolist())} as the header repeated.")
    return body[~repeats]


def _check_widths(
    shown: np.ndarray, rows: pd.Index, widths: np.ndarray, header_row: int, name: str
) -> None:
    """A value beyond the header means that the row's cells have slipped out of their columns."""
    width = widths[header_row - 1]
    if (beyond := shown[:, width:].any(axis=1)).any():
        row = rows[beyond.argmax()]
        raise InputError(
            f"{name}, row {row}: found {widths[row - 1]} values, but the header in row "
            f"{header_row} names {width}. A cell that holds the separator needs quotation marks."
        )
