"""Whether one forecast is better than another."""

import numpy as np
from scipy.special import stdtr

from service.actuarial.types import Floats


def diebold_mariano(losses: Floats, benchmark: Floats, overlap: int) -> tuple[float, float] | None:
    """The statistic, negative where `losses` are the smaller, and its two-sided p-value. None if it has no meaning.

    Forecasts that span `overlap` successive origins share errors, so the variance takes autocovariances up to that lag,
    less one. Bartlett's weights keep it positive, and Harvey, Leybourne and Newbold's (1997) factor and Student's law
    allow for the short sample.
    """
    gaps = losses - benchmark
    n = len(gaps)
    if n <= overlap + 1:
        return None
    e = gaps - gaps.mean()
    variance = (e @ e + 2 * sum((1 - lag / overlap) * (e[lag:] @ e[:-lag]) for lag in range(1, overlap))) / n**2
    if variance <= 0:
        return None
    statistic = float(
        gaps.mean() / np.sqrt(variance) * np.sqrt((n + 1 - 2 * overlap + overlap * (overlap - 1) / n) / n)
    )
    return statistic, float(2 * stdtr(n - 1, -abs(statistic)))
