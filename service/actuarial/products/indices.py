"""The indices of a population's mortality on which derivatives are written. `observe` gives (dates, paths)."""

from dataclasses import dataclass
from math import ceil

import numpy as np

from service.actuarial.mortality.surface import Surface, cohort_q, period_q, survivors
from service.actuarial.types import Floats, Ints, Sex


@dataclass(frozen=True)
class SurvivalIndex:
    """The share of a cohort alive some `durations` after reaching `age`, when the share `realised` was."""

    sex: Sex
    birth_year: int
    age: int
    durations: Floats  # years, rising
    realised: float = 1.0
    constant_force: bool = False

    @property
    def ages(self) -> range:
        """The ages whose rates are read."""
        return range(self.age, self.age + ceil(self.durations[-1]))

    @property
    def years(self) -> Ints:
        """The last calendar year whose rates enter each date's value."""
        return self.birth_year + self.age + np.ceil(self.durations).astype(np.int64) - 1

    @property
    def last_birth_year(self) -> int:
        return self.birth_year

    @property
    def cells(self) -> int:
        return len(self.ages)

    def observe(self, surface: Surface) -> Floats:
        q = cohort_q(surface, self.sex, self.birth_year, self.ages)
        whole = self.years - self.birth_year - self.age
        part = (self.durations - whole)[:, None]
        within = (1 - q[whole]) ** part if self.constant_force else 1 - part * q[whole]
        return np.asarray(self.realised * survivors(q)[whole] * within)


@dataclass(frozen=True)
class PeriodIndex:
    """A weighted mean over ages of a calendar year's q or, for K1, of logit q (Boyer, Dorion and Stentoft 2014, 4)."""

    sex: Sex
    ages: range
    weights: Floats  # they sum to 1
    years: Ints
    logit: bool = False

    @property
    def last_birth_year(self) -> int:
        return int(self.years[-1]) - self.ages.start

    @property
    def cells(self) -> int:
        return len(self.ages) * len(self.years)

    def of(self, q: Floats) -> Floats:
        """From q by age along the first axis."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.asarray(self.weights @ (np.log(q / (1 - q)) if self.logit else q))

    def observe(self, surface: Surface) -> Floats:
        return np.array([self.of(period_q(surface, self.sex, year, self.ages)) for year in self.years])


@dataclass(frozen=True, kw_only=True)
class WorstRatio(PeriodIndex):
    """The highest, or else the lowest, ratio of the period index to its `reference` over the years: one date."""

    reference: Floats
    highest: bool
    realised: float | None = None  # the worst of the years already past

    def observe(self, surface: Surface) -> Floats:
        worse = np.maximum if self.highest else np.minimum
        worst = worse.reduce(super().observe(surface) / self.reference[:, None], keepdims=True)
        return np.asarray(worst if self.realised is None else worse(worst, self.realised))


Index = SurvivalIndex | PeriodIndex
