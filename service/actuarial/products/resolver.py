"""The one reading of a contract: its terms become legs. A new benefit is added here, and in no engine."""

from collections.abc import Iterator
from math import isnan
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from service.actuarial.checkpoints import checkpoint
from service.actuarial.compiled import BOOL, FLOAT, INT, helper, inline, kernel, reads, writes
from service.actuarial.products.calendar import SLACK, round_down, round_up
from service.actuarial.products.contracts import CONTRACT, Contracts
from service.actuarial.products.in_force import InForce
from service.actuarial.products.increases import indexation
from service.actuarial.products.legs import (
    ANNUITY,
    BENEFITS_ALONE,
    DEATH_BENEFIT,
    DEFERRAL_DEATH_BENEFIT,
    ENDOWMENT,
    EXPENSES,
    GUARANTEE,
    LEG,
    PROPORTION,
    REFUND,
    REVERSION,
    Legs,
    Outgo,
)
from service.actuarial.products.lives import ANNUITANT, LIFE, NOBODY, SPOUSE, Lives
from service.actuarial.products.terms import MAX_GUARANTEE_YEARS
from service.actuarial.products.timetable import TIMETABLE, Timetables, fill_times, first_date_ahead, month_of, time_of
from service.actuarial.scenarios.basis import HORIZON_YEARS, Basis
from service.actuarial.types import Floats, Ints

# A batch stays in the processor's cache. It ends when one more contract might not fit.
BATCH_PAYMENTS = 24_000
_MOST_PAYMENTS = 5 * 12 * HORIZON_YEARS  # of one contract
_MOST_LEGS = 24
_INCOME_YEARS = 2 * HORIZON_YEARS + 200  # a book may be valued centuries after its extract

Shares = tuple[float, float, float]  # on the annuitant, on the spouse, on both
Run = tuple[int, int]  # the first payment, and the one after the last
_ANNUITANT_ALIVE = (1.0, 0.0, 0.0)


class Batch(NamedTuple):
    """The legs being written."""

    legs: NDArray[Any]
    times: Floats
    amounts: Floats
    months: NDArray[np.int32]
    used: Ints  # how many legs, and how many payments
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


def legs_of(
    book: InForce, basis: Basis, outgo: Outgo = BENEFITS_ALONE, payments: int = BATCH_PAYMENTS
) -> Iterator[Legs]:
    """The book's legs, about so many payments at a time. Every contract must state its `amount`."""
    room = _MOST_PAYMENTS + payments * (len(book) > 1)
    legs = np.empty(_MOST_LEGS * min(len(book), 200), LEG)
    times, amounts, months = np.empty(room), np.empty(room), np.empty(room, np.int32)
    linked, first = indexation(book, basis), 0
    while first < len(book):
        checkpoint()
        stop, leg_count, payment_count = _resolve(
            *(book.contracts, book.lives, book.timetables, first),
            *(linked.rows, linked.increases, linked.revaluations),
            *(basis.tables.end_age, basis.woolhouse, outgo.benefits, outgo.yearly_expense, basis.expenses.inflation),
            *(legs, times, amounts, months),
        )
        yield Legs(first, stop, legs[:leg_count], times[:payment_count], amounts, months)
        first = stop


# Writing payments and legs


@inline
def _pay(batch: Batch, time: float, month: int, amount: float) -> None:
    at = batch.used[1]
    batch.times[at], batch.months[at], batch.amounts[at] = time, month, amount
    batch.used[1] = at + 1


@helper
def _pay_on(batch: Batch, policy: Policy, date: int, amount: float) -> None:
    """On a monthly date, or at the end of the term if that comes first."""
    timetable = policy.timetable
    time = timetable.end_time if date > timetable.term else time_of(timetable, date)
    month = round_up(12 * time) if date > timetable.term + SLACK else month_of(timetable, date)
    _pay(batch, max(time, 0.0) if date >= timetable.next_date else time, max(month, 0), amount)


@helper
def _add_leg(batch: Batch, policy: Policy, benefit: int, run: Run, scale: float, shares: Shares, vested: bool) -> Any:
    """A leg on survival. It is dropped if it could pay nothing."""
    leg = batch.legs[batch.used[0]]
    leg.contract, leg.benefit, leg.scale = policy.number, benefit, scale
    leg.first, leg.stop = run
    leg.on_annuitant, leg.on_spouse, leg.on_both = shares
    leg.annuitant_before, leg.spouse_before = policy.annuitant.alive_last_month, policy.spouse.alive_last_month
    leg.on_death, leg.vested, leg.in_advance = False, vested, False
    if policy.spouse.sex == NOBODY:
        leg.on_spouse = leg.on_both = 0.0
    if leg.stop > leg.first and (leg.on_annuitant or leg.on_spouse or leg.on_both):
        batch.used[0] += 1
    return leg


@inline
def _add_cover(batch: Batch, policy: Policy, benefit: int, run: Run, scale: float, shares: Shares, vested: bool) -> Any:
    """A leg on death."""
    leg = _add_leg(batch, policy, benefit, run, scale, shares, vested)
    leg.on_death = True
    return leg


@helper
def _add_income(batch: Batch, policy: Policy, benefit: int, run: Run, shares: Shares, vested: bool) -> None:
    """A leg on some of the instalments."""
    if policy.woolhouse and not vested and run[1] > run[0]:
        run = _at_anniversaries(batch, policy, run)
    leg = _add_leg(batch, policy, benefit, run, policy.scale * policy.terms.amount, shares, vested)
    leg.in_advance = policy.terms.timing == 1


@inline
def _at_anniversaries(batch: Batch, policy: Policy, run: Run) -> Run:
    """Woolhouse's rule: each instalment is shared between the ends of its policy year, the nearer taking more."""
    timetable, first = policy.timetable, batch.used[1]
    date = max(12 * ((timetable.next_date - (not timetable.due_today)) // 12), 0)
    while time_of(timetable, date + 12) < batch.times[run[0]]:
        date += 12
    _pay(batch, max(time_of(timetable, date), 0.0), max(month_of(timetable, date), 0), 0.0)
    for j in range(run[0], run[1]):
        last = batch.used[1] - 1
        if last == first or batch.times[j] > batch.times[last] + SLACK:
            date, last = date + 12, last + 1
            _pay(batch, time_of(timetable, date), month_of(timetable, date), 0.0)
        later = (batch.times[j] - batch.times[last - 1]) / max(batch.times[last] - batch.times[last - 1], SLACK)
        batch.amounts[last - 1] += (1 - later) * batch.amounts[j]
        batch.amounts[last] += later * batch.amounts[j]
    return first, batch.used[1]


# The instalments, numbered from 0 at the start


@inline
def _instalments_within(policy: Policy, months: float) -> int:
    """How many fall within so many months of the start."""
    periods = months / policy.step
    return max(0, round_up(periods) if policy.terms.timing else round_down(periods))


@inline
def _due_date(policy: Policy, instalment: int) -> int:
    return (instalment if policy.terms.timing else instalment + 1) * policy.step


@inline
def _first_owed(policy: Policy, next_date: int, due_that_day: bool) -> int:
    """On some day. An instalment due that very day is still owed in advance, and already paid in arrears."""
    if policy.terms.timing:
        return max(round_up(next_date / policy.step), 0)
    return max(round_up((next_date + due_that_day) / policy.step) - 1, 0)


@inline
def _increases_by(policy: Policy, instalment: int) -> int:
    """How many come between the extract's date and the start of its period; below 0 for those since then."""
    return int((instalment * policy.step - policy.timetable.first_increase) // 12 + 1)


@inline
def _instalment(batch: Batch, policy: Policy, instalment: int) -> float:
    """For an `amount` of 1. It takes the income in force when its period begins."""
    return float(batch.income[np.uint64(max(_increases_by(policy, instalment), 0))])


@inline
def _fill_income(batch: Batch, policy: Policy, increases: Floats, revaluation: float, instalments: int) -> None:
    """`increases` is empty unless the income follows an index."""
    c = policy.terms
    if c.revaluation:
        revaluation = (1 + c.revaluation) ** max(round_down(policy.timetable.deferment), 0)
    batch.income[0] = revaluation / c.frequency
    income, increase = batch.income[0], c.escalation
    for year in range(min(_increases_by(policy, instalments), len(batch.income) - 1)):
        increase = increases[year] if year < len(increases) else increase
        income *= 1 + increase
        batch.income[year + 1] = income


@inline
def _write_instalments(batch: Batch, policy: Policy, first: int, stop: int) -> Run:
    start, end = batch.used[1], batch.used[1] + max(stop - first, 0)
    times, months, amounts = batch.times[start:end], batch.months[start:end], batch.amounts[start:end]
    first_date, step, a_year = _due_date(policy, first), policy.step, 12 // policy.step
    fill_times(policy.timetable, first_date, step, times)
    first_month = month_of(policy.timetable, first_date)
    for n in range(len(months)):
        months[n] = first_month + n * step

    # They are equal from one increase to the next.
    increases, n = max(_increases_by(policy, first), 0), 0
    next_increase = round_up((policy.timetable.first_increase + 12 * increases) / step) - first
    while n < len(amounts):
        income = batch.income[np.uint64(increases)]
        while n < min(next_increase, len(amounts)):
            amounts[np.uint64(n)], n = income, n + 1
        increases, next_increase = increases + 1, next_increase + a_year
    batch.used[1] = end
    return start, end


# The benefits


@inline
def _reversion(policy: Policy) -> float:
    return 0.0 if policy.spouse.sex == NOBODY else float(policy.terms.reversion)


@helper
def _add_guarantee(batch: Batch, policy: Policy, benefit: int, run: Run, overlap: bool) -> None:
    """Make these instalments whole once the annuitant has reached the start. With overlap the spouse's is on top."""
    alone = min(policy.terms.continuation, 1.0)  # a pension that has popped up stays up
    absorbed = 0.0 if overlap else _reversion(policy)
    _add_income(batch, policy, benefit, run, (1.0, 0.0, -absorbed), True)
    _add_income(batch, policy, benefit, run, (-alone, 0.0, alone + absorbed - 1), False)


@inline
def _refund_balance(batch: Batch, policy: Policy) -> tuple[float, int]:
    """What the instalments have yet to pay of the refund on the extract's date, and the first that was then owed."""
    c, timetable = policy.terms, policy.timetable
    owed = _first_owed(policy, timetable.next_date_at_extract, timetable.due_at_extract)
    paid = c.paid_to_date
    if isnan(paid):
        paid = 0.0
        for past in range(min(owed, _instalments_within(policy, min(timetable.term, 1e6)))):
            paid += c.amount / c.frequency * (1 + c.escalation) ** _increases_by(policy, past)
    return (c.refund_amount if c.refund_amount > 0 else c.refund_share * c.premium) - paid, owed


@helper
def _refunded_instalments(batch: Batch, policy: Policy, most: int) -> tuple[int, float]:
    """An instalment refund pays so many from the start in full, and this share of the next."""
    balance, instalment = _refund_balance(batch, policy)
    while balance > 0 and instalment < most:
        due = policy.terms.amount * _instalment(batch, policy, instalment)
        if due > balance * (1 + SLACK):
            return instalment, balance / due
        balance, instalment = balance - due, instalment + 1
    return instalment, 0.0


@helper
def _add_last_refund(batch: Batch, policy: Policy, at: int, share: float) -> None:
    """After the annuitant's death this instalment is paid in part, unless the spouse's own share is more."""
    replaced = min(_reversion(policy), share)
    _add_income(batch, policy, REFUND, (at, at + 1), (share, 0.0, -replaced), True)
    _add_income(batch, policy, REFUND, (at, at + 1), (-share, 0.0, replaced), False)


@helper
def _add_cash_refund(batch: Batch, policy: Policy) -> None:
    """Death pays, at the end of its month, what the instalments up to the start of that month left unpaid."""
    c, timetable = policy.terms, policy.timetable
    balance, instalment = _refund_balance(batch, policy)
    first, first_date = batch.used[1], max(first_date_ahead(timetable), 1)
    last_date = min(policy.last_date, round_up(min(timetable.term, 1e6)))
    if first_date > last_date or timetable.end_time <= SLACK:
        return
    _pay_on(batch, policy, first_date - 1, 0.0)
    for date in range(first_date, last_date + 1):
        while _due_date(policy, instalment) < date:
            balance, instalment = balance - c.amount * _instalment(batch, policy, instalment), instalment + 1
        if balance <= 0:
            break
        _pay_on(batch, policy, date, balance)
    run = (first, batch.used[1])
    if c.refund_on == 0:
        _add_cover(batch, policy, REFUND, run, policy.scale, _ANNUITANT_ALIVE, False)
    else:
        # Someone is alive, and the annuitant reached the start.
        _add_cover(batch, policy, REFUND, run, policy.scale, (1.0, 0.0, -1.0), False)
        _add_cover(batch, policy, REFUND, run, policy.scale, (0.0, 0.0, 1.0), True)


@helper
def _add_proportion(batch: Batch, policy: Policy, first: int, stop: int) -> None:
    """Death in month j of a period of w months pays (j + 1/2) / w of the coming instalment."""
    start, first_date = batch.used[1], max(first_date_ahead(policy.timetable), first * policy.step + 1)
    if first_date > stop * policy.step:
        return
    _pay_on(batch, policy, first_date - 1, 0.0)
    for date in range(first_date, stop * policy.step + 1):
        instalment, month = divmod(date - 1, policy.step)
        _pay_on(batch, policy, date, (month + 0.5) / policy.step * _instalment(batch, policy, instalment))
    scale = policy.scale * policy.terms.amount
    _add_cover(batch, policy, PROPORTION, (start, batch.used[1]), scale, _ANNUITANT_ALIVE, False)


@helper
def _add_death_benefit(batch: Batch, policy: Policy) -> None:
    timetable, first = policy.timetable, batch.used[1]
    first_period = max(round_up(first_date_ahead(timetable) / policy.step), 1)
    last_period = round_up(min(timetable.term, policy.last_date) / policy.step)
    if first_period > last_period or timetable.end_time <= SLACK:
        return
    _pay_on(batch, policy, (first_period - 1) * policy.step, 0.0)
    for period in range(first_period, last_period + 1):
        _pay_on(batch, policy, period * policy.step, policy.terms.death_benefit)
    leg = _add_cover(batch, policy, DEATH_BENEFIT, (first, batch.used[1]), policy.scale, _ANNUITANT_ALIVE, False)
    leg.annuitant_before = policy.annuitant.alive_last_period


@helper
def _add_deferral_death_benefit(batch: Batch, policy: Policy) -> None:
    first, first_date = batch.used[1], first_date_ahead(policy.timetable)
    if first_date > 0:
        return
    _pay_on(batch, policy, first_date - 1, 0.0)
    for date in range(first_date, min(policy.last_date, 0) + 1):
        _pay_on(batch, policy, date, policy.terms.deferral_death_benefit)
    _add_cover(batch, policy, DEFERRAL_DEATH_BENEFIT, (first, batch.used[1]), policy.scale, _ANNUITANT_ALIVE, False)


@helper
def _add_endowment(batch: Batch, policy: Policy) -> None:
    timetable, first = policy.timetable, batch.used[1]
    if timetable.end_time > SLACK and timetable.term <= policy.last_date:
        _pay_on(batch, policy, round_up(timetable.term), policy.terms.endowment)
        _add_leg(batch, policy, ENDOWMENT, (first, first + 1), policy.scale, _ANNUITANT_ALIVE, False)


@inline
def _add_benefits(batch: Batch, policy: Policy, increases: Floats, revaluation: float) -> None:
    c, timetable = policy.terms, policy.timetable
    refunds = c.refund_amount > 0 or c.refund_share > 0
    started = policy.last_date > 0 or timetable.next_date >= 0

    # Which instalments are owed, and which of them are certain.
    owed = _first_owed(policy, timetable.next_date, timetable.due_today)
    latest = min(timetable.term, max(timetable.next_date, 0) + 12.0 * MAX_GUARANTEE_YEARS) * started
    for_life = _instalments_within(policy, min(timetable.term, policy.last_date + policy.step - 1))
    guaranteed = _instalments_within(policy, min(timetable.guarantee, latest))
    refundable = _instalments_within(policy, latest) if refunds and c.refund_type == 1 else 0
    _fill_income(batch, policy, increases, revaluation, max(for_life, guaranteed, refundable))
    refunded, last_share = _refunded_instalments(batch, policy, refundable) if refundable else (0, 0.0)
    in_part = last_share > 0 and refunded >= max(guaranteed, owed)

    first, stop = _write_instalments(batch, policy, owed, max(for_life, guaranteed, refunded + in_part))
    after_guarantee, after_refund = first + max(guaranteed - owed, 0), first + max(refunded - owed, 0)
    _add_income(batch, policy, ANNUITY, (first, stop), (c.continuation, 0.0, 1 - c.continuation), False)
    reversion = _reversion(policy)
    if reversion > 0:
        _add_income(batch, policy, REVERSION, (first, stop), (0.0, reversion, -reversion), False)
    if after_guarantee > first:
        _add_guarantee(batch, policy, GUARANTEE, (first, after_guarantee), c.overlap == 1)
    if after_refund > after_guarantee:
        _add_guarantee(batch, policy, REFUND, (after_guarantee, after_refund), False)
    if in_part:
        _add_last_refund(batch, policy, after_refund, last_share)

    if refunds and c.refund_type == 0:
        _add_cash_refund(batch, policy)
    if c.proportion:
        _add_proportion(batch, policy, max(guaranteed, refunded + (last_share > 0)), for_life)
    if c.death_benefit:
        _add_death_benefit(batch, policy)
    if c.deferral_death_benefit:
        _add_deferral_death_benefit(batch, policy)
    if c.endowment:
        _add_endowment(batch, policy)


@helper
def _add_expenses(batch: Batch, policy: Policy, yearly: float, inflation: float, years_left: float) -> None:
    """At the start of each year from the valuation date, for as long as the contract may still pay anyone."""
    c, timetable, first = policy.terms, policy.timetable, batch.used[1]
    guarantee = (timetable.guarantee + 12 * policy.annuitant.start) / 12 if policy.annuitant.start <= SLACK else 0.0
    certain = max(round_up(min(guarantee, timetable.end_time, MAX_GUARANTEE_YEARS)), 0)
    for year in range(max(round_up(min(timetable.end_time, years_left)), certain)):
        _pay(batch, year, 12 * year, (1 + inflation) ** year)
    alone, widowed = 1.0 * (c.continuation > 0), 1.0 * (_reversion(policy) > 0)
    scale, stop = yearly * c.count, batch.used[1]
    _add_leg(batch, policy, EXPENSES, (first, first + certain), scale, (1.0, widowed, -widowed), True)
    _add_leg(batch, policy, EXPENSES, (first + certain, stop), scale, (alone, widowed, 1 - alone - widowed), False)


@inline
def _years_left(life: Any, end_age: int) -> float:
    return max(end_age - max(life.age, 0.0), 0.0) if life.alive or life.alive_last_period else 0.0


@kernel(
    *(reads(1, CONTRACT), reads(2, LIFE), reads(1, TIMETABLE), INT),
    *(reads(1, np.int64), reads(2), reads(1)),
    *(INT, BOOL, FLOAT, FLOAT, FLOAT),
    *(writes(1, LEG), writes(1), writes(1), writes(1, np.int32)),
)
def _resolve(
    contracts: Contracts,
    lives: Lives,
    timetables: Timetables,
    first: int,
    increase_rows: Ints,
    increases: Floats,
    revaluations: Floats,
    end_age: int,
    woolhouse: bool,
    benefits: float,
    yearly_expense: float,
    expense_inflation: float,
    legs: NDArray[Any],
    times: Floats,
    amounts: Floats,
    months: NDArray[np.int32],
) -> tuple[int, int, int]:
    """Fill a batch from contract `first` on. Give the next contract, and the counts of legs and of payments."""
    batch = Batch(legs, times, amounts, months, np.zeros(2, np.int64), np.empty(_INCOME_YEARS))
    fixed_increases, number = np.empty(0), first
    while number < len(contracts):
        if batch.used[0] + _MOST_LEGS > len(legs) or batch.used[1] + _MOST_PAYMENTS > len(times):
            break
        c, timetable = contracts[number], timetables[number]
        annuitant, spouse = lives[number, ANNUITANT], lives[number, SPOUSE]
        years_left = max(_years_left(annuitant, end_age), _years_left(spouse, end_age))
        last_date = round_up(12 * (years_left - annuitant.start)) + (not timetable.evenly_spaced)
        step, scale = 12 // int(c.frequency), benefits * c.count
        policy = Policy(number, c, timetable, annuitant, spouse, step, last_date, scale, woolhouse and step < 12)
        if benefits:
            row = increase_rows[number] if len(increase_rows) else -1
            revaluation = revaluations[number] if len(revaluations) else 1.0
            _add_benefits(batch, policy, increases[row] if row >= 0 else fixed_increases, revaluation)
        if yearly_expense:
            _add_expenses(batch, policy, yearly_expense, expense_inflation, years_left)
        number += 1
    return number, batch.used[0], batch.used[1]
