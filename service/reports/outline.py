"""Any JSON document as groups of figures and flat tables, in its own order."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from service.reports.csv_text import Columns, plain, row_count
from service.reports.notes import ANY_KEY, Format, Note, as_text, formats_for, label

Document = dict[str, Any]
_SAMPLE_ROWS = 2000
_LONGEST_LIST = 25


@dataclass(frozen=True)
class Figure:
    path: str
    value: Any
    note: Note
    format: Format

    @property
    def label(self) -> str:
        return label(self.path.rpartition(".")[2])


@dataclass(frozen=True)
class Group:
    """The single values of one object. The document's own have an empty name."""

    name: str
    note: Note
    figures: list[Figure]


@dataclass(frozen=True)
class Table:
    """`note` has a field for each column."""

    name: str
    note: Note
    columns: Columns

    @property
    def rows(self) -> int:
        return row_count(self.columns)

    @cached_property
    def formats(self) -> dict[str, Format]:
        step = self.rows // _SAMPLE_ROWS + 1
        return formats_for({name: plain(values[::step]) for name, values in self.columns.items()}, self.note)


def outline(document: Document, note: Note, name: str = "") -> Iterator[Group | Table]:
    """A table is named by its path, such as `distribution.quantiles`."""
    singles, within, prefix = {}, list[Group | Table](), f"{name}." if name else ""
    for key, value in document.items():
        path = prefix + key
        if (rows := _rows(value, note[key])) is not None:
            within += _tables(path, rows, note[key])
        elif isinstance(value, dict):
            within += outline(value, note[key], path)
        elif value is not None and value != []:
            singles[key] = single(key, value)
    if singles:
        formats = formats_for({key: [value] for key, value in singles.items()}, note, prefix)
        yield Group(name, note, [Figure(prefix + key, singles[key], note[key], formats[key]) for key in singles])
    yield from within


def without_long_lists(value: Any) -> Any:
    """Less the long lists of numbers, such as a model's parameters, which nobody reads in a row."""
    if isinstance(value, dict):
        return {key: without_long_lists(each) for key, each in value.items()}
    if isinstance(value, list):
        too_long = len(value) > _LONGEST_LIST and not isinstance(value[0], dict)
        return None if too_long else [without_long_lists(each) for each in value]
    return value


def single(key: str, value: Any) -> Any:
    """A list of plain values as one cell."""
    if not isinstance(value, list):
        return value
    return " to ".join(map(as_text, value)) if key in ("ages", "years", "dates") and len(value) == 2 else as_text(value)


def _rows(value: Any, note: Note) -> list[Document] | None:
    """A list of objects is a table, and so is a mapping to objects, such as the fits by sex."""
    if isinstance(value, list) and (all(isinstance(row, dict) for row in value) if value else note.fields):
        return value
    holds_objects = isinstance(value, dict) and all(isinstance(row, dict) for row in value.values())
    if holds_objects and ANY_KEY in note.fields and note[ANY_KEY].fields:
        heading = "sex" if value.keys() <= {"male", "female"} else "name"
        return [{heading: key} | row for key, row in value.items()]
    return None


def _tables(name: str, rows: list[Document], note: Note) -> Iterator[Table]:
    """An object within a row adds columns. A list within it makes a further table, led by the row's first cell."""
    notes: dict[str, Note] = {}
    inner: defaultdict[str, list[Document]] = defaultdict(list)

    def cells(row: Document, of: Note, lead: Document, prefix: str) -> Iterator[tuple[str, Any]]:
        for key, value in row.items():
            notes.setdefault(path := prefix + key, of[key])
            if not isinstance(value, list | dict):
                if value is not None or not of[key].fields:
                    yield path, value
            elif (listed := _rows(value, of[key])) is not None:
                inner[path] += [_led_by(lead, each) for each in listed]
            elif isinstance(value, dict):
                yield from cells(value, of[key], lead, f"{path}.")
            else:
                yield path, single(key, value)

    row_note = note.fields.get(ANY_KEY, note)
    flat = [dict(cells(row, row_note, dict([*row.items()][:1]), "")) for row in rows]
    headings = dict.fromkeys(key for row in flat for key in row) or row_note.fields
    yield Table(name, Note(note.description, notes), {key: [row.get(key) for row in flat] for key in headings})
    for path, listed in inner.items():
        yield from _tables(f"{name}.{path}", listed, notes[path])


def _led_by(lead: Document, row: Document) -> Document:
    return {f"parent_{key}" if key in row else key: value for key, value in lead.items()} | row
