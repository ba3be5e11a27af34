"""Bytes to grids of cells, whatever the container, encoding or separator."""

import codecs
import io
import re
import unicodedata
import zipfile
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice
from typing import Literal, NamedTuple, Protocol

import numpy as np

from service.actuarial.types import Ints
from service.errors import InputError, LimitError
from service.readers import limits
from service.readers.account import ROWS_SHOWN, SheetAccount
from service.readers.cells import Cells, QuoteError, in_one_buffer, split
from service.readers.limits import check_limit
from service.readers.notices import Notice
from service.readers.questions import QuestionError
from service.readers.values import DateOrder, DecimalMark
from service.readers.workbook import Merge, WorkbookSheet, read_workbook

RateUnit = Literal["decimal", "percent", "per_mille"]

_SEPARATORS = "\t;|,"  # the comma comes last, as it may be a decimal mark
# Python has other codecs, such as punycode, that no file is saved in and that take quadratic time.
_CHARACTER_SETS = re.compile("ascii|big5|cp|euc|gb|iso|koi8|mac|shift|utf")
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


class File(Protocol):
    @property
    def name(self) -> str: ...

    @property
    def content(self) -> bytes: ...


class PlainFile(NamedTuple):
    name: str
    content: bytes


@dataclass(frozen=True)
class Reading:
    """What the user said of an upload's files, and the warnings and the account that reading them gives."""

    decimal: DecimalMark | None = None
    date_order: DateOrder | None = None
    rate_unit: RateUnit | None = None
    encoding: str | None = None
    sheet: str | None = None
    rows: tuple[int, int | None] | None = None  # the first and last rows of data, from 1
    sheets: list[SheetAccount] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)

    def warn(self, warning: str) -> None:
        if warning not in self.warnings:
            self.warnings.append(warning)

    def caution(self, warning: str) -> None:
        """A warning that every value made from the file should repeat. It must quote no cell."""
        self.warn(warning)
        if warning not in self.cautions:
            self.cautions.append(warning)


@dataclass(frozen=True)
class Sheet:
    file: str
    name: str  # empty for a text file
    columns: list[Cells]
    separator: str = ""
    widths: Ints | None = None  # the cells in each row of a text file
    from_1904: bool = False  # whether the workbook's serial numbers count days from 1904
    merged: list[Merge] = field(default_factory=list)
    hidden_rows: list[int] = field(default_factory=list)  # from 1
    hidden_columns: list[int] = field(default_factory=list)
    filled_from_merges: set[int] = field(default_factory=set)  # the positions of the columns
    remarks: list[str] = field(default_factory=list)  # the warnings to give if its table is taken up

    @cached_property
    def account(self) -> SheetAccount:
        first_rows = [self.shown_row(index) for index in range(min(self.height, ROWS_SHOWN))]
        return SheetAccount(self.file, self.name, False, self.height, first_rows, has_figures=True)

    @property
    def label(self) -> str:
        return f"{self.file}, sheet {self.name}" if self.name else self.file

    @property
    def height(self) -> int:
        return len(self.columns[0])

    def row(self, index: int) -> list[str]:
        return [column.at(index) for column in self.columns]

    def shown_row(self, index: int) -> list[str]:
        return [cell[:200] for cell in self.row(index)]


def read_sheets(file: File, reading: Reading, max_cells: int = limits.MAX_ASSUMPTION_CELLS) -> list[Sheet]:
    """The one sheet of a text file, or a workbook's visible sheets, or the sheet asked for."""
    if file.content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return _workbook_sheets(file, reading, min(max_cells, limits.MAX_WORKBOOK_CELLS))
    sheet = _text_sheet(file.name, to_utf8(file, reading), max_cells, reading)
    reading.sheets.append(sheet.account)
    return [sheet]


def to_utf8(file: File, reading: Reading) -> bytes:
    if reading.sheet is not None:
        raise InputError(f"{file.name} is not a workbook, so it has no sheet to choose.", field="sheet")
    content, encoding = file.content, _stated_encoding(file, reading)
    if encoding is None and content[:200].count(0) > len(content[:200]) / 3:
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    if encoding is None and content.isascii():
        return content
    if encoding == "utf-8-sig":
        content, encoding = content.removeprefix(codecs.BOM_UTF8), None
    try:
        return _regular(content.decode(encoding or "utf-8")).encode()
    except ValueError:
        if encoding:
            raise InputError(f"{file.name} is not text in the encoding {encoding!r}.", field="encoding") from None
    reading.warn(Notice.GUESSED_ENCODING.text(file=file.name))
    return _regular(content.decode("utf-8", "windows-1252-fallback")).encode()


def _stated_encoding(file: File, reading: Reading) -> str | None:
    """By a byte-order mark or by the user. Where both speak, they must agree."""
    marked = next((name for mark, name in _BYTE_ORDER_MARKS.items() if file.content.startswith(mark)), None)
    if reading.encoding is None:
        return marked
    with suppress(LookupError):
        name = codecs.lookup(reading.encoding).name
        if _CHARACTER_SETS.match(name) and name.startswith((marked or "").removesuffix("-sig")):
            return marked or name
    mark = f": it starts with the mark of {marked.removesuffix('-sig').upper()}" if marked else ""
    raise InputError(f"{file.name} is not text in the encoding {reading.encoding!r}{mark}.", field="encoding")


def _regular(text: str) -> str:
    """With accents composed, plain spaces for no-break ones, and no stray byte-order mark."""
    return unicodedata.normalize("NFC", text).replace("\xa0", " ").replace("\u202f", " ").replace("\ufeff", "")


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    """Byte by byte, so that a UTF-8 file with a line pasted in from elsewhere keeps the rest of its accents."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("windows-1252-fallback", _as_windows_1252)


def _in_columns(cells: Cells, firsts: Ints, widths: Ints) -> list[Cells]:
    """`firsts` and `widths` place each row among the cells. A short row ends in empty ones."""
    if widths.min() == widths.max():
        return cells.as_columns(len(widths), widths[0])
    columns = []
    for index in range(widths.max()):
        column = cells[np.minimum(firsts[:-1] + index, len(cells) - 1)]
        columns.append(Cells(column.buffer, column.starts, np.where(index < widths, column.ends, column.starts)))
    return columns


def _text_sheet(name: str, text: bytes, max_cells: int, reading: Reading) -> Sheet:
    if len(re.findall(rb"[\x01-\x08\x0e-\x19]", text[:2000])) > 10 or text.startswith((b"%PDF", b"\x1f\x8b")):
        raise InputError(f"{name} is neither text nor a workbook. Send CSV or xlsx.", field="file")
    text = text.replace(b"\0", b"").rstrip(b"\x1a \r\n")
    if b"\r" in text:
        text = text.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if not text or text.isspace():
        raise InputError(f"{name} is empty.", field="file")
    check_limit(name, len(text), limits.MAX_UNPACKED_BYTES, "bytes of text")
    lines = int(np.count_nonzero(np.frombuffer(text, np.uint8) == ord("\n"))) + 1
    check_limit(name, lines, limits.MAX_ROWS, "rows")
    separator = _separator(re.sub(r'"[^"]*"', '""', text[:200_000].decode(errors="ignore")).split("\n", 300)[:300])
    try:
        cells, firsts = split(text, separator, lines, min(len(text), max_cells) + 1)
    except QuoteError as error:
        raise InputError(f"{name} opens a quotation mark in row {error} and does not close it.", field="file") from None
    widths = np.diff(firsts)
    check_limit(name, int(widths.max()), limits.MAX_COLUMNS, "columns")
    if len(widths) * widths.max() > max_cells:
        raise LimitError(f"{name} has more cells than the limit of {max_cells:,}.")
    sheet = Sheet(name, "", _in_columns(cells, firsts, widths), separator, widths)
    if len(widths) < lines:
        _check_quotes(sheet, reading)
    return sheet


def _check_quotes(sheet: Sheet, reading: Reading) -> None:
    """Two stray quotation marks make one cell of the rows between them."""
    assert sheet.widths is not None
    for column in sheet.columns:
        rows = np.flatnonzero(column.holding("\n"))
        for row, text in zip(rows.tolist(), column[rows].texts(), strict=True):
            if text.count(sheet.separator) >= sheet.widths[row] - 1 > 0:
                lines = text.count("\n")
                reading.caution(
                    f"{sheet.label}: a quotation mark in row {row + 1} takes the next {lines:,} lines into one cell."
                    " They look like rows of the table, and were not read as such. Remove the stray marks."
                )
                return


def _separator(head: list[str]) -> str:
    """The separator that cuts the most lines into equal numbers of cells."""
    if declared := re.fullmatch(r"sep=([\t;|,])", head[0], re.IGNORECASE):
        return declared[1]
    lines = [line for line in head if line.strip()]
    scores = {
        separator: max(Counter(line.count(separator) for line in lines if separator in line).values(), default=0)
        for separator in _SEPARATORS
    }
    best = max(scores.values())
    if not best or sum(any(separator in line for separator in _SEPARATORS) for line in lines) < len(lines) / 4:
        return " "
    return next(separator for separator, score in scores.items() if score >= max(0.6 * best, min(best, 2)))


def _workbook_sheets(file: File, reading: Reading, max_cells: int) -> list[Sheet]:
    if reading.encoding is not None:
        raise InputError(f"{file.name} is a workbook, so it has no encoding to choose.", field="encoding")
    try:
        if file.content.startswith(b"PK"):
            with zipfile.ZipFile(io.BytesIO(file.content)) as archive:
                unpacked = sum(part.file_size for part in archive.infolist())
            check_limit(file.name, unpacked, limits.MAX_UNPACKED_BYTES, "bytes when unpacked")
        found = read_workbook(file.content, max_cells, limits.WORKBOOK_MEMORY_BYTES, limits.WORKBOOK_SECONDS)
    except MemoryError:
        raise LimitError(
            f"{file.name} is too large: the limit is {max_cells:,} cells, from A1 to each sheet's last cell."
        ) from None
    except (ValueError, zipfile.BadZipFile, NotImplementedError) as error:
        cause = "is protected by a password" if str(error) == "password" else "is damaged, or is not a workbook"
        raise InputError(f"{file.name} {cause}.", field="file") from None
    names = [name for name, sheet in found.items() if sheet["visible"]]
    if reading.sheet is not None:
        names = [name for name in found if name.strip().casefold() == reading.sheet.strip().casefold()]
        if not names and len(family := sheet_family(reading.sheet, found)) > 1:
            names = family
    sheets = {name: _sheet(file.name, name, found[name]) for name in names}
    for name, held in found.items():
        account = sheets[name].account if name in sheets else _unopened(file.name, name, held)
        account.hidden, account.dismissed = not held["visible"], reading.sheet is not None
        account.has_figures = _has_figures(held)
        reading.sheets.append(account)
    if not names and reading.sheet is not None:
        raise QuestionError(f"{file.name} has no sheet {reading.sheet!r}", "sheet", list(found))
    if not names and found:
        raise QuestionError(f"{file.name} is empty, but for hidden sheets", "sheet", list(found))
    if not names:
        raise InputError(f"{file.name} is empty.", field="file")
    return list(sheets.values())


def sheet_family(stem: str, names: Iterable[str]) -> list[str]:
    """The sheets whose names go on from these words: "Canada" gives "Canada - Males" and "Canada - Females"."""
    return [
        name for name in names if stem.strip() and re.match(rf"{re.escape(stem.strip())}[ _-]", name, re.IGNORECASE)
    ]


def _sheet(file: str, name: str, held: WorkbookSheet) -> Sheet:
    check_limit(f"{file}, sheet {name}", len(held["rows"][0]), limits.MAX_COLUMNS, "columns")
    return Sheet(
        file,
        name,
        in_one_buffer([_typed_cells(column) for column in zip(*held["rows"], strict=True)]),
        from_1904=held["from_1904"],
        merged=held["merged"],
        hidden_rows=held["hidden_rows"],
        hidden_columns=held["hidden_columns"],
    )


def _typed_cells(column: Sequence[str | float]) -> Cells:
    texts = [_regular(cell).replace("\0", "").strip() if isinstance(cell, str) else f"{cell:.15g}" for cell in column]
    return Cells.of(texts, np.array([np.nan if isinstance(cell, str) else cell for cell in column]))


def _unopened(file: str, name: str, held: WorkbookSheet) -> SheetAccount:
    return SheetAccount(file, name, False, len(held["rows"]), [], has_figures=True)


def _has_figures(held: WorkbookSheet) -> bool:
    """Whether some row could be one of a table, unlike a line of notes or contents."""
    filled = ([cell for cell in row if cell != ""] for row in islice(held["rows"], 2000))
    return any(
        len(row) > 1 and any(re.fullmatch(r"[-\d.,e% ]*\d[% ]*", str(cell)) for cell in row[1:]) for row in filled
    )
