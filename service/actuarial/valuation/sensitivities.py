"""How a value depends on interest, inflation and the choice of model; and its run-off."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from service.actuarial.products.in_force import InForce
from service.actuarial.scenarios.basis import MONTH_TIMES, Basis
from service.actuarial.types import Floats
from service.actuarial.valuation.central import central_values

BASIS_POINT = 1e-4


@dataclass(frozen=True)
class RateSensitivity:
    """To a parallel shift s of the annual effective zero rates."""

    macaulay_duration: float
    modified_duration: float  # -dV/ds / V
    convexity: float  # d2V/ds2 / V
    key_rate_durations: Floats  # for shifts that fall linearly to 0 at the keys on either side; they sum to the above


def rate_sensitivity(discounted: Floats, basis: Basis, key_rates: Sequence[float] = ()) -> RateSensitivity:
    t, total = MONTH_TIMES[1:], discounted.sum()
    shares = discounted[1:] / total if total else np.zeros_like(t)
    v = basis.monthly_discount[1:] ** (1 / t)
    first = shares * t * v
    keys = np.array([first @ np.interp(t, key_rates, unit) for unit in np.eye(len(key_rates))])
    return RateSensitivity(float(shares @ t), float(first.sum()), float(first @ ((t + 1) * v)), keys)


def run_off(discounted: Floats, basis: Basis, years: int) -> Floats:
    """The reserve at whole years 0 to `years`, just after any payment due then, at the curve's forward rates."""
    later = np.cumsum(discounted[:0:-1])[::-1]
    return np.asarray(later[: 12 * years + 1 : 12] / basis.monthly_discount[: 12 * years + 1 : 12])


def by_month(times: Floats, amounts: Floats, basis: Basis) -> Floats:
    """The present values of fixed payments, shared between the months on either side."""
    values = amounts * np.exp(np.interp(times, MONTH_TIMES, np.log(basis.monthly_discount)))
    fraction, month = np.modf(np.round(12 * times, 9))
    months = np.r_[month, month + 1].astype(int)
    return np.asarray(np.bincount(months, np.r_[values * (1 - fraction), values * fraction], len(MONTH_TIMES)), float)


def period_loadings(expected: Floats, central: Floats, months: int) -> Floats:
    """(periods, nodes): a period's payments on a path are this times the path's node values.

    Each month's central payment moves in proportion to the nodes on either side. Period 0 is the valuation date itself,
    and period n the `months` up to month n x `months`.
    """
    month = np.flatnonzero(expected)
    year, part = np.divmod(month, 12)
    period = -(-month // months)
    loadings = np.zeros((period.max(initial=0) + 1, len(central) + 1))
    np.add.at(loadings, (period, year), expected[month] * (1 - part / 12))
    np.add.at(loadings, (period, year + 1), expected[month] * part / 12)
    return np.asarray(np.divide(loadings[:, :-1], central, out=np.zeros_like(loadings[:, :-1]), where=central != 0))


def inflation_exposure(book: InForce, basis: Basis, values: Floats) -> tuple[float, float]:
    """The rise in `values` for one basis point more inflation, and the value of the contracts that follow an index."""
    if not book.index_names:
        return 0.0, 0.0
    linked = ~(np.isnan(book.contracts["escalation_index"]) & np.isnan(book.contracts["revaluation_index"]))
    raised = central_values(book[linked], basis.with_inflation_shift(BASIS_POINT)).present_values
    return float((raised - values[linked]).sum()), float(values[linked].sum())


def values_by_model(book: InForce, basis: Basis) -> Floats:
    """The book's value on each of the basis's weighted models alone."""
    return np.array([central_values(book, alone).present_values.sum() for alone in basis.by_model()])
