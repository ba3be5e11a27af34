"""The figures of Solvency II's regimes. They come from unofficial copies of the rules."""

from dataclasses import dataclass
from datetime import date
from typing import Literal

import numpy as np

from service.actuarial.interest.curve import Curve
from service.actuarial.interest.shifts import Rezeroed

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
