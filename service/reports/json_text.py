"""A table as JSON, for programs: unlike CSV, it says which cells are text."""

from collections.abc import Iterator

from pydantic_core import to_json

from service.reports.csv_text import Columns, plain

# Small, because the interpreter's lock is held while a chunk is written, and quotes wait for it.
_CHUNK_CELLS = 10_000


def json_chunks(columns: Columns) -> Iterator[bytes]:
    """An object with a list for each column."""
    yield b"{"
    for position, (name, column) in enumerate(columns.items()):
        yield (b"," if position else b"") + to_json(name) + b":["
        for start in range(0, len(column), _CHUNK_CELLS):
            cells = to_json(plain(column[start : start + _CHUNK_CELLS]), inf_nan_mode="null")
            yield (b"," if start else b"") + cells[1:-1]
        yield b"]"
    yield b"}"
