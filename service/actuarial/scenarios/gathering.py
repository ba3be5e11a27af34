"""Readings of every block, side by side, for studies that need all their paths at once."""

from collections.abc import Callable, Mapping

import numpy as np

from service.actuarial.draws import BLOCK_PATHS, Stream
from service.actuarial.scenarios.basis import Basis
from service.actuarial.scenarios.simulation import Scenarios, Simulation
from service.actuarial.types import Floats
from service.errors import InputError

Progress = Callable[[float], None]


def gather(
    basis: Basis,
    simulation: Simulation,
    years: int,
    youngest: int,
    read: Callable[[Scenarios], Mapping[str, Floats]],
    progress: Progress,
) -> dict[str, Floats]:
    """`read` gives arrays (rows, paths). One that is not random has one path, and takes no more memory than that."""
    found: dict[str, Floats] = {}
    for block in range(simulation.blocks):
        progress(block / simulation.blocks)
        start, kept = block * BLOCK_PATHS, simulation.paths_in(block)
        for name, values in read(Scenarios(basis, simulation, block, years, youngest)).items():
            require_finite(values)
            shape = (len(values), simulation.paths)
            if not block:
                found[name] = np.broadcast_to(values, shape) if values.shape[1] == 1 else np.empty(shape)
            if values.shape[1] > 1:
                found[name][:, start : start + kept] = values[:, :kept]
    return found


def require_finite(values: Floats) -> None:
    if not np.isfinite(values).all():
        raise InputError("On some paths the rates are missing or extreme, and the result is undefined.", field="basis")


def group_survivors(scenarios: Scenarios, q: Floats, lives: int, stream: int) -> Floats:
    """A closed group at whole years, (len(q) + 1, paths): binomial given the path, under the individual risk.

    `stream`, from 1, tells groups apart. A portfolio's deaths take 0.
    """
    require_finite(q)
    drawn = "individual" in scenarios.simulation.risks
    alive = np.full((len(q) + 1, BLOCK_PATHS if drawn else q.shape[1]), float(lives))
    generator = scenarios.draws.generator(Stream.DEATHS, stream)
    for year, rates in enumerate(q):
        deaths = generator.binomial(alive[year].astype(np.int64), rates.clip(0, 1)) if drawn else alive[year] * rates
        alive[year + 1] = alive[year] - deaths
    return alive
