"""A scale of improvement that converges to a long-term rate, by the method of the Society of Actuaries' MP scales."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from service.actuarial.mortality.table import Grid
from service.actuarial.types import Floats, Ints

PERIOD_YEARS = 10  # to converge along each age
COHORT_YEARS = 20  # to converge along each year of birth
YOUNGEST_AGE = 20
OLDEST_AGE = 120


@dataclass(frozen=True)
class LongTermRate:
    """Linear between its ages, and flat outside them."""

    ages: tuple[float, ...]
    rates: tuple[float, ...]

    @classmethod
    def tapered(cls, rate: float) -> Self:
        return cls((85, 110), (rate, 0))

    def at(self, ages: Ints) -> Floats:
        return np.asarray(np.interp(ages, self.ages, self.rates))


def converged(scale: Grid, from_year: int, long_term: LongTermRate) -> Grid:
    """The scale's own rates to `from_year`, and t years later the mean of

        i(x) + (L(x) - i(x)) h(t / 10)    and    i(x - t) + (L(x - t + 20) - i(x - t)) h(t / 20),

    where i is the scale in `from_year`, L the long-term rate, and h(u) = 3u² - 2u³ up to u = 1. The last year is the
    twentieth, whose rates are L.
    """
    first_year = scale.first_year if scale.year_type else from_year
    ages = np.arange(scale.first_age, max(scale.ages.stop, OLDEST_AGE + 1))
    past = scale.values.take(ages - scale.first_age, 0, mode="clip")
    past = past.take(np.arange(from_year - first_year + 1), 1, mode="clip")

    def initial(at_ages: Ints) -> Floats:
        return np.asarray(past[:, -1].take(np.maximum(at_ages, YOUNGEST_AGE) - scale.first_age, mode="clip"))

    x, t = ages[:, None], np.arange(1, COHORT_YEARS + 1)
    by_age = _ease(initial(x), long_term.at(x), t / PERIOD_YEARS)
    by_cohort = _ease(initial(x - t), long_term.at(x - t + COHORT_YEARS), t / COHORT_YEARS)
    return Grid(scale.first_age, np.hstack([past, (by_age + by_cohort) / 2]), "calendar", first_year)


def _ease(start: Floats, end: Floats, progress: Floats) -> Floats:
    """The cubic from `start` to `end` that is level at both."""
    u = np.minimum(progress, 1)
    return np.asarray(start + (end - start) * (3 * u**2 - 2 * u**3))
