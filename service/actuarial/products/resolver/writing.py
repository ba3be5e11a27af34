"""Writing one contract's payments and legs into a batch."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from service.actuarial.compiled import helper, inline
from service.actuarial.products.calendar import SLACK, round_up
from service.actuarial.products.lives import NOBODY
from service.actuarial.products.timetable import month_of, time_of
from service.actuarial.types import Floats

Shares = tuple[float, float, float]  # on the annuitant, on the spouse, on both
Run = tuple[int, int]  # the first payment, and the one after the last
ON_ANNUITANT = (1.0, 0.0, 0.0)


class Batch(NamedTuple):
    """The legs being written."""

    legs: NDArray[Any]
    times: Floats
    amounts: Floats
    months: NDArray[np.int32]
    used: Any  # a record of how many `legs` and `payments` there are so far
    income: Floats  # of the current contract, for an `amount` of 1, after each increase in turn


class Policy(NamedTuple):
    """The contract being read."""

    number: int
    terms: Any
    timetable: Any
    annuitant: Any
    spouse: Any
    step: int  # months in a payment period
    last_date: int  # nobody lives beyond this monthly date
    scale: float  # of every benefit
    woolhouse: bool


@inline
def pay(batch: Batch, time: float, month: int, amount: float) -> None:
    at = batch.used.payments
    batch.times[at], batch.months[at], batch.amounts[at] = time, month, amount
    batch.used.payments = at + 1


@helper
def pay_on(batch: Batch, policy: Policy, date: int, amount: float) -> None:
    """On a monthly date, or at the end of the term if that comes first."""
    timetable = policy.timetable
    time = timetable.end_time if date > timetable.term else time_of(timetable, date)
    month = round_up(12 * time) if date > timetable.term + SLACK else month_of(timetable, date)
    pay(batch, max(time, 0.0) if date >= timetable.next_date else time, max(month, 0), amount)


@helper
def add_leg(batch: Batch, policy: Policy, benefit: int, run: Run, scale: float, shares: Shares, vested: bool) -> Any:
    """A leg on survival. It is dropped if it could pay nothing."""
    leg = batch.legs[batch.used.legs]
    leg.contract, leg.benefit, leg.scale = policy.number, benefit, scale
    leg.first, leg.stop = run
    leg.on_annuitant, leg.on_spouse, leg.on_both = shares
    leg.annuitant_before, leg.spouse_before = policy.annuitant.alive_last_month, policy.spouse.alive_last_month
    leg.on_death, leg.vested, leg.in_advance = False, vested, False
    if policy.spouse.sex == NOBODY:
        leg.on_spouse = leg.on_both = 0.0
    if leg.stop > leg.first and (leg.on_annuitant or leg.on_spouse or leg.on_both):
        batch.used.legs += 1
    return leg


@inline
def add_cover(batch: Batch, policy: Policy, benefit: int, run: Run, scale: float, shares: Shares, vested: bool) -> Any:
    """A leg on death."""
    leg = add_leg(batch, policy, benefit, run, scale, shares, vested)
    leg.on_death = True
    return leg


@helper
def add_income(batch: Batch, policy: Policy, benefit: int, run: Run, shares: Shares, vested: bool) -> None:
    """A leg on some of the instalments."""
    if policy.woolhouse and not vested and run[1] > run[0]:
        run = _at_anniversaries(batch, policy, run)
    leg = add_leg(batch, policy, benefit, run, policy.scale * policy.terms.amount, shares, vested)
    leg.in_advance = policy.terms.timing == 1


@inline
def _at_anniversaries(batch: Batch, policy: Policy, run: Run) -> Run:
    """Woolhouse's rule: each instalment is shared between the ends of its policy year, the nearer taking more."""
    timetable, first = policy.timetable, batch.used.payments
    date = max(12 * ((timetable.next_date - (not timetable.due_today)) // 12), 0)
    while time_of(timetable, date + 12) < batch.times[run[0]]:
        date += 12
    pay(batch, max(time_of(timetable, date), 0.0), max(month_of(timetable, date), 0), 0.0)
    for j in range(run[0], run[1]):
        last = batch.used.payments - 1
        if last == first or batch.times[j] > batch.times[last] + SLACK:
            date, last = date + 12, last + 1
            pay(batch, time_of(timetable, date), month_of(timetable, date), 0.0)
        later = (batch.times[j] - batch.times[last - 1]) / max(batch.times[last] - batch.times[last - 1], SLACK)
        batch.amounts[last - 1] += (1 - later) * batch.amounts[j]
        batch.amounts[last] += later * batch.amounts[j]
    return first, batch.used.payments


@inline
def reversion_of(policy: Policy) -> float:
    return 0.0 if policy.spouse.sex == NOBODY else float(policy.terms.reversion)
