"""What a valuation finds policy by policy, for one slice of a portfolio. Slices add up. `appraiser.py` finds it."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from service.actuarial.scenarios.basis import Basis
from service.actuarial.types import Floats
from service.actuarial.valuation.expected import Expected
from service.actuarial.valuation.flows import Flows


@dataclass(frozen=True)
class PolicyValues:
    """(policies,) each."""

    age: Floats
    birth_year: NDArray[np.int16]
    segment: NDArray[np.int16]
    amount: Floats  # of one life, as given or bought
    income: Floats  # now due to all that the row stands for, by who is known to have died
    present_value: Floats

    @classmethod
    def joined(cls, slices: Sequence[Self]) -> Self:
        return cls(*(np.concatenate([getattr(each, field.name) for each in slices]) for field in fields(cls)))


@dataclass(frozen=True)
class PolicyDetails:
    """What the table of policies shows."""

    values: PolicyValues
    annuity_factor: Floats  # (policies,)
    benefits: Floats  # (policies, benefits)


@dataclass(frozen=True)
class Totals:
    """Figures that add up over the slices."""

    present_value: float
    income: float
    segment_policies: Floats  # by segment, as the next two are
    segment_incomes: Floats
    segment_values: Floats
    benefits: Floats  # by benefit
    model_values: Floats  # on each of the basis's weighted models alone
    capital: Floats  # Solvency II's for longevity, by year
    inflation_rise: float  # for one basis point more
    linked_value: float  # of the policies that follow an index
    extended_value: float  # of the policies with a life below the fitted ages
    approximated: int  # policies whose paths go through a collapse that is not exact
    interpolation_error: float  # its estimate, times the present value
    fell_back: int  # policies valued one by one because the collapse was not accurate enough for them

    def __add__(self, other: Self) -> Self:
        years = max(len(self.capital), len(other.capital))
        first, second = self._with_capital_for(years), other._with_capital_for(years)
        return type(self)(*(getattr(first, field.name) + getattr(second, field.name) for field in fields(self)))

    def _with_capital_for(self, years: int) -> Self:
        return replace(self, capital=np.pad(self.capital, (0, years - len(self.capital))))


@dataclass(frozen=True)
class Appraisal:
    runs: list[Expected]  # the benefits on the basis, and then under each stress that changes them
    expenses: list[Expected]  # the yearly expense on the same runs, as far as it is needed
    totals: Totals
    fitted_from: int  # the age below which a model was extended, or 0
    policies: PolicyValues | None  # only subtotals need them

    def outgo(self, run: int, basis: Basis) -> Flows:
        """The benefits and the running expenses."""
        flows = self.runs[run].flows * (1 + basis.expenses.benefit_share)
        return flows + self.expenses[run].flows if self.expenses else flows

    @classmethod
    def total(cls, slices: Sequence[Self]) -> Self:
        if len(slices) == 1:
            return slices[0]
        policies = [each.policies for each in slices if each.policies]
        return cls(
            runs=[Expected.total(run) for run in zip(*(each.runs for each in slices), strict=True)],
            expenses=[Expected.total(run) for run in zip(*(each.expenses for each in slices), strict=True)],
            totals=sum((each.totals for each in slices[1:]), slices[0].totals),
            fitted_from=max(each.fitted_from for each in slices),
            policies=PolicyValues.joined(policies) if policies else None,
        )
