"""Gaussian short rates: r(t) = phi(t) + x(t), with dx = -a x dt + sigma dW and x(0) = 0.

Hull-White takes phi from any curve. Vasicek is the same model on the curve of its own bond prices.
"""

from dataclasses import dataclass
from functools import lru_cache
from math import factorial

import numpy as np

from service.actuarial.compiled import FLOAT, kernel, reads, writes
from service.actuarial.interest.curve import Curve
from service.actuarial.types import Floats

# Taylor coefficients of (y - 2 (1 - e^-y) + (1 - e^-2y) / 2) / y^3, whose direct form cancels for small y.
_VARIANCE_SERIES = np.array([(-1) ** n * (2 ** (n + 2) - 2) / factorial(n + 3) for n in range(20)])


def decay_integral(a: float, times: Floats) -> Floats:
    """B(T) = (1 - exp(-a T)) / a."""
    return -np.expm1(-a * times) / a if a else times


def integral_variance(a: float, sigma: float, times: Floats) -> Floats:
    """V(T), the variance of the integral of x from 0 to T."""
    y = a * times
    large = np.maximum(y, 0.5)
    direct = (large + 2 * np.expm1(-large) - np.expm1(-2 * large) / 2) / large**3
    series = np.polynomial.polynomial.polyval(np.minimum(y, 0.5), _VARIANCE_SERIES)
    return np.asarray(sigma**2 * times**3 * np.where(y < 0.5, series, direct))


@dataclass(frozen=True)
class VasicekCurve:
    """Bond prices under dr = a (b - r) dt + sigma dW: P(T) = exp(-b T - (r0 - b) B(T) + V(T) / 2)."""

    r0: float
    a: float
    b: float
    sigma: float

    def discount(self, times: Floats) -> Floats:
        mean = self.b * times + (self.r0 - self.b) * decay_integral(self.a, times)
        return np.exp(integral_variance(self.a, self.sigma, times) / 2 - mean)


@dataclass(frozen=True)
class RatePaths:
    """(years + 1, paths) at whole years. A path's discount factor is the curve's times `deflator`, whose mean is 1."""

    deflator: Floats
    state: Floats  # x(t)


@dataclass(frozen=True)
class ShortRateModel:
    curve: Curve
    a: float
    sigma: float
    # Between a year's shock to the short rate and its shock to the first mortality index (positive: more deaths).
    mortality_correlation: float = 0.0

    def discount(self, times: Floats) -> Floats:
        return self.curve.discount(times)

    def simulate(self, normals: Floats) -> RatePaths:
        """Draw x and its integral exactly and jointly, a year at a time, from (years, 2, paths) normals."""
        years, _, paths = normals.shape
        state, logs = np.empty((2, years + 1, paths))
        _walk(np.ascontiguousarray(normals), *_yearly_steps(self.a, self.sigma, years), state, logs)
        return RatePaths(np.exp(logs, out=logs), state)

    def bond_prices(self, time: float, terms: Floats, state: Floats) -> Floats:
        """P(t, t + term) on each path, (terms, paths), given x(t)."""
        now = np.array([time])
        to_now, to_end, ahead = (integral_variance(self.a, self.sigma, t) for t in (now, now + terms, terms))
        forward = self.discount(now + terms) / self.discount(now) * np.exp((ahead - to_end + to_now) / 2)
        return np.asarray(forward[:, None] * np.exp(-np.outer(decay_integral(self.a, terms), state)))


@lru_cache(maxsize=8)
def _yearly_steps(a: float, sigma: float, years: int) -> tuple[float, float, Floats, Floats]:
    """What every block of paths shares: a year's decay, B(1), the Cholesky factor of (x, integral), and V by year."""
    year = np.ones(1)
    b = decay_integral(a, year)[0]
    state_sd = np.sqrt(decay_integral(2 * a, year)[0])
    shared = b**2 / 2 / state_sd
    own = np.sqrt(integral_variance(a, 1.0, year)[0] - shared**2)
    return np.exp(-a), b, sigma * np.array([state_sd, shared, own]), integral_variance(a, sigma, np.arange(years + 1.0))


@kernel(reads(3), FLOAT, FLOAT, reads(1), reads(1), writes(2), writes(2))
def _walk(
    normals: Floats, decay: float, b: float, factor: Floats, variance: Floats, state: Floats, logs: Floats
) -> None:
    """`logs` is ln deflator = -(integral of x) - V / 2."""
    state[0], logs[0] = 0, 0
    to_state, shared, own = factor
    for t in range(len(normals)):
        first, second, convexity = normals[t, 0], normals[t, 1], (variance[t + 1] - variance[t]) / 2
        x, next_x, log, next_log = state[t], state[t + 1], logs[t], logs[t + 1]
        for p in range(len(x)):
            next_log[p] = log[p] - convexity - b * x[p] - shared * first[p] - own * second[p]
        for p in range(len(x)):
            next_x[p] = decay * x[p] + to_state * first[p]


def vasicek(r0: float, a: float, b: float, sigma: float, mortality_correlation: float = 0.0) -> ShortRateModel:
    return ShortRateModel(VasicekCurve(r0, a, b, sigma), a, sigma, mortality_correlation)
