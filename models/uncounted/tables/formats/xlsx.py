"""What an xlsx file must be checked for before calamine opens it.

Calamine gives a formula never calculated as an empty cell, which would pass for a missing answer.
It also sets aside memory for a sheet's whole rectangle.
"""

import io
import posixpath
import re
import zipfile
import zlib
from xml.etree import ElementTree

from uncounted.tables import limits

DAMAGE = (zipfile.BadZipFile, zlib.error, ElementTree.ParseError, KeyError, RuntimeError, EOFError)

_CELL = rb'<(?:\w+:)?c (?=[^>]*\br="([A-Z]+)(\d+)")'
_FORMULA = rb"<(?:\w+:)?f\b[^>]*(?:/>|>[^<]*</(?:\w+:)?f>)"
_NOT_CALCULATED = re.compile(
    _CELL + rb'(?![^>]*\bt="str")[^>/]*>' + _FORMULA + rb"(?:<v ?/>|<v></v>)?</(?:\w+:)?c>"
)
_FILLED = re.compile(_CELL + rb"[^>/]*>(?!</)")


def inspect(raw: bytes, name: str) -> dict[str, list[tuple[int, int]]]:
    """Refuse a workbook that is too large, and find each sheet's uncalculated cells."""
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        limits.check_bytes(f"{name}, unpacked,", sum(part.file_size for part in archive.filelist))
        if "xl/workbook.xml" not in archive.namelist():
            return {}
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        paths = {link.get("Id"): link.get("Target", "") for link in links}
        found = {}
        for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(
            ".//{*}sheet"
        ):
            link = next((value for key, value in sheet.items() if key.endswith("}id")), None)
            xml = archive.read(posixpath.join("xl", paths[link]).lstrip("/"))
            _check_rectangle(xml, f"{name}, sheet '{sheet.get('name')}',")
            found[sheet.get("name", "")] = _uncalculated(xml)
        return found


def _check_rectangle(xml: bytes, name: str) -> None:
    columns, last = {b"A"}, 0
    for match in _FILLED.finditer(xml):
        column, row = match.groups()
        columns.add(column)
        last = max(last, int(row))
    limits.check_shape(name, last, max(map(_column, columns)) + 1)


def _uncalculated(xml: bytes) -> list[tuple[int, int]]:
    found = _NOT_CALCULATED.findall(xml) if b"f>" in xml else []
    return [(int(row) - 1, _column(letters)) for letters, row in found]


def _column(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters))) - 1
