"""The input: the records of every list, end to end."""

import hashlib
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from uncounted.errors import InputError
from uncounted.link import sounds
from uncounted.report.words import percent, series
from uncounted.tables import Source, Table, collect_notes, read_table

MAX_LISTS = 20
MAX_RECORDS = 1_000_000
MAX_COLUMNS = 6
MAX_LETTERS = 200

Sources = Sequence[Source] | Mapping[str, Source]

_COUNT_TITLES = ("count", "counts", "freq", "frequency", "n", "id", "total")


@dataclass(frozen=True, eq=False, repr=False)
class Records:
    """Every list's rows. A record is a position in ``source``, ``cells`` and ``ids``."""

    names: tuple[str, ...]
    on: tuple[str, ...]
    exact: tuple[str, ...]
    source: np.ndarray
    """The list that each record is on."""
    rows: np.ndarray
    """Its row there, as an error would quote it."""
    cells: Mapping[str, np.ndarray]
    """Each compared column as it was typed, with blanks empty."""
    ids: np.ndarray
    """A digest of the list's name and the whole row, which sorting the list does not change."""
    paths: tuple[Path, ...] = ()
    notes: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.source)

    @cached_property
    def sizes(self) -> np.ndarray:
        return np.bincount(self.source)

    @cached_property
    def classes(self) -> list[np.ndarray]:
        """A code for each value of each exact column, and -1 for a blank."""
        return [_classes(self.cells[column]) for column in self.exact]

    def __repr__(self) -> str:
        sizes = (f"{name} {size:,}" for name, size in zip(self.names, self.sizes, strict=True))
        return f"{len(self):,} records on {len(self.names)} lists: {', '.join(sizes)}"


def read(lists: Sources, on: Sequence[str], exact: Sequence[str] = (), **options: Any) -> Records:
    """Read files or DataFrames with one row a person. ``options`` go to `read_table`.

    A list is named after its file, or by its key if ``lists`` is a mapping.
    """
    on, exact = ((given,) if isinstance(given, str) else tuple(given) for given in (on, exact))
    if isinstance(lists, str | Path | pd.DataFrame | Table):
        lists = [lists]
    sources = list(lists.values() if isinstance(lists, Mapping) else lists)
    paths = tuple(Path(s).expanduser().resolve() for s in sources if isinstance(s, str | Path))
    _check_request(len(sources), paths, on, exact)
    names = _names(lists)
    tables: list[Table] = []
    notes: list[str] = []
    for source in sources:
        tables.append(read_noting(source, notes, **options))
        if sum(len(table.frame) for table in tables) > MAX_RECORDS:
            raise InputError(
                f"The lists have more than {MAX_RECORDS:,} records. Match one region at a time."
            )
    cells = [_cells(table, on, exact) for table in tables]
    records = Records(
        names,
        on,
        exact,
        source=np.repeat(np.arange(len(tables)), [len(table.frame) for table in tables]),
        rows=np.concatenate([table.frame.index.to_numpy(dtype=object) for table in tables]),
        cells={column: np.concatenate([part[column] for part in cells]) for column in cells[0]},
        ids=np.concatenate([_ids(*pair) for pair in zip(names, tables, strict=True)]),
        paths=paths,
    )
    return replace(records, notes=(*notes, *_check_codes(records)))


def read_noting(source: Source, notes: list[str], **options: Any) -> Table:
    """`read_table`, with what it warns of added to ``notes``, so that the result carries it."""
    with collect_notes() as collected:
        before = len(collected)
        table = read_table(source, **options)
        notes.extend(collected[before:])
        del collected[before:]
    return table


def _check_request(
    lists: int, paths: Sequence[Path], on: Sequence[str], exact: Sequence[str]
) -> None:
    if not 2 <= lists <= MAX_LISTS:
        raise InputError(f"Give 2 to {MAX_LISTS} lists to match, not {lists}.")
    if not on:
        raise InputError("Name the columns to compare, as in --on first_name --on surname.")
    if max(len(on), len(exact)) > MAX_COLUMNS:
        raise InputError(f"--on and --exact each take at most {MAX_COLUMNS} columns.")
    columns = [column.strip().casefold() for column in (*on, *exact)]
    if len(set(columns)) < len(columns):
        raise InputError("A column is named twice. Give each once, to --on or to --exact.")
    for path, times in Counter(paths).items():
        if times > 1:
            raise InputError(f"{path} is given twice. Each list must be another file.")


def _names(lists: Sources) -> tuple[str, ...]:
    if isinstance(lists, Mapping):
        names = [str(name).strip() for name in lists]
    else:
        paths = [
            Path(source).absolute() if isinstance(source, str | Path) else Path(f"list {number}")
            for number, source in enumerate(lists, 1)
        ]
        for label in ("{0.stem}", "{0.parent.name} {0.stem}", "{0.parent.name} {0.name}"):
            names = [label.format(path).strip() for path in paths]
            if len({name.casefold() for name in names}) == len(names):
                break
    names = [name if _is_title(name) else f"list {name}".strip() for name in names]
    if len({name.casefold() for name in names}) < len(names):
        raise InputError(f"Two lists have the same name, among {series(names)}. Rename one.")
    return tuple(names)


def _is_title(name: str) -> bool:
    """No reader takes it for a count column or for data, and no spreadsheet for a formula."""
    ordinary = any(map(str.isalpha, name)) and name[0] not in "=+-@"
    return ordinary and name.casefold() not in _COUNT_TITLES


def _cells(table: Table, on: Sequence[str], exact: Sequence[str]) -> dict[str, np.ndarray]:
    cells = {}
    for name in (*on, *exact):
        column = table.column(name)
        codes, values = pd.factorize(table.text(column))
        short = np.array([len(value) <= MAX_LETTERS for value in values])
        table.require(short[codes], column, f"at most {MAX_LETTERS} letters")
        filled = np.array([bool(sounds.words(value)) for value in values])[codes]
        filled &= ~table.blank(column)
        if not filled.any():
            raise InputError(f"{table.name}: the column '{column}' is empty.")
        cells[name] = np.where(filled, values[codes], "")
    named = np.any([cells[name] != "" for name in on], axis=0)
    if not named.all():
        table.fail(
            int(np.argmin(named)),
            f"nothing is known in {series(on)}. A record that can match no other would inflate "
            f"the total: fill in or remove such rows ({(~named).sum():,} in this list).",
        )
    return cells


def _ids(name: str, table: Table) -> np.ndarray:
    """Rows that are equal in every cell are numbered, and all change if one is added or removed."""
    columns = [table.text(column) for column in sorted(table.columns, key=str.casefold)]
    rows = ["\x1f".join(cells) for cells in zip(*columns, strict=True)]
    copies, met = Counter(rows), Counter[str]()
    ids = []
    for row in rows:
        met[row] += 1
        content = f"{name}\x1e{row}\x1e{met[row]}/{copies[row]}".encode(errors="replace")
        # The letter keeps a spreadsheet from reading the digest as a number.
        ids.append("r" + hashlib.blake2b(content, digest_size=8).hexdigest())
    return np.array(ids, dtype=object)


def _classes(cells: np.ndarray) -> np.ndarray:
    codes, values = pd.factorize(cells)
    # Spaces between numbers matter: 1-12 is not 11-2.
    keys = [
        "".join(f" {int(word)} " if word.isdecimal() else word for word in sounds.words(value))
        for value in values
    ]
    return pd.factorize(np.array([key or None for key in keys], dtype=object), sort=True)[0][codes]


def _check_codes(records: Records) -> list[str]:
    """A list that writes M and F, where the others write 1 and 2, would match no one."""
    notes = []
    for column, codes in zip(records.exact, records.classes, strict=True):
        for number, name in enumerate(records.names):
            own = (records.source == number) & (codes >= 0)
            alone = own & ~np.isin(codes, codes[records.source != number])
            examples = series((f"'{v}'" for v in pd.unique(records.cells[column][alone])), 4)
            if alone.sum() == own.sum():
                raise InputError(
                    f"The list {name} has {examples} for {column}, and no other list has any of "
                    "these. An --exact column must be written the same way in every list."
                )
            if alone.any():
                notes.append(
                    f"{alone.sum():,} of the records of {name} ({percent(alone.sum() / own.sum())})"
                    f" can match no other, since only that list has {examples} for {column}. If "
                    "the others write it differently, the total is too high."
                )
    return notes
