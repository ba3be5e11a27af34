"""NumPy arrays and columns of text as bytes, exactly and without pickles."""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from io import BytesIO
from typing import Any, overload

import numpy as np
from numpy.typing import NDArray

Arrays = Mapping[str, NDArray[Any]]


def to_npy(array: NDArray[Any]) -> bytes:
    buffer = BytesIO()
    np.save(buffer, np.asarray(array, order="C"), allow_pickle=False)
    return buffer.getvalue()


def from_npy(data: bytes) -> NDArray[Any]:
    array: NDArray[Any] = np.load(BytesIO(data), allow_pickle=False)
    return array


def to_npz(arrays: Arrays) -> bytes:
    buffer = BytesIO()
    np.savez(buffer, allow_pickle=False, **{name: np.asarray(array, order="C") for name, array in arrays.items()})
    return buffer.getvalue()


def from_npz(data: bytes) -> dict[str, NDArray[Any]]:
    with np.load(BytesIO(data), allow_pickle=False) as archive:
        return dict(archive)


@dataclass(frozen=True, eq=False)
class TextColumn(Sequence[str | None]):
    """Text that takes the room of its own characters. In a NumPy array, every row would be as wide as the longest.

    Text i is `utf8[bounds[i]:bounds[i + 1]]`. Row i holds text i; or, with `codes`, text `codes[i]`, and None where
    that is negative. A slice gives a list.
    """

    utf8: bytes
    bounds: NDArray[np.integer]
    codes: NDArray[np.integer] | None = None

    @staticmethod
    def of(texts: Iterable[str]) -> "TextColumn":
        texts = list(texts)
        utf8 = "".join(texts).encode()
        sizes = map(len, texts if utf8.isascii() else map(str.encode, texts))
        bounds = np.zeros(len(texts) + 1, np.min_scalar_type(len(utf8)))
        bounds[1:] = np.fromiter(sizes, np.int64, len(texts)).cumsum()
        return TextColumn(utf8, bounds)

    @staticmethod
    def coded(codes: NDArray[np.integer], labels: Iterable[str]) -> "TextColumn":
        """Row i holds `labels[codes[i]]`, and each label is kept once."""
        texts = TextColumn.of(labels)
        if codes.max(initial=-1 if codes.dtype.kind == "i" else 0) >= len(texts) and len(codes):
            raise ValueError("A code has no label")
        return TextColumn(texts.utf8, texts.bounds, codes.astype(np.min_scalar_type(-len(texts) - 1)))

    @staticmethod
    def joined(columns: Sequence["TextColumn"]) -> "TextColumn":
        """One after another. All have codes, or none has."""
        bounds, codes, bytes_before, texts_before = [np.zeros(1, np.int64)], [], 0, 0
        for column in columns:
            bounds.append(column.bounds[1:].astype(np.int64) + bytes_before)
            if column.codes is not None:
                codes.append(np.where(column.codes < 0, -1, column.codes.astype(np.int64) + texts_before))
            bytes_before += len(column.utf8)
            texts_before += len(column.bounds) - 1
        utf8 = b"".join(column.utf8 for column in columns)
        return TextColumn(utf8, np.concatenate(bounds), np.concatenate(codes) if codes else None)

    def isascii(self) -> bool:
        return self.utf8.isascii()

    def __len__(self) -> int:
        return len(self.bounds) - 1 if self.codes is None else len(self.codes)

    @overload
    def __getitem__(self, rows: int) -> str | None: ...
    @overload
    def __getitem__(self, rows: slice) -> list[str | None]: ...
    def __getitem__(self, rows: int | slice) -> str | list[str | None] | None:
        if not isinstance(rows, slice):
            row = range(len(self))[rows]
            return self[row : row + 1][0]
        if self.codes is None:
            return self._texts(np.arange(*rows.indices(len(self))))
        used, positions = np.unique(self.codes[rows].astype(np.int64), return_inverse=True)
        labels = [None] * int((used < 0).sum()) + self._texts(used[used >= 0])
        return [labels[position] for position in positions.tolist()]

    def __iter__(self) -> Iterator[str | None]:
        for start in range(0, len(self), 10_000):
            yield from self[start : start + 10_000]

    def _texts(self, numbers: NDArray[np.integer]) -> list[str | None]:
        spans = zip(self.bounds[numbers].tolist(), self.bounds[numbers + 1].tolist(), strict=True)
        return [self.utf8[start:end].decode() for start, end in spans]


# A job's table: equally long columns, under any headings.
TableColumns = Mapping[str, NDArray[Any] | TextColumn]
# Headings are users' text, so they are kept in this array and not as the names of arrays. Older tables lack it.
_HEADINGS = "(headings)"


def stacked(tables: Sequence[TableColumns]) -> TableColumns:
    """The rows of tables that have the same columns."""

    def column(pieces: list[Any]) -> NDArray[Any] | TextColumn:
        return TextColumn.joined(pieces) if isinstance(pieces[0], TextColumn) else np.concatenate(pieces)

    if len(tables) == 1:
        return tables[0]
    return {heading: column([table[heading] for table in tables]) for heading in tables[0]}


def table_to_npz(columns: TableColumns) -> bytes:
    arrays: dict[str, NDArray[Any]] = {_HEADINGS: np.frombuffer(json.dumps(list(columns)).encode(), np.uint8)}
    for position, column in enumerate(columns.values()):
        if not isinstance(column, TextColumn):
            arrays[f"{position}"] = column
            continue
        arrays[f"{position}.utf8"] = np.frombuffer(column.utf8, np.uint8)
        arrays[f"{position}.bounds"] = column.bounds
        if column.codes is not None:
            arrays[f"{position}.codes"] = column.codes
    return to_npz(arrays)


def table_from_npz(data: bytes) -> TableColumns:
    arrays = from_npz(data)
    if _HEADINGS not in arrays:
        return arrays

    def column(position: int) -> NDArray[Any] | TextColumn:
        if f"{position}" in arrays:
            return arrays[f"{position}"]
        utf8 = arrays.pop(f"{position}.utf8").tobytes()
        return TextColumn(utf8, arrays[f"{position}.bounds"], arrays.get(f"{position}.codes"))

    return {heading: column(position) for position, heading in enumerate(json.loads(arrays[_HEADINGS].tobytes()))}
