"""The one CSV writer. Numbers keep every digit, and text stays text in a spreadsheet."""

import csv
import io
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from service.storage.arrays import TextColumn

Column = Sequence[Any] | NDArray[Any]
Columns = Mapping[str, Column]

# Small, because the interpreter's lock is held while a chunk is written, and quotes wait for it.
_CHUNK_ROWS = 500
_FORMULA_STARTS = ("=", "+", "-", "@")


def row_count(columns: Columns) -> int:
    return max(map(len, columns.values()), default=0)


def plain(column: Column) -> list[Any]:
    """Python's own values, with None for what is not a finite number."""
    if not isinstance(column, np.ndarray):
        return [None if value != value else value for value in column]
    if column.dtype.kind == "f" and not (finite := np.isfinite(column)).all():
        column = np.where(finite, column, np.array(None))
    return list(column.tolist())


def csv_chunks(columns: Columns, *, header: bool = True) -> Iterator[str]:
    if header:
        yield _lines([[inert(name) for name in columns]])
    for start in range(0, row_count(columns), _CHUNK_ROWS):
        cells = (map(inert, plain(column[start : start + _CHUNK_ROWS])) for column in columns.values())
        yield _lines(list(zip(*cells, strict=True)))


def byte_order_mark(columns: Columns) -> str:
    """Excel reads accents as UTF-8 only after a mark. Other programs trip on it, so plain ASCII goes without."""

    def is_ascii(column: Column) -> bool:
        if isinstance(column, TextColumn):
            return column.isascii()
        if isinstance(column, np.ndarray):
            return column.dtype.kind != "U" or bool(np.ascontiguousarray(column).view(np.uint32).max(initial=0) < 128)
        return all(value.isascii() for value in column if isinstance(value, str))

    return "" if all(map(is_ascii, [list(columns), *columns.values()])) else "\ufeff"


def inert(value: object) -> object:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    if isinstance(value, str) and (value.lstrip().startswith(_FORMULA_STARTS) or value.startswith(("\t", "\r"))):
        return f"'{value}"
    return value


def _lines(rows: Sequence[Sequence[object]]) -> str:
    text = io.StringIO()
    csv.writer(text).writerows(rows)
    return text.getvalue()
