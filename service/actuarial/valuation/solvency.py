"""Solvency II's longevity and interest shocks, and its risk margin. The figures come from unofficial copies."""

from dataclasses import dataclass
from datetime import date
from typing import Literal

import numpy as np

from service.actuarial.interest.curve import Curve
from service.actuarial.interest.shifts import Rezeroed
from service.actuarial.scenarios.basis import Basis
from service.actuarial.types import Floats, Ints
from service.actuarial.valuation.book import Book
from service.actuarial.valuation.seriatim import Seriatim

RegimeName = Literal["eu_2016", "eu_2027", "uk_2024"]


@dataclass(frozen=True)
class InterestShocks:
    """Relative moves of the zero rate, linear between maturities and level beyond them."""

    maturities: tuple[float, ...]
    up: tuple[float, ...]
    down: tuple[float, ...]
    least_rise: float = 0.01

    def raised(self, curve: Curve) -> Curve:
        return Rezeroed(curve, lambda t, z: z + np.maximum(z * np.interp(t, self.maturities, self.up), self.least_rise))

    def lowered(self, curve: Curve) -> Curve:
        return Rezeroed(curve, lambda t, z: z - np.maximum(z, 0) * np.interp(t, self.maturities, self.down))


@dataclass(frozen=True)
class Regime:
    first_day: date
    last_day: date | None
    cost_of_capital: float
    taper: float  # the capital of year t counts max(taper^t, taper_floor)
    taper_floor: float
    interest_shocks: InterestShocks | None  # None where we have no source for them
    longevity_shock: float = 0.2


_UP = (70, 70, 64, 59, 55, 52, 49, 47, 44, 42, 39, 37, 35, 34, 33, 31, 30, 29, 27, 26, 20)
_DOWN = (75, 65, 56, 50, 46, 42, 39, 36, 33, 31, 30, 29, 28, 28, 27, 28, 28, 28, 29, 29, 20)
_SHOCKS_2016 = InterestShocks((*range(1, 21), 90), tuple(s / 100 for s in _UP), tuple(s / 100 for s in _DOWN))

REGIMES: dict[RegimeName, Regime] = {
    "eu_2016": Regime(date(2016, 1, 1), date(2027, 1, 29), 0.06, 1.0, 1.0, _SHOCKS_2016),
    "eu_2027": Regime(date(2027, 1, 30), None, 0.0475, 0.96, 0.5, None),
    "uk_2024": Regime(date(2023, 12, 31), None, 0.04, 0.9, 0.25, _SHOCKS_2016),
}


def longevity_capital(book: Book | Seriatim, basis: Basis, shock: float) -> Floats:
    """SCR(t) at whole years: the rise in the reserve at t if q falls by `shock` from t on, for the lives expected then.

    Path t of one pass over the book is the shock that starts at t.
    """
    starts = np.arange(book.years + 1)

    def lighter(nodes: Ints, q: Floats) -> Floats:
        return np.where((starts < nodes[:, None]) & (q < 1), q * (1 - shock), q)

    rises = np.zeros(len(starts))
    for weight, surface in zip(basis.mortality.weights, basis.mortality.centrals(), strict=True):
        values = book.node_values(surface, len(starts), basis, lighter).sum(axis=0)
        rises += weight * (values - values[-1])
    return np.asarray(np.maximum(rises, 0) / basis.monthly_discount[12 * starts])


def risk_margin(capital: Floats, basis: Basis, cost: float, taper: float = 1.0, taper_floor: float = 0.0) -> float:
    """cost x sum over t >= 0 of max(taper^t, floor) x SCR(t) x discount(t + 1)."""
    t = np.arange(len(capital))
    return float(cost * (np.maximum(taper**t, taper_floor) * capital) @ basis.monthly_discount[12 * (t + 1)])
