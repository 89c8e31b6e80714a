"""Compressed files to the one file that they hold."""

import bz2
import gzip
import lzma
import re
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import IO, Any

from uncounted.errors import InputError
from uncounted.tables import limits
from uncounted.tables.notes import note, some

_STREAMS: dict[bytes, Callable[..., Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_WORKBOOK_PARTS = {"[Content_Types].xml", "xl/workbook.xml", "content.xml", "mimetype"}
_DAMAGE = (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, gzip.BadGzipFile, RuntimeError)


def head(file: IO[bytes]) -> bytes:
    file.seek(0)
    start = file.read(1000)
    file.seek(0)
    return start


@contextmanager
def unpacked(file: IO[bytes], name: str) -> Iterator[IO[bytes]]:
    """Any other file as it is. The copy has no name, and no more is unpacked than can be read."""
    with tempfile.SpooledTemporaryFile(limits.MAX_BYTES) as copy:
        try:
            opener = next((f for start, f in _STREAMS.items() if re.match(start, head(file))), None)
            stream = opener(file) if opener else _only_member(file, name)
            start = b""
            while stream and (block := stream.read(1 << 22)):
                start = start or block[:1000]
                copy.write(block)
                limits.check_bytes(f"{name}, unpacked,", copy.tell(), start)
        except _DAMAGE as error:
            raise InputError(
                f"{name} is damaged, or is not a workbook or archive that can be opened ({error})."
            ) from error
        yield copy if stream else file


def _only_member(file: IO[bytes], name: str) -> IO[bytes] | None:
    if not head(file).startswith(b"PK\x03\x04"):
        return None
    archive = zipfile.ZipFile(file)
    if _WORKBOOK_PARTS & set(archive.namelist()):
        return None
    members = [m for m in archive.namelist() if not re.search(r"(^|/)(__MACOSX/|\.)|/$", m)]
    # Statistical offices and the DHS put descriptions of the table beside it.
    about = r"(?i)meta_?data|readme|\.(do|dct|frq|frw|map|sps|pdf|docx?)$"
    if len(data := [member for member in members if not re.search(about, member)]) != 1:
        raise InputError(
            f"{name} holds {len(members)} files: {some(members) or 'none'}. Unpack it, and give "
            "the one with the table."
        )
    if len(members) > 1:
        note(f"{name}: read {data[0]}, and not the notes beside it.")
    return archive.open(data[0])
