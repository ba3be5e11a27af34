"""A column of cells as spans of one buffer of UTF-8, so that a million rows need no million Python strings."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from service.actuarial.compiled import INT, kernel, reads, writes
from service.actuarial.types import Bools, Floats, Ints

Bytes = NDArray[np.uint8]
Offsets = NDArray[np.uint32]  # unsigned, which spares the kernels a test for negative indices
_TAB, _NEWLINE, _SPACE, _QUOTE, _MINUS, _ZERO = b'\t\n "-0'
_SPANS = (reads(1, np.uint8), reads(1, np.uint32), reads(1, np.uint32))


@dataclass(frozen=True, eq=False)
class Cells:
    """Every text is trimmed, and none holds NUL."""

    buffer: Bytes
    starts: Offsets
    ends: Offsets
    typed: Floats | None = None  # where a workbook holds a number rather than text, and NaN elsewhere

    @classmethod
    def of(cls, texts: Sequence[str], typed: Floats | None = None) -> "Cells":
        buffer = np.frombuffer("\0".join([*texts, ""]).encode(), np.uint8)
        ends = np.flatnonzero(buffer == 0).astype(np.uint32)
        return cls(buffer, np.append(0, ends + 1)[:-1].astype(np.uint32), ends, typed)

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, rows: slice | NDArray[Any]) -> "Cells":
        starts, ends = np.ascontiguousarray(self.starts[rows]), np.ascontiguousarray(self.ends[rows])
        return Cells(self.buffer, starts, ends, None if self.typed is None else self.typed[rows])

    def as_columns(self, rows: int, width: int) -> "list[Cells]":
        """Of cells that `split` gave, where every row has that width. Each cell ends where the next starts."""
        stop = rows * width
        edges = [np.ascontiguousarray(self.starts[index:stop:width]) for index in range(width)]
        edges.append(np.ascontiguousarray(self.ends[width - 1 : stop : width]))
        return [Cells(self.buffer, starts, ends) for starts, ends in pairwise(edges)]

    def at(self, row: int) -> str:
        return self.buffer[self.starts[row] : self.ends[row]].tobytes().decode()

    def fill(self, rows: slice, source: "Cells", row: int) -> None:
        """Put one cell of a column that shares this buffer in these rows, in place."""
        self.starts[rows], self.ends[rows] = source.starts[row], source.ends[row]
        if self.typed is not None and source.typed is not None:
            self.typed[rows] = source.typed[row]

    def blank(self) -> Bools:
        return np.asarray(self.starts == self.ends)

    def written(self) -> Bools:
        """The cells that hold text."""
        return ~self.blank() if self.typed is None else ~self.blank() & np.isnan(self.typed)

    def packed(self) -> Bytes:
        """The texts, separated by NUL."""
        packed = np.zeros(int(np.sum(self.ends - self.starts, dtype=np.int64)) + len(self), np.uint8)
        _pack(self.buffer, self.starts, self.ends, packed)
        return packed[:-1]

    def texts(self) -> list[str]:
        return self.packed().tobytes().decode().split("\0") if len(self) else []

    def _digests(self) -> Ints:
        digests = np.empty(len(self), np.int64)
        _digest(self.buffer, self.starts, self.ends, digests)
        return digests

    def may_repeat(self) -> bool:
        """False if no two cells are alike. Where all differ, comparing hashes is far quicker than numbering them."""
        return _any_repeat(self._digests(), np.zeros(1 << (3 * len(self) // 2).bit_length(), np.int64))

    @cached_property
    def distinct(self) -> tuple[Ints, "Cells"]:
        """Each cell's position among the distinct ones, and those, in order of appearance."""
        codes, firsts = self._digests(), np.empty(len(self), np.int64)
        slots = np.zeros(1 << (2 * len(self)).bit_length(), np.uint32)
        return codes, self[firsts[: _number_distinct(self.buffer, self.starts, self.ends, slots, codes, firsts)]]

    def holding(self, characters: str) -> Bools:
        """The written cells that have any byte of these characters."""
        wanted, found = np.zeros(256, np.uint8), np.zeros(len(self), np.uint8)
        wanted[list(characters.encode())] = 1
        if not (wanted & self._bytes_used).any():
            return found.view(bool)
        _find_bytes(self.buffer, self.starts, self.ends, wanted, found)
        return np.asarray((found > 0) & self.written())

    @cached_property
    def _bytes_used(self) -> Bytes:
        """(256,): 1 for each byte that any cell has."""
        used = np.zeros(256, np.uint8)
        _mark_bytes(self.buffer, self.starts, self.ends, used)
        return used

    def plain_numbers(self, decimal: str, thousands: str) -> Floats:
        """Typed numbers, and those written in digits and these marks alone; NaN for the rest. A mark may be empty."""
        numbers = np.empty(len(self))
        _read_numbers(self.buffer, self.starts, self.ends, ord(decimal or "\0"), ord(thousands or " "), numbers)
        if (long := np.isinf(numbers)).any():
            digits = self[long].packed().tobytes().translate(_to_float(decimal), f" {thousands}".encode())
            numbers[long] = np.fromstring(digits, sep=" ")
        return numbers if self.typed is None else np.where(np.isnan(self.typed), numbers, self.typed)


def in_one_buffer(columns: Sequence[Cells]) -> list[Cells]:
    """The same columns, which can then share a cell."""
    buffer = np.concatenate([column.buffer for column in columns])
    offsets = np.cumsum([0, *(len(column.buffer) for column in columns[:-1])]).astype(np.uint32)
    return [
        Cells(buffer, column.starts + offset, column.ends + offset, column.typed)
        for column, offset in zip(columns, offsets, strict=True)
    ]


def _to_float(decimal: str) -> bytes:
    return bytes.maketrans(f"\0{decimal or '.'}".encode(), b" .")


class QuoteError(Exception):
    """Its argument is the row, from 1, in which a quotation mark opens and is not properly closed."""


def split(text: bytes, separator: str, lines: int, capacity: int) -> tuple[Cells, Ints]:
    """Every cell of CSV text, row after row, and where each row's first is, then their count.

    A space as separator stands for any run of them. It stops after `capacity` cells, and then counts that many.
    """
    buffer, bounds = np.empty(len(text), np.uint8), np.zeros(capacity + 1, np.uint32)
    firsts = np.zeros(lines + 1, np.int64)
    rows = _split(np.frombuffer(text, np.uint8), ord(separator), buffer, bounds, firsts)
    if rows < 0:
        raise QuoteError(-rows)
    return Cells(buffer, bounds[:-1], bounds[1:]), firsts[: rows + 1]


@kernel(reads(1, np.uint8), INT, writes(1, np.uint8), writes(1, np.uint32), writes(1, np.int64))
def _split(text: Bytes, separator: int, buffer: Bytes, bounds: Offsets, firsts: Ints) -> int:
    size, one, rows = np.uint64(len(text)), np.uint64(1), 0  # unsigned, as the offsets are
    at = used = cells = np.uint64(0)
    while at <= size and cells + one < len(bounds):
        while at < size and (text[at] == _SPACE or (text[at] == _TAB and separator != _TAB)):
            at += one
        start, several_lines = used, False
        if at < size and text[at] == _QUOTE:
            at += one
            while at < size and (text[at] != _QUOTE or (at + one < size and text[at + one] == _QUOTE)):
                several_lines |= text[at] == _NEWLINE
                if used > start or text[at] > _SPACE:
                    buffer[used] = text[at]
                    used += one
                at += one + one if text[at] == _QUOTE else one
            if at >= size:
                return -rows - 1
            at += one
        while at < size and text[at] != separator and text[at] != _NEWLINE:
            if several_lines and text[at] > _SPACE:  # two stray marks would otherwise swallow the rows between them
                return -rows - 1
            buffer[used] = text[at]
            used += one
            at += one
        while used > start and buffer[used - one] <= _SPACE:
            used -= one
        cells += one
        bounds[cells] = used
        if at >= size or text[at] == _NEWLINE or cells + one == len(bounds):
            rows += 1
            firsts[rows] = cells
        at += one
    return rows


@kernel(*_SPANS, writes(1, np.uint8))
def _pack(buffer: Bytes, starts: Offsets, ends: Offsets, packed: Bytes) -> None:
    used = 0
    for cell in range(len(starts)):
        for at in range(starts[cell], ends[cell]):
            packed[used] = buffer[at]
            used += 1
        used += 1


@kernel(*_SPANS, writes(1, np.uint8))
def _mark_bytes(buffer: Bytes, starts: Offsets, ends: Offsets, used: Bytes) -> None:
    for cell in range(len(starts)):
        for at in range(starts[cell], ends[cell]):
            used[buffer[at]] = 1


@kernel(*_SPANS, reads(1, np.uint8), writes(1, np.uint8))
def _find_bytes(buffer: Bytes, starts: Offsets, ends: Offsets, wanted: Bytes, found: Bytes) -> None:
    for cell in range(len(starts)):
        for at in range(starts[cell], ends[cell]):
            found[cell] |= wanted[buffer[at]]


@kernel(*_SPANS, writes(1, np.int64))
def _digest(buffer: Bytes, starts: Offsets, ends: Offsets, digests: Ints) -> None:
    for cell in range(len(starts)):
        digest = np.uint64(0xCBF29CE484222325)
        for at in range(starts[cell], ends[cell]):
            digest = (digest ^ np.uint64(buffer[at])) * np.uint64(0x9E3779B97F4A7C15)
        digests[cell] = digest


@kernel(reads(1, np.int64), writes(1, np.int64))
def _any_repeat(digests: Ints, slots: Ints) -> bool:
    """Through a table with linear probing, in which 0 is an empty slot."""
    mask = len(slots) - 1
    for digest in digests:
        slot, entry = digest >> 32 & mask, digest or 1
        while slots[slot]:
            if slots[slot] == entry:
                return True
            slot = (slot + 1) & mask
        slots[slot] = entry
    return False


@kernel(*_SPANS, writes(1, np.uint32), writes(1, np.int64), writes(1, np.int64))
def _number_distinct(buffer: Bytes, starts: Offsets, ends: Offsets, slots: Offsets, codes: Ints, firsts: Ints) -> int:
    """Replaces digests by codes, through a table with linear probing whose slots hold a code plus one."""
    count, mask = 0, len(slots) - 1
    for cell in range(len(starts)):
        start, end, slot = starts[cell], ends[cell], codes[cell] >> 32 & mask
        while slots[slot]:
            other = firsts[slots[slot] - 1]
            same = ends[other] - starts[other] == end - start
            if same:
                for offset in range(end - start):
                    same &= buffer[starts[other] + offset] == buffer[start + offset]
            if same:
                break
            slot = (slot + 1) & mask
        if not slots[slot]:
            slots[slot], firsts[count] = count + 1, cell
            count += 1
        codes[cell] = slots[slot] - 1
    return count


@kernel(*_SPANS, INT, INT, writes(1))
def _read_numbers(buffer: Bytes, starts: Offsets, ends: Offsets, decimal: int, thousands: int, numbers: Floats) -> None:
    """Up to 15 digits over a power of ten is rounded exactly. Infinity marks a number with more."""
    for cell in range(len(starts)):
        start, end = starts[cell], ends[cell]
        negative = end > start and buffer[start] == _MINUS
        whole, power, digits, run = 0.0, 1.0, 0, 0
        plain, grouped, fraction = end - start <= 40, False, False
        for at in range(np.uint32(start + negative), end if plain else start):
            byte = buffer[at]
            if _ZERO <= byte <= _ZERO + 9:
                whole, power = whole * 10 + (byte - _ZERO), power * 10 if fraction else power
                digits, run = digits + 1, run + 1
            elif not fraction and byte == decimal and (run == 3 or not grouped):
                fraction = True
            elif not fraction and (byte == thousands or byte == _SPACE):  # noqa: SIM109
                plain &= run == 3 if grouped else 0 < run <= 3 and buffer[at - run] != _ZERO
                grouped, run = True, 0
            else:
                plain = False
        if not plain or not digits or (grouped and not fraction and run != 3):
            numbers[cell] = np.nan
        else:
            numbers[cell] = np.inf if digits > 15 else -whole / power if negative else whole / power
