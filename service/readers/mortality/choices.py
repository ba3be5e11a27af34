"""What the caller says of a mortality file, beside the fields of every upload."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from service.actuarial.types import Sex
from service.readers.mortality.labels import Measure
from service.readers.tabular import Column, Table

VALUE_FIELDS = ("male", "female", "value", "deaths", "exposure")


@dataclass(frozen=True)
class Source:
    """Where a field comes from. Without a column, it is the one whose heading is understood as that field."""

    columns: Sequence[str | int] = ()  # headings or positions; several for a matrix, with a column for each year
    scale: float | None = None
    values: Mapping[str, str] = field(default_factory=dict)  # replacements for the file's own codes


@dataclass(frozen=True)
class Wanted:
    counts: bool  # whether deaths and exposures are of use, as they are to a dataset
    sex: Sex | None = None
    measure: Measure | None = None
    mapping: Mapping[str, Source | None] = field(default_factory=dict)  # None for a field that is not to be read
    keep: Mapping[str, Sequence[str]] = field(default_factory=dict)  # the rows to read, by their value in a column

    def source(self, name: str) -> Source:
        return self.mapping.get(name) or Source()

    def declines(self, name: str) -> bool:
        return name in self.mapping and self.mapping[name] is None

    def columns(self, table: Table, name: str) -> list[Column]:
        return [table.column(column, name) for column in self.source(name).columns]

    @property
    def named(self) -> list[str | int]:
        return [column for name in self.mapping for column in self.source(name).columns]

    @property
    def names_values(self) -> bool:
        return any(self.source(name).columns for name in VALUE_FIELDS)
