"""How much of a contract's present value rests on each life's survival, payment by payment."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from service.actuarial.compiled import clear, inline
from service.actuarial.products.calendar import SLACK
from service.actuarial.types import Floats
from service.actuarial.valuation.central import ANNUITANT_ALIVE, DISCOUNT, REACHED_START, SPOUSE_ALIVE

# The rows of the stakes. For each payment, they hold the present value that rests on...
ON_ANNUITANT, ON_SPOUSE = 0, 1  # ...each life's survival to it
ON_BOTH, ON_ANNUITANT_SQUARED, ON_SPOUSE_SQUARED = 2, 3, 4  # ...their products
ON_START, ON_START_AND_SPOUSE = 5, 6  # ...the annuitant's survival to the start
PAID_LATE = 7  # ...the annuitant's survival to it, but paid a year later, on death
_WORTH, ONES = 8, 9  # room to work in


@inline
def _copula_slopes(u: float, v: float, theta: float) -> tuple[float, float, float, float, float]:
    """The derivatives of `both_alive`: in u, v, uv, uu and vv."""
    mirrored = u + v > 1
    a, b = np.expm1(-theta * (1 - u if mirrored else u)), np.expm1(-theta * (1 - v if mirrored else v))
    d = np.expm1(-theta)
    e = d + a * b
    in_u, in_v, bend = (a + 1) * b / e, (b + 1) * a / e, -theta / (e * e)
    in_u, in_v = (1 - in_u, 1 - in_v) if mirrored else (in_u, in_v)
    return in_u, in_v, bend * d * (a + 1) * (b + 1), bend * (a + 1) * b * (d - b), bend * (b + 1) * a * (d - a)


@inline
def _fill_worth(leg: Any, times: Floats, amounts: Floats, discount: Floats, worth: Floats, late: Floats) -> bool:
    """What the leg's event at each of its times is worth. Say whether some of that went to `late`."""
    for j in range(len(worth)):
        worth[j] = leg.scale * amounts[j] * discount[j]
    if not leg.on_death:
        return False
    # Being alive at one time earns the next payment, and forfeits this one.
    is_yearly = False
    for j in range(len(worth)):
        following = worth[j + 1] if j + 1 < len(worth) else 0.0
        if times[j] < 0:
            worth[j] = 0.0
        elif following and times[j + 1] - times[j] > 0.75:
            late[j], worth[j], is_yearly = late[j] + following * leg.on_annuitant, -worth[j], True
        else:
            worth[j] = following - worth[j]
    return is_yearly


@inline
def add_multiple(total: Floats, factor: float, values: Floats) -> None:
    if factor:
        for j in range(len(values)):
            total[j] += factor * values[j]


@inline
def _add_vested(leg: Any, reached: float, y: Floats, exists: float, theta: float, stakes: Floats) -> None:
    for j in range(leg.first, leg.stop):
        worth, on_both = stakes[_WORTH, j], exists * leg.on_both
        stakes[ON_START, j] += worth * leg.on_annuitant * reached
        stakes[ON_SPOUSE, j] += worth * exists * leg.on_spouse
        if on_both:
            in_x, in_y, in_both = _copula_slopes(reached, y[j], theta)[:3] if theta else (y[j], reached, 1.0)
            stakes[ON_START, j] += worth * on_both * in_x * reached
            stakes[ON_SPOUSE, j] += worth * on_both * in_y
            stakes[ON_START_AND_SPOUSE, j] += worth * on_both * in_both * reached * y[j]


@inline
def _couple_stakes(x: Floats, y: Floats, theta: float, stakes: Floats, run: slice) -> None:
    """From what is paid on X, Y and XY to the value that rests on each life and on their product."""
    on_x, on_y, on_both = stakes[ON_ANNUITANT, run], stakes[ON_SPOUSE, run], stakes[ON_BOTH, run]
    if not theta:
        for j in range(len(x)):
            together = on_both[j] * x[j] * y[j]
            on_x[j], on_y[j], on_both[j] = on_x[j] * x[j] + together, on_y[j] * y[j] + together, together
        return
    on_xx, on_yy = stakes[ON_ANNUITANT_SQUARED, run], stakes[ON_SPOUSE_SQUARED, run]
    for j in range(len(x)):
        paid, (in_x, in_y, in_both, in_xx, in_yy) = on_both[j], _copula_slopes(x[j], y[j], theta)
        on_x[j], on_y[j] = (on_x[j] + paid * in_x) * x[j], (on_y[j] + paid * in_y) * y[j]
        on_both[j] = paid * in_both * x[j] * y[j]
        on_xx[j], on_yy[j] = paid * in_xx * x[j] * x[j] / 2, paid * in_yy * y[j] * y[j] / 2


@inline
def _multiply(values: Floats, factors: Floats) -> None:
    for j in range(len(values)):
        values[j] *= factors[j]


@inline
def fill_stakes(
    legs: NDArray[Any],
    run: slice,
    times: Floats,
    amounts: Floats,
    workings: Floats,
    spouse: Any,
    start: float,
    theta: float,
    is_exact: bool,
    stakes: Floats,
) -> tuple[bool, bool]:
    """For one contract's legs and its `run` of payments. Say whether the vested rows were filled, and the late one.

    With `is_exact`, survival is taken as 1, so that the stakes are the payments themselves.
    """
    x, y = (stakes[ONES], stakes[ONES]) if is_exact else (workings[ANNUITANT_ALIVE], workings[SPOUSE_ALIVE])
    theta, couple = 0.0 if is_exact else theta, spouse.alive > 0
    married = spouse.exists if couple else 0.0
    has_vested = has_late = False
    clear(stakes[ON_ANNUITANT, run])
    if couple:
        clear(stakes[ON_SPOUSE, run])
        clear(stakes[ON_BOTH, run])

    for leg in legs:
        payments = slice(leg.first, leg.stop)
        worth = stakes[_WORTH, payments]
        if leg.on_death and not has_late:
            clear(stakes[PAID_LATE, run])
        discount, late = workings[DISCOUNT, payments], stakes[PAID_LATE, payments]
        has_late |= _fill_worth(leg, times[payments], amounts[payments], discount, worth, late)
        if not leg.vested:
            add_multiple(stakes[ON_ANNUITANT, payments], leg.on_annuitant, worth)
            add_multiple(stakes[ON_SPOUSE, payments], married * leg.on_spouse, worth)
            add_multiple(stakes[ON_BOTH, payments], married * leg.on_both, worth)
        elif couple or start > SLACK:  # Otherwise it is certain.
            if not has_vested:
                clear(stakes[ON_START, run])
                clear(stakes[ON_START_AND_SPOUSE, run])
            has_vested = True
            _add_vested(leg, 1.0 if is_exact else workings[REACHED_START, leg.first], y, married, theta, stakes)

    if couple:
        _couple_stakes(x[run], y[run], theta, stakes, run)
    else:
        _multiply(stakes[ON_ANNUITANT, run], x[run])
    if has_late:
        _multiply(stakes[PAID_LATE, run], x[run])
    return has_vested, has_late
