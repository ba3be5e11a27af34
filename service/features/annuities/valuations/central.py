"""A valuation's figures on the central scenario."""

import numpy as np

from service.actuarial.scenarios.basis import Basis
from service.actuarial.types import Floats, Ints
from service.actuarial.valuation.central import CentralValues
from service.actuarial.valuation.sensitivities import by_month, rate_sensitivity, run_off
from service.features.annuities.valuations.result import (
    CashFlow,
    Funding,
    InterestSensitivity,
    KeyRate,
    RunOffReserve,
    Subtotal,
)
from service.features.annuities.valuations.schema import AssetsSpec, ValuationRequest


def months_in_period(request: ValuationRequest) -> int:
    return 12 if request.cash_flow_period == "year" else 1


def cash_flows(central: CentralValues, months: int) -> list[CashFlow]:
    """The valuation date itself has a row only if something is due then."""
    paid = np.arange(np.flatnonzero(central.expected).max(initial=0) + 1)
    amounts, values = (np.bincount(-(-paid // months), flows[paid]) for flows in (central.expected, central.due))
    periods = range(0 if amounts[0] else 1, len(amounts))
    return [CashFlow(time=n * months / 12, amount=amounts[n], present_value=values[n]) for n in periods]


def reserves(central: CentralValues, basis: Basis) -> list[RunOffReserve]:
    years = -(-np.flatnonzero(central.discounted).max(initial=0) // 12)
    return [RunOffReserve(time=t, reserve=value) for t, value in enumerate(run_off(central.discounted, basis, years))]


def sensitivity(discounted: Floats, basis: Basis, key_rates: list[float]) -> InterestSensitivity:
    found, value = rate_sensitivity(discounted, basis, key_rates), discounted.sum()
    return InterestSensitivity(
        macaulay_duration=found.macaulay_duration,
        modified_duration=found.modified_duration,
        convexity=found.convexity,
        key_rates=[
            KeyRate(maturity=maturity, duration=duration, basis_point_value=duration * value / 1e4)
            for maturity, duration in zip(key_rates, found.key_rate_durations, strict=True)
        ],
    )


def subtotals(column: str, codes: Ints, labels: list[str], amounts: Floats, values: Floats) -> list[Subtotal]:
    counts, incomes, totals = np.bincount(codes), np.bincount(codes, amounts), np.bincount(codes, values)
    return [
        Subtotal(column=column, group=labels[i], policies=counts[i], amount=incomes[i], present_value=totals[i])
        for i in np.flatnonzero(counts)
    ]


def asset_values(assets: AssetsSpec | None, basis: Basis) -> Floats:
    """Present values by month; all 0 without assets."""
    flows, bonds = (assets.cash_flows, assets.bonds) if assets else ([], [])
    times, amounts = [np.array([flow.time for flow in flows])], [np.array([flow.amount for flow in flows])]
    for bond in bonds:
        earlier = np.arange(max(np.ceil(bond.maturity_years * bond.frequency - 1e-9), 1))
        times.append(bond.maturity_years - earlier / bond.frequency)
        amounts.append(bond.face * (bond.coupon / bond.frequency + (earlier == 0)))
    return by_month(np.concatenate(times), np.concatenate(amounts), basis)


def funding(assets: Floats, liabilities: Floats, basis: Basis, key_rates: list[float]) -> Funding:
    held, owed, own = assets.sum(), liabilities.sum(), sensitivity(assets, basis, key_rates)
    owed_duration = rate_sensitivity(liabilities, basis).modified_duration
    return Funding(
        present_value=held,
        surplus=held - owed,
        funding_ratio=held / owed if owed else None,
        sensitivity=own,
        duration_gap=own.modified_duration - owed_duration * owed / held if held else None,
    )
