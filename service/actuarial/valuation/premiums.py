"""From net values to gross premiums and back:

premium (1 - commission share - margin) = net value + longevity loading + expenses.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from service.actuarial.compiled import FLOAT, kernel, reads, writes
from service.actuarial.products.contracts import CONTRACT, Contracts
from service.actuarial.products.in_force import InForce
from service.actuarial.products.legs import Outgo
from service.actuarial.scenarios.basis import Basis
from service.actuarial.types import Bools, Floats
from service.actuarial.valuation.central import CentralValues, central_values

_MOST_STEPS = 100
_TOLERANCE = 1e-13
_NET_VALUE, _EXPENSES, _MARGIN, _PREMIUM = range(4)  # the rows of the figures


@dataclass(slots=True)
class Prices:
    """(contracts,) each. The premium is the present value, the loading, the expenses and the margin.

    The amount and its factor are those of one life; the rest is for all that the row stands for.
    """

    book: InForce  # with every amount, and every premium that a refund needs; NaN where none can be found
    central: CentralValues
    present_values: Floats
    expenses: Floats
    margins: Floats
    premiums: Floats

    @property
    def amounts(self) -> Floats:
        return self.book.contracts["amount"]

    @property
    def annuity_factors(self) -> Floats:
        return self.central.annuity_factors


def yearly_expense(basis: Basis) -> Outgo:
    """That alone, without the benefits."""
    return Outgo(0.0, basis.expenses.per_year)


def with_expenses(basis: Basis) -> Outgo:
    """The benefits, and the expenses of running them."""
    return Outgo(1 + basis.expenses.benefit_share, basis.expenses.per_year)


def is_incomplete(contracts: Contracts) -> Bools:
    """Which contracts must be priced before they can be valued: for the income, or for the premium to refund."""
    return np.asarray(
        np.isnan(contracts["amount"]) | ((contracts["refund_share"] > 0) & np.isnan(contracts["premium"]))
    )


def price(book: InForce, basis: Basis, loading: float = 0.0) -> Prices:
    """Premiums for the contracts that state an income, and incomes for those that state a premium."""
    costs, stated = basis.expenses, book.contracts
    if costs.per_year:
        yearly = central_values(book, basis, yearly_expense(basis)).present_values
    else:
        yearly = np.zeros(len(stated))
    if _any_incomplete(stated):
        book = _completed(book, basis, fixed=costs.initial + (yearly + loading) / stated["count"])

    central = central_values(book, basis)
    if book.contracts is not stated:
        central.benefits[is_incomplete(book.contracts)] = np.nan  # no income or premium was found
    figures = np.empty((4, len(stated)))
    shares = (costs.benefit_share, costs.premium_share, basis.margin)
    _add_up(stated, central.benefits, yearly, costs.initial, loading, *shares, figures)
    return Prices(book, central, figures[_NET_VALUE], figures[_EXPENSES], figures[_MARGIN], figures[_PREMIUM])


def _completed(book: InForce, basis: Basis, fixed: Floats) -> InForce:
    """Solve, for the income or the premium of one life: premium x retained = benefits x loaded + `fixed`."""
    retained = 1 - basis.expenses.premium_share - basis.margin
    loaded = 1 + basis.expenses.benefit_share
    amounts, premiums = book.contracts["amount"].copy(), book.contracts["premium"].copy()
    bought = np.isnan(amounts)
    refunds = (book.contracts["refund_amount"] > 0) | (book.contracts["refund_share"] > 0)

    def shortfall(rows: Bools, amount: Floats, premium: Floats) -> Floats:
        trial = book[rows].with_terms(amount=amount, premium=premium, count=1)
        return np.asarray(loaded * central_values(trial, basis).present_values + fixed[rows] - retained * premium)

    # Without a refund, the value is linear in the income.
    without_refunds = book.with_terms(amount=np.nan_to_num(amounts), refund_amount=0, refund_share=0, count=1)
    plain = central_values(without_refunds, basis)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        affordable = ((premiums * retained - fixed) / loaded - plain.present_values) / plain.annuity_factors
        amounts[bought] = np.where(np.isinf(affordable), np.nan, affordable)[bought]

        # A refund's worth depends on the income, and on the premium if it is a share of that.
        if (rows := bought & refunds & (amounts >= 0)).any():
            amounts[rows] = _root(lambda amount: shortfall(rows, amount, premiums[rows]), amounts[rows])
        if (rows := is_incomplete(book.contracts) & ~bought).any():
            least = (loaded * plain.present_values[rows] + fixed[rows]) / retained
            premiums[rows] = _root(lambda premium: shortfall(rows, amounts[rows], premium), least)
    return book.with_terms(amount=np.where(amounts >= 0, amounts, np.nan), premium=premiums)


def _root(shortfall: Callable[[Floats], Floats], start: Floats) -> Floats:
    """The nearest zero of each convex function, by secants from where it has no refund to pay for; NaN if none.

    The shortfall is positive at the start, and a secant of a convex function never oversteps its zero.
    """
    before, x = start * (1 + 1e-4), start
    at_before, at_x = shortfall(before), shortfall(x)
    for _ in range(_MOST_STEPS):
        step = np.where(at_x == at_before, 0, at_x * (x - before) / (at_x - at_before))
        step = np.where(np.abs(step) > _TOLERANCE * start, step, 0)
        if not step.any():
            break
        moving = step != 0
        before, at_before = np.where(moving, x, before), np.where(moving, at_x, at_before)
        x = np.maximum(x - step, x / 4)
        at_x = shortfall(x)
    scale = np.abs(shortfall(start * (1 + 1e-4)) - shortfall(start)) * 1e4
    return np.where(np.abs(at_x) <= 1e-9 * scale, x, np.nan)


@kernel(reads(1, CONTRACT))
def _any_incomplete(contracts: Contracts) -> bool:
    for c in contracts:  # noqa: SIM110  Numba has no generator expressions.
        if np.isnan(c.amount) or (c.refund_share > 0 and np.isnan(c.premium)):
            return True
    return False


@kernel(reads(1, CONTRACT), reads(2), reads(1), *[FLOAT] * 5, writes(2))
def _add_up(
    stated: Contracts,
    benefits: Floats,
    yearly: Floats,
    initial: float,
    loading: float,
    benefit_share: float,
    premium_share: float,
    margin: float,
    figures: Floats,
) -> None:
    """Fill the figures. NumPy would take longer than a quote does."""
    for i in range(len(stated)):
        contract, net = stated[i], benefits[i].sum()
        expenses = contract.count * initial + yearly[i] + benefit_share * net
        if np.isnan(contract.amount):
            premium = contract.count * contract.premium
        else:
            premium = (net + loading + expenses) / (1 - premium_share - margin)
        figures[_NET_VALUE, i] = net
        figures[_EXPENSES, i] = expenses + premium_share * premium
        figures[_MARGIN, i] = margin * premium
        figures[_PREMIUM, i] = premium
