"""CSV and its relatives to a `Grid`, and text whose columns are parted by spaces.

``csv.Sniffer`` will not do: it fails on a title line, and on Eurostat's files.
"""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, groupby, islice

import chardet
import numpy as np
import pandas as pd

from uncounted.errors import InputError
from uncounted.tables import limits
from uncounted.tables.cells import numbers
from uncounted.tables.notes import warning

_DELIMITERS = "\t;|,"
_DECLARED = re.compile(r'"?sep=(.)"?', re.IGNORECASE)
_COMPOSITE = re.compile(r"\w+(,\w+)+\\\w+\t")
"""Eurostat joins its labels by commas, in a first column titled ``unit,sex,age,geo\\time``."""
_SAMPLE_LINES, _CHUNK_ROWS = 200, 250
_FIELD = re.compile(r'"[^"]*"|\S+')
_SEPARATED = re.compile(r'(?!")(.*[;|]|.*\D,|.*,\D|.*,$|,)')


@dataclass(frozen=True)
class Grid:
    cells: pd.DataFrame
    """Indexed by the row numbers that a spreadsheet shows, with columns numbered from 0."""
    name: str
    widths: np.ndarray | None = None
    """In delimited text, the number of fields on each row."""
    point_is_usual: bool = False


def encoding_of(raw: bytes, name: str, given: str | None) -> str:
    """With the Mac's and DOS's encodings as candidates, twice as many tables were misread."""
    try:
        "a".encode(given or "utf-8")
    except (LookupError, ValueError):
        raise InputError(f"Unknown encoding '{given}'. Try utf-8 or windows-1252.") from None
    era = chardet.EncodingEra.MODERN_WEB
    found = given or chardet.detect(raw, encoding_era=era, max_bytes=len(raw) + 1)["encoding"]
    if found and not given and not found.lower().startswith(("utf", "ascii")):
        warning(f"{name} is not UTF-8, and was read as {found}. If that is wrong, pass --encoding.")
    return found or "utf-8"


def read_delimited(raw: bytes, name: str, encoding: str) -> Grid:
    if not encoding.lower().startswith(("utf-16", "utf-32")):
        # Python on Windows doubles the carriage return, and DOS ends a file with Ctrl-Z.
        raw = raw.replace(b"\r\r\n", b"\n").removesuffix(b"\x1a")
        limits.check_shape(name, raw.count(b"\n") - 1, 1)
    lines = io.TextIOWrapper(io.BytesIO(raw), encoding, newline="")
    sample = [line.removeprefix("\ufeff") for line in islice(lines, _SAMPLE_LINES)]
    start = "".join(sample)[:10_000]
    if len(re.findall(r"[\x01-\x08\x0e-\x1a]", start)) > len(start) / 50 + 2:
        raise InputError(f"{name} is not a table of a kind that can be read. Save it as CSV.")
    if declared := _DECLARED.fullmatch("".join(sample[:1]).rstrip("\r\n")):
        sample[0] = "\n"
    delimiter, run = (declared[1], len(sample)) if declared else _delimiter(sample)
    text: Iterator[str] = chain(sample, lines)
    point_is_usual = delimiter == ","
    # Decimal commas split the rows of such text too, but not its header.
    length, header, fields = find(sample)
    if length > (run if delimiter == "," else 2 * run) and delimiter not in sample[header]:
        text, delimiter = with_tabs(text, header, fields, name), "\t"
    elif _COMPOSITE.match(start):
        text = (re.sub(r"\\\w+", "", line).replace(",", "\t") for line in text)
        delimiter, point_is_usual = "\t", True

    blocks, widths, width = [], [], 1
    seen: dict[str, str] = {}
    for rows in _chunks(text, delimiter, name):
        lengths = [*map(len, rows)]
        widths += lengths
        width = max(width, *lengths)
        limits.check_shape(name, len(widths) - 1, width)
        if min(lengths) < width:
            rows = [row + [""] * (width - len(row)) for row in rows]
        # One string for each different cell keeps a long file small in memory.
        flat = [*chain.from_iterable(rows)]
        shared = np.fromiter(map(seen.setdefault, flat, flat), object, len(flat))
        blocks.append(shared.reshape(-1, width))
    cells, top = np.full((len(widths), width), "", dtype=object), 0
    for block in blocks:
        cells[top : top + len(block), : block.shape[1]] = block
        top += len(block)
    frame = pd.DataFrame(cells, index=pd.RangeIndex(1, top + 1), dtype=object, copy=False)
    return Grid(frame, name, np.array(widths), point_is_usual)


def _chunks(lines: Iterator[str], delimiter: str, name: str) -> Iterator[list[list[str]]]:
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    rows: list[list[str]] = []
    number = lines_read = 0
    try:
        for number, row in enumerate(reader, 1):
            spanned, lines_read = reader.line_num - lines_read, reader.line_num
            if spanned > 1 and "".join(row).count(delimiter) == (spanned - 1) * (len(row) - 1) > 0:
                raise InputError(
                    f"{name}, row {number}: a quotation mark opens a cell that swallows the next "
                    f"{spanned - 1:,} rows. If it is a ditto mark, write the value out."
                )
            rows.append(row)
            if len(rows) == _CHUNK_ROWS:
                yield rows
                rows = []
    except csv.Error as error:
        raise InputError(
            f"{name}, row {number + 1}: not valid CSV ({error}). Look for a stray quotation mark."
        ) from error
    if rows:
        yield rows


def _delimiter(lines: list[str]) -> tuple[str, int]:
    """The mark that splits a long run of lines alike, from the earliest line, and that run.

    Decimal commas split the rows of data too, but not the header above them.
    """
    lines = [line for line in lines if line.strip()]
    runs = {mark: _longest_run(lines, mark) for mark in _DELIMITERS}
    longest = max(length for length, _ in runs.values())
    rivals = [mark for mark, (length, _) in runs.items() if length > longest / 2]
    mark = min(rivals, key=lambda mark: runs[mark][1], default=",")
    return mark, runs[mark][0]


def _longest_run(lines: list[str], mark: str) -> tuple[int, int]:
    """How many lines in a row have the same number of fields, above one, and the first of them."""
    unquoted = (re.sub(r'(?<!\w)"[^"]*"', "", line) for line in lines)
    best, start = (0, 0), 0
    for marks, run in groupby(line.count(mark) for line in unquoted):
        length = len(list(run))
        if marks and length > best[0]:
            best = length, start
        start += length
    return best


def fields(line: str) -> list[str]:
    return _FIELD.findall(line) if '"' in line else line.split()


def find(lines: Sequence[str]) -> tuple[int, int, int]:
    """The length of the longest run of lines with the same number of fields, the position of its
    header, and that number. The length is 0 unless the run has a header over numbers."""
    shown = [(i, found) for i, line in enumerate(lines) if (found := fields(line))]
    widths = [len(row) * (not any(map(_SEPARATED.match, row))) for _, row in shown]
    best, start = (0, 0, 0), 0
    for width, run in groupby(widths):
        length = len(list(run))
        # R writes no title over its row names.
        named = start and widths[start - 1] == width - 1 and re.match('"|1$', shown[start][1][0])
        rows = [row for _, row in shown[start - bool(named) : start + length]]
        if width > 1 and len(rows) > max(best[0], 1):
            counted = [sum(numbers.is_number(cell.strip('"')) for cell in row) for row in rows]
            head = max((i for i, n in enumerate(counted[:3]) if not n), default=0)
            if min(counted[head + 1 :], default=0) > 0 or sum(counted) > len(rows):
                best = len(rows), shown[start - bool(named) + head][0], width
        start += length
    return best


def with_tabs(lines: Iterable[str], header: int, width: int, name: str) -> Iterator[str]:
    """A line of prose stays one cell. An empty cell would leave no trace, and so is refused."""
    for position, line in enumerate(lines):
        row = fields(line)
        if position == header or (position > header and len(row) == width):
            yield "\t".join([""] * (width - len(row)) + row)
        elif position > header and 2 * sum(map(numbers.is_number, row)) >= len(row) > 0:
            raise InputError(
                f"{name}, row {position + 1}: found {len(row)} values parted by spaces, expected "
                f"{width}. Write a dot in an empty cell, and quote a cell that holds a space."
            )
        else:
            yield " ".join(row).replace('"', "")
