"""The assets beside a valuation, on the central curve."""

import numpy as np

from service.actuarial.scenarios.basis import Basis
from service.actuarial.types import Floats
from service.actuarial.valuation.funding import bond_payments
from service.actuarial.valuation.sensitivities import by_month
from service.features.annuities.valuations.schema import AssetsSpec


def asset_values(assets: AssetsSpec | None, basis: Basis) -> Floats:
    """Present values by month; all 0 without assets."""
    flows, bonds = (assets.cash_flows, assets.bonds) if assets else ([], [])
    times, amounts = [np.array([flow.time for flow in flows])], [np.array([flow.amount for flow in flows])]
    for bond in bonds:
        due, paid = bond_payments(bond.face, bond.coupon, bond.maturity_years, bond.frequency)
        times.append(due)
        amounts.append(paid)
    return by_month(np.concatenate(times), np.concatenate(amounts), basis)
