"""Values that can be observed as well as forecast, because they stop with the last age of the cells."""

import numpy as np

from service.actuarial.models.cells import Cells
from service.actuarial.mortality.surface import Surface, survivors
from service.actuarial.types import SEXES, Floats, Ints

USUAL_AGE = 65


def usual_age(cells: Cells) -> int:
    """65, or the nearest age of the cells."""
    return min(max(USUAL_AGE, int(cells.ages[0])), cells.last_age)


def rows_from(cells: Cells, age: int) -> Ints:
    """The row of each single age from `age` to the last."""
    return np.searchsorted(cells.ages, np.arange(age, cells.last_age + 1), side="right") - 1


def observed_q(cells: Cells) -> Floats:
    """NaN in cells of no weight."""
    return np.where(cells.weights > 0, cells.q, np.nan)


def surface_q(surface: Surface, cells: Cells, years: Ints) -> Floats:
    """At the cells' sex and ages: (ages, years, paths)."""
    x, t = np.meshgrid(cells.ages, years, indexing="ij")
    q = surface.q(np.full(x.size, SEXES.index(cells.sex)), x.ravel(), t.ravel())
    return q.reshape(*x.shape, q.shape[1])


def years_lived(q: Floats) -> Floats:
    """Over the ages along the first axis, with deaths in the middle of their year."""
    alive = survivors(q)
    return np.asarray(alive.sum(axis=0) - (1 + alive[-1]) / 2)
