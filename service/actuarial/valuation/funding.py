"""Assets without default risk, set against the liabilities. Values are present values by month."""

import numpy as np

from service.actuarial.scenarios.basis import Basis
from service.actuarial.types import Floats
from service.actuarial.valuation.sensitivities import rate_sensitivity


def bond_payments(face: float, coupon: float, maturity: float, frequency: int) -> tuple[Floats, Floats]:
    """Their times and amounts. The coupon dates count back from the maturity."""
    periods_before = np.arange(max(np.ceil(maturity * frequency - 1e-9), 1))
    return maturity - periods_before / frequency, face * (coupon / frequency + (periods_before == 0))


def duration_gap(assets: Floats, liabilities: Floats, basis: Basis) -> float | None:
    """D(assets) - D(liabilities) x liabilities / assets, in modified durations. None without assets."""
    if not assets.sum():
        return None
    of_assets, of_liabilities = (rate_sensitivity(each, basis).modified_duration for each in (assets, liabilities))
    return float(of_assets - of_liabilities * liabilities.sum() / assets.sum())


def falls_short(deficit: Floats, owed: Floats) -> Floats:
    """1 on each path whose deficit is more than rounding, and otherwise 0."""
    return (deficit > 1e-12 * np.abs(owed)).astype(np.float64)
