"""The form fields that settle what a file leaves ambiguous, and what every upload's summary shows."""

from collections.abc import Sequence
from hashlib import sha256
from typing import Any

from pydantic import Field

from service.errors import InputError
from service.features.common.schema import Schema
from service.features.common.uploads import UploadOptions
from service.readers.sheets import File, RateUnit, Reading
from service.readers.values import DateOrder, DecimalMark


class FileOptions(UploadOptions):
    sheet: str | None = Field(None, max_length=100)
    """The one sheet of a workbook to read"""
    decimal: DecimalMark | None = None
    """The decimal mark, for a file whose numbers (1,000) do not show it"""
    rate_unit: RateUnit | None = None
    """The unit of rates written without a percent sign"""
    encoding: str | None = Field(None, pattern=r"^[A-Za-z0-9_-]{1,20}$")
    """The encoding of text without a byte-order mark; by default UTF-8, or failing that Windows-1252"""

    def reading(self) -> Reading:
        return Reading(self.decimal, getattr(self, "date_order", None), self.rate_unit, self.encoding, self.sheet)


class DatedFileOptions(FileOptions):
    date_order: DateOrder | None = None
    """The order of day and month, for a file whose dates (03/04/1950) do not show it"""


class SourceFile(Schema):
    name: str
    """The file's name, as sent"""
    bytes: int
    """Its size"""
    sha256: str
    """The hash of its bytes, to match a stored thing with its source"""


def source_files(files: Sequence[File]) -> list[dict[str, Any]]:
    return [{"name": f.name, "bytes": len(f.content), "sha256": sha256(f.content).hexdigest()} for f in files]


def only_file(files: Sequence[File]) -> File:
    if len(files) > 1:
        raise InputError(f"Send one file, not {len(files)}.", field="file")
    return files[0]
