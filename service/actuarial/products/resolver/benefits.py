"""Each benefit of a contract, as legs."""

from typing import Any

from service.actuarial.compiled import helper, inline
from service.actuarial.products.calendar import SLACK, round_up
from service.actuarial.products.legs import (
    ANNUITY,
    DEATH_BENEFIT,
    DEFERRAL_DEATH_BENEFIT,
    ENDOWMENT,
    EXPENSES,
    GUARANTEE,
    PROPORTION,
    REFUND,
    REVERSION,
)
from service.actuarial.products.resolver.instalments import (
    fill_income,
    first_owed,
    instalment_amount,
    instalments_within,
    write_instalments,
)
from service.actuarial.products.resolver.refunds import add_cash_refund, add_last_refund, refunded_instalments
from service.actuarial.products.resolver.writing import (
    ON_ANNUITANT,
    Batch,
    Policy,
    Run,
    add_cover,
    add_income,
    add_leg,
    pay,
    pay_on,
    reversion_of,
)
from service.actuarial.products.terms import MAX_GUARANTEE_YEARS, REFUND_TYPES
from service.actuarial.products.timetable import first_date_ahead
from service.actuarial.types import Floats

IN_CASH, BY_INSTALMENTS = REFUND_TYPES.index("cash"), REFUND_TYPES.index("instalments")


@helper
def _add_guarantee(batch: Batch, policy: Policy, benefit: int, run: Run, overlap: bool) -> None:
    """Make these instalments whole once the annuitant has reached the start. With overlap the spouse's is on top."""
    alone = min(policy.terms.continuation, 1.0)  # a pension that has popped up stays up
    absorbed = 0.0 if overlap else reversion_of(policy)
    add_income(batch, policy, benefit, run, (1.0, 0.0, -absorbed), True)
    add_income(batch, policy, benefit, run, (-alone, 0.0, alone + absorbed - 1), False)


@helper
def _add_proportion(batch: Batch, policy: Policy, first: int, stop: int) -> None:
    """Death in month j of a period of w months pays (j + 1/2) / w of the coming instalment."""
    start, first_date = batch.used.payments, max(first_date_ahead(policy.timetable), first * policy.step + 1)
    if first_date > stop * policy.step:
        return
    pay_on(batch, policy, first_date - 1, 0.0)
    for date in range(first_date, stop * policy.step + 1):
        instalment, month = divmod(date - 1, policy.step)
        pay_on(batch, policy, date, (month + 0.5) / policy.step * instalment_amount(batch, policy, instalment))
    scale = policy.scale * policy.terms.amount
    add_cover(batch, policy, PROPORTION, (start, batch.used.payments), scale, ON_ANNUITANT, False)


@helper
def _add_death_benefit(batch: Batch, policy: Policy) -> None:
    timetable, first = policy.timetable, batch.used.payments
    first_period = max(round_up(first_date_ahead(timetable) / policy.step), 1)
    last_period = round_up(min(timetable.term, policy.last_date) / policy.step)
    if first_period > last_period or timetable.end_time <= SLACK:
        return
    pay_on(batch, policy, (first_period - 1) * policy.step, 0.0)
    for period in range(first_period, last_period + 1):
        pay_on(batch, policy, period * policy.step, policy.terms.death_benefit)
    leg = add_cover(batch, policy, DEATH_BENEFIT, (first, batch.used.payments), policy.scale, ON_ANNUITANT, False)
    leg.annuitant_before = policy.annuitant.alive_last_period


@helper
def _add_deferral_death_benefit(batch: Batch, policy: Policy) -> None:
    first, first_date = batch.used.payments, first_date_ahead(policy.timetable)
    if first_date > 0:
        return
    pay_on(batch, policy, first_date - 1, 0.0)
    for date in range(first_date, min(policy.last_date, 0) + 1):
        pay_on(batch, policy, date, policy.terms.deferral_death_benefit)
    add_cover(batch, policy, DEFERRAL_DEATH_BENEFIT, (first, batch.used.payments), policy.scale, ON_ANNUITANT, False)


@helper
def _add_endowment(batch: Batch, policy: Policy) -> None:
    timetable, first = policy.timetable, batch.used.payments
    if timetable.end_time > SLACK and timetable.term <= policy.last_date:
        pay_on(batch, policy, round_up(timetable.term), policy.terms.endowment)
        add_leg(batch, policy, ENDOWMENT, (first, first + 1), policy.scale, ON_ANNUITANT, False)


@inline
def _add_pension(batch: Batch, policy: Policy, increases: Floats, revaluation: float) -> tuple[int, int]:
    """The instalments, and all that rests on them. Give how many from the start are certain, and how many in all."""
    terms, timetable = policy.terms, policy.timetable

    # How many instalments, from the start, are already paid, may be lived to, and are guaranteed.
    paid = first_owed(policy, timetable.next_date, timetable.due_today)
    for_life = instalments_within(policy, min(timetable.term, policy.last_date + policy.step - 1))
    may_start = policy.last_date > 0 or timetable.next_date >= 0
    longest_certain = min(timetable.term, max(timetable.next_date, 0) + 12.0 * MAX_GUARANTEE_YEARS) * may_start
    guaranteed = instalments_within(policy, min(timetable.guarantee, longest_certain))

    # A refund by instalments makes some more of them certain, and perhaps a share of the next.
    refundable = instalments_within(policy, longest_certain) if _refunds(terms, BY_INSTALMENTS) else 0
    fill_income(batch, policy, increases, revaluation, max(for_life, guaranteed, refundable))
    refunded, last_share = refunded_instalments(batch, policy, refundable) if refundable else (0, 0.0)
    certain = max(guaranteed, refunded + (last_share > 0))

    first, stop = write_instalments(batch, policy, paid, max(for_life, certain))
    after_guarantee = first + max(guaranteed - paid, 0)
    after_refund = first + max(refunded - paid, 0)
    alone, reversion = terms.continuation, reversion_of(policy)
    add_income(batch, policy, ANNUITY, (first, stop), (alone, 0.0, 1 - alone), False)
    if reversion > 0:
        add_income(batch, policy, REVERSION, (first, stop), (0.0, reversion, -reversion), False)
    if after_guarantee > first:
        _add_guarantee(batch, policy, GUARANTEE, (first, after_guarantee), terms.overlap == 1)
    if after_refund > after_guarantee:
        _add_guarantee(batch, policy, REFUND, (after_guarantee, after_refund), False)
    if last_share > 0 and refunded >= max(guaranteed, paid):
        add_last_refund(batch, policy, after_refund, last_share)
    return certain, for_life


@inline
def _refunds(terms: Any, refund_type: int) -> bool:
    return bool((terms.refund_amount > 0 or terms.refund_share > 0) and terms.refund_type == refund_type)


@inline
def add_benefits(batch: Batch, policy: Policy, increases: Floats, revaluation: float) -> None:
    """`increases` and `revaluation` are the contract's own part of its book's `Indexation`."""
    terms = policy.terms
    certain, for_life = _add_pension(batch, policy, increases, revaluation)
    if _refunds(terms, IN_CASH):
        add_cash_refund(batch, policy)
    if terms.proportion:
        _add_proportion(batch, policy, certain, for_life)
    if terms.death_benefit:
        _add_death_benefit(batch, policy)
    if terms.deferral_death_benefit:
        _add_deferral_death_benefit(batch, policy)
    if terms.endowment:
        _add_endowment(batch, policy)


@helper
def add_expenses(batch: Batch, policy: Policy, yearly: float, inflation: float, years_left: float) -> None:
    """At the start of each year from the valuation date, for as long as the contract may still pay anyone."""
    terms, timetable, first = policy.terms, policy.timetable, batch.used.payments
    guarantee = (timetable.guarantee + 12 * policy.annuitant.start) / 12 if policy.annuitant.start <= SLACK else 0.0
    certain = max(round_up(min(guarantee, timetable.end_time, MAX_GUARANTEE_YEARS)), 0)
    for year in range(max(round_up(min(timetable.end_time, years_left)), certain)):
        pay(batch, year, 12 * year, (1 + inflation) ** year)
    alone, widowed = 1.0 * (terms.continuation > 0), 1.0 * (reversion_of(policy) > 0)
    scale, stop = yearly * terms.count, batch.used.payments
    add_leg(batch, policy, EXPENSES, (first, first + certain), scale, (1.0, widowed, -widowed), True)
    add_leg(batch, policy, EXPENSES, (first + certain, stop), scale, (alone, widowed, 1 - alone - widowed), False)
