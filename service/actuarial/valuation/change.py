"""Why a reserve moved between two dates, on the central scenario."""

from calendar import monthrange
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from service.actuarial.products.contracts import Contracts
from service.actuarial.products.lives import lives_on
from service.actuarial.scenarios.basis import MONTH_TIMES, Basis
from service.actuarial.valuation.central import central_values


@dataclass(frozen=True)
class RollForward:
    payments: float  # expected in between, undiscounted
    value: float  # at the later date, of the payments expected after it


def months_between(start: date, end: date) -> float:
    """Calendar months, so that it is whole between two month ends, and between the same day of two months."""
    whole = 12 * (end.year - start.year) + end.month - start.month
    if start.day == end.day:
        return whole
    return whole + end.day / monthrange(end.year, end.month)[1] - start.day / monthrange(start.year, start.month)[1]


def present_value(contracts: Contracts, basis: Basis) -> float:
    values = central_values(contracts, lives_on(contracts, basis.valuation_date), basis)
    return float(values.present_values(contracts).sum())


def roll_forward(contracts: Contracts, basis: Basis, day: date) -> RollForward:
    """The reserve expected at `day` if deaths follow the basis and the zero curve stays as it is.

    A payment due at t > h, h being the time elapsed, is worth its expected amount times P(t - h). One due at h itself
    is still owed if it is an annuity's in advance, as a valuation on that day would have it.
    """
    elapsed, lives = months_between(basis.valuation_date, day), lives_on(contracts, basis.valuation_date)
    if elapsed == 0:
        return RollForward(0.0, present_value(contracts, basis))
    in_advance, others = contracts.copy(), contracts.copy()
    in_advance["amount"] *= contracts["timing"]
    in_advance["death_benefit"] = in_advance["endowment"] = 0
    others["amount"] -= in_advance["amount"]
    months, logs = np.arange(len(MONTH_TIMES)), np.log(basis.monthly_discount)
    growth = np.exp(np.interp(months - elapsed, months, logs) - logs)
    payments = value = 0.0
    for part, owed in ((in_advance, months >= elapsed), (others, months > elapsed)):
        flows = central_values(part, lives, basis, cash_flows=True)
        payments += flows.expected[~owed].sum()
        value += flows.due[owed] @ growth[owed]
    return RollForward(float(payments), float(value))


def bases_between(opening: Basis, closing: Basis) -> tuple[Basis, Basis]:
    """At the closing date: the opening assumptions, and the closing mortality with the opening interest."""
    return replace(opening, valuation_date=closing.valuation_date), replace(closing, interest=opening.interest)
