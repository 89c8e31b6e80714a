"""The largest table that is read. Each limit is checked before the work that it guards."""

from uncounted.errors import InputError

MAX_BYTES = 500 * 10**6
MAX_ROWS = 5_000_000
MAX_COLUMNS = 20_000
MAX_CELLS = 50_000_000
MAX_STRATA = 5_000


def check_bytes(name: str, size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(
            f"{name} holds more than {MAX_BYTES // 10**6:,} MB, the most that can be read. Keep "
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
