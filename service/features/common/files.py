"""The form fields that settle what a file leaves ambiguous, and what every upload's summary shows."""

import re
from collections.abc import Sequence
from hashlib import sha256
from typing import Annotated, Any

from pydantic import Field, field_validator

from service.errors import InputError
from service.features.common.schema import Schema
from service.features.common.uploads import Upload, UploadOptions
from service.readers.account import SheetAccount, unread_sheets
from service.readers.archives import unpack
from service.readers.limits import MAX_COLUMNS
from service.readers.questions import QuestionError
from service.readers.sheets import File, PlainFile, RateUnit, Reading
from service.readers.values import DateOrder, DecimalMark

# A column as a mapping names it: by its heading, or by its position from 1.
ColumnName = (
    Annotated[str, Field(min_length=1, max_length=200)] | Annotated[int, Field(ge=1, le=MAX_COLUMNS, strict=True)]
)


class FileOptions(UploadOptions):
    sheet: str | None = Field(None, max_length=100)
    """The one sheet of a workbook to read"""
    rows: str | None = Field(None, max_length=20)
    """The rows of data, as the file numbers them: 5-126, or 5- for all from the fifth"""
    member: str | None = Field(None, max_length=200)
    """The one file of a zip to read"""
    decimal: DecimalMark | None = None
    """The decimal mark, for a file whose numbers (1,000) do not show it"""
    rate_unit: RateUnit | None = None
    """The unit of rates written without a percent sign"""
    encoding: str | None = Field(None, pattern=r"^[A-Za-z0-9_-]{1,20}$")
    """The encoding of text without a byte-order mark; by default UTF-8, or failing that Windows-1252"""

    @field_validator("rows")
    @classmethod
    def _check_rows(cls, rows: str | None) -> str | None:
        if rows is not None:
            _row_span(rows)
        return rows

    def reading(self) -> Reading:
        rows = None if self.rows is None else _row_span(self.rows)
        date_order = getattr(self, "date_order", None)
        return Reading(self.decimal, date_order, self.rate_unit, self.encoding, self.sheet, rows)

    def unpack(self, sent: Sequence[File], reading: Reading) -> Sequence[File]:
        return unpack(sent, reading, self.member)


def _row_span(rows: str) -> tuple[int, int | None]:
    if span := re.fullmatch(r" *([1-9][0-9]{0,8}) *(?:([-:\u2013]) *([0-9]{1,9})? *)?", rows):
        first = int(span[1])
        last = int(span[3]) if span[3] else None if span[2] else first
        if last is None or last >= first:
            return first, last
    raise ValueError("Write the first and last rows of data, counting from 1: 5-126, or 5- for all from the fifth")


class DatedFileOptions(FileOptions):
    date_order: DateOrder | None = None
    """The order of day and month, for a file whose dates (03/04/1950) do not show it"""


class SourceFile(Schema):
    name: str
    """The file's name, as sent"""
    bytes: int
    """Its size"""
    sha256: str
    """The hash of its bytes, to match a stored item with its source"""


class SheetReading(Schema):
    file: str
    """The file that has it"""
    name: str | None
    """Null for a text file"""
    hidden: bool
    """Whether the workbook hides it"""
    read: bool
    """Whether any of its columns was read"""
    height: int
    """How many rows it has"""
    header_row: int | None
    """The row of its headings, from 1, if a table was found"""
    rows: str | None
    """The rows of that table's data, as 5-126"""


class ColumnReading(Schema):
    file: str
    """The file that has it"""
    sheet: str | None = None
    """The sheet that has it; null in a text file"""
    position: int | None = None
    """From 1; null for a field that a mapping's default supplies"""
    column: str | None
    """Its heading; null for a field that a mapping's default supplies"""
    over: list[str] = Field(default_factory=list)
    """What the header's upper rows say of it, from the top down"""
    field: str | None
    """What it was read as; null if it was not read, or is kept only for grouping"""
    unit: str | None = None
    """The unit that its bare numbers were read in, such as percent"""
    scale: float | None
    """What its bare numbers were multiplied by, if anything"""
    filled: int
    """Rows with a value"""


class FileAccount(Schema):
    """What a summary says of the files that it was read from."""

    files: list[SourceFile]
    """What was sent"""
    sheets: list[SheetReading] = Field(default_factory=list)
    """Every sheet, read or not. A text file is one sheet"""
    columns: list[ColumnReading] = Field(default_factory=list)
    """Every column of the sheets that were read, and what it was read as"""


def file_account(given: Upload[Any]) -> dict[str, Any]:
    """After reading: a summary's `files`, `sheets`, `columns`, `warnings` and `cautions`."""
    reading = given.reading
    for warning in unread_sheets(reading.sheets):
        reading.caution(warning)
    return {
        "files": source_files(given.sent),
        "sheets": describe_sheets(reading.sheets),
        "columns": describe_columns([sheet for sheet in reading.sheets if sheet.read]),
        "warnings": list(reading.warnings),
        "cautions": list(reading.cautions),
    }


def source_files(files: Sequence[File]) -> list[dict[str, Any]]:
    return [{"name": f.name, "bytes": len(f.content), "sha256": sha256(f.content).hexdigest()} for f in files]


def describe_sheets(sheets: Sequence[SheetAccount]) -> list[dict[str, Any]]:
    return [
        {field: getattr(sheet, field) for field in SheetReading.model_fields} | {"name": sheet.name or None}
        for sheet in sheets
    ]


def describe_columns(sheets: Sequence[SheetAccount]) -> list[dict[str, Any]]:
    return [
        {"file": sheet.file, "sheet": sheet.name or None, **vars(column)}
        for sheet in sheets
        for column in sheet.columns
    ]


def only_file(files: Sequence[File]) -> File:
    if len(files) > 1 and any(isinstance(file, PlainFile) for file in files):
        raise QuestionError("The archive holds several files, and one is needed", "member", [f.name for f in files])
    if len(files) > 1:
        raise InputError(f"Send one file, not {len(files)}.", field="file")
    return files[0]
