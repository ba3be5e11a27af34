"""Solvency II's volatility adjustment. It is added to the liquid rates, and fades out along the extrapolation."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from service.actuarial.interest.curve import Curve, FlatCurve
from service.actuarial.interest.extrapolation import (
    MIN_ALPHA,
    PublishedCurve,
    SmithWilson,
    SmoothedTail,
    calibrate_alpha,
    smith_wilson,
    usual_convergence_point,
    zero_coupons,
)
from service.actuarial.interest.shifts import Rezeroed, shifted, with_spread
from service.actuarial.types import Floats
from service.errors import InputError


@dataclass(frozen=True)
class VolatilityAdjusted:
    """A curve that holds an adjustment. Shocks and the risk margin need the basic curve, which is without it."""

    adjusted: Curve
    amount: float
    known_basic: Curve | None = None

    def discount(self, times: Floats) -> Floats:
        return self.adjusted.discount(times)

    @cached_property
    def basic(self) -> Curve:
        if self.known_basic:
            return self.known_basic
        compounds = isinstance(self.adjusted, SmoothedTail)
        return adjust(self.adjusted, 1 / (1 + self.amount) - 1 if compounds else -self.amount)


def add_adjustment(basic: Curve, amount: float) -> VolatilityAdjusted:
    return VolatilityAdjusted(adjust(basic, amount), amount, basic)


def basic_curve(curve: Curve) -> Curve:
    return curve.basic if isinstance(curve, VolatilityAdjusted) else curve


def adjust(curve: Curve, amount: float) -> Curve:
    """The curve with `amount` added to its liquid rates. Without an ultimate forward rate, every rate is liquid."""
    match curve:
        case FlatCurve():
            return FlatCurve(curve.rate + amount)
        case SmoothedTail():
            return _adjust_2027(curve, amount)
        case SmithWilson():
            return _adjust_smith_wilson(curve, amount)
        case PublishedCurve():
            rebuilt = _adjust_smith_wilson(curve.rebuilt, amount)
            return replace(curve, rates=with_spread(curve.rates, curve.rebuilt, rebuilt), alpha=rebuilt.alpha)
    return shifted(curve, [0], [amount])


def _adjust_2027(curve: SmoothedTail, amount: float) -> SmoothedTail:
    """Continuous forward rates rise by ln(1 + amount) up to the first smoothing point, and no further.

    So of the forward rates in the last liquid forward rate, only the first moves.
    """
    point = curve.first_smoothing_point
    liquid = Rezeroed(curve.liquid, lambda t, rates: (1 + rates) * (1 + amount) ** (np.minimum(t, point) / t) - 1)
    forward = (1 + curve.last_liquid_forward_rate) * (1 + amount) ** curve.forward_mean.weights[0] - 1
    return replace(curve, liquid=liquid, last_liquid_forward_rate=float(forward))


def _adjust_smith_wilson(curve: SmithWilson, amount: float) -> SmithWilson:
    """Alpha is calibrated again, so that the curve reaches the UFR when it did before."""
    instruments = zero_coupons(shifted(curve, [0], [amount]), curve.dates)
    point = curve.convergence_point()
    if curve.alpha == MIN_ALPHA:
        # Alpha was held at its floor, so the curve converged sooner than it had to.
        point = max(point or 0, usual_convergence_point(curve.dates[-1]))
    if point is None or curve.alpha < MIN_ALPHA:
        return smith_wilson(instruments, curve.ufr, curve.alpha)
    try:
        alpha = calibrate_alpha(instruments, curve.ufr, point)
    except InputError:  # A given alpha may converge sooner than any alpha can once the rates have moved.
        alpha = curve.alpha
    return smith_wilson(instruments, curve.ufr, alpha)
