"""Solvency II's interest shocks: the basic curve is shocked, and any volatility adjustment is added afterwards."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from service.actuarial.interest.curve import Curve
from service.actuarial.interest.extrapolation import (
    PublishedCurve,
    SmithWilson,
    SmoothedTail,
    smith_wilson,
    zero_coupons,
)
from service.actuarial.interest.shifts import Move, Rezeroed, with_spread
from service.actuarial.interest.volatility_adjustment import VolatilityAdjusted, adjust, basic_curve
from service.actuarial.types import Floats


@dataclass(frozen=True)
class InterestShocks:
    """Moves of the annual zero rate r. Each figure is linear between the maturities, and level beyond them.

    Until 2027: r + max(r up, least_rise), and r - max(r, 0) down.
    From 2027: r (1 + up) + up_shift, and r (1 - down) - down_shift, but no less than the floor.
    """

    maturities: Sequence[float]
    up: Sequence[float]
    down: Sequence[float]
    least_rise: float = 0.01
    up_shifts: Sequence[float] | None = None
    down_shifts: Sequence[float] | None = None
    floors: Sequence[float] | None = None
    ufr_shift: float | None = None  # None: extrapolated rates are shocked like the market's

    def raised(self, curve: Curve) -> Curve:
        return self._shocked(curve, self._raise, direction=1)

    def lowered(self, curve: Curve) -> Curve:
        lowered, floors = self._shocked(curve, self._lower, direction=-1), self.floors
        if floors is None:
            return lowered
        return Rezeroed(lowered, lambda times, rates: np.maximum(rates, self._at(times, floors)))

    def _raise(self, times: Floats, rates: Floats) -> Floats:
        rise = rates * self._at(times, self.up)
        if self.up_shifts is not None:
            rise = rise + self._at(times, self.up_shifts)
        return np.asarray(rates + np.maximum(rise, self.least_rise))

    def _lower(self, times: Floats, rates: Floats) -> Floats:
        if self.down_shifts is None:
            return np.asarray(rates - np.maximum(rates, 0) * self._at(times, self.down))
        return rates * (1 - self._at(times, self.down)) - self._at(times, self.down_shifts)

    def _at(self, times: Floats, figures: Sequence[float]) -> Floats:
        return np.asarray(np.interp(times, self.maturities, figures))

    def _shocked(self, curve: Curve, move: Move, direction: int) -> Curve:
        basic = basic_curve(curve)
        if self.ufr_shift is None:
            shocked: Curve = Rezeroed(basic, move)
        else:
            shocked = extrapolate_again(basic, move, direction * self.ufr_shift)
        if not isinstance(curve, VolatilityAdjusted):
            return shocked
        if isinstance(shocked, SmoothedTail):
            return adjust(shocked, curve.amount)
        return with_spread(shocked, basic, curve)


def extrapolate_again(curve: Curve, move: Move, ufr_shift: float) -> Curve:
    """Move the market's rates and the UFR, and join them by the curve's own method. Without a UFR, every rate moves."""
    match curve:
        case SmoothedTail():
            market = Rezeroed(curve.liquid, move)
            # By the change alone, since the rate may have been given rather than taken from this market.
            change = curve.forward_mean.continuous_rate(market) - curve.forward_mean.continuous_rate(curve.liquid)
            forward = float((1 + curve.last_liquid_forward_rate) * np.exp(change) - 1)
            return replace(curve, liquid=market, last_liquid_forward_rate=forward, ufr=curve.ufr + ufr_shift)
        case SmithWilson():
            instruments = zero_coupons(Rezeroed(curve, move), curve.dates)
            return smith_wilson(instruments, curve.ufr + ufr_shift, curve.alpha)
        case PublishedCurve():
            return with_spread(curve, curve.rebuilt, extrapolate_again(curve.rebuilt, move, ufr_shift))
    return Rezeroed(curve, move)
