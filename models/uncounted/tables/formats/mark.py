"""Program MARK's input: a capture history, its frequencies and a semicolon on each line."""

import re

import pandas as pd

from uncounted.errors import InputError
from uncounted.tables import limits
from uncounted.tables.formats.datasets import Dataset
from uncounted.tables.notes import note, quote

_START = re.compile(r"/\*|^\s*[01.]{2,}([ \t]+-?[\d.]+)+[ \t]*;", re.MULTILINE)
_STATEMENT = re.compile(r"(comment|glabel|proc|title|time|icovariates)\b", re.IGNORECASE)
_RECORD = re.compile(r"[0-9A-Z.]{2,}(\s+-?\d*\.?\d+)+")


def read_mark(content: str, name: str) -> Dataset | None:
    """None if the file is of another kind."""
    if not _START.search(content[:10_000]):
        return None
    first, *commented = content.removesuffix("\x1a").split("/*")
    text = " ".join([first, *(part.partition("*/")[2] for part in commented)])
    parts = (part.strip() for part in text.split(";"))
    records = [part for part in parts if part and not _STATEMENT.match(part)]
    if not (records and _RECORD.fullmatch(records[0])):
        return None
    rows = [record.split() for record in records]
    limits.check_shape(name, len(rows), len(rows[0]))
    for number, (record, row) in enumerate(zip(records, rows, strict=True), 1):
        alike = len(row) == len(rows[0]) and len(row[0]) == len(rows[0][0])
        if not (alike and _RECORD.fullmatch(record)):
            raise InputError(
                f"{name}, history {number}: found {quote(' '.join(row))}, expected the form of the "
                f"first, {quote(' '.join(rows[0]))}, and then a semicolon."
            )
    others = len(rows[0]) - 1
    titles = ["count"] if others == 1 else [f"group_{n}" for n in range(1, others + 1)]
    note(f"{name} was read as Program MARK's input, with the columns ch, {', '.join(titles)}.")
    return Dataset(pd.DataFrame(rows, columns=["ch", *titles], dtype=object))
