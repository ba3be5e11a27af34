"""A model's rates below its youngest age, so that a young spouse or a deferred member can be valued."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from service.actuarial.mortality.surface import Surface
from service.actuarial.types import SEXES, Floats, Ints, Sex

# In rich countries the force of mortality rises by about 8% a year of age through working life.
GOMPERTZ_SLOPE = 0.08
LEVEL_BELOW_AGE = 25


@dataclass(frozen=True)
class ExtendedToBirth:
    """mu(x, t) = mu(first, t) exp(-0.08 (first - x)) below the surface's first age, and level below age 25.

    The young therefore share the first age's improvement and its risk, and need no draws of their own.
    """

    surface: Surface

    def ages(self, sex: Sex) -> range:
        return range(self.surface.ages(sex).stop)

    @cached_property
    def covered_from(self) -> int:
        """From this age on, neither sex needs the extension."""
        return max(self.surface.ages(sex).start for sex in SEXES)

    def q(self, sexes: Ints, ages: Ints, years: Ints) -> Floats:
        if not len(ages) or min(ages.tolist()) >= self.covered_from:
            return self.surface.q(sexes, ages, years)
        first_ages = np.array([self.surface.ages(sex).start for sex in SEXES])[sexes]
        q = self.surface.q(sexes, np.maximum(ages, first_ages), years)
        years_younger = first_ages - np.maximum(ages, LEVEL_BELOW_AGE)
        young = np.flatnonzero(years_younger > 0)
        if len(young):
            share_of_force = np.exp(-GOMPERTZ_SLOPE * years_younger[young, None])
            with np.errstate(divide="ignore"):
                q[young] = -np.expm1(share_of_force * np.log1p(-q[young]))
        return q


def unextended_from(surface: Surface, age: int) -> Surface:
    """The same rates from that age on, without the extension if they have no need of it."""
    return surface.surface if isinstance(surface, ExtendedToBirth) and age >= surface.covered_from else surface
