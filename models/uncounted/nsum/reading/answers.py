"""The survey's columns to numbers of people, by respondent and group."""

from collections.abc import Iterator, Sequence

import numpy as np

from uncounted.errors import InputError
from uncounted.nsum.data import midpoints
from uncounted.nsum.reading import bins, plausible
from uncounted.tables import Table
from uncounted.tables.cells.codes import USUAL_CODES
from uncounted.words import series


def read_answers(
    table: Table, groups: Sequence[str], labels: str | Sequence[str] | None, ceiling: float
) -> tuple[np.ndarray, list[str]]:
    """Each answer's two limits, and what to know. ``labels`` are the codes' bins, or ``"none"``."""
    columns = [_column(table, name, f"the group '{name}'") for name in groups]
    labels = labels.split(",") if isinstance(labels, str) else labels
    are_counts = labels is not None and [str(label).casefold() for label in labels] == ["none"]
    by_code = None if labels is None or are_counts else bins.stated(table, columns, labels)
    limits = np.stack([bins.limits(table, column, by_code) for column in columns], axis=1)
    answers, binned = limits[..., 0], limits[..., 1] > limits[..., 0]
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
