"""Curves that tend to an ultimate forward rate (UFR), as Solvency II asks. w = ln(1 + UFR)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from service.actuarial.interest.bootstrap import Instrument, zero_coupon
from service.actuarial.interest.curve import Curve
from service.actuarial.interest.short_rate import decay_integral
from service.actuarial.types import Floats
from service.errors import InputError

MIN_ALPHA, MAX_ALPHA = 0.05, 1.0
_TOLERANCE = 1e-4  # one basis point
_PHASE_IN_YEARS = (2027, 2032)


@dataclass(frozen=True)
class SmithWilson:
    """P(t) = exp(-w t) (1 + sum_j weight_j H(t, u_j)), with H = alpha min - exp(-alpha max) sinh(alpha min)."""

    ufr: float
    alpha: float
    dates: Floats  # u, rising
    weights: Floats

    def discount(self, times: Floats) -> Floats:
        # H is a product of a term in t and one in u on either side of t = u, so running sums replace the matrix.
        u, t, z = self.alpha * self.dates, self.alpha * times, self.weights
        split = np.searchsorted(self.dates, times)
        level, rising = (np.append(0, np.cumsum(z * term))[split] for term in (u, np.sinh(u)))
        count, falling = (np.append(np.cumsum((z * term)[::-1])[::-1], 0)[split] for term in (1, np.exp(-u)))
        total = level - rising * np.exp(-t) + count * t - falling * np.sinh(np.minimum(t, u[-1]))
        return np.asarray(np.exp(-np.log1p(self.ufr) * times) * (1 + total))

    def gap(self, time: float) -> float:
        """How far the instantaneous forward rate is from w, at a time beyond the last date."""
        u = self.alpha * self.dates
        tail = self.weights @ np.sinh(u) * np.exp(-self.alpha * time)
        level = 1 + self.weights @ u - tail
        return float(abs(self.alpha * tail / level)) if level > 0 else np.inf

    def convergence_point(self) -> float | None:
        """When the forward rate comes within a basis point of w; None if it starts there, or takes centuries."""
        from scipy.optimize import brentq

        first, last = float(self.dates[-1]), 300.0
        if not self.gap(last) < _TOLERANCE < self.gap(first) < np.inf:
            return None
        return float(brentq(lambda time: self.gap(time) - _TOLERANCE, first, last))


def smith_wilson(instruments: list[Instrument], ufr: float, alpha: float) -> SmithWilson:
    """The curve that prices each instrument exactly."""
    dates = np.unique(np.concatenate([instrument.times for instrument in instruments]).round(9))
    flows = np.zeros((len(instruments), len(dates)))
    for row, instrument in zip(flows, instruments, strict=True):
        row[np.searchsorted(dates, instrument.times.round(9))] = instrument.payments
    flows *= np.exp(-np.log1p(ufr) * dates)
    near, far = alpha * np.minimum.outer(dates, dates), alpha * np.maximum.outer(dates, dates)
    heart = near - (np.exp(near - far) - np.exp(-near - far)) / 2
    try:
        return SmithWilson(ufr, alpha, dates, np.linalg.solve(flows @ heart @ flows.T, 1 - flows.sum(axis=1)) @ flows)
    except np.linalg.LinAlgError:
        raise InputError("No Smith-Wilson curve passes through these rates.", field="rates") from None


def zero_coupons(curve: Curve, dates: Floats) -> list[Instrument]:
    return list(map(zero_coupon, dates, np.log(curve.discount(dates))))


def usual_convergence_point(last_liquid_point: float) -> float:
    return max(last_liquid_point + 40, 60)


def calibrate_alpha(instruments: list[Instrument], ufr: float, convergence_point: float) -> float:
    """The least alpha from 0.05, to six decimals, that brings the forward rate within a basis point of the UFR."""

    def converges(millionths: int) -> bool:
        return smith_wilson(instruments, ufr, millionths / 1e6).gap(convergence_point) <= _TOLERANCE

    # The gap need not fall steadily, so the first step that converges is found before bisecting within it.
    step, least = 10_000, round(MIN_ALPHA * 1e6)
    high = next(filter(converges, range(least, round(MAX_ALPHA * 1e6) + 1, step)), None)
    if high is None:
        raise InputError(
            f"No alpha up to {MAX_ALPHA:g} reaches the UFR by {convergence_point:g} years.", field="extrapolation.alpha"
        )
    low = max(high - step, least - 1)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if converges(middle) else (middle, high)
    return high / 1e6


@dataclass(frozen=True)
class PublishedCurve:
    """Rates whose publisher extrapolated them by Smith-Wilson. They are used as published."""

    rates: Curve
    last_liquid_point: float
    ufr: float | None
    alpha: float | None

    def discount(self, times: Floats) -> Floats:
        return self.rates.discount(times)

    @cached_property
    def rebuilt(self) -> SmithWilson:
        """The publisher's curve but for its rounding. Parameters that are not known are read off the published tail."""
        from scipy.optimize import minimize_scalar

        end = self.last_liquid_point
        liquid = zero_coupons(self.rates, np.append(np.arange(1.0, end), end))
        late, last = self.discount(np.array([110.0, 150.0]))
        ufr = float((late / last) ** (1 / 40) - 1) if self.ufr is None else self.ufr
        tail = end + np.arange(1.0, 41)

        def misfit(alpha: float) -> float:
            return float(np.sum((smith_wilson(liquid, ufr, alpha).discount(tail) - self.discount(tail)) ** 2))

        alpha = self.alpha or float(minimize_scalar(misfit, bounds=(MIN_ALPHA, MAX_ALPHA)).x)
        return smith_wilson(liquid, ufr, alpha)


def phased_alpha(initial: float, final: float, year: int) -> float:
    """From 2027 to 2032 alpha moves in equal yearly steps."""
    return float(np.interp(year, _PHASE_IN_YEARS, (initial, final)))


@dataclass(frozen=True)
class ForwardMean:
    """The last liquid forward rate (LLFR): a weighted mean of the market's forward rates over these periods."""

    starts: Floats
    ends: Floats
    weights: Floats

    def continuous_rate(self, market: Curve) -> float:
        forwards = np.log(market.discount(self.starts) / market.discount(self.ends)) / (self.ends - self.starts)
        return float(self.weights @ forwards)


@dataclass(frozen=True)
class SmoothedTail:
    """Solvency II from 2027. Over h years past the first smoothing point, the continuously compounded forward rate is

    w + (LLFR - w) (1 - exp(-alpha h)) / (alpha h).
    """

    liquid: Curve  # the market's rates, which may go on beyond the first smoothing point
    first_smoothing_point: float
    last_liquid_forward_rate: float  # annual effective, like the UFR
    ufr: float
    alpha: float
    forward_mean: ForwardMean  # how the last liquid forward rate follows the market

    def discount(self, times: Floats) -> Floats:
        beyond = np.maximum(times - self.first_smoothing_point, 0)
        w, start = np.log1p(self.ufr), np.log1p(self.last_liquid_forward_rate)
        tail = np.exp(-w * beyond - (start - w) * decay_integral(self.alpha, beyond))
        return np.asarray(self.liquid.discount(np.minimum(times, self.first_smoothing_point)) * tail)
