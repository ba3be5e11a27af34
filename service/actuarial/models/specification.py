"""Models whose age shapes are given: CBD and the age-period-cohort family (Villegas, Kaishev and Millossovich 2018)."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from service.actuarial.models.cells import Cells
from service.actuarial.models.newton import Unknowns, maximise
from service.actuarial.models.structure import Structure, Terms
from service.actuarial.types import Floats


@dataclass(frozen=True)
class Specification(Structure):
    """A subclass gives its shapes, and says whether it has a level and a cohort effect."""

    # g has no polynomial trend up to this degree, which the other terms could not be told from.
    cohort_degree: ClassVar[int | None] = None

    @abstractmethod
    def shapes(self, x: Floats) -> list[Floats]:
        """Each b_i, at ages x measured from their mean."""

    @property
    def indices(self) -> int:
        return len(self.shapes(np.zeros(1)))

    def fit(self, cells: Cells, start: Terms | None = None) -> Terms:
        sample = cells.sample(self.family, self.link)
        if start is None:
            b = np.column_stack(self.shapes(cells.centres - cells.centres.mean()))
            a, centred = centre(sample.crude(), cells.weights)
            level = a if self.has_level else np.zeros_like(a)
            seen = cells.weights.any(axis=1)
            start = Terms(level, b, np.linalg.lstsq(b[seen], (centred + (a - level)[:, None])[seen])[0].astype(float))
        terms = maximise(sample, cells, Unknowns(self.has_level, cohort_degree=self.cohort_degree), start)
        return terms.centred() if self.has_level else terms


def centre(eta: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Each age's weighted mean, and the departures from it: 0 in cells of no weight."""
    totals = weights.sum(axis=1)
    mean = (weights * eta).sum(axis=1) / np.where(totals > 0, totals, 1)
    return mean, (eta - mean[:, None]) * (weights > 0)
