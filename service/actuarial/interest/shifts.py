"""A curve with its zero rates moved."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from service.actuarial.interest.curve import Curve, zero_rates
from service.actuarial.types import Floats

# (times, annual effective zero rates) -> new rates
Move = Callable[[Floats, Floats], Floats]


@dataclass(frozen=True)
class Rezeroed:
    curve: Curve
    move: Move

    def discount(self, times: Floats) -> Floats:
        later = np.maximum(times, 1e-6)
        return np.asarray((1 + self.move(later, zero_rates(self.curve, later))) ** -times)


def shifted(curve: Curve, maturities: Sequence[float], shifts: Sequence[float]) -> Curve:
    """Shifts are linear between the maturities and level beyond them, so a single one is parallel."""
    return Rezeroed(curve, lambda times, rates: rates + np.interp(times, maturities, shifts))


def with_spread(curve: Curve, lower: Curve, upper: Curve) -> Curve:
    """`curve`, with the spread of `upper` over `lower` added to each zero rate."""
    return Rezeroed(curve, lambda times, rates: rates + zero_rates(upper, times) - zero_rates(lower, times))
