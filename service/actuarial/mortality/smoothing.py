"""Local quadratic regression on a surface (Dekimpe 2009, 3)."""

import numpy as np

from service.actuarial.types import Floats

_POWERS = np.array([(0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2)])


def local_quadratic(
    values: Floats, weights: Floats, ages: Floats, years: Floats, age_bandwidth: float, year_bandwidth: float
) -> Floats:
    """At each cell, the height of the quadratic in age and year fitted around it under tricube weights.

    The kernel is a product, so every weighted moment of every cell comes from two matrix products.
    """
    by_age, by_year = _kernels(ages, age_bandwidth), _kernels(years, year_bandwidth)
    moments = by_age[:, None] @ weights @ by_year.mT
    i, j = (_POWERS[:, None] + _POWERS).transpose(2, 0, 1)
    normal = moments[i, j].transpose(2, 3, 0, 1)
    sums = (by_age[_POWERS[:, 0]] @ (weights * values) @ by_year[_POWERS[:, 1]].mT).transpose(1, 2, 0)
    return np.asarray((np.linalg.pinv(normal, hermitian=True, rtol=1e-11)[..., 0, :] * sums).sum(axis=-1))


def _kernels(points: Floats, bandwidth: float) -> Floats:
    """tricube(u) u^p for p up to 4, (5, points, neighbours)."""
    u = (points - points[:, None]) / bandwidth
    return np.asarray(np.maximum(1 - np.abs(u) ** 3, 0) ** 3 * u ** np.arange(5)[:, None, None])
