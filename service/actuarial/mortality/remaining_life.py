"""The expectation of life of one person, at any exact age."""

import numpy as np

from service.actuarial.mortality.surface import survivors
from service.actuarial.types import Floats


def rated_q(q: Floats, multiplier: float) -> Floats:
    """A rated life's rates. The table still closes."""
    return np.where(q >= 1, 1.0, np.minimum(q * multiplier, 1))


def complete_expectancy(q: Floats, past: float, constant_force: bool) -> float:
    """The integral of survival, in years, for a life `past` years into the year of age of q[0]. The last q is 1."""
    spans = np.ones(len(q))
    spans[0] -= past
    # The chance of dying in what is left of each year, and the time lived in it by one who starts it.
    if constant_force:
        with np.errstate(divide="ignore", invalid="ignore"):
            force = -np.log1p(-q)
            dying = -np.expm1(-force * spans)
            lived = np.where(q > 0, dying / force, spans)
    else:
        dying = spans * q / (1 - (1 - spans) * q)
        lived = spans * (1 - dying / 2)
    return float(survivors(dying)[:-1] @ lived)
