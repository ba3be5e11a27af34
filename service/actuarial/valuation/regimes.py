"""The figures of Solvency II's regimes. They come from unofficial copies of the rules."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Literal

import numpy as np

from service.actuarial.interest.shocks import InterestShocks

RegimeName = Literal["eu_2016", "eu_2027", "uk_2024"]


@dataclass(frozen=True)
class Regime:
    first_day: date
    last_day: date | None
    cost_of_capital: float
    taper: float  # the capital of year t counts max(taper^t, taper_floor)
    taper_floor: float
    interest_shocks: InterestShocks
    longevity_shock: float = 0.2


_UP = (70, 70, 64, 59, 55, 52, 49, 47, 44, 42, 39, 37, 35, 34, 33, 31, 30, 29, 27, 26, 20)
_DOWN = (75, 65, 56, 50, 46, 42, 39, 36, 33, 31, 30, 29, 28, 28, 27, 28, 28, 28, 29, 29, 20)
_SHOCKS_2016 = InterestShocks((*range(1, 21), 90), tuple(s / 100 for s in _UP), tuple(s / 100 for s in _DOWN))

# Delegated Regulation 2026/269, for 1 to 50 years: relative shocks in percent, and absolute ones in basis points.
_UP_2027 = (
    61, 53, 49, 46, 45, 41, 37, 34, 32, 30,
    30, 30, 30, 29, 28, 28, 27, 26, 26, 25,
    25, 24, 24, 23, 22, 22, 21, 21, 20, 20,
    20, 20, 20, 20, 20, 20, 21, 21, 21, 21,
    21, 21, 21, 21, 21, 21, 21, 21, 21, 21,
)  # fmt: skip
_UP_SHIFTS_2027 = (
    214, 186, 172, 161, 158, 144, 130, 119, 112, 105,
    105, 105, 105, 102, 98, 98, 95, 91, 91, 88,
    87, 85, 82, 80, 78, 76, 74, 72, 70, 69,
    70, 71, 71, 71, 71, 72, 72, 72, 73, 73,
    74, 74, 75, 75, 75, 75, 75, 74, 74, 73,
)  # fmt: skip
_DOWN_2027 = (
    58, 51, 44, 40, 40, 38, 37, 38, 39, 40,
    41, 42, 43, 44, 45, 47, 48, 49, 49, 50,
    49, 50, 51, 51, 52, 52, 53, 53, 53, 53,
    53, 53, 54, 54, 54, 54, 55, 55, 56, 57,
    57, 58, 59, 61, 62, 62, 63, 64, 64, 65,
)  # fmt: skip
_DOWN_SHIFTS_2027 = (
    116, 99, 83, 74, 71, 67, 63, 62, 61, 61,
    60, 60, 59, 58, 57, 56, 55, 54, 52, 50,
    49, 49, 48, 48, 47, 46, 45, 44, 42, 41,
    40, 39, 37, 36, 35, 34, 33, 32, 31, 30,
    29, 28, 27, 26, 25, 23, 22, 21, 19, 18,
)  # fmt: skip


def _shocks_2027() -> InterestShocks:
    """Beyond 50 years the absolute shocks fall to 0 at 60, and the relative ones go to 20% at 90."""
    tabled = range(1, 51)
    maturities = (*tabled, 60, 90)

    def at_maturities(years: Sequence[int], figures: Sequence[float], divisor: int) -> tuple[float, ...]:
        return tuple((np.interp(maturities, years, figures) / divisor).round(12).tolist())

    return InterestShocks(
        maturities,
        up=at_maturities((*tabled, 90), (*_UP_2027, 20), 100),
        down=at_maturities((*tabled, 90), (*_DOWN_2027, 20), 100),
        least_rise=0.0,
        up_shifts=at_maturities((*tabled, 60), (*_UP_SHIFTS_2027, 0), 10_000),
        down_shifts=at_maturities((*tabled, 60), (*_DOWN_SHIFTS_2027, 0), 10_000),
        floors=at_maturities((7, 20), (-1.25, -0.893), 100),
        ufr_shift=0.0015,
    )


REGIMES: dict[RegimeName, Regime] = {
    "eu_2016": Regime(date(2016, 1, 1), date(2027, 1, 29), 0.06, 1.0, 1.0, _SHOCKS_2016),
    "eu_2027": Regime(date(2027, 1, 30), None, 0.0475, 0.96, 0.5, _shocks_2027()),
    "uk_2024": Regime(date(2023, 12, 31), None, 0.04, 0.9, 0.25, _SHOCKS_2016),
}


def eu_regime_on(day: date) -> RegimeName:
    return "eu_2027" if day >= REGIMES["eu_2027"].first_day else "eu_2016"
