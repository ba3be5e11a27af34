"""A contract's instalments, numbered from 0 at its start: when each is due, and how large it is."""

import numpy as np

from service.actuarial.compiled import inline
from service.actuarial.products.calendar import round_down, round_up
from service.actuarial.products.resolver.writing import Batch, Policy, Run
from service.actuarial.products.timetable import fill_times, month_of
from service.actuarial.types import Floats


@inline
def instalments_within(policy: Policy, months: float) -> int:
    """How many fall within so many months of the start."""
    periods = months / policy.step
    return max(0, round_up(periods) if policy.terms.timing else round_down(periods))


@inline
def due_date(policy: Policy, instalment: int) -> int:
    return (instalment if policy.terms.timing else instalment + 1) * policy.step


@inline
def first_owed(policy: Policy, next_date: int, due_that_day: bool) -> int:
    """On some day. An instalment due that very day is still owed in advance, and already paid in arrears."""
    if policy.terms.timing:
        return max(round_up(next_date / policy.step), 0)
    return max(round_up((next_date + due_that_day) / policy.step) - 1, 0)


@inline
def increases_by(policy: Policy, instalment: int) -> int:
    """How many come between the extract's date and the start of its period; below 0 for those since then."""
    return int((instalment * policy.step - policy.timetable.first_increase) // 12 + 1)


@inline
def instalment_amount(batch: Batch, policy: Policy, instalment: int) -> float:
    """For an `amount` of 1. It takes the income in force when its period begins."""
    return float(batch.income[np.uint64(max(increases_by(policy, instalment), 0))])


@inline
def fill_income(batch: Batch, policy: Policy, increases: Floats, revaluation: float, instalments: int) -> None:
    """`increases` is empty unless the income follows an index."""
    terms = policy.terms
    if terms.revaluation:
        revaluation = (1 + terms.revaluation) ** max(round_down(policy.timetable.deferment), 0)
    batch.income[0] = revaluation / terms.frequency
    income, increase = batch.income[0], terms.escalation
    for year in range(min(increases_by(policy, instalments), len(batch.income) - 1)):
        increase = increases[year] if year < len(increases) else increase
        income *= 1 + increase
        batch.income[year + 1] = income


@inline
def write_instalments(batch: Batch, policy: Policy, first: int, stop: int) -> Run:
    start, end = batch.used.payments, batch.used.payments + max(stop - first, 0)
    times, months, amounts = batch.times[start:end], batch.months[start:end], batch.amounts[start:end]
    first_date, step, a_year = due_date(policy, first), policy.step, 12 // policy.step
    fill_times(policy.timetable, first_date, step, times)
    first_month = month_of(policy.timetable, first_date)
    for n in range(len(months)):
        months[n] = first_month + n * step

    # They are equal from one increase to the next.
    increases, n = max(increases_by(policy, first), 0), 0
    next_increase = round_up((policy.timetable.first_increase + 12 * increases) / step) - first
    while n < len(amounts):
        income = batch.income[np.uint64(increases)]
        while n < min(next_increase, len(amounts)):
            amounts[np.uint64(n)], n = income, n + 1
        increases, next_increase = increases + 1, next_increase + a_year
    batch.used.payments = end
    return start, end
