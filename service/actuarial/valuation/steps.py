"""The innermost loop of a simulation: rows of a `Book` move on by one birthday, on every path."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from service.actuarial.compiled import FLOAT, inline, kernel, polynomial, reads, writes
from service.actuarial.mortality.predictor import PREDICTOR, fill_q, polynomial_of
from service.actuarial.types import Floats, Ints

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
        ("on_square", np.float64),  # of the year's departure from a factor of 1
    ]
)
_PATHS_AT_ONCE = 256  # so that a cohort's survival stays in the nearest cache

# Unsigned positions spare Numba its test for a negative one.
_Paths = tuple[Any, Any]  # the first, and the one after the last
_Plain = tuple[Any, Any, float, float, float]  # a step's row, cell, keep, slope and on_survival


@inline
def _survivors(alive: float, keep: float, slope: float, q: float) -> float:
    factor = keep - slope * q
    return alive * (0.0 if factor < 0 else factor)


@inline
def _advance_one(step: Any, rates: Floats, shock: float, paths: _Paths, survival: Floats, values: Floats) -> None:
    cell, row, node = np.uint64(step.cell), np.uint64(step.row), np.uint64(step.node)
    keep, slope, on_survival, on_previous = step.keep, step.slope, step.on_survival, step.on_previous
    if on_previous:
        for p in range(*paths):
            values[node, p] += on_previous * survival[row, p]
    if not slope:  # Its cell may have no rate.
        for p in range(*paths):
            survival[row, p] *= keep
            values[node, p] += on_survival * survival[row, p]
        return
    on_square = step.on_square
    for p in range(*paths):
        q = rates[cell, p] * (1 - shock) if p < node else rates[cell, p]
        alive, factor = survival[row, p], _survivors(1.0, keep, slope, q)
        survival[row, p] = alive * factor
        values[node, p] += alive * (on_survival * factor + on_square * (factor - 1) ** 2)


@inline
def _plain(step: Any) -> _Plain:
    return np.uint64(step.row), np.uint64(step.cell), step.keep, step.slope, step.on_survival


@inline
def _advanced(step: _Plain, rates: Floats, survival: Floats, p: int) -> float:
    row, cell, keep, slope, on_survival = step
    left = _survivors(survival[row, p], keep, slope, rates[cell, p])
    survival[row, p] = left
    return on_survival * left


@inline
def _advance_three(steps: NDArray[Any], n: int, rates: Floats, paths: _Paths, survival: Floats, values: Floats) -> None:
    """Writing to memory is what takes the time, and three steps to one node write its value once."""
    first, second, third, node = _plain(steps[n]), _plain(steps[n + 1]), _plain(steps[n + 2]), np.uint64(steps[n].node)
    for p in range(*paths):
        added = _advanced(first, rates, survival, p) + _advanced(second, rates, survival, p)
        values[node, p] += added + _advanced(third, rates, survival, p)


@kernel(reads(1, STEP), reads(2), FLOAT, writes(2), writes(2))
def advance(steps: NDArray[Any], rates: Floats, shock: float, survival: Floats, values: Floats) -> None:
    """`rates` is (cells, paths or more)."""
    at_once = _PATHS_AT_ONCE if len(steps) > 2 * len(rates) else values.shape[1]  # It pays only if rows share cells.
    for first in range(0, values.shape[1], at_once):
        paths, n = (np.uint64(first), np.uint64(min(first + at_once, values.shape[1]))), 0
        while n < len(steps):
            together = not shock and n + 3 <= len(steps)
            for other in range(n, n + 3 * together):
                step = steps[other]
                together &= step.node == steps[n].node and step.slope != 0 and not (step.on_previous or step.on_square)
            if together:
                _advance_three(steps, n, rates, paths, survival, values)
            else:
                _advance_one(steps[n], rates, shock, paths, survival, values)
            n += 3 if together else 1


@kernel(reads(1, STEP), PREDICTOR, reads(2, np.int64), writes(2), writes(2), writes(2))
def advance_on_model(
    steps: NDArray[Any], model: tuple[Any, ...], cells: Ints, room: Floats, survival: Floats, values: Floats
) -> None:
    """`advance`, working out the rates of a few cells at a time in `room`, where they stay in the cache.

    `cells` has their sexes, ages and years, in the order in which the steps come to them.
    """
    some_steps, n = np.empty(len(steps), STEP), 0
    for first in range(0, cells.shape[1], len(room)):
        stop, count = min(first + len(room), cells.shape[1]), 0
        fill_q(model, cells[0, first:stop], cells[1, first:stop], cells[2, first:stop], room)
        while n < len(steps) and steps[n].cell < stop:
            some_steps[count] = steps[n]
            some_steps[count].cell -= first
            count, n = count + 1, n + 1
        advance(some_steps[:count], room[: stop - first], 0.0, survival, values)


@inline
def _advance_by_polynomial(
    step: Any, coefficients: tuple[float, ...], origin: float, index: Floats, survival: Floats, values: Floats
) -> None:
    alive, value, on_survival = survival[step.row], values[step.node], step.on_survival
    for p in range(len(value)):
        alive[p] = left = alive[p] - alive[p] * polynomial(coefficients, index[p] - origin)
        value[p] += on_survival * left


@kernel(reads(1, STEP), PREDICTOR, reads(2, np.int64), writes(2), writes(2), writes(2))
def advance_on_one_index(
    steps: NDArray[Any], model: tuple[Any, ...], cells: Ints, room: Floats, survival: Floats, values: Floats
) -> None:
    """The same for a model that `has_one_index`, where no steps share a cell. Unrated lives' q is never stored."""
    other = np.empty(1, STEP)
    for n, step in enumerate(steps):
        degree, origin, coefficients, index = polynomial_of(model, cells[0, n], cells[1, n], cells[2, n])
        unrated = step.keep == 1 and step.slope == 1
        if not (unrated and 0 < degree <= 10) or step.on_previous or step.on_square:
            other[0] = step
            other[0].cell = 0
            fill_q(model, cells[0, n : n + 1], cells[1, n : n + 1], cells[2, n : n + 1], room)
            advance(other, room, 0.0, survival, values)
        elif degree <= 7:
            _advance_by_polynomial(step, coefficients[:8], origin, index, survival, values)
        elif degree == 8:
            _advance_by_polynomial(step, coefficients[:9], origin, index, survival, values)
        else:
            _advance_by_polynomial(step, coefficients[:11], origin, index, survival, values)
