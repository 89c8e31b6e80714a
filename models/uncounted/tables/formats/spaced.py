"""Text whose columns are parted by spaces, as R and the Human Mortality Database write it."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby

from uncounted.errors import InputError
from uncounted.tables.cells import numbers

_FIELD = re.compile(r'"[^"]*"|\S+')
_SEPARATED = re.compile(r'(?!")(.*[;|]|.*\D,|.*,\D|.*,$|,)')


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
        named = start and widths[start - 1] == width - 1 and shown[start][1][0].startswith('"')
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
