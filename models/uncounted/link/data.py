"""The input: the records of every list, end to end."""

import hashlib
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from uncounted.errors import InputError
from uncounted.escaping import argument, for_terminal
from uncounted.link import cleaning, dates, sounds, swaps
from uncounted.tables import Source, Table, collect_notes, read_table
from uncounted.tables.cells.titles import is_sex, sex_of
from uncounted.words import percent, series

MAX_LISTS = 20
MAX_RECORDS = 1_000_000
MAX_COLUMNS = 6
MAX_LETTERS = 200

Sources = Sequence[Source] | Mapping[str, Source]
Titles = dict[str, list[str | None]]
"""For each column, its title in each list."""

_NAMED_TWICE = "A column is named twice. Give each once, to --on or to --exact."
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
    tables: tuple[Table, ...]
    """The lists as they were read, with all their columns."""
    paths: tuple[Path, ...] = ()
    notes: tuple[str, ...] = ()
    compared: Mapping[str, np.ndarray] = field(default_factory=dict)
    """By ``on`` and ``exact``: with dates in one format, whole names split, stand-ins blank, and
    swapped names put back."""
    kept: Mapping[str, np.ndarray] = field(default_factory=dict)
    """The columns to carry into the histories."""
    still_swapped: Mapping[tuple[str, str], float] = field(default_factory=dict)
    """The share of records in which two columns may be the wrong way round, for all that."""

    def __len__(self) -> int:
        return len(self.source)

    @cached_property
    def sizes(self) -> np.ndarray:
        return np.bincount(self.source)

    @cached_property
    def classes(self) -> list[np.ndarray]:
        """A code for each value of each exact column, and -1 for a blank."""
        return [_classes(self.compared[column]) for column in self.exact]

    def __repr__(self) -> str:
        sizes = (f"{name} {size:,}" for name, size in zip(self.names, self.sizes, strict=True))
        return f"{len(self):,} records on {len(self.names)} lists: {', '.join(sizes)}"


def read(
    lists: Sources,
    on: Sequence[str],
    exact: Sequence[str] = (),
    keep: Sequence[str] = (),
    id: str | None = None,
    **options: Any,
) -> Records:
    """Read files or DataFrames with one row a person.

    Parameters
    ----------
    lists : sequence or dict of paths or DataFrames
        A list is named after its file, or by its key in a dict.
    on : sequence of str
        The columns that may be misspelt, such as names. Here and below, ``"first=given_name"`` is
        one column that the lists title differently.
    exact : sequence of str, optional
        The columns that must agree, such as sex.
    keep : sequence of str, optional
        Columns to carry into `Linkage.histories`, such as age or place. A list may lack one.
    id : str, optional
        The column that says which rows of one list are one person. A list may lack it.
    **options : Any
        For `read_table`, such as ``sheet`` and ``encoding``.

    Returns
    -------
    Records

    Examples
    --------
    >>> from uncounted import link
    >>> frames = link.simulate.lists(200, seed=1)
    >>> link.read({"clinic": frames[0], "police": frames[1]}, on=["first_name", "surname"]).names
    ('clinic', 'police')
    """
    on, exact, keep = ((c,) if isinstance(c, str) else tuple(c) for c in (on, exact, keep))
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
    loose, strict, carried = (_titles(tables, columns) for columns in (on, exact, keep))
    if clash := [column for column in carried if column.casefold() in map(str.casefold, names)]:
        raise InputError(f"--keep {clash[0]} has the name of a list. Rename one of them.")
    if absent := [column for column, own in carried.items() if not any(own)]:
        raise InputError(f"No list has the column '{absent[0]}', which --keep names.")
    parts = [_cells(table, number, loose, strict) for number, table in enumerate(tables)]
    cells = {column: [part[column] for part in parts] for column in parts[0]}
    source = np.repeat(np.arange(len(tables)), [len(table.frame) for table in tables])
    compared = {column: _with_dates(column, own, names, notes) for column, own in cells.items()}
    fields = cleaning.with_names_split({column: compared[column] for column in loose})
    notes += cleaning.blank_stand_in_dates(fields, source)
    kept = _one_row_each(tables, id, fields | {c: compared[c] for c in strict}, source, notes)
    notes += cleaning.blank_stand_in_names(fields, source, kept)
    if (nameless := kept & np.all([values == "" for values in fields.values()], axis=0)).any():
        notes.append(f"{nameless.sum():,} records with nothing else to match on were left out.")
        kept &= ~nameless
    tables = [table.rows(kept[source == number]) for number, table in enumerate(tables)]
    fields = {column: values[kept] for column, values in fields.items()}
    turned, left, said = swaps.unswapped(fields, source[kept], names)
    records = Records(
        names,
        tuple(fields),
        tuple(strict),
        source=source[kept],
        rows=np.concatenate([table.frame.index.to_numpy(dtype=object) for table in tables]),
        cells={column: np.concatenate(own)[kept] for column, own in cells.items()},
        ids=np.concatenate([*map(_ids, names, tables)]),
        tables=tuple(tables),
        paths=paths,
        compared={column: compared[column][kept] for column in strict} | turned,
        still_swapped=left,
        kept={c: _alike(c, [*map(_carried, tables, own)]) for c, own in carried.items()},
    )
    return replace(records, notes=(*notes, *said, *_check_codes(records, strict)))


def _one_row_each(
    tables: Sequence[Table],
    id: str | None,
    cells: cleaning.Cells,
    source: np.ndarray,
    notes: list[str],
) -> np.ndarray:
    """The rows to keep: one for each person of a list."""
    (asked,) = _titles(tables, [id]).values() if id else [[None] * len(tables)]
    if id and not any(asked):
        raise InputError(f"No list has the column '{id}', which --id names.")
    kept = np.ones(len(source), dtype=bool)
    for number, (table, column) in enumerate(zip(tables, asked, strict=True)):
        own = source == number
        person = cleaning.people_within(table, column, {c: x[own] for c, x in cells.items()})
        if person is None:
            kept[own], why = ~cleaning.copies(table, cells, own), "repeat another in every cell"
        else:
            kept[own], why = cleaning.best_rows(person, cells, own), "repeat a person's ID"
        if repeats := (~kept[own]).sum():
            notes.append(f"{table.name}: {repeats:,} rows {why}. Each such person counted once.")
    return kept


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
        raise InputError(_NAMED_TWICE)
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
    names = [for_terminal(name).encode(errors="replace").decode() for name in names]
    names = [name if _is_title(name) else f"list {name}".strip() for name in names]
    if len({name.casefold() for name in names}) < len(names):
        raise InputError(f"Two lists have the same name, among {series(names)}. Rename one.")
    return tuple(names)


def _is_title(name: str) -> bool:
    """No reader takes it for a count column or for data, and no spreadsheet for a formula."""
    ordinary = any(map(str.isalpha, name)) and name[0] not in "=+-@"
    return ordinary and name.casefold() not in _COUNT_TITLES


def _titles(tables: Sequence[Table], columns: Sequence[str]) -> Titles:
    """With a title for every list, each list takes its own; otherwise the first that it has."""
    found = {}
    for column in columns:
        literal = any(table.named(column) for table in tables)
        titles = [column] if literal else [title.strip() for title in column.split("=")]
        own = [table.named(title) for table, title in zip(tables, titles, strict=False)]
        if len(titles) != len(tables) or not all(own):
            own = [next(filter(None, map(table.named, titles)), None) for table in tables]
        if titles[0] in found:
            raise InputError(_NAMED_TWICE)
        found[titles[0]] = own
    return found


def _carried(table: Table, column: str | None) -> np.ndarray:
    if column is None:
        return np.full(len(table.frame), "", dtype=object)
    return np.where(table.blank(column), "", table.text(column))


def _alike(column: str, parts: list[np.ndarray]) -> np.ndarray:
    """In the earliest list's spelling, so that 01 and 1, or M and Male, are not two strata."""
    codes, values = pd.factorize(np.concatenate(parts))
    first: dict[str, str] = {}
    sexes = [sex_of(x, values[:20]) if is_sex(column) else "" for x in values]
    keys = (sex or x.casefold().lstrip("0") or x[:1] for sex, x in zip(sexes, values, strict=True))
    return np.array([*map(first.setdefault, keys, values)], dtype=object)[codes]


def _with_dates(
    column: str, cells: list[np.ndarray], names: Sequence[str], notes: list[str]
) -> np.ndarray:
    aligned, orders = dates.aligned(cells)
    if set(orders) - {None, "year first"}:
        how = (f"{order} in {name}" for order, name in zip(orders, names, strict=True) if order)
        notes.append(f"The dates in {column} were read {series(how)}.")
    return np.concatenate(aligned)


def _cells(table: Table, number: int, on: Titles, exact: Titles) -> dict[str, np.ndarray]:
    cells = {}
    for name, titles in (on | exact).items():
        if (column := titles[number]) is None:
            option = "--on" if name in on else "--exact"
            raise InputError(
                f"{table.name} has no column '{name}'. It has {series(table.columns, 12)}. If it "
                f"has another title there, give both, as in {option} {argument(f'{name}=TITLE')}."
            )
        codes, values = pd.factorize(table.text(column))
        short = np.array([len(value) <= MAX_LETTERS for value in values])
        if not short.all():
            table.fail(
                int(short[codes].argmin()), f"expected at most {MAX_LETTERS} letters.", column
            )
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
    return digests(name, {column: table.text(column) for column in table.columns})


def digests(name: str, columns: Mapping[str, np.ndarray]) -> np.ndarray:
    """Rows that are equal in every cell are numbered, and all change if one is added or removed."""
    ordered = [columns[title] for title in sorted(columns, key=str.casefold)]
    rows = ["\x1f".join(cells) for cells in zip(*ordered, strict=True)]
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


def _check_codes(records: Records, exact: Titles) -> list[str]:
    """A list that writes M and F, where the others write 1 and 2, would match no one."""
    notes = []
    for (column, titles), codes in zip(exact.items(), records.classes, strict=True):
        for number, name in enumerate(records.names):
            own = (records.source == number) & (codes >= 0)
            alone = own & ~np.isin(codes, codes[records.source != number])
            if not alone.any():
                continue
            table, title = records.tables[number], str(titles[number])
            examples = series(table.cite(title, alone[records.source == number]), 4)
            if alone.sum() == own.sum():
                raise InputError(
                    f"The list {name} has {examples} for {column}, and no other list has any of "
                    "these. An --exact column must be written the same way in every list."
                )
            notes.append(
                f"{alone.sum():,} of the records of {name} ({percent(alone.sum() / own.sum())}) "
                f"can match no other, since only that list has {examples} for {column}. If the "
                "others write it differently, the total is too high."
            )
    return notes
