"""What every table and model looks like to the code that values with it."""

from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np

from service.actuarial.draws import Draws
from service.actuarial.types import SEXES, Floats, Ints, Sex

ParameterUncertainty = Literal["none", "drift", "bootstrap"]


class Surface(Protocol):
    """One-year death probabilities by sex, age and calendar year, on one path or on a block of them."""

    def ages(self, sex: Sex) -> range:
        """The ages covered, empty if the sex is not. Nobody survives the last."""

    def q(self, sexes: Ints, ages: Ints, years: Ints) -> Floats:
        """A new (cells, paths) array for three equally long lists: 1 from the last age on, NaN where not covered."""


@dataclass(frozen=True)
class Projection:
    """How a model's future is drawn."""

    last_year: int
    # Earlier years follow the central forecast. None draws every year after the data.
    first_random_year: int | None = None
    parameter_uncertainty: ParameterUncertainty = "none"
    # L, one number an index (missing ones are 0): from `first_priced_year` on, the drift is mu - C L.
    price_of_risk: tuple[float, ...] = ()
    first_priced_year: int | None = None
    # No earlier year, and no later cohort, will be read.
    first_year: int | None = None
    last_birth_year: int | None = None


class StochasticMortality(Protocol):
    """A fitted model, as the scenarios see it."""

    def central(self) -> Surface:
        """The central forecast, as one path, far enough for a life born a century after the data."""

    def simulate(self, draws: Draws, projection: Projection) -> Surface:
        """A block of paths."""

    def period_shocks(self, draws: Draws, years: range) -> Floats:
        """The normals, (years, paths), that `simulate` gives the first index; 0 in years of data.

        Signed so that a positive shock raises mortality.
        """

    def simulate_one_year(self, draws: Draws, year: int, last_year: int) -> Surface:
        """Central until `year`, one random step in it, then the forecast of dynamics estimated again with that step."""


def cohort_q(surface: Surface, sex: Sex, birth_year: int, ages: range) -> Floats:
    """q along a cohort's diagonal, (ages, paths)."""
    x = np.arange(ages.start, ages.stop)
    return surface.q(np.full(len(x), SEXES.index(sex)), x, birth_year + x)


def period_q(surface: Surface, sex: Sex, year: int, ages: range) -> Floats:
    """q of one calendar year, (ages, paths)."""
    x = np.arange(ages.start, ages.stop)
    return surface.q(np.full(len(x), SEXES.index(sex)), x, np.full(len(x), year))


def survivors(q: Floats) -> Floats:
    """l(0) = 1 and l(n + 1) = l(n) (1 - q(n)), along the first axis, which grows by one."""
    return np.concatenate([np.ones((1, *q.shape[1:])), np.cumprod(1 - q, axis=0)])


def life_expectancy(q: Floats) -> Floats:
    """One half plus the sum of survival probabilities, for q running along the first axis to the last age."""
    return np.asarray(survivors(q).sum(axis=0) - 0.5)
