"""The rates that some lives need on a block of paths, and their survival piece by piece."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from service.actuarial.compiled import INT, aligned, exp, inline, kernel, reads, writes
from service.actuarial.mortality.surface import Surface
from service.actuarial.products.lives import LIFE, Lives
from service.actuarial.scenarios.life_tables import LifeTables
from service.actuarial.types import Floats, Ints
from service.actuarial.valuation.survival import COURSES, ENDLESS_FORCE, MOST_PIECES, PIECE, fill_pieces, rated

# The types of what `Cells.on` gives, for a kernel.
CELLS = (reads(4, np.int32), INT, *COURSES, reads(2))


@dataclass(frozen=True)
class Cells:
    """The cells of the basis's tables that these lives pass through."""

    tables: LifeTables
    rows: NDArray[np.int32]  # shaped as the tables' rates: each needed cell's row in `on`, or -1
    by_table: list[tuple[int, tuple[Ints, Ints, Ints]]]  # (table, (sexes, ages, years)), in the order of the rows

    @classmethod
    def of(cls, lives: Lives, tables: LifeTables, years: int) -> Self:
        """For so many years ahead."""
        rows = np.full(tables.mean_rates.shape, -1, np.int32)
        _mark(lives, tables.mean_rates, tables.year, tables.followed, tables.changes, years, rows)
        needed = np.flatnonzero(rows == 0)
        rows.reshape(-1)[needed] = np.arange(len(needed))
        table, sexes, cohorts, ages = np.unravel_index(needed, rows.shape)
        cells = (sexes, ages, tables.year - cohorts + ages)
        by_table = [(t, (cells[0][table == t], cells[1][table == t], cells[2][table == t])) for t in np.unique(table)]
        return cls(tables, rows, by_table)

    def on(self, surfaces: Sequence[Surface], paths: int) -> tuple[NDArray[np.int32], int, Ints, Ints, Floats]:
        """A kernel's CELLS. Its rates are (cells, paths or more); a table with one path serves them all."""
        blocks = [surfaces[table].q(*cells) for table, cells in self.by_table]
        if len(blocks) == 1 and blocks[0].shape[1] >= paths:
            rates = np.ascontiguousarray(blocks[0])
        else:
            rates, first = aligned(sum(map(len, blocks)), paths), 0
            for block in blocks:
                rates[first : first + len(block)] = block[:, :paths]
                first += len(block)
        tables = self.tables
        return self.rows, tables.year, tables.followed, tables.changes, rates


@kernel(reads(2, LIFE), reads(4), INT, *COURSES, INT, writes(4, np.int32))
def _mark(
    lives: Lives, central: Floats, year: int, followed: Ints, changes: Ints, years: int, rows: NDArray[np.int32]
) -> None:
    pieces = np.empty(MOST_PIECES, PIECE)
    for life in lives.ravel():
        for piece in pieces[: fill_pieces(life, followed, changes, rows.shape[3], False, pieces)]:
            cell = (piece.table, life.sex, year - life.birth_year, piece.age)
            if piece.start > years or np.isnan(central[cell]):
                break
            rows[cell] = 0


@inline
def needed_pieces(
    life: Any, rows: NDArray[np.int32], year: int, followed: Ints, changes: Ints, yearly: bool, pieces: NDArray[Any]
) -> int:
    """Fill the pieces as far as there are rates, with each one's row of rates in place of its table."""
    count = fill_pieces(life, followed, changes, rows.shape[3], yearly, pieces)
    for n in range(count):
        piece = pieces[n]
        piece.table = rows[piece.table, life.sex, year - life.birth_year, piece.age]
        if piece.table < 0:
            return n
    return count


@inline
def survive_piece(piece: Any, q: Floats, multiplier: float, constant_force: bool, level: Floats, end: Floats) -> None:
    """From survival at the piece's start on each path, that at its end. `level` and `end` may be one array."""
    lived, lived_at_end = piece.lived, piece.lived_at_end
    if not lived and lived_at_end == 1:
        for p in range(len(end)):
            end[p] = level[p] - level[p] * rated(q[p], multiplier)
    elif constant_force:
        for p in range(len(end)):
            end[p] = level[p] * exp(-force_of(rated(q[p], multiplier)) * (lived_at_end - lived))
    else:
        for p in range(len(end)):
            dying = rated(q[p], multiplier)
            end[p] = level[p] * (1 - lived_at_end * dying) / (1 - lived * dying)


@inline
def force_of(q: float) -> float:
    return float(min(-np.log1p(-q), ENDLESS_FORCE))
