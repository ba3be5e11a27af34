"""The assumptions that a value rests on."""

from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import Self

import numpy as np

from service.actuarial.interest.curve import Curve
from service.actuarial.interest.short_rate import ShortRateModel
from service.actuarial.mortality.adjustments import Adjustment
from service.actuarial.scenarios.mortality import Mortality
from service.actuarial.types import SEXES, Floats

# The oldest age of a table, and a guarantee that starts there.
HORIZON_YEARS = 252
MONTH_TIMES = np.arange(12 * HORIZON_YEARS + 2) / 12


@dataclass(frozen=True)
class Expenses:
    initial: float = 0.0  # money a policy, at the sale
    per_year: float = 0.0  # money a policy, at the start of each year in force
    inflation: float = 0.0  # of `per_year`
    benefit_share: float = 0.0  # of each payment
    premium_share: float = 0.0  # of the gross premium: commission


@dataclass(frozen=True, eq=False)
class Basis:
    valuation_date: date
    mortality: Mortality
    interest: Curve
    constant_force: bool = False  # within a year of age; otherwise deaths are uniform
    spouse_dependence: float = 0.0  # theta of the Frank copula on a couple's remaining lifetimes; 0 is independence
    expenses: Expenses = Expenses()
    margin: float = 0.0  # share of the gross premium

    @property
    def rate_model(self) -> ShortRateModel | None:
        return self.interest if isinstance(self.interest, ShortRateModel) else None

    def with_curve(self, curve: Curve) -> Self:
        """On another curve. A rate model keeps its volatility around it."""
        return replace(self, interest=replace(self.rate_model, curve=curve) if self.rate_model else curve)

    def adjusted(self, *adjustments: Adjustment) -> Self:
        return replace(self, mortality=self.mortality.adjusted(*adjustments))

    @cached_property
    def monthly_discount(self) -> Floats:
        """Discount factors at MONTH_TIMES. Between them, the forward rate is constant."""
        # A rate model without mean reversion overflows centuries from now, where nothing is paid.
        with np.errstate(over="ignore"):
            return np.clip(self.interest.discount(MONTH_TIMES), 1e-200, 1e60)

    @cached_property
    def cohort_tables(self) -> Floats:
        """Central q for everyone alive at the valuation date: (models, 2 sexes, valuation year - birth year, age).

        NaN where the basis does not cover the cell, or it lies beyond the last age or well in the past.
        """
        surfaces = self.mortality.centrals()
        size = max(1, *(surface.ages(sex).stop for surface in surfaces for sex in SEXES))
        tables = np.full((len(surfaces), 2, size + 1, size), np.nan)
        for table, surface in zip(tables, surfaces, strict=True):
            for s, sex in enumerate(SEXES):
                covered = surface.ages(sex)
                lived = np.arange(size) >= np.arange(size + 1)[:, None] - 1
                born, age = np.argwhere(lived & np.isin(np.arange(size), covered)).T.copy()
                if covered:
                    q = surface.q(np.full(len(age), s), age, self.valuation_date.year - born + age)
                    table[s, born, age] = q[:, 0]
        return tables
