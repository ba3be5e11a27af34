"""Making files for the readers' tests."""

import io
from pathlib import Path

import openpyxl

from service.readers.sheets import PlainFile

EXAMPLES = Path(__file__).parents[2] / "examples"


def text(content, name="file.csv", encoding="utf-8"):
    return PlainFile(name, content.encode(encoding))


def workbook(name="file.xlsx", **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(buffer := io.BytesIO())
    return PlainFile(name, buffer.getvalue())
