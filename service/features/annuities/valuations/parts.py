"""A simulated portfolio as a job in parts: its `Liability` is collapsed once, and each part values some blocks."""

from collections.abc import Mapping, Sequence
from dataclasses import fields, is_dataclass
from math import ceil
from typing import Any

import numpy as np
from numpy.typing import NDArray

from service.actuarial.draws import BLOCK_PATHS
from service.actuarial.scenarios.simulation import Simulation
from service.actuarial.valuation.book import Book
from service.actuarial.valuation.individual import Remainder
from service.actuarial.valuation.liability import ExactLives, Liability
from service.actuarial.valuation.seriatim import Seriatim
from service.storage.arrays import Arrays

_PART_WORK = 3e8  # survival steps: about a third of a second
_AMPLE_PARTS = 200
_MOST_PARTS = 2_000
_NESTED = {"book": Book, "exact": ExactLives, "remainder": Remainder}


def pack(value: Any, name: str) -> dict[str, NDArray[Any]]:
    if not is_dataclass(value):
        return {} if value is None else {name: value}
    return {
        key: array for f in fields(value) for key, array in pack(getattr(value, f.name), f"{name}.{f.name}").items()
    }


def unpack(arrays: Arrays, name: str, kind: Any = Liability) -> Any:
    if not any(key.startswith(f"{name}.") for key in arrays):
        return arrays.get(name)
    if kind is Book and f"{name}.lives" in arrays:
        kind = Seriatim
    return kind(*(unpack(arrays, f"{name}.{f.name}", _NESTED.get(f.name)) for f in fields(kind)))


def blocks_per_part(simulation: Simulation, work: float, most: int | None = None) -> int:
    """`work` is that of one path, in survival steps."""
    quick = _PART_WORK / work / BLOCK_PATHS
    # Parts are claimed and stored one at a time, so a job big enough for a hundred workers takes longer ones.
    wanted = min(max(quick, simulation.blocks / _AMPLE_PARTS), 4 * quick)
    return max(min(int(wanted), most or simulation.blocks), ceil(simulation.blocks / _MOST_PARTS))


def blocks_of(simulation: Simulation, plan: Arrays, part: int) -> range:
    count = int(plan["blocks_per_part"])
    return range(part * count, min((part + 1) * count, simulation.blocks))


def joined(pieces: Sequence[Mapping[str, NDArray[Any]]]) -> dict[str, NDArray[Any]]:
    """Blocks or parts, side by side along their paths."""
    pieces = list(pieces)  # stored parts are read once
    return {name: np.concatenate([piece[name] for piece in pieces], axis=-1) for name in pieces[0]}
