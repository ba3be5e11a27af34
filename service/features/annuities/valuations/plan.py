"""What a valuation's parts need, and how its paths are shared among them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import ceil
from typing import Any

import numpy as np
from numpy.typing import NDArray

from service.actuarial.draws import BLOCK_PATHS
from service.actuarial.scenarios.simulation import Simulation
from service.actuarial.types import Floats
from service.actuarial.valuation.liability import Liability
from service.errors import InputError
from service.features.annuities.valuations.result import Valuation
from service.features.annuities.valuations.study import MAX_WORK

_PART_WORK = 3e8  # survival steps: about a third of a second
_AMPLE_PARTS = 200
_MOST_PARTS = 2_000


@dataclass(frozen=True)
class PathPlan:
    base: Liability
    stressed: list[Liability]  # in the order of the request
    expenses: Liability | None  # the yearly expense, for the deficit
    assets: Floats  # their present value by node
    blocks_per_part: int


@dataclass(frozen=True)
class ValuationPlan:
    """The first parts appraise the slices, unless there is only one. Later parts each value some blocks of paths."""

    slice_parts: int
    central: Valuation | None = None  # the result but for its paths, once the slices are in
    paths: PathPlan | None = None


def blocks_per_part(simulation: Simulation, work: float, most: int | None = None) -> int:
    """`work` is that of one path, in survival steps."""
    quick = _PART_WORK / work / BLOCK_PATHS
    # Parts are claimed and stored one at a time, so a job big enough for a hundred workers takes longer ones.
    wanted = min(max(quick, simulation.blocks / _AMPLE_PARTS), 4 * quick)
    return max(min(int(wanted), most or simulation.blocks), ceil(simulation.blocks / _MOST_PARTS))


def check_work(simulation: Simulation, work: float) -> None:
    """Only the job finds out which policies must be valued one by one."""
    if simulation.paths * work > MAX_WORK:
        message = "So many of these policies must be valued one by one that the job takes at most"
        raise InputError(f"{message} {int(MAX_WORK / work):,} paths.", field="simulation.paths")


def blocks_of(simulation: Simulation, per_part: int, part: int) -> range:
    return range(part * per_part, min((part + 1) * per_part, simulation.blocks))


def joined(pieces: Sequence[Mapping[str, NDArray[Any]]]) -> dict[str, NDArray[Any]]:
    """Blocks or parts, side by side along their paths."""
    pieces = list(pieces)  # stored parts are read once
    return {name: np.concatenate([piece[name] for piece in pieces], axis=-1) for name in pieces[0]}
