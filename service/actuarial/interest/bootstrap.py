"""From quoted rates to discount factors."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from service.actuarial.types import Floats
from service.errors import InputError

Compounding = Literal["annual", "semiannual", "quarterly", "monthly", "continuous", "simple"]
PERIODS_A_YEAR = {"annual": 1, "semiannual": 2, "quarterly": 4, "monthly": 12}


def log_discount(rates: Floats, maturities: Floats, compounding: Compounding) -> Floats:
    """ln P(T) for zero rates."""
    if compounding == "continuous":
        return -rates * maturities
    if compounding == "simple":
        if (rates * maturities <= -1).any():
            raise InputError("A simple rate this negative repays nothing.", field="rates")
        return -np.log1p(rates * maturities)
    periods = PERIODS_A_YEAR[compounding]
    return -periods * maturities * np.log1p(rates / periods)


@dataclass(frozen=True)
class LogLinearCurve:
    """The forward rate is level between maturities, and stays at its last level beyond them."""

    maturities: Floats
    log_discounts: Floats

    def discount(self, times: Floats) -> Floats:
        knots, logs = np.append(0, self.maturities), np.append(0, self.log_discounts)
        slope = (logs[-1] - logs[-2]) / (knots[-1] - knots[-2])
        return np.asarray(np.exp(np.interp(times, knots, logs) + slope * np.maximum(times - knots[-1], 0)))


@dataclass(frozen=True)
class Instrument:
    """Payments that are worth 1 today."""

    times: Floats
    payments: Floats


def zero_coupon(maturity: float, log_price: float) -> Instrument:
    return Instrument(np.array([maturity]), np.exp([-log_price]))


def par_instrument(maturity: float, rate: float, frequency: int, money_market_until: float) -> Instrument:
    """A deposit at simple interest, or a bond whose coupons count back from its maturity, the first perhaps short."""
    count = 1 if maturity <= money_market_until else max(int(np.ceil(maturity * frequency - 1e-6)), 1)
    times = maturity - np.arange(count - 1, -1, -1) / frequency
    payments = rate * np.diff(times, prepend=0)
    payments[-1] += 1
    return Instrument(times, payments)


def bootstrap(instruments: list[Instrument]) -> LogLinearCurve:
    """The curve that prices each instrument exactly, found one maturity at a time, the shortest first."""
    from scipy.optimize import brentq

    maturities = np.array([instrument.times[-1] for instrument in instruments])
    logs = np.zeros(len(instruments))

    def excess(log_price: float, index: int) -> float:
        logs[index] = log_price
        curve = LogLinearCurve(maturities[: index + 1], logs[: index + 1])
        return float(curve.discount(instruments[index].times) @ instruments[index].payments - 1)

    for index, maturity in enumerate(maturities):
        if not excess(-200, index) < 0 < excess(200, index):
            raise InputError(f"No positive discount factor gives the rate at maturity {maturity:g}.", field="rates")
        logs[index] = brentq(excess, -200, 200, args=(index,), xtol=1e-16, maxiter=500)
    return LogLinearCurve(maturities, logs)
