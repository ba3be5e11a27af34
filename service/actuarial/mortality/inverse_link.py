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
_DEGREES = (7, 10, 15)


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
            table[link, good, 0] = degree
            scales = np.vander(1 / widths, degree + 1, increasing=True)
            table[link, good, 1 : degree + 2] = (np.moveaxis(powers, 0, -1) * scales)[good]
    return table


POLYNOMIALS = _tabulate()


@inline
def _evaluate(coefficients: tuple[float, ...], shift: float, scale: float, x: Floats, q: Floats) -> None:
    for p in range(len(q)):
        q[p] = polynomial(coefficients, shift + scale * x[p])


@inline
def extremes(values: Floats) -> tuple[float, float]:
    """The least and the greatest, to 1e-13. Positive floats are ordered as their bits are, and integers vectorise."""
    low, high = 2**63 - 1, -(2**63)
    for p in range(len(values)):
        bits = np.float64(values[p] + 512).view(np.int64)
        low, high = min(low, int(bits)), max(high, int(bits))
    return np.int64(low).view(np.float64) - 512, np.int64(high).view(np.float64) - 512


@inline
def invert(link: int, polynomials: Floats, a: float, b: float, x: Floats, low: float, high: float, q: Floats) -> None:
    """Fill q for eta = a + b x, where x lies from `low` to `high`: by one of `POLYNOMIALS` if any covers it all."""
    middle = a + b * (low + high) / 2
    position = (middle - _LOWEST) / _STEP + 0.5
    if len(q) > 1 and low > -500 and 0 <= position < _CENTRES:
        centre = _LOWEST + _STEP * int(position)
        width = (abs(middle - centre) + abs(b) * (high - low) / 2) / _STEP
        if width < _WIDTHS:
            c = polynomials[link, int(position), int(width)]
            first = (c[1], c[2], c[3], c[4], c[5], c[6], c[7], c[8])
            if c[0] == 7:
                return _evaluate(first, a - centre, b, x, q)
            first_ten = first + (c[9], c[10], c[11])  # noqa: RUF005 - numba cannot unpack
            if c[0] == 10:
                return _evaluate(first_ten, a - centre, b, x, q)
            if c[0] == 15:
                return _evaluate(first_ten + (c[12], c[13], c[14], c[15], c[16]), a - centre, b, x, q)  # noqa: RUF005
    _evaluate((0.0, 1.0), a, b, x, q)
    return _invert_exactly(link, q)
