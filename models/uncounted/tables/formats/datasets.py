"""Stata, SPSS, Parquet and Program MARK files, which have no title or footnote."""

import re
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from typing import IO, Any

import pandas as pd

from uncounted.errors import InputError
from uncounted.tables import cells, limits
from uncounted.tables.cells import codes, numbers, titles
from uncounted.tables.formats.archives import head
from uncounted.tables.formats.delimited import encoding_of
from uncounted.tables.notes import note, quote

WIDE = 200
"""From this many columns, only those that may be needed are read."""

_STATA_IN_UTF8 = re.compile(rb"<stata_dta><header><release>(?!117)")
_DATED = re.compile(r"^%-?[td]|DATE|TIME")
_AS_BYTES = "iso-8859-1"
_START = re.compile(r"/\*|^\s*[01.]{2,}([ \t]+-?[\d.]+)+[ \t]*;", re.MULTILINE)
_STATEMENT = re.compile(r"(comment|glabel|proc|title|time|icovariates)\b", re.IGNORECASE)
_RECORD = re.compile(r"[0-9A-Z.]{2,}(\s+-?\d*\.?\d+)+")


@dataclass(frozen=True)
class Dataset:
    frame: pd.DataFrame
    missing: dict[str, frozenset[codes.Code]] = field(default_factory=dict)
    labels: dict[str, dict[object, str]] = field(default_factory=dict)
    unread: list[str] = field(default_factory=list)


def read_dataset(
    file: IO[bytes], name: str, encoding: str | None, needed: Collection[str] | None
) -> Dataset:
    if head(file).startswith(b"PAR1"):
        return _parquet(file, name, needed)
    return _labelled(file, name, encoding, needed)


def _chosen(
    name: str, rows: int, columns: list[str], needed: Collection[str] | None
) -> tuple[list[str], list[str]]:
    """The columns to read, and the rest. Those of age, sex, time and the design always are."""
    keys, patterns = {*map(cells.name_key, needed or ())}, [n.lower() for n in needed or ()]
    tests = titles.is_age, titles.is_sex, titles.is_dated, titles.is_weight, titles.is_survey

    def is_needed(title: str) -> bool:
        named = cells.name_key(title) in keys or any(
            fnmatchcase(title.lower(), p) for p in patterns
        )
        return named or titles.is_person_id(title) or any(test(title) for test in tests)

    chosen = columns if needed is None or len(columns) < WIDE else [*filter(is_needed, columns)]
    limits.check_shape(name, rows, len(chosen := chosen or columns))
    return chosen, sorted({*columns} - {*chosen})


def _parquet(source: IO[bytes], name: str, needed: Collection[str] | None) -> Dataset:
    import pyarrow
    from pyarrow import parquet

    try:
        file = parquet.ParquetFile(source)
        flat = [f.name for f in file.schema_arrow if not pyarrow.types.is_nested(f.type)]
        flat = [column for column in flat if not column.startswith("__index_level_")]
        flat, unread = _chosen(name, file.metadata.num_rows, flat, needed)
        table = file.read(flat).replace_schema_metadata()
        table.validate(full=True)
        return Dataset(table.to_pandas(), unread=unread)
    except InputError:
        raise
    except (pyarrow.ArrowException, OSError, ValueError) as error:
        raise InputError(f"{name} is a damaged Parquet file ({error}).") from error


def _labelled(
    file: IO[bytes], name: str, encoding: str | None, needed: Collection[str] | None
) -> Dataset:
    import pyreadstat

    spss, columns = head(file).startswith(b"$FL"), None
    reader: Any = pyreadstat.read_sav if spss else pyreadstat.read_dta

    def parse(**options: Any) -> tuple[pd.DataFrame, Any]:
        file.seek(0)
        return reader(file, **{"usecols": columns, **options})

    def read(**options: Any) -> tuple[pd.DataFrame, Any]:
        try:
            return _with_dates(lambda **more: parse(**options, **more))
        except (
            pyreadstat.ReadstatError,
            pyreadstat.PyreadstatError,
            ValueError,
            LookupError,
        ) as error:
            raise InputError(
                f"Cannot read {name} as {'SPSS' if spss else 'Stata'} data ({error}). If its "
                "text is in another encoding, pass --encoding."
            ) from error

    _, about = read(metadataonly=True, encoding=None if spss and not encoding else _AS_BYTES)
    chosen, unread = _chosen(name, about.number_rows or 0, about.column_names, needed)
    columns = chosen if unread else None
    if _STATA_IN_UTF8.match(head(file)):
        encoding = encoding or "UTF-8"
    elif spss:
        encoding = encoding or about.file_encoding
    # ReadStat's own conversion from Windows-1255 loses the last letter of each text.
    reading = None if encoding == "UTF-8" else _AS_BYTES
    frame, about = read(user_missing=spss, encoding=reading)
    missing = _spss_missing(frame, about) if spss else {}
    if not spss and frame.isna().any(axis=None):
        missing = _tag_stata_missing(frame, *read(user_missing=True, encoding=reading))
    labels = about.variable_value_labels

    if reading is not None:
        decode = _decoder(frame, labels, name, encoding)
        for column in frame.select_dtypes(exclude=["number", "datetime"]):
            frame[column] = frame[column].map({c: decode(c) for c in frame[column].unique()})
        frame = frame.rename(columns=decode)
        missing = {decode(column): [*map(decode, found)] for column, found in missing.items()}
        labels = {
            decode(column): {decode(code): decode(text) for code, text in named.items()}
            for column, named in labels.items()
        }
    labels = _labels_in_use(frame, labels, missing)
    keys = {column: frozenset(map(codes.key, found)) for column, found in missing.items()}
    return Dataset(frame, keys, labels, unread)


def _with_dates(read: Callable[..., tuple[pd.DataFrame, Any]]) -> tuple[pd.DataFrame, Any]:
    """A column with a date that no calendar has, such as a code of 99999999, stays as numbers."""
    with suppress(OverflowError, ValueError):
        return read()
    frame, about = read(disable_datetime_conversion=True)
    for column, kind in about.original_variable_types.items():
        if _DATED.search(kind or ""):
            with suppress(OverflowError, ValueError):
                frame[column] = read(usecols=[column])[0][column]
    return frame, about


def _spss_missing(frame: pd.DataFrame, about: Any) -> dict[str, list]:
    return {
        column: [
            cell
            for cell in frame[column].dropna().unique()
            if any(span["lo"] <= cell <= span["hi"] for span in spans)
        ]
        for column, spans in about.missing_ranges.items()
    }


def _tag_stata_missing(frame: pd.DataFrame, tagged: pd.DataFrame, about: Any) -> dict[str, list]:
    """Copy .a to .z into ``frame``. The reading that has them turns a plain . into a number."""
    missing = {}
    for column, letters in about.missing_user_values.items():
        tags = tagged[column].map({letter: f".{letter}" for letter in letters})
        frame[column] = frame[column].astype(object).where(tags.isna(), tags)
        missing[column] = [f".{letter}" for letter in letters]
    return missing


def _decoder(
    frame: pd.DataFrame, labels: dict[str, dict], name: str, given: str | None
) -> Callable[[Any], Any]:
    """Before version 14, Stata did not record an encoding."""
    texts = [*frame.columns, *(text for named in labels.values() for text in named.values())]
    for _, column in frame.select_dtypes(exclude="number").items():
        texts += [cell for cell in column.unique() if isinstance(cell, str)]
    encoding = encoding_of(" ".join(texts).encode(_AS_BYTES), name, given)
    return lambda c: c.encode(_AS_BYTES).decode(encoding, "replace") if isinstance(c, str) else c


def _labels_in_use(
    frame: pd.DataFrame, labels: dict[str, dict], missing: dict[str, list]
) -> dict[str, dict[object, str]]:
    """Labels that are all numbers go into ``frame``: its codes are then only their ranks."""
    kept = {}
    for column, named in labels.items():
        used = set(frame[column].dropna()) - set(missing.get(column, ()))
        named = {code: cells.text(text) for code, text in named.items() if code in used}
        if used and len(named) == len(used) and all(map(numbers.is_number, named.values())):
            # A label may equal a missing code, so the codes become a word.
            frame[column] = frame[column].map(
                dict.fromkeys(missing.get(column, ()), "missing") | named
            )
            missing[column] = ["missing"]
        elif len(set(named.values())) < len(named):
            kept[column] = {code: f"{text} ({cells.text(code)})" for code, text in named.items()}
        else:
            kept[column] = named
    return kept


def read_mark(raw: bytes, name: str, encoding: str) -> Dataset | None:
    """None if the file is of another kind."""
    if not _START.search(raw[:10_000].decode(encoding, "replace")):
        return None
    first, *commented = raw.decode(encoding).strip("\ufeff\x1a").split("/*")
    text = " ".join([first, *(part.partition("*/")[2] for part in commented)])
    parts = (part.strip() for part in text.split(";"))
    records = [part for part in parts if part and not _STATEMENT.match(part)]
    if not (records and _RECORD.fullmatch(records[0])):
        return None
    rows = [record.split() for record in records]
    limits.check_shape(name, len(rows), len(rows[0]))
    for number, (record, row) in enumerate(zip(records, rows, strict=True), 1):
        alike = len(row) == len(rows[0]) and len(row[0]) == len(rows[0][0])
        if not (alike and _RECORD.fullmatch(record)):
            raise InputError(
                f"{name}, history {number}: found {quote(' '.join(row))}, expected the form of the "
                f"first, {quote(' '.join(rows[0]))}, and then a semicolon."
            )
    others = len(rows[0]) - 1
    titles = ["count"] if others == 1 else [f"group_{n}" for n in range(1, others + 1)]
    note(f"{name} was read as Program MARK's input, with the columns ch, {', '.join(titles)}.")
    return Dataset(pd.DataFrame(rows, columns=["ch", *titles], dtype=object))
