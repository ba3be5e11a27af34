"""A portfolio collapsed once, so that a path costs the same however many policies it has, and however varied.

Paths are walked for model lives of whole ages ("rows"), a birthday at a time. `collapse.py` finds how much of the
portfolio's value rests on each row at each birthday. Only a path's departure from the central scenario, whose value is
exact, goes through the rows. A row's birthday k counts as k years from the valuation date, which is "node" k.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from service.actuarial.checkpoints import checkpoint
from service.actuarial.compiled import FLOAT, aligned, kernel, reads, writes
from service.actuarial.mortality.surface import Surface
from service.actuarial.scenarios.basis import Basis
from service.actuarial.types import Floats, Ints
from service.actuarial.valuation.couples import TILE, add_couples, add_dependent_couples
from service.actuarial.valuation.rows import ABSOLUTE, central_rates, step_coefficients

# One birthday of one row. Its survival is multiplied by `keep` - `slope` q, and adds to the node's value.
STEP = np.dtype(
    [
        ("node", np.int64),
        ("row", np.int64),  # within its group
        ("cell", np.int64),  # within its stretch
        ("keep", np.float64),
        ("slope", np.float64),
        ("on_survival", np.float64),
        ("on_previous", np.float64),
    ]
)
_CELLS_AT_ONCE = 64  # so that their rates stay in the cache
_ROWS_AT_ONCE = 32  # likewise their survival; but a cohort is never split
_PATHS_AT_ONCE = 256  # and then in the nearest cache
_PADDING = 40  # keeps the rows' survival from falling on the same few lines of that cache


@dataclass(frozen=True)
class Weights:
    """On a path, but for a constant, node k is worth

        sum_r (on_survival[r, k] S_r(k) + on_previous[r, k] S_r(k - 1)) + sum_(r, s) on_both[(r, s), k] S_r(k) S_s(k),

    where S is a row's survival, or that over its central survival: see `rows.py`.
    """

    rows: NDArray[Any]  # of ROW
    on_survival: Floats  # (rows, nodes)
    on_previous: Floats
    pairs: Ints  # (pairs, 2)
    on_both: Floats  # (pairs, nodes)

    @classmethod
    def total(cls, parts: Sequence[Self]) -> Self:
        """Their sum, without the rows, pairs and last nodes that bear nothing."""
        parts = [part._without_blanks() for part in parts]
        if len(parts) == 1:
            return parts[0]
        nodes = max(part.on_survival.shape[1] for part in parts)
        rows, row_of = np.unique(np.concatenate([part.rows for part in parts]), return_inverse=True)
        own_rows = np.split(row_of, np.cumsum([len(part.rows) for part in parts[:-1]], dtype=int))
        renumbered = np.concatenate([own[part.pairs] for own, part in zip(own_rows, parts, strict=True)])
        pairs, pair_of = np.unique(np.sort(renumbered, axis=1), axis=0, return_inverse=True)
        return cls(
            rows,
            _summed([part.on_survival for part in parts], row_of, (len(rows), nodes)),
            _summed([part.on_previous for part in parts], row_of, (len(rows), nodes)),
            pairs,
            _summed([part.on_both for part in parts], pair_of, (len(pairs), nodes)),
        )

    def restated(self, basis: Basis, other: Basis) -> tuple[Self, float]:
        """As departures from another basis's central tables; and the change in value that they give for that move."""
        years = self.on_survival.shape[1] - 1
        keep, slope = step_coefficients(self.rows, central_rates(self.rows, basis, years)[1])
        factors = np.maximum(keep - slope * np.nan_to_num(central_rates(self.rows, other, years)[1], nan=1), 0)
        factors[self.rows["floor"] == ABSOLUTE] = 1  # Their weights do not depend on the tables.
        ratios = np.cumprod(np.pad(factors, ((0, 0), (1, 0)), constant_values=1), axis=1)
        moved = replace(
            self,
            on_survival=self.on_survival * ratios,
            on_previous=self.on_previous * np.roll(ratios, 1, axis=1),
            on_both=self.on_both * ratios[self.pairs[:, 0]] * ratios[self.pairs[:, 1]],
        )
        change = sum(
            (getattr(moved, name) - getattr(self, name)).sum() for name in ("on_survival", "on_previous", "on_both")
        )
        return moved, float(change)

    def last_nodes(self) -> Ints:
        """(rows,): the last node at which each matters."""
        node = np.arange(self.on_survival.shape[1])
        last = (((self.on_survival != 0) | (self.on_previous != 0)) * node).max(axis=1, initial=0)
        np.maximum.at(last, self.pairs, ((self.on_both != 0) * node).max(axis=1, initial=0)[:, None])
        return np.asarray(last)

    def _without_blanks(self) -> Self:
        last, paired = self.last_nodes(), self.on_both[:, 1:].any(axis=1)
        kept, nodes = last > 0, last.max(initial=1) + 1
        pairs = (np.cumsum(kept) - 1)[self.pairs[paired]]
        lines = (self.on_survival[kept, :nodes], self.on_previous[kept, :nodes])
        return type(self)(self.rows[kept], *lines, pairs, self.on_both[paired, :nodes])


def _summed(parts: Sequence[Floats], positions: Ints, shape: tuple[int, int]) -> Floats:
    total, first = np.zeros(shape), 0
    for part in parts:
        np.add.at(total[:, : part.shape[1]], positions[first : first + len(part)], part)
        first += len(part)
    return total


@dataclass(frozen=True)
class _Stretch:
    """Some steps, whose rates are worked out together."""

    steps: NDArray[Any]  # of STEP
    cells: list[tuple[int, tuple[Ints, Ints, Ints]]]  # (table, (sexes, ages, years)), in the order that `cell` counts
    new_rows: int  # how many rows its group has, if it is the first of that group
    ends_node: bool  # the couples are now to be added


@dataclass(frozen=True)
class _Couples:
    rows: int  # so many of the first rows are in pairs
    pairs: Ints  # tile by tile
    on_both: Floats  # (nodes, pairs)
    thetas: Floats  # (pairs,): only a pair of plain survival probabilities goes through the copula here


@dataclass(frozen=True, eq=False)
class Book:
    """Weights laid out to be walked on one basis's tables."""

    weights: Weights
    basis: Basis

    @property
    def years(self) -> int:
        return int(self.weights.on_survival.shape[1]) - 1

    def departures(self, surfaces: Sequence[Surface], paths: int, shock: float = 0.0) -> Floats:
        """From the central value, (nodes, paths), under the central curve.

        With a `shock`, q falls by that share from year p on path p.
        """
        return self._walk(surfaces, paths, shock, -self._central)

    @cached_property
    def _central(self) -> Floats:
        nothing = np.zeros(self.years + 1)
        walked = [weight * self._walk(each, 1, 0.0, nothing)[:, 0] for weight, each in self.basis.tables.forecasts]
        return np.asarray(sum(walked))

    def _walk(self, surfaces: Sequence[Surface], paths: int, shock: float, start: Floats) -> Floats:
        couples = self._couples
        values, survival = aligned(len(start), paths), aligned(self._most_rows, paths + _PADDING)
        values[:] = start[:, None]
        for stretch in self._stretches:
            if stretch.new_rows:
                checkpoint()
                survival[: stretch.new_rows] = 1
            _advance(stretch.steps, _rates(stretch, surfaces, paths), shock, survival, values)
            if stretch.ends_node:
                checkpoint()
                node = stretch.steps["node"][-1]
                if couples.thetas.any():
                    add_dependent_couples(couples.pairs, couples.on_both[node], couples.thetas, survival, values[node])
                else:
                    add_couples(couples.pairs, couples.on_both[node], survival[: couples.rows], values[node])
        return values

    @cached_property
    def _order(self) -> Ints:
        """Rows in pairs come first, with neighbours in age together. The rest go by cohort, to share their rates."""
        rows = self.weights.rows
        single = ~np.isin(np.arange(len(rows)), self.weights.pairs)
        cohort = (rows["age"], rows["birth_year"], rows["sex"], rows["course"])
        return np.lexsort((*cohort, rows["multiplier"] * ~single, single))

    @cached_property
    def _couples(self) -> _Couples:
        weights = self.weights
        pairs = np.sort(np.argsort(self._order)[weights.pairs], axis=1)
        by_tile = np.lexsort((pairs[:, 1] // TILE, pairs[:, 0] // TILE))
        thetas = self.basis.spouse_dependence * (weights.rows["floor"][weights.pairs[by_tile, 0]] == ABSOLUTE)
        return _Couples(len(np.unique(pairs)), pairs[by_tile], weights.on_both[by_tile].T.copy(), thetas)

    @cached_property
    def _groups(self) -> Ints:
        """Of each row in order. Those in pairs form group 0, and move a node at a time."""
        rows, paired = self.weights.rows[self._order], self._couples.rows
        cohorts = (rows["course"] * 2 + rows["sex"]) * 4096 + rows["birth_year"]
        position = np.arange(len(rows)) - paired
        first_of_cohort = np.maximum.accumulate(position * (np.diff(cohorts, prepend=-1) != 0))
        # Whole ages with many multipliers may still make a cohort too large.
        overflow = (position - first_of_cohort) // (4 * _ROWS_AT_ONCE) * 4 * _ROWS_AT_ONCE
        return np.where(position < 0, 0, (np.maximum(first_of_cohort, 0) + overflow) // _ROWS_AT_ONCE + 1)

    @cached_property
    def _most_rows(self) -> int:
        return int(np.bincount(self._groups, minlength=1).max())

    @cached_property
    def _stretches(self) -> list[_Stretch]:
        weights, order, paired = self.weights, self._order, self._couples.rows
        rows = weights.rows[order]
        row, year = np.argwhere(np.arange(self.years) < weights.last_nodes()[order, None]).T
        tables, central_q = central_rates(rows, self.basis, self.years)
        sexes, ages, born = rows["sex"][row], rows["age"][row] + year, rows["birth_year"][row]
        cell = ((tables[row, year] * 2 + sexes) * 4096 + born) * 512 + ages
        group, sizes = self._groups[row], np.bincount(self._groups)

        steps = np.empty(len(row), STEP)
        steps["node"], steps["row"] = year + 1, row - (np.cumsum(sizes) - sizes)[group]
        steps["keep"], steps["slope"] = (each[row, year] for each in step_coefficients(rows, central_q))
        steps["on_survival"] = weights.on_survival[order[row], year + 1]
        steps["on_previous"] = weights.on_previous[order[row], year + 1]

        turn = np.argsort((group * 512 + np.where(row < paired, year, ages) << 32) + cell, kind="stable")
        steps, cell, group = steps[turn], cell[turn], group[turn]
        new_group = np.diff(group, prepend=-1) != 0
        new_run = new_group | ((np.diff(steps["node"], prepend=0) != 0) & (group == 0))
        cells_so_far = np.cumsum(new_run | (np.diff(cell, prepend=-1) != 0))
        within_run = cells_so_far - np.maximum.accumulate(cells_so_far * new_run)
        starts = np.flatnonzero(new_run | (np.diff(within_run // _CELLS_AT_ONCE, prepend=0) != 0))
        run_ends = np.append(new_run, True)
        return [
            _stretch(
                steps[start:stop],
                cell[start:stop],
                new_group[start] * sizes[group[start]],
                group[start] == 0 and run_ends[stop],
            )
            for start, stop in pairwise([*starts.tolist(), len(steps)])
        ]


def _stretch(steps: NDArray[Any], cells: Ints, new_rows: int, ends_node: bool) -> _Stretch:
    distinct, steps["cell"] = np.unique(cells, return_inverse=True)
    tables, sexes, born, ages = np.unravel_index(distinct, (2**20, 2, 4096, 512))
    bounds = np.flatnonzero(np.diff(tables, prepend=-1, append=-1))
    by_table = [
        (int(tables[a]), (sexes[a:b].copy(), ages[a:b].copy(), born[a:b] + ages[a:b])) for a, b in pairwise(bounds)
    ]
    return _Stretch(steps, by_table, int(new_rows), bool(ends_node))


def _rates(stretch: _Stretch, surfaces: Sequence[Surface], paths: int) -> Floats:
    """(cells, paths or more)."""
    blocks = [surfaces[table].q(*cells) for table, cells in stretch.cells]
    if len(blocks) == 1 and blocks[0].shape[1] >= paths:
        return np.ascontiguousarray(blocks[0])
    return np.ascontiguousarray(np.vstack([np.broadcast_to(each[:, :paths], (len(each), paths)) for each in blocks]))


@kernel(reads(1, STEP), reads(2), FLOAT, writes(2), writes(2))
def _advance(steps: NDArray[Any], rates: Floats, shock: float, survival: Floats, values: Floats) -> None:
    at_once = _PATHS_AT_ONCE if len(steps) > 2 * len(rates) else values.shape[1]  # It pays only if rows share cells.
    for first in range(0, values.shape[1], at_once):
        paths = np.uint64(first), np.uint64(min(first + at_once, values.shape[1]))
        for step in steps:
            cell, row, node = np.uint64(step.cell), np.uint64(step.row), np.uint64(step.node)
            keep, slope, on_survival, on_previous = step.keep, step.slope, step.on_survival, step.on_previous
            if on_previous:
                for p in range(*paths):
                    values[node, p] += on_previous * survival[row, p]
            if not slope:
                for p in range(*paths):
                    survival[row, p] *= keep
                    values[node, p] += on_survival * survival[row, p]
            elif shock:
                for p in range(*paths):
                    q = rates[cell, p] * (1 - shock) if p < node else rates[cell, p]
                    survival[row, p] *= max(keep - slope * q, 0.0)
                    values[node, p] += on_survival * survival[row, p]
            else:
                for p in range(*paths):
                    factor = keep - slope * rates[cell, p]
                    left = survival[row, p] * (0.0 if factor < 0 else factor)
                    survival[row, p] = left
                    values[node, p] += on_survival * left
