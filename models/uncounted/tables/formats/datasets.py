"""Stata, SPSS and Parquet files, which name their own columns."""

import io
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from uncounted.errors import InputError
from uncounted.tables import cells, limits
from uncounted.tables.cells import codes, numbers
from uncounted.tables.formats.decoding import choose_encoding

_STATA = re.compile(rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01[\x00-\x20]")
_STATA_IN_UTF8 = re.compile(rb"<stata_dta><header><release>(?!117)")
_DATED = re.compile(r"^%-?[td]|DATE|TIME")
_AS_BYTES = "iso-8859-1"


@dataclass(frozen=True)
class Dataset:
    frame: pd.DataFrame
    missing: dict[str, frozenset[codes.Code]] = field(default_factory=dict)
    labels: dict[str, dict[object, str]] = field(default_factory=dict)


def read_dataset(raw: bytes, name: str, encoding: str | None) -> Dataset | None:
    """None if the file is of another kind."""
    if raw.startswith(b"PAR1") and b"\0" in raw[:1000]:
        return _parquet(raw, name)
    if raw.startswith((b"$FL2", b"$FL3")) or _STATA.match(raw):
        return Dataset(*_labelled(raw, name, encoding))
    return None


def _parquet(raw: bytes, name: str) -> Dataset:
    import pyarrow
    from pyarrow import parquet

    try:
        file = parquet.ParquetFile(io.BytesIO(raw))
        limits.check_shape(name, file.metadata.num_rows, file.metadata.num_columns)
        flat = [f.name for f in file.schema_arrow if not pyarrow.types.is_nested(f.type)]
        flat = [column for column in flat if not column.startswith("__index_level_")]
        table = file.read(flat).replace_schema_metadata()
        table.validate(full=True)
        return Dataset(table.to_pandas())
    except InputError:
        raise
    except (pyarrow.ArrowException, OSError, ValueError) as error:
        raise InputError(f"{name} is a damaged Parquet file ({error}).") from error


def _labelled(
    raw: bytes, name: str, encoding: str | None
) -> tuple[pd.DataFrame, dict[str, frozenset[codes.Code]], dict[str, dict[object, str]]]:
    """The cells, and by column the codes declared missing and the labels of the other values."""
    import pyreadstat

    spss = raw.startswith(b"$FL")
    parse: Any = pyreadstat.read_sav if spss else pyreadstat.read_dta

    def read(**options: Any) -> tuple[pd.DataFrame, Any]:
        try:
            return _with_dates(lambda **more: parse(io.BytesIO(raw), **options, **more))
        except (
            pyreadstat.ReadstatError,
            pyreadstat.PyreadstatError,
            ValueError,
            LookupError,
        ) as error:
            raise InputError(
                f"Cannot read {name} as {'SPSS' if spss else 'Stata'} data ({error})."
            ) from error

    _, about = read(metadataonly=True, encoding=None if spss and not encoding else _AS_BYTES)
    limits.check_shape(name, about.number_rows or 0, about.number_columns)
    if _STATA_IN_UTF8.match(raw):
        encoding = "UTF-8"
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
    return frame, {c: frozenset(map(codes.key, found)) for c, found in missing.items()}, labels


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
    encoding = choose_encoding(" ".join(texts).encode(_AS_BYTES), name, given)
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
