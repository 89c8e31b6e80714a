"""The largest table that is read. Each limit is checked before the work that it guards."""

import re

from uncounted.errors import InputError

MAX_BYTES = 500 * 10**6
MAX_DATASET_BYTES = 4000 * 10**6
DATASET = re.compile(rb"(?s)PAR1.*\0|\$FL[23]|<stata_dta>|[\x68-\x73][\x01\x02]\x01[\x00-\x20]")
"""The start of a Parquet, SPSS or Stata file. Only the columns that are needed are read of one."""
MAX_ROWS = 5_000_000
MAX_COLUMNS = 20_000
MAX_CELLS = 50_000_000
MAX_STRATA = 5_000


def check_bytes(name: str, size: int, start: bytes = b"") -> None:
    if size > (most := MAX_DATASET_BYTES if DATASET.match(start) else MAX_BYTES):
        raise InputError(
            f"{name} holds more than {most // 10**6:,} MB, the most that can be read. Keep "
            "only the columns that you need."
        )


def check_shape(name: str, rows: int, columns: int) -> None:
    for found, most, unit, remedy in (
        (rows, MAX_ROWS, "rows", "Split it, or give counts in place of one row a person."),
        (columns, MAX_COLUMNS, "columns", "Keep only those that you need."),
        (rows * columns, MAX_CELLS, "cells", "Keep only the rows and columns that you need."),
    ):
        if found > most:
            raise InputError(
                f"{name} spans at least {found:,} {unit}, and at most {most:,} can be read. "
                + remedy
            )
