"""Contracts valued one by one and payment by payment on every path: exact at any age and date, and dear for many."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from service.actuarial.compiled import BOOL, FLOAT, exp, inline, kernel, reads, writes
from service.actuarial.mortality.surface import Surface
from service.actuarial.products.calendar import SLACK, round_down, split
from service.actuarial.products.in_force import InForce
from service.actuarial.products.legs import BENEFITS_ALONE, LEGS, Outgo, next_contract
from service.actuarial.products.lives import ANNUITANT, LIFE, SPOUSE, Lives
from service.actuarial.products.resolver import legs_of
from service.actuarial.products.similar import Kinds
from service.actuarial.scenarios.basis import Basis
from service.actuarial.scenarios.life_tables import LifeTables
from service.actuarial.types import Floats, Ints
from service.actuarial.valuation.central import chance_before
from service.actuarial.valuation.discounting import CURVE, discount_at
from service.actuarial.valuation.path_rates import CELLS, Cells, force_of, needed_pieces, survive_piece
from service.actuarial.valuation.survival import MOST_PIECES, PIECE, both_alive, rated

_CONTRACTS_AT_ONCE = 512  # neighbours in age, who share their rates
_PAYMENTS_AT_ONCE = 2_000  # between two checkpoints
_PATHS_AT_ONCE = 256  # so that a couple's survival stays in the cache
_LEVEL, _RATE = range(2)


@dataclass(frozen=True)
class Seriatim:
    book: InForce
    outgo: Outgo = BENEFITS_ALONE

    @classmethod
    def of(cls, book: InForce, outgo: Outgo = BENEFITS_ALONE) -> Self:
        """Contracts that differ only in size are valued once."""
        if len(book) > 1:
            book = Kinds.of(book, sizes_may_differ=not outgo.yearly_expense).book
            annuitants = book.lives[:, ANNUITANT]
            book = book[np.lexsort((annuitants["age"], annuitants["sex"], annuitants["course"]))]
        return cls(book, outgo)

    def add_values(self, surfaces: Sequence[Surface], basis: Basis, values: Floats, shock: float = 0.0) -> None:
        """To `values`, (nodes, paths), under the central curve. With a `shock`, q falls by it from year p on path p."""
        for some, needed in self._groups(basis.tables, years=len(values) - 1):
            cells = needed.on(surfaces, paths=values.shape[1])
            for batch in legs_of(some, basis, self.outgo, _PAYMENTS_AT_ONCE):
                _add_values(
                    *(*batch.arrays, some.lives, *cells, basis.constant_force, basis.spouse_dependence, shock),
                    *(basis.monthly_discount, basis.monthly_force, values),
                )

    def _groups(self, tables: LifeTables, years: int) -> Iterator[tuple[InForce, Cells]]:
        """A few contracts at a time, with the cells that they need. A small book keeps its cells for the next block."""
        if len(self.book) <= _CONTRACTS_AT_ONCE:
            if (tables, years) not in self._known_cells:
                self._known_cells[tables, years] = Cells.of(self.book.lives, tables, years)
            yield self.book, self._known_cells[tables, years]
            return
        for first in range(0, len(self.book), _CONTRACTS_AT_ONCE):
            some = self.book[first : first + _CONTRACTS_AT_ONCE]
            yield some, Cells.of(some.lives, tables, years)

    @cached_property
    def _known_cells(self) -> dict[tuple[LifeTables, int], Cells]:
        return {}


@inline
def _fill_curve(
    life: Any, pieces: NDArray[Any], rates: Floats, first_path: int, constant_force: bool, shock: float, curve: Floats
) -> None:
    """Survival at the start of each piece, and the force of mortality then: (pieces + 1, 2, paths)."""
    paths = curve.shape[2]
    curve[0, _LEVEL], shocked = life.alive, np.empty(paths if shock else 0)
    for n in range(len(pieces)):
        piece, rate = pieces[n], curve[n, _RATE]
        q = rates[piece.table, first_path : first_path + paths]
        if shock:
            for p in range(paths):
                shocked[p] = q[p] * (1 - shock) if first_path + p <= round_down(piece.start) and q[p] < 1 else q[p]
        _fill_piece(piece, shocked if shock else q, life.multiplier, constant_force, rate)
        survive_piece(piece, shocked if shock else q, life.multiplier, constant_force, curve[n, 0], curve[n + 1, 0])
    curve[len(pieces), _RATE] = 0


@inline
def _fill_piece(piece: Any, q: Floats, multiplier: float, constant_force: bool, rate: Floats) -> None:
    lived = piece.lived
    if constant_force:
        for p in range(len(rate)):
            rate[p] = force_of(rated(q[p], multiplier))
    elif lived:
        for p in range(len(rate)):
            rate[p] = rated(q[p], multiplier) / (1 - lived * rated(q[p], multiplier))
    else:
        for p in range(len(rate)):
            rate[p] = rated(q[p], multiplier)


@inline
def _survival(pieces: NDArray[Any], curve: Floats, n: int, time: float, constant_force: bool, alive: Floats) -> int:
    """Fill `alive` for a time that is not before piece n, and give that time's piece."""
    while n < len(pieces) and time >= pieces[n].end - SLACK:
        n += 1
    level, rate = curve[n, _LEVEL], curve[n, _RATE]
    span = time - pieces[n].start if n < len(pieces) and time > pieces[n].start + SLACK else 0.0
    if constant_force and span:
        for p in range(len(alive)):
            alive[p] = level[p] * exp(-rate[p] * span)
    else:
        for p in range(len(alive)):
            alive[p] = level[p] - level[p] * rate[p] * span
    return n


@inline
def _event(leg: Any, annuitant: Floats, spouse: Floats, spouse_exists: float, theta: float, chance: Floats) -> None:
    on_annuitant, on_spouse, on_both = leg.on_annuitant, spouse_exists * leg.on_spouse, spouse_exists * leg.on_both
    if not (on_spouse or on_both):
        for p in range(len(chance)):
            chance[p] = on_annuitant * annuitant[p]
    elif theta:
        for p in range(len(chance)):
            x, y = annuitant[p], spouse[p]
            chance[p] = on_annuitant * x + on_spouse * y + on_both * both_alive(x, y, theta)
    else:
        for p in range(len(chance)):
            chance[p] = on_annuitant * annuitant[p] + (on_spouse + on_both * annuitant[p]) * spouse[p]


@inline
def _pay(values: Floats, first_path: int, time: float, value: float, chance: Floats) -> None:
    """Share a payment's present value between the whole years on either side."""
    node, fraction = split(time)
    for side in range(2):
        share = value * (fraction if side else 1 - fraction)
        if share and node + side < len(values):
            line = values[node + side, first_path : first_path + len(chance)]
            for p in range(len(chance)):
                line[p] += share * chance[p]


@kernel(*LEGS, reads(2, LIFE), *CELLS, BOOL, FLOAT, FLOAT, *CURVE, writes(2))
def _add_values(
    legs: NDArray[Any],
    times: Floats,
    amounts: Floats,
    lives: Lives,
    rows: NDArray[np.int32],
    year: int,
    followed: Ints,
    changes: Ints,
    rates: Floats,
    constant_force: bool,
    theta: float,
    shock: float,
    monthly_discount: Floats,
    monthly_force: Floats,
    values: Floats,
) -> None:
    room, stop_leg = np.empty((2, MOST_PIECES), PIECE), 0
    memory = np.empty((2 * 2 * (3 * rows.shape[3] + 2) + 5) * _PATHS_AT_ONCE + 8)
    memory = memory[-memory.ctypes.data // 8 % 8 :]  # on a cache line
    while stop_leg < len(legs):
        first_leg, contract = stop_leg, legs[stop_leg].contract
        stop_leg = next_contract(legs, first_leg, contract)[0]
        annuitant, spouse = lives[contract, ANNUITANT], lives[contract, SPOUSE]
        x_pieces = room[0, : needed_pieces(annuitant, rows, year, followed, changes, shock != 0, room[0])]
        y_pieces = room[1, : needed_pieces(spouse, rows, year, followed, changes, shock != 0, room[1])]

        for first_path in range(0, values.shape[1], _PATHS_AT_ONCE):
            paths = min(_PATHS_AT_ONCE, values.shape[1] - first_path)
            lines = memory[: (2 * (len(x_pieces) + len(y_pieces) + 2) + 5) * paths].reshape(-1, paths)
            x, y, reached, chance, before = lines[0], lines[1], lines[2], lines[3], lines[4]
            curves = lines[5:].reshape(-1, 2, paths)
            x_curve, y_curve = curves[: len(x_pieces) + 1], curves[len(x_pieces) + 1 :]
            _fill_curve(annuitant, x_pieces, rates, first_path, constant_force, shock, x_curve)
            _fill_curve(spouse, y_pieces, rates, first_path, constant_force, shock, y_curve)
            reached[:] = annuitant.alive_at_start
            if annuitant.start > SLACK:
                _survival(x_pieces, x_curve, 0, annuitant.start, constant_force, reached)

            for leg in legs[first_leg:stop_leg]:
                x_piece = y_piece = 0
                for j in range(leg.first, leg.stop):
                    if not leg.vested:
                        x_piece = _survival(x_pieces, x_curve, x_piece, times[j], constant_force, x)
                    if leg.on_spouse or leg.on_both:
                        y_piece = _survival(y_pieces, y_curve, y_piece, times[j], constant_force, y)
                    _event(leg, reached if leg.vested else x, y, spouse.exists, theta, chance)
                    if leg.on_death:
                        if times[j] < 0:
                            chance[:] = chance_before(leg, annuitant.alive_at_start, spouse.exists, theta)
                        for p in range(paths):
                            before[p], chance[p] = chance[p], before[p] - chance[p]
                    if amounts[j]:
                        value = leg.scale * amounts[j] * discount_at(monthly_discount, monthly_force, times[j])
                        _pay(values, first_path, times[j], value, chance)
