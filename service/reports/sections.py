"""The sections of a report, and the tables in them. These only describe; `pages` lays them out."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from service.reports.exhibits import Chart, Rows

# `plain` is text or a calendar year; a `share` is a decimal, shown as a percentage.
Unit = Literal["plain", "count", "number", "share", "money"]


@dataclass(frozen=True)
class GridColumn:
    heading: str
    values: Sequence[Any]
    unit: Unit


@dataclass(frozen=True)
class Grid:
    """A table. Its amounts share one unit, and a column with nothing in it is left out."""

    title: str
    columns: Sequence[GridColumn]
    note: str = ""
    ends_in_total: bool = False
    wide: bool = False  # though it has few columns


@dataclass(frozen=True)
class Facts:
    """Pairs of a label and its text."""

    title: str
    pairs: Sequence[tuple[str, str]]
    note: str = ""


Exhibit = Chart | Grid | Facts


@dataclass(frozen=True)
class Section:
    """A heading, a paragraph, and charts and tables in their order."""

    title: str
    text: str = ""
    exhibits: Sequence[Exhibit] = ()


def grid(
    title: str, rows: Rows, *columns: tuple[str, str, Unit], note: str = "", total: bool = False, wide: bool = False
) -> Grid:
    """Each column is a heading, the key of its value in a row, and a unit."""
    filled = [GridColumn(heading, [row.get(key) for row in rows], unit) for heading, key, unit in columns]
    return Grid(title, filled, note, total, wide)


def sentences(*parts: str | Iterable[str]) -> str:
    """A paragraph of those that are not empty."""
    each = (sentence for part in parts for sentence in ([part] if isinstance(part, str) else part))
    return " ".join(filter(None, each))
