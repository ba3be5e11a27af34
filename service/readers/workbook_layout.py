"""What the parser of cells leaves out of a workbook: its date system, its hidden rows and columns, and ods's merges.

It runs in the child process of `workbook.py`, and so imports nothing of the service.
"""

import io
import re
import struct
import zipfile
from collections.abc import Iterator
from typing import NamedTuple

from defusedxml import ElementTree

_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_HIDDEN = re.compile(rb"""<(?:\w+:)?(row|col)\s([^>]*\bhidden=["'](?:1|true)["'][^>]*)>""")


class Layout(NamedTuple):
    hidden_rows: list[tuple[int, int]]  # first and last, from 1
    hidden_columns: list[tuple[int, int]]
    merged: list[tuple[int, int, int, int]]  # top, left, bottom and right, from 0


def read_layout(content: bytes) -> tuple[bool, dict[str, Layout]]:
    """Whether serial numbers count days from 1904, and each sheet's layout."""
    if not content.startswith(b"PK"):
        return _xls(content)
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = {name.lower().replace("\\", "/"): name for name in archive.namelist()}
        if "content.xml" in parts:
            return _ods(archive.read(parts["content.xml"]))
        return _xlsb(archive, parts) if "xl/workbook.bin" in parts else _xlsx(archive, parts)


def _sheet_parts(archive: zipfile.ZipFile, parts: dict[str, str], book: str) -> dict[str, str]:
    """From each relationship's id to its part."""
    links = ElementTree.fromstring(archive.read(parts[f"xl/_rels/{book}.rels"]))
    paths = {link.get("Id", ""): link.get("Target", "").lower().lstrip("/").removeprefix("xl/") for link in links}
    return {link: parts[f"xl/{path}"] for link, path in paths.items() if f"xl/{path}" in parts}


def _xlsx(archive: zipfile.ZipFile, parts: dict[str, str]) -> tuple[bool, dict[str, Layout]]:
    book = ElementTree.fromstring(archive.read(parts["xl/workbook.xml"]))
    from_1904 = any(found.get("date1904") in ("1", "true") for found in book.findall("{*}workbookPr"))
    sheet_parts = _sheet_parts(archive, parts, "workbook.xml")
    layouts = {}
    for sheet in book.findall("{*}sheets/{*}sheet"):
        link = next((value for name, value in sheet.items() if name.endswith("}id")), "")
        xml = archive.read(sheet_parts[link]) if link in sheet_parts else b""
        layout = layouts[sheet.get("name", "")] = Layout([], [], [])
        for tag, attributes in _HIDDEN.findall(xml) if b"hidden=" in xml else []:
            numbers = {name: int(n) for name, n in re.findall(rb"""\b(r|min|max)=["'](\d+)""", attributes)}
            if tag == b"row" and b"r" in numbers:
                layout.hidden_rows.append((numbers[b"r"], numbers[b"r"]))
            elif {b"min", b"max"} <= numbers.keys():
                layout.hidden_columns.append((numbers[b"min"], numbers[b"max"]))
    return from_1904, layouts


def _ods(xml: bytes) -> tuple[bool, dict[str, Layout]]:
    from_1904, layouts = False, {}
    layout, rows, columns, cells = Layout([], [], []), 0, 0, 0
    for event, element in ElementTree.iterparse(io.BytesIO(xml), ("start", "end")):
        if event == "end":
            element.clear()
            continue
        tag = element.tag.removeprefix(_TABLE)
        hidden = element.get(f"{_TABLE}visibility", "visible") != "visible"
        across = int(element.get(f"{_TABLE}number-columns-repeated", 1))
        if tag == "null-date":
            from_1904 = element.get(f"{_TABLE}date-value", "").startswith("1904")
        elif tag == "table":
            layout = layouts[element.get(f"{_TABLE}name", "")] = Layout([], [], [])
            rows = columns = 0
        elif tag == "table-column":
            layout.hidden_columns.extend([(columns + 1, columns + across)] if hidden else [])
            columns += across
        elif tag == "table-row":
            down = int(element.get(f"{_TABLE}number-rows-repeated", 1))
            layout.hidden_rows.extend([(rows + 1, rows + down)] if hidden else [])
            rows, cells = rows + down, 0
        elif tag in ("table-cell", "covered-table-cell"):
            height, width = (int(element.get(f"{_TABLE}number-{way}-spanned", 1)) for way in ("rows", "columns"))
            if height * width > 1:
                layout.merged.append((rows - 1, cells, rows + height - 2, cells + width - 1))
            cells += across
    return from_1904, layouts


def _xlsb_records(part: bytes) -> Iterator[tuple[int, bytes]]:
    """Each record starts with its type and its size, both written seven bits to a byte."""
    stream = io.BytesIO(part)
    while stream.tell() < len(part):
        kind, size = _seven_bits(stream), _seven_bits(stream)
        yield kind, stream.read(size)


def _seven_bits(stream: io.BytesIO) -> int:
    number = 0
    for shift in range(0, 28, 7):
        byte = (stream.read(1) or b"\0")[0]
        number |= (byte & 0x7F) << shift
        if byte < 0x80:
            break
    return number


def _xlsb(archive: zipfile.ZipFile, parts: dict[str, str]) -> tuple[bool, dict[str, Layout]]:
    properties, sheet, row, columns, merge = 153, 156, 0, 60, 176  # the types of record
    from_1904, layouts = False, {}
    sheet_parts = _sheet_parts(archive, parts, "workbook.bin")
    for kind, data in _xlsb_records(archive.read(parts["xl/workbook.bin"])):
        if kind == properties:
            from_1904 = bool(data[0] & 1)
        if kind != sheet:
            continue
        link_end = 12 + 2 * struct.unpack_from("<I", data, 8)[0]
        link, name = (text.decode("utf-16-le", "replace") for text in (data[12:link_end], data[link_end + 4 :]))
        layout = layouts[name] = Layout([], [], [])
        for inner, cells in _xlsb_records(archive.read(sheet_parts[link]) if link in sheet_parts else b""):
            if inner == row and len(cells) > 11 and cells[11] & 0x10:
                layout.hidden_rows.append((struct.unpack_from("<I", cells)[0] + 1,) * 2)
            elif inner == columns and len(cells) > 16 and cells[16] & 1:
                first, last = struct.unpack_from("<II", cells)
                layout.hidden_columns.append((first + 1, last + 1))
            elif inner == merge:
                top, bottom, left, right = struct.unpack_from("<4I", cells)
                layout.merged.append((top, left, bottom, right))
    return from_1904, layouts


def _xls(content: bytes) -> tuple[bool, dict[str, Layout]]:
    try:
        import xlrd

        book = xlrd.open_workbook(file_contents=content, formatting_info=True, logfile=io.StringIO())
    except Exception:  # The cells were read, and a fault in their formats is no reason to refuse them.
        return False, {}
    layouts = {}
    for sheet in book.sheets():
        rows = [(index + 1, index + 1) for index, row in sheet.rowinfo_map.items() if row.hidden]
        columns = [(index + 1, index + 1) for index, column in sheet.colinfo_map.items() if column.hidden]
        layouts[sheet.name] = Layout(rows, columns, [])
    return book.datemode == 1, layouts
