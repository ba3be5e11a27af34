"""What a collapsed portfolio comes to: the value that rests on each row, and each pair of rows, at each node."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from service.actuarial.scenarios.basis import Basis
from service.actuarial.types import Floats, Ints
from service.actuarial.valuation.rows import ABSOLUTE, central_rates, step_coefficients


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
        rows, row_of = _distinct(np.concatenate([part.rows for part in parts]))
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


def _distinct(rows: NDArray[Any]) -> tuple[NDArray[Any], Ints]:
    """The distinct rows in order, and each row's position among them. `np.unique` is slow on records."""
    frame = pd.DataFrame(rows)
    positions = frame.groupby(list(frame.columns)).ngroup().to_numpy()
    return rows[np.unique(positions, return_index=True)[1]], np.asarray(positions, np.int64)


def _summed(parts: Sequence[Floats], positions: Ints, shape: tuple[int, int]) -> Floats:
    total, first = np.zeros(shape), 0
    for part in parts:
        cells = positions[first : first + len(part), None] * shape[1] + np.arange(part.shape[1])
        np.add.at(total.reshape(-1), cells.ravel(), part.ravel())  # It is quick only in one dimension.
        first += len(part)
    return total
