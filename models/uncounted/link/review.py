"""The user's decisions on doubtful pairs, and the files that hold them.

A review file that the user has touched is never written again. Pairs that it lacks go to the next
free name, review-2.csv and so on. Every run reads them all, and their copies under other names.

Finding the records that a review file names, in lists that may have gained columns since.

A record is named by a digest of its whole row, which a new column changes. So the digests are made
again without some of the columns, until they agree. Only a row that is unchanged in every column
that it had is found this way, and never its namesake.
"""

import hashlib
import re
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, combinations, islice
from pathlib import Path

import numpy as np
import pandas as pd

from uncounted import spelling
from uncounted.errors import InputError
from uncounted.files import Update, write_text
from uncounted.link.data import Records, digests, read_noting
from uncounted.report.export import write_csv
from uncounted.tables import Source, Table
from uncounted.tables.formats import workbooks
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
LOST = -1

_PROBES = 20
"""The columns are searched for on so many of the records."""
_MOST_TRIES, _MOST_DIGESTS = 5000, 2_000_000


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
        placed = (pairs != LOST).all(axis=1)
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
    found = positions(pd.concat(sides, ignore_index=True).iloc[order], records)
    return found[np.argsort(order)].reshape(2, -1).T


def _is_review(path: Path) -> bool:
    """By its name, or else by its titles, since a copy may be called anything."""
    if FILE.fullmatch(path.name):
        return True
    start = b""
    with suppress(OSError, *workbooks.DAMAGE):  # Then it is none that we could apply.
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


def positions(named: pd.DataFrame, records: Records) -> np.ndarray:
    """Each row's record, or `LOST`. ``named`` has the column ``record``, and perhaps ``list`` and
    the compared columns, which make the search quicker. The rows that matter most come first."""
    found = dict(zip(records.ids, range(len(records)), strict=True))
    for number, name in enumerate(records.names):
        lists = named.get("list", pd.Series(name, named.index))
        own = named[~lists.isin(set(records.names) - {name})]
        while len(lost := own[~own["record"].isin(found.keys())]):
            earlier = _earlier(lost.head(_PROBES), records, number)
            if earlier.keys().isdisjoint(lost["record"]):
                break
            found = earlier | found
    return np.array([found.get(record, LOST) for record in named["record"]], dtype=int)


def _earlier(lost: pd.DataFrame, records: Records, number: int) -> dict[str, int]:
    """One list's records by their digests at the time when any of the ``lost`` was named."""
    name, table = records.names[number], records.tables[number]
    own = np.flatnonzero(records.source == number)
    texts = {column: table.text(column) for column in table.columns}
    alike = _resembling(lost, records, own)
    probed, wanted = {column: cells[alike] for column, cells in texts.items()}, set(lost["record"])
    tries = min(_MOST_TRIES, max(_MOST_DIGESTS // alike.sum(), len(texts)))
    for added in islice(_some_of(table.columns), tries):
        before = [column for column in texts if column not in added]
        if not wanted.isdisjoint(digests(name, {column: probed[column] for column in before})):
            earlier = {column: texts[column] for column in before}
            places = np.where(_told_apart(earlier, records, own), LOST, own)
            return dict(zip(digests(name, earlier), places.tolist(), strict=True))
    return {}


def _resembling(lost: pd.DataFrame, records: Records, own: np.ndarray) -> np.ndarray:
    """A list's rows with the cells that the review shows. A spreadsheet may have spoilt some."""
    agreeing = np.zeros(len(own), dtype=int)
    for column in set(records.cells) & set(lost):
        agreeing += pd.Series(records.cells[column][own]).isin(lost[column]).to_numpy()
    return agreeing == agreeing.max()


def _some_of(columns: Sequence[str]) -> Iterator[Sequence[str]]:
    """The columns that may be new: first any run of neighbours, and then any others."""
    sizes = range(1, len(columns))
    runs = (columns[end - n : end] for n in sizes for end in range(len(columns), n - 1, -1))
    return chain(runs, *(combinations(columns, n) for n in sizes[1:]))


def _told_apart(earlier: dict[str, np.ndarray], records: Records, own: np.ndarray) -> np.ndarray:
    """The rows that were alike in every cell, and now differ in a column that is compared. Nothing
    shows which of them a decision was about."""
    now = pd.DataFrame({column: cells[own] for column, cells in records.cells.items()})
    return (now.groupby([*earlier.values()]).transform("nunique") > 1).any(axis=1).to_numpy()
