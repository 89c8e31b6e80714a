"""Stata, SPSS and Parquet files, which name their own columns."""

import io
import re
from dataclasses import dataclass, field

import pandas as pd

from uncounted.errors import InputError
from uncounted.tables import limits
from uncounted.tables.cells import codes

_STATA = re.compile(rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01[\x00-\x20]")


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
        from uncounted.tables.formats.labelled import read_labelled

        return Dataset(*read_labelled(raw, name, encoding))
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
