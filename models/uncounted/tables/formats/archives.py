"""Compressed files to the one file that they hold."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable
from typing import Any

from uncounted.errors import InputError
from uncounted.tables import limits
from uncounted.tables.notes import note, some

_STREAMS: dict[bytes, Callable[..., Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_WORKBOOK_PARTS = {"[Content_Types].xml", "xl/workbook.xml", "content.xml", "mimetype"}
_DAMAGE = (OSError, EOFError, ValueError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)


def unpacked(raw: bytes, name: str) -> bytes:
    """Any other file as it is. No more is unpacked than can be read."""
    opener = next((f for start, f in _STREAMS.items() if re.match(start, raw)), None)
    try:
        if opener is not None:
            with opener(io.BytesIO(raw)) as file:
                raw = file.read(limits.MAX_BYTES + 1)
        elif raw.startswith(b"PK\x03\x04"):
            raw = _only_member(raw, name)
    except InputError:
        raise
    except (*_DAMAGE, RuntimeError) as error:
        raise InputError(
            f"{name} is damaged, or is not a workbook or archive that can be opened ({error})."
        ) from error
    limits.check_bytes(f"{name}, unpacked,", len(raw))
    return raw


def _only_member(raw: bytes, name: str) -> bytes:
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        if _WORKBOOK_PARTS & set(archive.namelist()):
            return raw
        hidden = re.compile(r"(^|/)(__MACOSX/|\.)|/$")
        members = [member for member in archive.namelist() if not hidden.search(member)]
        # Statistical offices put a description of the table beside it.
        data = [m for m in members if not re.search("meta_?data|readme", m, re.IGNORECASE)]
        if len(data) != 1:
            raise InputError(
                f"{name} holds {len(members)} files: {some(members) or 'none'}. Unpack it, and "
                "give the one with the table."
            )
        if len(members) > 1:
            note(f"{name}: read {data[0]}, and not the notes beside it.")
        with archive.open(data[0]) as file:
            return file.read(limits.MAX_BYTES + 1)
