"""How much of a value's variance each risk adds. It is kept by block, so that a merge need not fetch the paths."""

import numpy as np

from service.actuarial.types import Floats


def risk_moments(mortality: Floats, systematic: Floats, total: Floats) -> Floats:
    """Count, mean and sum of squares of what each risk adds and of the total: (3, 4, 1), to join on the last axis."""
    steps = np.array([mortality, systematic - mortality, total - systematic, total])
    first = steps[:, :1].copy()
    steps -= first  # so that a constant has exactly no variance
    means = steps.mean(axis=1, keepdims=True)
    steps -= means
    return np.array([np.full_like(means, len(total)), first + means, np.einsum("sp,sp->s", steps, steps)[:, None]])


def variance_split(moments: Floats) -> tuple[float, float, float]:
    """(mortality, interest, individual): the variance of what each risk adds, scaled to sum to the total's.

    The scaling spreads their sample covariances, which are noise unless rates are correlated with mortality.
    """
    counts, means, squares = moments
    gaps = means - means[:, :1]
    gaps -= np.average(gaps, axis=1, weights=counts, keepdims=True)
    *parts, total = (squares + counts * gaps**2).sum(axis=1) / (counts[0].sum() - 1)
    first, second, third = np.array(parts) * (total / sum(parts) if any(parts) else 0)
    return float(first), float(second), float(third)
