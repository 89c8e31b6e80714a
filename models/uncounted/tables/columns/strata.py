"""The columns that a study pools over, to its `Strata`."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from uncounted.errors import InputError
from uncounted.escaping import argument
from uncounted.strata import Strata
from uncounted.tables.cells import periods
from uncounted.tables.cells.titles import YEAR
from uncounted.tables.columns.summing import is_total, overlaps
from uncounted.tables.grouping import spelling
from uncounted.tables.notes import note, warning
from uncounted.tables.table import Table
from uncounted.words import series

LONGEST_SPAN = 500
"""Periods further apart than this are not numbered in years."""

_BEFORE = re.compile(r"<|≤|before|until|up to|pre", re.IGNORECASE)
_STAGES = "before|pre|early|baseline", "during|mid", "after|post|late|endline"


def pooled_columns(table: Table, pool: str | Sequence[str] | None, period: str | None) -> list[str]:
    """Their titles in the table, with the period last."""
    asked = [*([pool] if isinstance(pool, str) else pool or ()), *([period] if period else ())]
    if split := [name for name in asked if name.casefold() in map(str.casefold, table.stratum)]:
        raise InputError(f"'{split[0]}' cannot be both pooled and analysed apart with --by.")
    columns = [table.column(name) for name in asked]
    if repeated := [column for column in columns if columns.count(column) > 1]:
        raise InputError(f"The column '{repeated[0]}' is pooled twice. A period needs no --pool.")
    return columns


def without_totals(table: Table, columns: Sequence[str], amount: str | None) -> Table:
    if not any(is_total(label, c) for c in columns for label in set(table.text(c))):
        return table
    amounts = table.numbers(amount, blanks=True) if amount else None
    return table.rows(~totals(table, columns, amounts))


def totals(table: Table, columns: Sequence[str], amounts: np.ndarray | None) -> np.ndarray:
    """The rows of a column's value that is called a total. The margins supply it."""
    marked = np.zeros(len(table.frame), dtype=bool)
    for column in columns:
        rows, labels = pd.factorize(table.text(column))
        found = [i for i, label in enumerate(labels) if is_total(label, column)]
        if not found or len(found) == len(labels):
            continue
        sizes = np.bincount(rows, ~marked * (1 if amounts is None else np.nan_to_num(amounts)))
        if np.delete(sizes, found).sum() > 1.05 * sizes[found].max() > 0:
            raise InputError(
                f"{table.name}: the other values of '{column}' add up to more than its "
                f"'{labels[found[0]]}', so some are sums of others. Keep those of one level, with "
                "--where."
            )
        note(
            f"{table.name}: the rows whose {column} is {series(labels[found])} were left out, as a "
            "total of the others."
        )
        marked |= np.isin(rows, found)
    return marked


def read_strata(
    table: Table, columns: Sequence[str], has_period: bool
) -> tuple[Strata, np.ndarray]:
    """The strata, in the order of their values, and each row's stratum."""
    for column in columns:
        table.require(table.text(column) != "", column, "a value to pool by")
    by_row = read_levels(table, columns, has_period)
    combinations, of_row = np.unique(by_row.codes, axis=0, return_inverse=True)
    return replace(by_row, codes=combinations), of_row.ravel()


def read_levels(
    table: Table, columns: Sequence[str], has_period: bool, with_unknown: bool = False
) -> Strata:
    """With a stratum for each row. ``with_unknown`` gives the code -1 to a value not known."""
    codes, levels, times = [], [], np.zeros(0)
    for message in overlaps(table, columns):
        warning(message)
    for column in columns:
        values = table.text(column)
        if with_unknown:
            values[table.record(column).unknown[table.record(column).rows]] = None
        rows, labels = pd.factorize(values)
        if not len(labels):
            raise InputError(f"{table.name}: no row has a value of '{column}' to pool by.")
        table.note_near_twins(column, labels)
        if has_period and column == columns[-1]:
            times = period_times(table, column, list(labels))
            order, times = np.argsort(times), np.sort(times)
        else:
            order = np.array(sorted(range(len(labels)), key=lambda i: _natural(labels[i])))
        codes.append(np.append(np.argsort(order), -1)[rows])
        levels.append(tuple(labels[order]))
    return Strata(tuple(columns), tuple(levels), np.column_stack(codes), tuple(times.tolist()))


def _natural(label: str) -> list[object]:
    """Ward 2 comes before ward 10."""
    parts = re.split(r"(\d+)", label.casefold())
    return [*(int(part) if i % 2 else part for i, part in enumerate(parts))]


def period_times(table: Table, column: str, labels: list[str]) -> np.ndarray:
    """In years: each period's start, or else its number. Named ones are a year apart."""
    if order := [*map(spelling, table.origin.orders.get(column, ()))]:
        if absent := [label for label in labels if spelling(label) not in order]:
            raise InputError(f"--order for '{column}' lacks {series(absent)}.")
        return np.array([order.index(spelling(label)) for label in labels], dtype=float)
    if (spans := periods.spans(labels)) is not None:
        times = np.where(spans[:, 1] - spans[:, 0] < 0.99, spans[:, 0], spans[:, 0] // 1)
    elif (months := periods.within_year(labels, "month")) is not None and labels[0].isalpha():
        times = 12 * months[:, 0]
    else:
        times = np.array([_number(label) for label in labels])
    in_file = table.record(column).labels.tolist()
    stages = [next((n for n, s in enumerate(_STAGES) if re.match(s, x, re.I)), 1) for x in in_file]
    if np.isnan(times).all() and (np.diff(stages) > 0).all():
        return np.array([*map(in_file.index, labels)], dtype=float)
    wraps = all(re.fullmatch(r"\d\d", x) for x in labels) and times.min() < 10 < 90 < times.max()
    if np.isnan(times).any() or len(set(times)) < len(times) or (wraps and len(times) < 50):
        guess = ",".join(np.array(in_file)[np.argsort(stages, kind="stable")][:12])
        raise InputError(
            f"{table.name}: the order of the periods in '{column}' is not clear. Write them as "
            "years, or as in 2020-03 and 2020Q1. Or give them from the earliest, as in --order "
            f"{argument(f'{column}={guess}')}."
        )
    return np.argsort(np.argsort(times)) * 1.0 if np.ptp(times) > LONGEST_SPAN else times


def _number(label: str) -> float:
    """Of a label such as ``wave 2``, ``15-19`` or ``before 1950``."""
    if (
        found := re.fullmatch(r"-?\d+\.?\d*", label)
        or YEAR.search(label)
        or re.search(r"\d+", label)
    ):
        return float(found[0]) - bool(_BEFORE.match(label))
    return np.nan
