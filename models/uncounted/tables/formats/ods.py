"""The merged cells of an OpenDocument sheet, which calamine does not give."""

import io
import zipfile
from xml.etree import ElementTree

_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"

Span = tuple[tuple[int, int], tuple[int, int]]
"""The first and last cells of a range, as row and column from 0."""


def merged_down(raw: bytes, sheet: str) -> list[Span]:
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        xml = archive.read("content.xml")
    if b"number-rows-spanned" not in xml:
        return []
    spans, chosen, top = [], False, 0
    for event, element in ElementTree.iterparse(io.BytesIO(xml), ("start", "end")):
        if (event, element.tag) == ("start", f"{_TABLE}table"):
            chosen, top = element.get(f"{_TABLE}name") == sheet, 0
        elif (event, element.tag) == ("end", f"{_TABLE}table-row"):
            column = 0
            for cell in element if chosen else ():
                if (height := _number(cell, "rows-spanned")) > 1:
                    spans.append(((top, column), (top + height - 1, column)))
                column += _number(cell, "columns-repeated")
            top += _number(element, "rows-repeated")
            element.clear()
    return spans


def _number(element: ElementTree.Element, of: str) -> int:
    text = element.get(f"{_TABLE}number-{of}", "")
    return int(text) if text.isdecimal() else 1
