"""How much of a value's variance each risk adds. It is kept by block, so that a merge need not fetch the paths."""

from typing import NamedTuple

import numpy as np

from service.actuarial.types import Floats


class Variances(NamedTuple):
    """Of what each risk adds to a value."""

    mortality: float
    interest: float
    individual: float

    @property
    def systematic(self) -> float:
        return self.mortality + self.interest

    def shares(self) -> "Variances":
        return Variances(*(part / sum(self) for part in self))

    def systematic_share(self, copies: int) -> float:
        """Copies of a book share its systematic risk, and average the rest away: Planchet and Juillard (2007), 3."""
        return 1 / (1 + self.individual / self.systematic / copies)


def risk_moments(mortality: Floats, systematic: Floats, total: Floats) -> Floats:
    """Count, mean and sum of squares of what each risk adds and of the total: (3, 4, 1), to join on the last axis."""
    steps = np.array([mortality, systematic - mortality, total - systematic, total])
    first = steps[:, :1].copy()
    steps -= first  # so that a constant has exactly no variance
    means = steps.mean(axis=1, keepdims=True)
    steps -= means
    return np.array([np.full_like(means, len(total)), first + means, np.einsum("sp,sp->s", steps, steps)[:, None]])


def variance_split(moments: Floats) -> Variances:
    """Scaled to sum to the total's variance.

    The scaling spreads their sample covariances, which are noise unless rates are correlated with mortality.
    """
    counts, means, squares = moments
    gaps = means - means[:, :1]
    gaps -= np.average(gaps, axis=1, weights=counts, keepdims=True)
    *parts, total = (squares + counts * gaps**2).sum(axis=1) / (counts[0].sum() - 1)
    scale = total / sum(parts) if any(parts) else 0
    return Variances(*(float(part * scale) for part in parts))
