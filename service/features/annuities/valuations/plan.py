"""What a valuation's parts need, and how its paths are shared among them."""

from dataclasses import dataclass
from math import ceil

from service.actuarial.draws import BLOCK_PATHS
from service.actuarial.scenarios.simulation import Simulation
from service.actuarial.valuation.blocks import BalanceSheet
from service.errors import InputError
from service.features.annuities.valuations.inputs import MAX_WORK
from service.features.annuities.valuations.result import Valuation

_PART_WORK = 3e8  # survival steps: about a third of a second
_AMPLE_PARTS = 200
_MOST_PARTS = 2_000


@dataclass(frozen=True)
class PathPlan:
    sheet: BalanceSheet
    blocks_per_part: int


@dataclass(frozen=True)
class ValuationPlan:
    """A portfolio of several slices begins with a part for each, and one for each run's individual deaths.

    Those are short, and so fill the time while the last slices end. Later parts each value some blocks of paths.
    """

    slice_parts: int
    death_parts: int
    central: Valuation | None = None  # the result but for its paths, once the slices are in
    paths: PathPlan | None = None

    @property
    def first_path_part(self) -> int:
        return self.slice_parts + self.death_parts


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
