"""Renshaw and Haberman's (2006) model with a cohort loading of 1: a(x) + b(x) k(t) + g(t - x)."""

from dataclasses import dataclass

from service.actuarial.models.cells import Cells
from service.actuarial.models.lee_carter import first_guess, unit_sum
from service.actuarial.models.newton import Unknowns, maximise
from service.actuarial.models.structure import Structure, Terms


@dataclass(frozen=True)
class RenshawHaberman(Structure):
    """Where k is nearly straight, a trend in g can stand in for it and the likelihood has a long flat ridge.

    Hunt and Villegas (2015) remove the ridge by allowing g no linear trend.
    """

    hunt_villegas: bool = True

    cohort_order = (1, 1, 0)

    def fit(self, cells: Cells, start: Terms | None = None) -> Terms:
        sample = cells.sample(self.family, self.link)
        start = start or maximise(sample, cells, Unknowns(True, True), first_guess(sample))
        return unit_sum(maximise(sample, cells, Unknowns(True, True, int(self.hunt_villegas)), start).centred())
