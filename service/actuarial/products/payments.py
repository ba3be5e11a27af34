"""When a contract pays, how much, and to whom. Every valuation kernel reads contracts through these helpers."""

from typing import Any

import numpy as np

from service.actuarial.compiled import inline
from service.actuarial.types import Floats

SLACK = 1e-9  # a term of 0.3 years is not quite 3.6 months in binary


@inline
def _instalments(contract: Any, years: float) -> int:
    """How many fall within `years` of the end of the deferral."""
    periods = years * contract.frequency
    return max(0, int(np.ceil(periods - SLACK)) if contract.timing else int(periods + SLACK))


@inline
def schedule(contract: Any, years_left: float) -> tuple[int, int]:
    """(instalments, how many of them are guaranteed), when nobody lives beyond `years_left`."""
    span = years_left - contract.deferral_years
    if span < 0:
        return 0, 0
    guaranteed = _instalments(contract, contract.guarantee_years)
    return max(_instalments(contract, np.fmin(contract.term_years, span)), guaranteed), guaranteed


@inline
def calendar(contract: Any) -> tuple[int, int, float]:
    """(first, step, lateness): instalment j falls `lateness`, under 1, after month first + j x step."""
    step = 12 // int(contract.frequency)
    month, lateness = split(12 * contract.deferral_years)
    return month + step * (1 - int(contract.timing)), step, lateness


@inline
def cover_periods(contract: Any, years_left: float) -> int:
    """How many payment periods the death benefit covers."""
    years = np.fmin(contract.term_years, years_left - contract.deferral_years)
    return max(0, int(np.ceil(years * contract.frequency - SLACK))) if contract.death_benefit else 0


@inline
def cover_time(contract: Any, period: int) -> float:
    """When that period starts, and the one before it ends."""
    return float(contract.deferral_years + np.fmin(period / contract.frequency, contract.term_years))


@inline
def shares(contract: Any, guaranteed: bool) -> tuple[float, float, float]:
    """(x, y, z): the share of an instalment that is paid is x X + y Y + z X Y.

    Y is 1 while the spouse lives. X is 1 while the annuitant does; for a guaranteed instalment, if the annuitant
    reached the end of the deferral.
    """
    if np.isnan(contract.spouse_sex):
        return 1.0, 0.0, 0.0
    alone = 1.0 if guaranteed else contract.continuation
    return alone, contract.reversion, 1 - alone - contract.reversion


@inline
def both_alive(u: float, v: float, theta: float) -> float:
    """Frank's copula: -ln(1 + (e^(-theta u) - 1) (e^(-theta v) - 1) / (e^-theta - 1)) / theta."""
    if theta == 0:
        return u * v
    # With u + v > 1 the logarithm's argument cancels; the copula's radial symmetry avoids that.
    excess = max(u + v - 1, 0.0)
    if excess:
        u, v = 1 - u, 1 - v
    return float(excess - np.log1p(np.expm1(-theta * u) * np.expm1(-theta * v) / np.expm1(-theta)) / theta)


@inline
def rated(q: float, multiplier: float) -> float:
    """A rated life's q. The table still closes."""
    return 1.0 if q >= 1 or q * multiplier >= 1 else q * multiplier


@inline
def split(position: float) -> tuple[int, float]:
    """The grid point at or before a position, and the fraction of the way to the next."""
    point = int(position + SLACK)
    fraction = position - point
    return point, fraction if fraction > SLACK else 0.0


@inline
def discount_after(monthly_discount: Floats, month: int, lateness: float) -> float:
    factor: float = monthly_discount[month]
    return factor * (monthly_discount[month + 1] / factor) ** lateness if lateness else factor


@inline
def discount_at(monthly_discount: Floats, time: float) -> float:
    month, lateness = split(12 * time)
    return discount_after(monthly_discount, month, lateness)


@inline
def payment_counts(contract: Any, years_left: float) -> tuple[int, int, int, int]:
    """(payments, instalments, guaranteed instalments, periods of cover), when nobody lives beyond `years_left`."""
    instalments, guaranteed = schedule(contract, years_left)
    periods = cover_periods(contract, years_left + SLACK)
    matures = contract.endowment > 0 and contract.deferral_years + contract.term_years <= years_left
    return instalments + periods + int(matures), instalments, guaranteed, periods


@inline
def payment(
    contract: Any, counts: tuple[int, int, int, int], j: int
) -> tuple[float, float, float, float, tuple[float, float, float]]:
    """The instalments, the death benefits, then the endowment: (time, amount, alive at, dead by, `shares`).

    The third and fourth are times in the annuitant's life, and the fourth is NaN but for a death benefit.
    """
    _, instalments, guaranteed, periods = counts
    if j < instalments:
        first, step, lateness = calendar(contract)
        t = (first + j * step + lateness) / 12
        amount = contract.amount / contract.frequency * (1 + contract.escalation) ** (j // int(contract.frequency))
        return t, amount, contract.deferral_years if j < guaranteed else t, np.nan, shares(contract, j < guaranteed)
    if j < instalments + periods:
        t = cover_time(contract, j - instalments + 1)
        return t, contract.death_benefit, cover_time(contract, j - instalments), t, (1.0, 0.0, 0.0)
    t = contract.deferral_years + contract.term_years
    return t, contract.endowment, t, np.nan, (1.0, 0.0, 0.0)


@inline
def pay(nodes: Floats, time: float, amount: float, monthly_discount: Floats, paid: Floats) -> None:
    """Share a payment's present value between the whole years on either side. `paid` is its share on each path."""
    node, fraction = split(time)
    for side in range(2):
        value = amount * (fraction if side else 1 - fraction)
        if value and node + side < len(nodes):
            line, value = nodes[node + side], value * discount_at(monthly_discount, time)
            for p in range(len(paid)):
                line[p] += value * paid[p]
