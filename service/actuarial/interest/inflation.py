"""A price index, and the yearly increases of a pension that follows it."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from service.actuarial.interest.curve import Curve, FlatCurve
from service.actuarial.types import Floats


@dataclass(frozen=True)
class InflationIndex:
    """Times are years from the valuation date, in arrays of any shape. Rates are annual effective."""

    curve: Curve  # its zero rates are inflation, so the index grows as 1 / discount
    spread: float = 0.0  # added to each year's forward rate
    volatility: float = 0.0  # the standard deviation of one year's inflation, which is normal

    @classmethod
    def flat(cls, rate: float, spread: float = 0.0, volatility: float = 0.0) -> Self:
        return cls(FlatCurve(rate), spread, volatility)

    @property
    def is_flat(self) -> bool:
        """Whether every year has the same forward rate."""
        return isinstance(self.curve, FlatCurve)

    def shifted(self, amount: float) -> Self:
        """The index with `amount` added to every year's forward rate."""
        return replace(self, spread=self.spread + amount)

    def forwards(self, times: ArrayLike) -> Floats:
        """Inflation over the year that ends at each time; the first year's, if that year has begun or is past."""
        ends = np.maximum(np.asarray(times, dtype=float), 1.0)
        if isinstance(self.curve, FlatCurve):
            return np.full(ends.shape, self.curve.rate + self.spread)
        return np.asarray(self._level(ends) / self._level(ends - 1) - 1 + self.spread)

    def expected_increases(self, times: ArrayLike, floor: ArrayLike = np.nan, cap: ArrayLike = np.nan) -> Floats:
        """The mean of the increase at each time: the year's inflation, held between floor and cap. NaN is no limit.

        With F the forward rate, it is F + Put(floor) - Call(cap), by Bachelier's formula. Each option is its intrinsic
        value, which clips F, plus its time value. The three arguments broadcast.
        """
        forwards = self.forwards(times)
        floors, caps = np.asarray(floor, dtype=float), np.asarray(cap, dtype=float)
        clipped = np.fmin(np.fmax(forwards, floors), caps)
        if not self.volatility:
            return np.asarray(clipped)
        return np.asarray(clipped + self._time_value(forwards - floors) - self._time_value(forwards - caps))

    def growth(self, times: ArrayLike) -> Floats:
        """The index's level, which is 1 on the valuation date. Before that it grew at the first year's rate."""
        times = np.asarray(times, dtype=float)
        at_first_rate = np.asarray((1 + self.forwards(1.0)) ** times)
        if self.is_flat or not times.size:
            return at_first_rate
        later = np.maximum(times, 0.0)
        return np.where(times < 0, at_first_rate, self._level(later) * self._spread_growth(later))

    def _level(self, times: Floats) -> Floats:
        """The level without the spread."""
        return 1 / self.curve.discount(times.ravel()).reshape(times.shape)

    def _spread_growth(self, times: Floats) -> Floats:
        """What the spread adds to the level, evenly within each year, so that whole years compound `forwards`."""
        years = np.arange(np.ceil(times.max()) + 1)
        factors = 1 + self.forwards(years[1:])
        logs = np.cumsum(np.log(factors / (factors - self.spread)))
        return np.asarray(np.exp(np.interp(times, years, np.append(0, logs))))

    def _time_value(self, distances: Floats) -> Floats:
        """Of a call or a put struck this far from the forward: s (phi(d) - d Phi(-d)), with d = |distance| / s."""
        from scipy.special import ndtr

        # Both terms vanish by 40 standard deviations, which also stands for a limit that is absent.
        d = np.fmin(np.abs(distances), 40 * self.volatility) / self.volatility
        density = np.exp(-(d**2) / 2) / np.sqrt(2 * np.pi)
        return np.asarray(self.volatility * (density - d * ndtr(-d)))
