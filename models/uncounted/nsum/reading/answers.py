"""The survey's columns to numbers of people, by respondent and group."""

import math
import re
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from uncounted.errors import InputError
from uncounted.nsum.data import midpoints
from uncounted.nsum.reading import plausible
from uncounted.tables import Table, cells
from uncounted.tables.cells import numbers
from uncounted.tables.cells.codes import USUAL_CODES, likely
from uncounted.words import series

Bin = tuple[float, float]
"""The least and the most people, of which the most may be infinite."""

_NONE = re.compile(r"none|no ?one|nobody|zero|aucune?|ningun[oa]?|nadie|nenhum|keine[nr]?|لا أحد")
_RANGE = re.compile(r"(\d+)\s*(?:[-–—]|\s(?:to|a|à|bis|עד|[اإ]لى|تا)\s)\s*(\d+)(?: \D+)?")
_ONE_NUMBER = re.compile(r"(\D*?)\s*(\d+)\s*(\D*)")
_ABOVE = re.compile(r">|more than|over|above|más de|mais de|plus de|mehr als|[اأ]كثر من|بیش از")
_BELOW = re.compile(r"<|less than|fewer than|under|menos de|moins de|weniger als|[اأ]قل من")
_FROM = re.compile(r"\+|>=|≥|at least|(or|and|ou|o|oder|und) (more|over|above|plus|más|mais|mehr)")


def read_answers(
    table: Table, groups: Sequence[str], labels: str | Sequence[str] | None, ceiling: float
) -> tuple[np.ndarray, list[str]]:
    """Each answer's two limits, and what to know. ``labels`` are the codes' bins, or ``"none"``."""
    columns = [_column(table, name, f"the group '{name}'") for name in groups]
    labels = labels.split(",") if isinstance(labels, str) else labels
    are_counts = labels is not None and [str(label).casefold() for label in labels] == ["none"]
    by_code = None if labels is None or are_counts else stated(table, columns, labels)
    limits = np.stack([_limits_of(table, column, by_code) for column in columns], axis=1)
    answers, binned = limits[..., 0], limits[..., 1] > limits[..., 0]
    if labels is None and (codes := ",".join(map(cells.text, likely(answers)))):
        raise InputError(
            f"{table.name}: the answers {codes} stand far above the rest, as codes do. If they "
            f"mean 'do not know', pass --missing {codes}. If they are counts, pass --bins none."
        )
    notes = list(_notes(answers, ceiling))
    if binned.any():
        kinds = np.unique(limits[binned], axis=0)
        taken = (
            f"{low:g}{'+' if np.isinf(high) else f'-{high:g}'} as {middle:g}"
            for (low, high), middle in zip(kinds, midpoints(capped(kinds, ceiling)), strict=True)
        )
        notes.append(
            f"Answers about {series(np.array(groups)[binned.any(axis=0)])} are in bins "
            f"({binned.sum():,} of them). The models take each as an interval. The closed "
            f"forms take midpoints, which can bias them: {series(taken, 12)}."
        )
    elif labels is None:
        notes += plausible.check_counts(answers, groups, table.name, ceiling)
    return limits, notes


def capped(limits: np.ndarray, ceiling: float) -> np.ndarray:
    """A bin that starts at the top code counts as it, like a count. One that passes it is open."""
    low, high = limits[..., :1], limits[..., 1:]
    high = np.where(low >= ceiling, ceiling, np.where(high > ceiling, np.inf, high))
    return np.concatenate([np.minimum(low, ceiling), high], axis=-1)


def read_counts(table: Table, name: str, purpose: str) -> np.ndarray:
    return table.counts_or_blanks(_column(table, name, purpose), flag_codes=False)


def _column(table: Table, name: str, purpose: str) -> str:
    if name not in table.columns and table.find(name) is None:
        raise InputError(f"{table.name} has no column for {purpose}.")
    if table.blank(table.column(name)).all():
        raise InputError(f"{table.name} has no answers for {purpose}.")
    return table.column(name)


def _notes(answers: np.ndarray, ceiling: float) -> Iterator[str]:
    if over := int((answers > ceiling).sum()):
        yield (
            f"Answers above {ceiling:g} were counted as {ceiling:g} ({over} of them); see "
            "--top-code."
        )
    if codes := [str(code) for code in (77, 777, *USUAL_CODES) if (answers == code).any()]:
        yield (
            f"Some answers are {series(codes)}, which surveys often use for 'do not know'. They "
            f"were read as numbers of people: if they are codes, pass --missing {','.join(codes)}."
        )


def parse(label: str) -> Bin | None:
    label = label.casefold()
    if _NONE.fullmatch(label):
        return 0, 0
    if found := _RANGE.fullmatch(label):
        low, high = sorted(map(int, found.groups()))
        return low, high
    if not (found := _ONE_NUMBER.fullmatch(label)):
        return None
    before, number, after = found[1], int(found[2]), found[3]
    if _FROM.fullmatch(before) or _FROM.search(after):
        return number, math.inf
    if _ABOVE.fullmatch(before):
        return number + 1, math.inf
    if _BELOW.fullmatch(before) and number:
        return 0, number - 1
    return (number, number) if not before and after in ("", "person", "people") else None


def stated(table: Table, columns: Sequence[str], labels: Sequence[str]) -> dict[float, Bin]:
    """The user's bins by code. Codes count from 0 if the file has one, and otherwise from 1."""
    found = [parse(cells.text(label)) for label in labels]
    if len(found) < 2 or None in found:
        raise InputError(
            f"--bins takes none, or what each code means, as in 0,1,2-5,6-10,11+; not "
            f"'{','.join(map(str, labels))}'."
        )
    codes = {numbers.likeliest(cell) for column in columns for cell in table.origin.values(column)}
    return dict(enumerate(filter(None, found), 0 if 0 in codes else 1))


def _limits_of(table: Table, column: str, by_code: dict[float, Bin] | None = None) -> np.ndarray:
    """Each answer's bin, as two columns. A plain count is both its limits, and a blank is NaN."""
    blank = table.blank(column)
    if by_code:
        codes = table.counts_or_blanks(column, flag_codes=False)
        expected = f"a code of --bins, from {min(by_code)} to {max(by_code)}"
        table.require(blank | np.isin(codes, list(by_code)), column, expected)
        return np.array([by_code.get(code, (np.nan, np.nan)) for code in codes], dtype=float)

    rows, texts = pd.factorize(table.text(column))
    found = np.array([parse(text) or (np.nan, np.nan) for text in texts], dtype=float)[rows]
    has_bins = (found[:, 1] > found[:, 0]).any() or any(
        (each := parse(cells.text(label))) and each != (code, code)
        for code, label in table.origin.labels.get(column, {}).items()
    )
    if not has_bins:
        return np.repeat(table.counts_or_blanks(column, flag_codes=False)[:, None], 2, axis=1)
    table.require(blank | np.isfinite(found[:, 0]), column, "a count, or a bin such as 2-5 or 11+")
    return found
