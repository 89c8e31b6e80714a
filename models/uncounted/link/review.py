"""The user's decisions on doubtful pairs, and the files that hold them.

A review file that the user has touched is never written again. Pairs that it lacks go to the next
free name, review-2.csv and so on, and every run reads them all.
"""

import hashlib
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from uncounted import spelling
from uncounted.errors import InputError
from uncounted.files import write_text
from uncounted.link.data import Records, read_noting
from uncounted.report.export import write_csv
from uncounted.tables import Source
from uncounted.words import series

FILE = re.compile(r"review(-\d+)?\.(csv|xlsx|xls)", re.IGNORECASE)
_DIGEST = ".review.sha256"
_IDS = ["record_a", "record_b"]
_ANSWERS = {
    spelling.key(word): same
    for same, words in (
        (True, "yes y 1 true same accept accepted match بله آری نعم כן"),
        (False, "no n 0 false different reject rejected خیر نه لا לא"),
    )
    for word in words.split()
}


@dataclass(frozen=True)
class Decision:
    a: int
    b: int
    same: bool
    place: str


@dataclass(frozen=True)
class Review:
    decisions: list[Decision]
    listed: set[frozenset[str]]
    """Every pair in the files, decided or not."""
    notes: list[str]


def edited_files(folder: Path) -> list[Path]:
    """The review files that are not as the last run wrote them."""
    return [path for path in _files(folder) if not _untouched(path)]


def read(sources: Iterable[Source], records: Records) -> Review:
    """Decisions are tied to the content of their two rows, and never to a row's number."""
    review = Review([], set(), [])
    position: dict[str, int] = {}
    for source in sources:
        if isinstance(source, Path) and source.is_file() and _only_header(source):
            continue
        table = read_noting(source, review.notes)
        position = position or {digest: n for n, digest in enumerate(records.ids)}
        column = table.column("decision")
        answers = [spelling.key(cell) for cell in table.text(column)]
        known = np.array([answer in _ANSWERS or answer in ("", "?") for answer in answers])
        table.require(known, column, "yes, no or an empty cell")
        decided = np.array([answer in _ANSWERS for answer in answers])
        ids = [table.text(table.column(name)) for name in _IDS]
        for name, cells in zip(_IDS, ids, strict=True):
            whole = np.array([bool(re.fullmatch("r[0-9a-f]{16}", cell)) for cell in cells])
            table.require(whole | ~decided, table.column(name), "a record from people.csv")
        table.require((ids[0] != ids[1]) | ~decided, table.column(_IDS[1]), "another record")

        stale = []
        for row, answer, a, b in zip(table.frame.index, answers, *ids, strict=True):
            review.listed.add(frozenset((a, b)))
            if answer in _ANSWERS and a in position and b in position:
                place = f"{table.name}, row {row}"
                review.decisions.append(Decision(position[a], position[b], _ANSWERS[answer], place))
            elif answer in _ANSWERS:
                stale.append(str(row))
        if stale:
            review.notes.append(
                f"{table.name}: {len(stale):,} of its decisions (row {series(stale)}) were not "
                "applied, since a record has been changed or removed, or its list renamed."
            )
        if not decided.any():
            review.notes.append(
                f"{table.name} holds no decision. Only yes or no in its 'decision' column counts."
            )
    return review


def write(pairs: pd.DataFrame, folder: Path, listed: set[frozenset[str]]) -> Path | None:
    """Write the pairs that no edited file lists, and return the file, if one was needed."""
    edited = edited_files(folder)
    new = [frozenset(pair) not in listed for pair in zip(*(pairs[c] for c in _IDS), strict=True)]
    taken = {path.name.casefold() for path in edited}
    names = ["review.csv", *(f"review-{n}.csv" for n in range(2, len(edited) + 2))]
    target = folder / next(name for name in names if name not in taken)
    needed = any(new) or not edited
    for path in _files(folder):
        if _untouched(path) and not (needed and path == target):
            path.unlink()
    if not needed:
        return None
    write_csv(pairs[np.array(new, dtype=bool)], target)
    write_text(folder / _DIGEST, _stamp(target))
    return target


def _files(folder: Path) -> list[Path]:
    return sorted(path for path in folder.glob("*") if FILE.fullmatch(path.name))


def _bytes(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error


def _stamp(path: Path) -> str:
    return f"{hashlib.sha256(_bytes(path)).hexdigest()}  {path.name}\n"


def _untouched(path: Path) -> bool:
    digest = path.with_name(_DIGEST)
    return digest.is_file() and _bytes(digest) == _stamp(path).encode()


def _only_header(path: Path) -> bool:
    lines = [line for line in _bytes(path).splitlines() if line.strip(b",;\t \0")]
    return path.suffix.lower() == ".csv" and len(lines) <= 1
