"""From the linear predictor eta to q, over a row of paths at once: the innermost loop of every simulation."""

from math import cos, pi
from typing import Literal, get_args

import numpy as np

from service.actuarial.compiled import INT, exp, exp_parts, inline, kernel, polynomial, writes
from service.actuarial.types import Floats

# log: q = 1 - exp(-exp(eta)). logit: q = 1 / (1 + exp(-eta)). log_q: q = min(exp(eta), 1).
Link = Literal["log", "logit", "log_q"]
LINKS = get_args(Link)


@kernel(INT, writes(1))
def _invert_exactly(link: int, row: Floats) -> None:
    ceiling = (6.0, 40.0, 0.0)[link]  # where q is 1 to the last bit
    for p in range(len(row)):
        row[p] = exp(ceiling if row[p] > ceiling else row[p])
    if link == 0:
        for p in range(len(row)):
            scale, excess = exp_parts(-row[p])
            row[p] = (1 - scale) - scale * excess
    elif link == 1:
        for p in range(len(row)):
            row[p] /= 1 + row[p]


# The paths of one cell lie close together, so one polynomial in eta gives q for all of them at a third of the cost.
TOLERANCE = 1e-10
_STEP, _LOWEST, _CENTRES, _WIDTHS = 0.125, -14.0, 136, 20
_DEGREES = (6, 7, 8, 10, 15)
_LEAST_SLOPE = 1e-9  # its fifteenth power must not underflow


def _tabulate() -> Floats:
    """(links, centres, half-widths, 17): the least degree within TOLERANCE, or 0 if none is, then its coefficients.

    Each interpolates q at Chebyshev points, in powers of eta - centre, and is checked on a grid three times as fine.
    """
    table = np.zeros((len(LINKS), _CENTRES, _WIDTHS, 17))
    centres, widths = _LOWEST + _STEP * np.arange(_CENTRES), _STEP * np.arange(1, _WIDTHS + 1)

    def exact(link: int, points: Floats) -> Floats:
        eta = centres[:, None] + widths * points[:, None, None]
        _invert_exactly(link, eta.reshape(-1))
        return eta

    checks = np.array([cos(pi * j / 48) for j in range(49)])
    for link in range(len(LINKS)):
        wanted = exact(link, checks)
        for degree in _DEGREES[::-1]:
            points = np.array([cos(pi * (j + 0.5) / (degree + 1)) for j in range(degree + 1)])
            powers = exact(link, points)
            # Björck and Pereyra's solution, in plain arithmetic so that every machine gets the same bits.
            for j in range(1, degree + 1):
                powers[j:] = (powers[j:] - powers[j - 1 : -1]) / (points[j:] - points[:-j])[:, None, None]
            for j in range(degree - 1, -1, -1):
                powers[j:-1] -= points[j] * powers[j + 1 :]
            found = np.moveaxis(np.polynomial.polynomial.polyval(checks, powers), -1, 0)
            good = (abs(found / wanted - 1).max(axis=0) < TOLERANCE / 2) & (wanted[0] < 0.999)
            table[link, good] = 0  # so that an entry may be read to a higher degree than its own
            table[link, good, 0] = degree
            scales = np.vander(1 / widths, degree + 1, increasing=True)
            table[link, good, 1 : degree + 2] = (np.moveaxis(powers, 0, -1) * scales)[good]
    return table


POLYNOMIALS = _tabulate()


@inline
def _evaluate(coefficients: tuple[float, ...], origin: float, x: Floats, q: Floats) -> None:
    for p in range(len(q)):
        q[p] = polynomial(coefficients, x[p] - origin)


@inline
def extremes(values: Floats) -> tuple[float, float]:
    """The least and the greatest, to 1e-13. Positive floats are ordered as their bits are, and integers vectorise."""
    low, high = 2**63 - 1, -(2**63)
    for p in range(len(values)):
        bits = np.float64(values[p] + 512).view(np.int64)
        low, high = min(low, int(bits)), max(high, int(bits))
    return np.int64(low).view(np.float64) - 512, np.int64(high).view(np.float64) - 512


@inline
def _four(entry: Floats, power: int, b: float, scale: float) -> tuple[float, ...]:
    """An entry's coefficients from that power on, times their powers of b. The first of those is `scale`."""
    c0, c1, c2, c3 = entry[power + 1], entry[power + 2], entry[power + 3], entry[power + 4]
    return c0 * scale, c1 * scale * b, c2 * scale * b**2, c3 * scale * b**3


@inline
def polynomial_for(
    link: int, polynomials: Floats, a: float, b: float, low: float, high: float
) -> tuple[int, float, tuple[float, ...]]:
    """(degree, origin, coefficients) of q in powers of x - origin, for eta = a + b x with x from `low` to `high`.

    The degree is 0 if none of `POLYNOMIALS` covers all that.
    """
    middle = a + b * (low + high) / 2
    position = (middle - _LOWEST) / _STEP + 0.5
    serves = low > -500 and 0 <= position < _CENTRES and abs(b) > _LEAST_SLOPE
    centre = _LOWEST + _STEP * int(position) if serves else 0.0
    width = (abs(middle - centre) + abs(b) * (high - low) / 2) / _STEP
    serves &= width < _WIDTHS
    entry = polynomials[link, int(position) if serves else 0, int(width) if serves else 0]
    # Multiplications set the pace, so the slope is folded into the coefficients.
    lower = _four(entry, 0, b, 1.0) + _four(entry, 4, b, b**4)
    higher = _four(entry, 8, b, b**8) + _four(entry, 12, b, b**12)
    return int(entry[0]) if serves else 0, (centre - a) / b, lower + higher


@inline
def invert(link: int, polynomials: Floats, a: float, b: float, x: Floats, low: float, high: float, q: Floats) -> None:
    """Fill q for eta = a + b x, where x lies from `low` to `high`."""
    degree, origin, coefficients = polynomial_for(link, polynomials, a, b, low, high)
    if not degree or len(q) == 1:
        for p in range(len(q)):
            q[p] = a + b * x[p]
        _invert_exactly(link, q)
    elif degree == 6:
        _evaluate(coefficients[:7], origin, x, q)
    elif degree == 7:
        _evaluate(coefficients[:8], origin, x, q)
    elif degree == 8:
        _evaluate(coefficients[:9], origin, x, q)
    elif degree == 10:
        _evaluate(coefficients[:11], origin, x, q)
    else:
        _evaluate(coefficients, origin, x, q)
