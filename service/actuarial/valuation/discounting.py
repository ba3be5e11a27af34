"""Discount factors between months, where the forward rate is constant."""

import numpy as np

from service.actuarial.compiled import exp, inline, polynomial, reads
from service.actuarial.products.calendar import split
from service.actuarial.types import Floats

# The types of `Basis.monthly_discount` and `Basis.monthly_force`, for a kernel.
CURVE = (reads(1), reads(1))
_SERIES = (1.0, 1.0, 1 / 2, 1 / 6, 1 / 24, 1 / 120)  # of exp(x), to 1e-15 within 0.01


@inline
def discount_at(monthly_discount: Floats, monthly_force: Floats, time: float) -> float:
    month, lateness = split(12 * max(time, 0.0))
    factor: float = monthly_discount[np.uint64(month)]
    if not lateness:
        return factor
    x = -lateness * monthly_force[np.uint64(month + 1)]
    return factor * (polynomial(_SERIES, x) if abs(x) < 0.01 else exp(x))
