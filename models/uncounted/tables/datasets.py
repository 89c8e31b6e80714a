"""Stata, SPSS and Parquet files, which name their own columns."""

import io
import re
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from uncounted.errors import InputError
from uncounted.tables import cells, codes, limits, numbers
from uncounted.tables.decoding import choose_encoding

_STATA = re.compile(rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01[\x00-\x20]")
_STATA_IN_UTF8 = re.compile(rb"<stata_dta><header><release>(?!117)")


@dataclass(frozen=True)
class Dataset:
    frame: pd.DataFrame
    missing: dict[str, frozenset[codes.Code]] = field(default_factory=dict)
    labels: dict[str, dict[object, str]] = field(default_factory=dict)


def read_dataset(raw: bytes, name: str, encoding: str | None) -> Dataset | None:
    """None if the file is of another kind."""
    if raw.startswith(b"PAR1") and b"\0" in raw[:1000]:
        return _parquet(raw, name)
    if raw.startswith((b"$FL2", b"$FL3")):
        return _labelled(*_readstat("sav", raw, name, encoding))
    if _STATA_IN_UTF8.match(raw):
        return _labelled(*_readstat("dta", raw, name, None))
    if _STATA.match(raw):
        return _labelled(*_readstat("dta", raw, name, _old_stata_encoding(raw, name, encoding)))
    return None


def _parquet(raw: bytes, name: str) -> Dataset:
    import pyarrow
    from pyarrow import parquet

    try:
        file = parquet.ParquetFile(io.BytesIO(raw))
        limits.check_shape(name, file.metadata.num_rows, file.metadata.num_columns)
        flat = [f.name for f in file.schema_arrow if not pyarrow.types.is_nested(f.type)]
        flat = [column for column in flat if not column.startswith("__index_level_")]
        return Dataset(file.read(flat).to_pandas(ignore_metadata=True))
    except (pyarrow.ArrowException, OSError) as error:
        raise InputError(f"{name} is a damaged Parquet file ({error}).") from error


def _readstat(kind: str, raw: bytes, name: str, encoding: str | None) -> tuple[pd.DataFrame, Any]:
    import pyreadstat

    read: Any = pyreadstat.read_sav if kind == "sav" else pyreadstat.read_dta
    try:
        _, about = read(io.BytesIO(raw), metadataonly=True, encoding=encoding)
        limits.check_shape(name, about.number_rows or 0, about.number_columns)
        return read(io.BytesIO(raw), user_missing=True, encoding=encoding)
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeError) as error:
        raise InputError(
            f"Cannot read {name} as {'SPSS' if kind == 'sav' else 'Stata'} data ({error}). It is "
            "damaged, or needs another --encoding."
        ) from error


def _old_stata_encoding(raw: bytes, name: str, given: str | None) -> str:
    """Before version 14, Stata did not record one."""
    frame, about = _readstat("dta", raw, name, "iso-8859-1")
    texts = [*frame.columns]
    texts += [text for labels in about.variable_value_labels.values() for text in labels.values()]
    for _, column in frame.select_dtypes(exclude="number").items():
        texts += [cell for cell in column.unique() if isinstance(cell, str)]
    return choose_encoding(" ".join(texts).encode("iso-8859-1"), name, given)


def _labelled(frame: pd.DataFrame, about: Any) -> Dataset:
    missing: dict[str, frozenset[codes.Code]] = {}
    labels = {}
    for column, letters in about.missing_user_values.items():
        frame[column] = frame[column].replace({letter: f".{letter}" for letter in letters})
        missing[column] = frozenset(f".{letter}" for letter in letters)
    for column, spans in about.missing_ranges.items():
        missing[column] = frozenset(
            codes.key(cell)
            for cell in frame[column].dropna().unique()
            if any(span["lo"] <= cell <= span["hi"] for span in spans)
        )
    for column, named in about.variable_value_labels.items():
        used = set(frame[column].dropna()) - missing.get(column, frozenset())
        named = {code: cells.text(text) for code, text in named.items() if code in used}
        if len(named) == len(used) and all(map(numbers.is_number, named.values())):
            # Numbers that Stata's encode or SPSS's autorecode replaced with their ranks.
            frame[column] = frame[column].map(named)
            missing.pop(column, None)
        elif len(set(named.values())) < len(named):
            labels[column] = {code: f"{text} ({cells.text(code)})" for code, text in named.items()}
        else:
            labels[column] = named
    return Dataset(frame, missing, labels)
