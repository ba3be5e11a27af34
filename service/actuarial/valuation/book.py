"""A portfolio collapsed once, so that a path costs the same however many policies it has, and however varied.

Paths are walked for model lives of whole ages ("rows"), a birthday at a time. `collapse.py` finds how much of the
portfolio's value rests on each row at each birthday. Only a path's departure from the central scenario, whose value is
exact, goes through the rows. A row's birthday k counts as k years from the valuation date, which is "node" k.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from service.actuarial.checkpoints import checkpoint
from service.actuarial.compiled import aligned
from service.actuarial.mortality.predictor import Predictor
from service.actuarial.mortality.surface import Surface
from service.actuarial.mortality.young_ages import unextended_from
from service.actuarial.scenarios.basis import Basis
from service.actuarial.types import Floats, Ints
from service.actuarial.valuation.couples import TILE, add_couples, add_dependent_couples
from service.actuarial.valuation.rows import ABSOLUTE, central_rates, step_coefficients
from service.actuarial.valuation.steps import STEP, advance, advance_on_model, advance_on_one_index
from service.actuarial.valuation.weights import Weights

_CELLS_AT_ONCE = 256  # of a stretch: enough to outweigh a call from Python, and few enough for the cache
_CELLS_IN_KERNEL = 48  # where a kernel works out their rates itself
_ROWS_AT_ONCE = 32  # so that their survival stays in the cache; but a cohort is never split
_PADDING = 40  # keeps the rows' survival from falling on the same few lines of the cache


@dataclass(frozen=True)
class _Stretch:
    """Some steps, whose rates are worked out together."""

    steps: NDArray[Any]  # of STEP
    cells: list[
        tuple[int, Ints]
    ]  # by table, their sexes, ages and years as (3, cells), in the order that `cell` counts
    is_plain: bool  # no steps share a cell, and none is rated
    youngest: int  # the least of those ages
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
        room = aligned(_CELLS_IN_KERNEL, paths)
        for stretch in self._stretches:
            if stretch.new_rows:
                checkpoint()
                survival[: stretch.new_rows] = 1
            if not shock and (model := _sole_model(stretch, surfaces, paths)):
                _, cells = stretch.cells[0]
                on_model = advance_on_one_index if stretch.is_plain and model.has_one_index else advance_on_model
                on_model(stretch.steps, model.terms, cells, room, survival, values)
            else:
                advance(stretch.steps, _rates(stretch, surfaces, paths), shock, survival, values)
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

    def _on_square(self) -> Floats:
        """Under a constant force, survival a share g through a year goes as the year's factor f to the power g.

        Sharing between birthdays overstates that by g (1 - g) (f - 1)^2 / 2, which averages (f - 1)^2 / 12.
        """
        weights = self.weights
        on_own_survival = weights.on_survival.copy()
        for end in weights.pairs.T:
            np.add.at(on_own_survival, end, weights.on_both)
        return np.where(weights.rows["floor"][:, None] == ABSOLUTE, 0, -on_own_survival / 12)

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
        steps["on_square"] = self._on_square()[order[row], year + 1] if self.basis.constant_force else 0

        # Steps of one calendar year share their indices, and those of one cell their rates.
        when = np.where(row < paired, year, born + ages - born.min(initial=9999))
        turn = np.argsort(((group * 512 + when) << 32) + cell, kind="stable")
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
    """The cells are numbered table by table, and within a table as they are met."""
    numbers, distinct = pd.factorize(cells)
    tables, sexes, born, ages = np.unravel_index(distinct, (2**20, 2, 4096, 512))
    by_table = np.argsort(tables, kind="stable")
    steps["cell"] = np.argsort(by_table)[numbers]
    coordinates = np.array([sexes, ages, born + ages], np.int64)
    of_tables = [
        (table, np.ascontiguousarray(coordinates[:, tables == table])) for table in sorted(set(tables.tolist()))
    ]
    is_plain = len(steps) == len(distinct) and bool(((steps["slope"] == 1) | (steps["slope"] == 0)).all())
    return _Stretch(steps, of_tables, is_plain, int(ages.min()), int(new_rows), bool(ends_node))


def _sole_model(stretch: _Stretch, surfaces: Sequence[Surface], paths: int) -> Predictor | None:
    """The model on so many paths that gives all the stretch's rates, unadjusted; or None."""
    if len(stretch.cells) > 1:
        return None
    surface = unextended_from(surfaces[stretch.cells[0][0]], stretch.youngest)
    return surface if isinstance(surface, Predictor) and surface.indices.shape[2] == paths else None


def _rates(stretch: _Stretch, surfaces: Sequence[Surface], paths: int) -> Floats:
    """(cells, paths or more)."""
    blocks = [surfaces[table].q(*cells) for table, cells in stretch.cells]
    if len(blocks) == 1 and blocks[0].shape[1] >= paths:
        return np.ascontiguousarray(blocks[0])
    return np.ascontiguousarray(np.vstack([np.broadcast_to(each[:, :paths], (len(each), paths)) for each in blocks]))
