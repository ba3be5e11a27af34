"""What pairs of rows add to a node's value: sum of weight x survival of one x survival of the other."""

import numpy as np

from service.actuarial.compiled import inline, kernel, reads, writes
from service.actuarial.types import Floats, Ints
from service.actuarial.valuation.survival import both_alive

TILE = 4  # couples are multiplied out for so many first rows and as many second ones at a time
_PATHS_AT_ONCE = 256  # so that their survival stays in the cache


@kernel(reads(2, np.int64), reads(1), reads(1), reads(2), writes(1))
def add_dependent_couples(pairs: Ints, weights: Floats, thetas: Floats, alive: Floats, value: Floats) -> None:
    for j in range(len(pairs)):
        if weights[j]:
            first, second = alive[pairs[j, 0]], alive[pairs[j, 1]]
            for p in range(len(value)):
                value[p] += weights[j] * both_alive(first[p], second[p], thetas[j])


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
def add_couples(pairs: Ints, weights: Floats, alive: Floats, value: Floats) -> None:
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
