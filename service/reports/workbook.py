"""A job as a formatted workbook: a summary, the assumptions, and a sheet for each table."""

import re
from collections.abc import Iterable, Sequence
from functools import cache
from io import BytesIO
from itertools import count
from typing import Any

from xlsxwriter import Workbook
from xlsxwriter.worksheet import Worksheet

from service.reports import kinds
from service.reports.csv_text import plain
from service.reports.notes import Format, as_text, is_number, label
from service.reports.outline import Group, Table
from service.reports.record import FIGURES, Record

MEDIA_TYPE = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
# Excel has 1,048,576 rows. A longer table goes on to further sheets.
SHEET_ROWS = 1_000_000
_CHUNK_ROWS = 10_000
_NAVY, _GREY = "#1f3a5f", "#5b6673"
_LOOKS: dict[str, dict[str, Any]] = {
    "title": {"bold": True, "font_size": 15, "font_color": _NAVY},
    "section": {"bold": True, "font_color": _NAVY, "bottom": 1, "bottom_color": _NAVY},
    "heading": {"bold": True, "font_color": "white", "bg_color": _NAVY, "text_wrap": True, "valign": "vcenter"},
    "note": {"font_color": _GREY, "align": "left", "indent": 1},
    "cell": {},
}


class _Sheet(Worksheet):  # type: ignore[misc]
    def _write_string(self, row: int, column: int, text: str, look: Any = None) -> Any:
        # XlsxWriter takes <r>...</r> for rich text of its own making, and would write it unescaped.
        if text.startswith("<r>") and text.endswith("</r>"):
            return self.write_rich_string(row, column, text[:1], text[1:2], text[2:], *[look] * bool(look))
        return super()._write_string(row, column, text, look)


def new_workbook(buffer: BytesIO, **options: Any) -> Workbook:
    """A formula needs `write_formula`: `write` keeps all text as text."""
    book = Workbook(buffer, {"strings_to_formulas": False, "strings_to_urls": False} | options)
    book.worksheet_class = _Sheet
    return book


def workbook(record: Record) -> bytes:
    buffer = BytesIO()
    with new_workbook(buffer, constant_memory=True, use_zip64=True) as book:
        book.set_properties({"title": record.title, "comments": record.job.id, "created": record.job.finished_at})
        writer = _Writer(book)
        _summary(writer, record)
        _assumptions(writer, record)
        for name in record.table_names:
            if name != FIGURES:
                table = record.table(name)
                for start in range(0, table.rows, SHEET_ROWS):
                    _table(writer, table, range(table.rows)[start : start + SHEET_ROWS])
    return buffer.getvalue()


class _Writer:
    """Writes downward only, which is what lets a million rows take little memory."""

    def __init__(self, book: Workbook) -> None:
        self.book, self.row = book, 0
        self.sheet: Worksheet = None
        self.look = cache(lambda name="cell", **more: book.add_format({"valign": "top"} | _LOOKS[name] | more))

    def start(self, title: str, widths: Iterable[float]) -> None:
        short, taken = re.sub(r"[][:*?/\\']", "", title), {sheet.name.lower() for sheet in self.book.worksheets()}
        names = (short[:31] if n == 1 else f"{short[:27]} {n}" for n in count(1))
        self.sheet, self.row = self.book.add_worksheet(next(n for n in names if n.lower() not in taken)), 0
        for column, width in enumerate(widths):
            self.sheet.set_column(column, column, width)
        self.sheet.set_landscape()
        self.sheet.fit_to_pages(1, 0)
        self.sheet.set_footer("&L&A&R&P / &N")

    def line(self, values: Sequence[Any], looks: Sequence[Any] = (), height: float | None = None) -> None:
        if height:
            self.sheet.set_row(self.row, height)
        for column, value in enumerate(values):
            self.sheet.write(self.row, column, value, looks[column] if looks else self.look())
        self.row += 1

    def section(self, title: str) -> None:
        self.row += 1
        self.line([title, None, None], [self.look("section")] * 3)

    def figure(self, name: str, value: Any, form: Format | None, meaning: str) -> None:
        shown = self.look(align="right", num_format=form.excel if form and is_number(value) else "General")
        value = as_text(value) if isinstance(value, bool) else value
        self.line([name, value, meaning or None], [self.look(), shown, self.look("note")])


def _summary(writer: _Writer, record: Record) -> None:
    writer.start("Summary", (40, 24, 84))
    writer.sheet.hide_gridlines(2)
    writer.line([record.title], [writer.look("title")], 24)
    if headlines := kinds.headlines(record.job.kind, record.result):
        writer.section("Headline figures")
        for headline in headlines:
            writer.figure(headline.label, headline.value, headline.format, headline.note)
    if record.result["warnings"]:
        writer.section("Warnings")
        for warning in record.result["warnings"]:
            writer.line([warning])
    for part in record.parts:
        if isinstance(part, Group):
            writer.section(label(part.name) or "Result")
            for figure in part.figures:
                writer.figure(figure.label, figure.value, figure.format, figure.note.meaning)


def _assumptions(writer: _Writer, record: Record) -> None:
    writer.start("Assumptions", (44, 34, *[20] * 10))
    writer.sheet.hide_gridlines(2)
    writer.line(["Assumptions"], [writer.look("title")], 24)
    left = writer.look(align="left")
    for group in record.assumptions:
        writer.section(group.title)
        for figure in group.figures:
            value = as_text(figure.value) if isinstance(figure.value, bool) else figure.value
            exact = writer.look(align="left", num_format="0") if isinstance(value, int) else left
            writer.line([label(figure.path), value], [left, exact])
        for table in group.tables:
            used = {name: cells for name, cells in table.columns.items() if any(cell is not None for cell in cells)}
            writer.line([label(table.name), *map(label, used)], [left, *[writer.look(bold=True)] * len(used)])
            for cells in zip(*used.values(), strict=True):
                writer.line([None, *cells], [left] * (len(cells) + 1))
    writer.section("Provenance")
    for pair in record.provenance():
        writer.line(pair)
    for given in record.inputs:
        writer.line([label(given["kind"]), given["id"], f"SHA-256 {given['sha256']}"])


def _table(writer: _Writer, table: Table, rows: range) -> None:
    """Headings in the first row and nothing but data below, so that filters and pivot tables work at once."""
    samples = {name: plain(column[:200]) for name, column in table.columns.items()}
    longest = [max(len(table.formats[name](value)) for value in sample) for name, sample in samples.items()]
    words = [max(len(name) // 2 + 2, *map(len, label(name).split() or [""])) for name in samples]
    writer.start(label(table.name), (min(max(a + 3, b + 5, 12), 50) for a, b in zip(longest, words, strict=True)))
    sides = ["right" if any(map(is_number, sample)) else "left" for sample in samples.values()]
    headings = [writer.look("heading", align=side, indent=2 if side == "right" else 1) for side in sides]
    writer.line([label(name) for name in samples], headings, 34)
    writer.sheet.freeze_panes(1, 0)
    writer.sheet.repeat_rows(0)
    writer.sheet.autofilter(0, 0, len(rows), len(samples) - 1)
    looks = [
        writer.look(num_format=table.formats[name].excel) if side == "right" else writer.look(align=side, indent=1)
        for name, side in zip(samples, sides, strict=True)
    ]
    for start in rows[::_CHUNK_ROWS]:
        chunk = slice(start, min(start + _CHUNK_ROWS, rows.stop))
        for cells in zip(*(plain(column[chunk]) for column in table.columns.values()), strict=True):
            writer.line(cells, looks)
