"""The assumptions that a value rests on."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from service.actuarial.interest.curve import Curve
from service.actuarial.interest.inflation import InflationIndex
from service.actuarial.interest.short_rate import ShortRateModel
from service.actuarial.mortality.adjustments import Adjustment
from service.actuarial.products.calendar import from_year_end
from service.actuarial.scenarios.life_tables import LifeTables
from service.actuarial.scenarios.mortality import Mortality
from service.actuarial.types import Floats

# The oldest age of a table, and a guarantee that starts there.
HORIZON_YEARS = 274
MONTH_TIMES = np.arange(12 * HORIZON_YEARS + 2) / 12


@dataclass(frozen=True)
class Expenses:
    initial: float = 0.0  # money a policy, at the sale
    per_year: float = 0.0  # money a policy, at the start of each year in force
    inflation: float = 0.0  # of `per_year`
    benefit_share: float = 0.0  # of each payment
    premium_share: float = 0.0  # of the gross premium: commission


@dataclass(frozen=True)
class Spouses:
    """Who is assumed for a policy that has a reversion, and no details of a spouse."""

    men_married: float  # the chance that a male annuitant has a wife on the valuation date
    women_married: float
    age_difference: float  # years by which the man is the older


SPOUSES = np.dtype([(name, np.float64) for name in Spouses.__dataclass_fields__])


@dataclass(frozen=True, eq=False)
class Basis:
    valuation_date: date
    mortality: Mortality
    interest: Curve
    constant_force: bool = False  # within a year of age; otherwise deaths are uniform
    spouse_dependence: float = 0.0  # theta of the Frank copula on a couple's remaining lifetimes; 0 is independence
    expenses: Expenses = Expenses()
    margin: float = 0.0  # share of the gross premium
    segments: tuple[Mortality, ...] = ()  # for the policies that do not take `mortality`
    inflation: Mapping[str, InflationIndex] = field(default_factory=dict)  # by name, in lower case
    spouses: Spouses | None = None
    woolhouse: bool = False  # otherwise each instalment is valued on its own date

    @property
    def year(self) -> int:
        """The calendar year whose rates come next."""
        return from_year_end(self.valuation_date).year

    @property
    def year_of_ages(self) -> int:
        """That year less a whole age is its cohort. On 31 December a table by year of birth keeps its generation."""
        return self.valuation_date.year if self.mortality.by_birth_year else self.year

    @property
    def rate_model(self) -> ShortRateModel | None:
        return self.interest if isinstance(self.interest, ShortRateModel) else None

    def with_curve(self, curve: Curve) -> Self:
        """On another curve. A rate model keeps its volatility around it."""
        moved = replace(self, interest=replace(self.rate_model, curve=curve) if self.rate_model else curve)
        vars(moved)["tables"] = self.tables  # They take a while to fill.
        return moved

    def with_mortality(self, change: Callable[[Mortality], Mortality]) -> Self:
        """With the same change to its own mortality and to every segment's."""
        return replace(self, mortality=change(self.mortality), segments=tuple(map(change, self.segments)))

    def adjusted(self, *adjustments: Adjustment) -> Self:
        return self.with_mortality(lambda mortality: mortality.adjusted(*adjustments))

    def by_model(self) -> "list[Basis]":
        """One for each of its own weighted models. Any other table with the same weights follows suit."""

        def alone(model: int) -> Basis:
            def pick(table: Mortality) -> Mortality:
                if table.weights != self.mortality.weights:
                    return table
                one = slice(model, model + 1)
                return replace(table, forecasts=table.forecasts[one], weights=(1.0,), models=table.models[one])

            return self.with_mortality(lambda mortality: mortality.each(pick))

        return [alone(model) for model in range(len(self.mortality.weights))]

    def with_inflation_shift(self, shift: float) -> Self:
        return replace(self, inflation={name: index.shifted(shift) for name, index in self.inflation.items()})

    @cached_property
    def monthly_discount(self) -> Floats:
        """Discount factors at MONTH_TIMES. Between them, the forward rate is constant."""
        # A rate model without mean reversion overflows centuries from now, where nothing is paid.
        with np.errstate(over="ignore"):
            return np.clip(self.interest.discount(MONTH_TIMES), 1e-200, 1e60)

    @cached_property
    def monthly_force(self) -> Floats:
        """By month m, ln of the discount factor at m - 1 over that at m. Month 0 has none."""
        return -np.diff(np.log(self.monthly_discount), prepend=0)

    @cached_property
    def tables(self) -> LifeTables:
        return LifeTables.of((self.mortality, *self.segments), self.year)

    @cached_property
    def assumed_spouses(self) -> NDArray[Any]:
        """`spouses` for a kernel: one record, of NaN if there are none."""
        return np.array([tuple(vars(self.spouses).values()) if self.spouses else (np.nan,) * 3], SPOUSES)
