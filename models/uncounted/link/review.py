"""The user's decisions on doubtful pairs, and the files that hold them.

A review file that the user has touched is never written again. Pairs that it lacks go to the next
free name, review-2.csv and so on. Every run reads them all, and their copies under other names.
"""

import hashlib
import re
import zipfile
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from uncounted import spelling
from uncounted.errors import InputError
from uncounted.files import Update, write_text
from uncounted.link import placing
from uncounted.link.data import Records, read_noting
from uncounted.report.export import write_csv
from uncounted.tables import Source, Table
from uncounted.tables.formats import xlsx
from uncounted.tables.notes import some

FILE = re.compile(r"review(-\d+)?\.(csv|xlsx|xls|ods)", re.IGNORECASE)
_START = 100_000
_DIGEST = ".review.sha256"
_IDS = ["record_a", "record_b"]
_ID = re.compile("r[0-9a-f]{16}")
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
    """Every pair in the files, decided or not, by its records' present digests."""
    notes: list[str]


def edited_files(folder: Path) -> list[Path]:
    """The review files that are not as the last run wrote them, and any copies."""
    files = (path for path in sorted(folder.glob("[!.~]*")) if path.is_file())
    return [path for path in files if _is_review(path) and not _untouched(path)]


def read(sources: Iterable[Source], records: Records) -> Review:
    """Decisions are tied to the content of their two rows, and never to a row's number."""
    decisions: dict[tuple[frozenset[int], bool], Decision] = {}
    notes: list[str] = []
    listed, unplaced = set(), []
    for source in sources:
        if isinstance(source, Path) and source.is_file() and _only_header(source):
            continue
        table = read_noting(source, notes)
        same, decided = _answers(table)
        pairs = _pairs(table, decided, records)
        placed = (pairs != placing.LOST).all(axis=1)
        listed |= set(map(frozenset, records.ids[pairs[placed]]))
        for row in np.flatnonzero(decided & placed):
            (a, b), place = pairs[row].tolist(), f"{table.name}, row {table.frame.index[row]}"
            decisions.setdefault((frozenset((a, b)), same[row]), Decision(a, b, same[row], place))
        if rows := [*map(str, table.frame.index[decided & ~placed])]:
            unplaced.append(f"{table.name}, row {some(rows, 100)}")
        if not decided.any():
            notes.append(
                f"{table.name} holds no decision. Only yes or no in its 'decision' column counts."
            )
        elif isinstance(source, Path) and not FILE.fullmatch(source.name):
            notes.append(f"The decisions in {table.name} were applied.")
    if unplaced:
        raise InputError(
            f"Some decisions can no longer be placed: {'; '.join(unplaced)}. Since then a record "
            "has been changed or removed, or its list has lost a column or been renamed. Put the "
            "list back as it was, or delete those rows of the review to be asked afresh."
        )
    return Review([*decisions.values()], listed, notes)


def write(pairs: pd.DataFrame, update: Update, listed: set[frozenset[str]]) -> Path | None:
    """Write the pairs that no edited file lists, and return the file, if one was needed."""
    edited = edited_files(update.folder)
    update.moves |= dict.fromkeys(filter(_untouched, update.folder.glob("review*.csv")))
    new = [frozenset(pair) not in listed for pair in zip(*(pairs[c] for c in _IDS), strict=True)]
    if edited and not any(new):
        return None
    taken = {path.name.casefold() for path in edited}
    names = ["review.csv", *(f"review-{n}.csv" for n in range(2, len(edited) + 2))]
    written = update.scratch / next(name for name in names if name not in taken)
    write_csv(pairs[np.array(new, dtype=bool)], written, private=True)
    write_text(update.scratch / _DIGEST, _stamp(written), private=True)
    return update.folder / written.name


def _answers(table: Table) -> tuple[list[bool], np.ndarray]:
    """By row: whether the two are one person, and whether that has been decided."""
    column = table.column("decision")
    answers = [spelling.key(cell) for cell in table.text(column)]
    known = np.array([answer in _ANSWERS or answer in ("", "?") for answer in answers])
    table.require(known, column, "yes, no or an empty cell")
    decided = np.array([answer in _ANSWERS for answer in answers])
    return [_ANSWERS.get(answer, False) for answer in answers], decided


def _pairs(table: Table, decided: np.ndarray, records: Records) -> np.ndarray:
    """The positions of each row's two records."""
    sides = []
    for title in map(table.column, _IDS):
        whole = np.array([bool(_ID.fullmatch(cell)) for cell in table.text(title)])
        table.require(whole | ~decided, title, "a record from people.csv")
        shown = {name: table.named(name + title[-2:]) for name in ("list", *records.cells)}
        cells = {name: table.text(column) for name, column in shown.items() if column}
        sides.append(pd.DataFrame({**cells, "record": table.text(title)}))
    differ = (sides[0]["record"] != sides[1]["record"]).to_numpy()
    table.require(differ | ~decided, table.column(_IDS[1]), "another record")
    order = np.argsort(~np.tile(decided, 2), kind="stable")
    found = placing.positions(pd.concat(sides, ignore_index=True).iloc[order], records)
    return found[np.argsort(order)].reshape(2, -1).T


def _is_review(path: Path) -> bool:
    """By its name, or else by its titles, since a copy may be called anything."""
    if FILE.fullmatch(path.name):
        return True
    start = b""
    with suppress(OSError, *xlsx.DAMAGE):  # Then it is none that we could apply.
        if path.suffix.lower() in (".xlsx", ".ods"):
            with zipfile.ZipFile(path) as book:
                start = b"".join(book.open(part).read(_START) for part in book.namelist())
        elif path.suffix.lower() in (".csv", ".tsv", ".txt", ".xls"):
            with path.open("rb") as file:
                start = file.read(_START).replace(b"\0", b"")
    return all(title.encode() in start.lower() for title in ("decision", *_IDS))


def _bytes(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error


def _stamp(path: Path) -> str:
    return f"{hashlib.sha256(_bytes(path)).hexdigest()}  {path.name}\n"


def _untouched(path: Path) -> bool:
    digest = path.with_name(_DIGEST)
    return digest.is_file() and _bytes(digest) == _stamp(path).encode(errors="replace")


def _only_header(path: Path) -> bool:
    lines = [line for line in _bytes(path).splitlines() if line.strip(b",;\t \0")]
    return path.suffix.lower() == ".csv" and len(lines) <= 1
