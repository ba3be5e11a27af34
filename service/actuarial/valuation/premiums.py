"""From net values to gross premiums and back:

premium (1 - commission share - margin) = net value + longevity loading + expenses.
"""

from dataclasses import dataclass

import numpy as np

from service.actuarial.products.contracts import Contracts
from service.actuarial.products.lives import Lives
from service.actuarial.scenarios.basis import Basis
from service.actuarial.types import Floats
from service.actuarial.valuation.central import central_values


@dataclass(frozen=True)
class Prices:
    """(contracts,) each. The premium is the present value, the loading, the expenses and the margin."""

    annuity_factors: Floats
    amounts: Floats  # below 0, or not finite, where a premium cannot buy the contract
    present_values: Floats
    expenses: Floats
    margins: Floats
    premiums: Floats


def running_expenses(contracts: Contracts, lives: Lives, basis: Basis) -> Floats | float:
    """The value of the yearly expense: an annuity in advance, for as long as the contract may still pay anyone."""
    if not basis.expenses.per_year:
        return 0.0
    fees = contracts.copy()
    fees["term_years"] += fees["deferral_years"]
    fees["guarantee_years"] *= fees["deferral_years"] == 0
    fees["reversion"], fees["continuation"] = np.ceil(fees["reversion"]), np.ceil(fees["continuation"])
    fees["frequency"], fees["timing"], fees["escalation"] = 1, 1, basis.expenses.inflation
    fees["deferral_years"] = fees["death_benefit"] = fees["endowment"] = 0
    return basis.expenses.per_year * central_values(fees, lives, basis).annuity_factors


def price(contracts: Contracts, lives: Lives, basis: Basis, loading: float = 0.0) -> Prices:
    """Premiums for the contracts that state an income, and incomes for those that state a premium."""
    central, costs = central_values(contracts, lives, basis), basis.expenses
    fixed = costs.initial + running_expenses(contracts, lives, basis)
    kept = 1 - costs.premium_share - basis.margin
    amounts, stated = contracts["amount"], contracts["premium"]
    solved = np.isnan(amounts)
    if solved.any():
        affordable = (stated * kept - fixed - loading) / (1 + costs.benefit_share)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            amounts = np.where(solved, (affordable - central.lump_sums) / central.annuity_factors, amounts)
        amounts[np.isinf(amounts)] = np.nan
    net = amounts * central.annuity_factors + central.lump_sums
    expenses = fixed + costs.benefit_share * net
    premiums = np.where(solved, stated, (net + loading + expenses) / kept)
    expenses += costs.premium_share * premiums
    return Prices(central.annuity_factors, amounts, net, expenses, basis.margin * premiums, premiums)
