"""Solvency II's longevity capital over the run-off, and the risk margin that pays for it."""

import numpy as np

from service.actuarial.scenarios.basis import Basis
from service.actuarial.types import Floats
from service.actuarial.valuation.expected import Expected


def longevity_capital(expected: Expected, basis: Basis, shock: float) -> Floats:
    """SCR(t) at whole years: the rise in the reserve at t if q falls by `shock` from t on, for the lives expected then.

    Path t of one pass over the book is the shock that starts at t.
    """
    starts = np.arange(expected.years + 1)
    rises = np.zeros(len(starts))
    for weight, surfaces in basis.tables.forecasts:
        values = expected.node_values(surfaces, basis, len(starts), shock).sum(axis=0)
        rises += weight * (values - values[-1])
    return np.asarray(np.maximum(rises, 0) / basis.monthly_discount[12 * starts])


def risk_margin(capital: Floats, basis: Basis, cost: float, taper: float = 1.0, taper_floor: float = 0.0) -> float:
    """cost x sum over t >= 0 of max(taper^t, floor) x SCR(t) x discount(t + 1)."""
    t = np.arange(len(capital))
    return float(cost * (np.maximum(taper**t, taper_floor) * capital) @ basis.monthly_discount[12 * (t + 1)])
