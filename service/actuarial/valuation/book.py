"""A portfolio collapsed once, so that a simulated path costs the same however many policies it has.

Paths are drawn for lives of whole ages ("rows"), at whole years from the valuation date ("nodes"). A payment between
two nodes is shared between them in proportion, and a life between two ages likewise. That interpolation touches only
a path's departure from the central scenario, whose value is exact. It has no error at whole ages and whole years.
`Seriatim` has none anywhere, and `interpolation.py` chooses between the two.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from service.actuarial.compiled import FLOAT, aligned, inline, kernel, reads, writes
from service.actuarial.mortality.surface import Surface
from service.actuarial.products.payments import both_alive, rated
from service.actuarial.scenarios.basis import Basis
from service.actuarial.types import Floats, Ints

# `stop` is the node after which nobody in the row dies: a guarantee depends on survival to the end of the deferral.
ROW = np.dtype(
    [("sex", np.int64), ("birth_year", np.int64), ("age", np.int64), ("multiplier", np.float64), ("stop", np.int64)]
)
_STEPS_AT_ONCE = 64  # so that their rates stay in the cache
_PATHS_AT_ONCE = 256  # of couples, for the same reason
TILE = 4  # couples are multiplied out for so many first rows and as many second ones at a time

# Changes the rates of the years that end at some nodes: (nodes, q of (nodes, paths)) -> q.
Shock = Callable[[Ints, Floats], Floats]


def pair_cost(theta: float) -> float:
    """A year of a couple, in survival steps."""
    return 30 if theta else 0.1


@dataclass(frozen=True)
class Book:
    """Payments, discounted on the central curve, by node. On a path with survival S, node k is worth

    certain[k] + sum_r (on_survival[k, r] S_r(k) + on_death[k, r] (S_r(k - 1) - S_r(k)))
               + sum_(r, s) on_both[k, (r, s)] C(S_r(k), S_s(k)).
    """

    rows: Any  # (rows,) of ROW
    last_nodes: Ints  # (rows,): the last node at which the row matters
    on_survival: Floats  # (nodes, rows)
    on_death: Floats  # (nodes, rows)
    pairs: Ints  # (pairs, 2): rows, tile by tile
    on_both: Floats  # (nodes, pairs)
    certain: Floats  # (nodes,)
    central: Floats  # (nodes,): the exact value of each node on the central scenario

    @property
    def years(self) -> int:
        return len(self.certain) - 1

    @property
    def youngest(self) -> int:
        return int(self.rows["age"].min())

    def work_per_path(self, basis: Basis) -> float:
        """In survival steps, of about a nanosecond each."""
        return float(self.last_nodes.sum() + np.count_nonzero(self.on_both) * pair_cost(basis.spouse_dependence))

    def node_values(self, surface: Surface, paths: int, basis: Basis, shock: Shock | None = None) -> Floats:
        """(nodes, paths), under the central curve."""
        values, alive = aligned(len(self.certain), paths), aligned(len(self.rows), paths)
        values[:], alive[:] = self.certain[:, None], 1
        theta = basis.spouse_dependence
        for nodes, rows, cells, node_ends in self._batches:
            q = surface.q(*cells)
            q = shock(nodes, q) if shock else q
            _advance(q, nodes, rows, self.rows, self.on_survival, self.on_death, alive, values)
            if node_ends and theta:
                _add_dependent_couples(self.pairs, self.on_both[nodes[-1]], theta, alive, values[nodes[-1]])
            elif node_ends:
                _add_couples(self.pairs, self.on_both[nodes[-1]], alive, values[nodes[-1]])
        return values

    @cached_property
    def _batches(self) -> list[tuple[Ints, Ints, tuple[Ints, Ints, Ints], bool]]:
        """Every row's every step, in order of time: (nodes, rows, their cells, whether couples are now to be added)."""
        nodes, rows = np.argwhere(self.last_nodes >= np.arange(1, self.years + 1)[:, None]).T.copy()
        ages = self.rows["age"][rows] + nodes
        sexes, years = self.rows["sex"][rows], self.rows["birth_year"][rows] + ages
        couples = len(self.pairs) > 0
        ends = (np.flatnonzero(np.diff(nodes, append=-1)) + 1).tolist() if couples else [len(nodes)]
        nodes += 1
        batches = []
        for first, end in pairwise([0, *ends]):
            for start in range(first, end, _STEPS_AT_ONCE):
                some = slice(start, min(start + _STEPS_AT_ONCE, end))
                node_ends = couples and some.stop == end
                batches.append((nodes[some], rows[some], (sexes[some], ages[some], years[some]), node_ends))
        return batches


@kernel(reads(2), reads(1, np.int64), reads(1, np.int64), reads(1, ROW), reads(2), reads(2), writes(2), writes(2))
def _advance(
    q: Floats, nodes: Ints, batch: Ints, rows: Any, on_survival: Floats, on_death: Floats, alive: Floats, values: Floats
) -> None:
    for i in range(len(batch)):
        node, r = nodes[i], batch[i]
        rates, survivors, value, multiplier = q[i], alive[r], values[node], rows[r].multiplier
        living, dying = on_survival[node, r], on_death[node, r]
        if node > rows[r].stop:
            for p in range(len(value)):
                value[p] += living * survivors[p]
        elif multiplier == 1 and not dying:
            for p in range(len(value)):
                left = survivors[p] - survivors[p] * rates[p]
                survivors[p] = left
                value[p] += living * left
        else:
            for p in range(len(value)):
                deaths = survivors[p] * rated(rates[p], multiplier)
                left = survivors[p] - deaths
                survivors[p] = left
                value[p] += living * left + dying * deaths


@kernel(reads(2, np.int64), reads(1), FLOAT, reads(2), writes(1))
def _add_dependent_couples(pairs: Ints, weights: Floats, theta: float, alive: Floats, value: Floats) -> None:
    for j in range(len(pairs)):
        if weights[j]:
            first, second = alive[pairs[j, 0]], alive[pairs[j, 1]]
            for p in range(len(value)):
                value[p] += weights[j] * both_alive(first[p], second[p], theta)


_Four = tuple[float, float, float, float]


@inline
def _four(matrix: Floats, first: int, column: int) -> _Four:
    """Down a column. The last row stands in for any beyond it."""
    last = len(matrix) - 1
    second, third, fourth = min(first + 1, last), min(first + 2, last), min(first + 3, last)
    return matrix[first, column], matrix[second, column], matrix[third, column], matrix[fourth, column]


@inline
def _dot(x: _Four, y: _Four) -> float:
    return x[0] * y[0] + x[1] * y[1] + x[2] * y[2] + x[3] * y[3]


@kernel(reads(2, np.int64), reads(1), reads(2), writes(1))
def _add_couples(pairs: Ints, weights: Floats, alive: Floats, value: Floats) -> None:
    """A quadratic form in the rows' survival. Neighbouring rows have neighbouring partners, so a tile is dense.

    A tile's weights stay in registers while the paths go by, which BLAS does not manage for matrices this thin.
    """
    tiles, corners, count = np.empty((len(pairs), TILE, TILE)), np.empty((len(pairs), 2), np.int64), 0
    for j in range(len(pairs)):
        if weights[j]:
            top, left = pairs[j, 0] // TILE * TILE, pairs[j, 1] // TILE * TILE
            if not count or corners[count - 1, 0] != top or corners[count - 1, 1] != left:
                tiles[count], corners[count, 0], corners[count, 1] = 0, top, left
                count += 1
            tiles[count - 1, pairs[j, 0] - top, pairs[j, 1] - left] = weights[j]
    for start in range(0, len(value), _PATHS_AT_ONCE):
        for n in range(count):
            tile, top, left = tiles[n], corners[n, 0], corners[n, 1]
            a, b, c, d = _four(tile, 0, 0), _four(tile, 0, 1), _four(tile, 0, 2), _four(tile, 0, 3)
            for p in range(np.uint64(start), np.uint64(min(start + _PATHS_AT_ONCE, len(value)))):
                first, second = _four(alive, top, p), _four(alive, left, p)
                value[p] += _dot((_dot(a, first), _dot(b, first), _dot(c, first), _dot(d, first)), second)
