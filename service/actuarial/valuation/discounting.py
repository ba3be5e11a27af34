"""Discount factors between months, where the forward rate is constant."""

import numpy as np
from numpy.typing import NDArray

from service.actuarial.compiled import exp, inline, polynomial, reads
from service.actuarial.products.calendar import SLACK, split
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


@inline
def fill_discounts(
    monthly_discount: Floats, monthly_force: Floats, times: Floats, months: NDArray[np.int32], discounts: Floats
) -> None:
    """`discount_at` for payments whose month of cash flows is known. Most fall at its end, or within it."""
    for j in range(len(times)):
        month = np.uint64(months[j])
        early = months[j] - 12 * times[j]
        x = early * monthly_force[month]
        if abs(early) <= SLACK:
            discounts[j] = monthly_discount[month]
        elif 0 < early <= 1 and abs(x) < 0.01:
            discounts[j] = monthly_discount[month] * polynomial(_SERIES, x)
        else:
            discounts[j] = discount_at(monthly_discount, monthly_force, times[j])
