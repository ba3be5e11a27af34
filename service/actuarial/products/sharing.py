"""Annuities whose holders keep some of the longevity risk (Dekimpe 2009, 2.2.3 and 5)."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from service.actuarial.types import Floats, Sex

LongevityIndex = Literal["survival", "life_expectancy"]


@dataclass(frozen=True)
class Link:
    """How the payments of a linked annuity follow an index: reference over realised survival, or life expectancy."""

    index: LongevityIndex
    interest: bool = False  # the index is multiplied by reference over realised bond prices
    floor: float | None = None
    cap: float | None = None
    normalised: bool = False  # by its value at the first linked payment
    level_years: int = 0  # the first payments, which are not linked

    def payments(self, index: Floats) -> Floats:
        """For 1 a year, from the index at each payment: (years, paths)."""
        payments, linked = np.ones(index.shape), index[self.level_years :]
        payments[self.level_years :] = np.clip(linked / linked[:1] if self.normalised else linked, self.floor, self.cap)
        return payments


@dataclass(frozen=True)
class Cohort:
    """Members of a pool who are alike, and join it together."""

    sex: Sex
    age: int  # on joining
    lives: int
    contribution: float  # money, each
    entry: int = 0  # years from the valuation date
