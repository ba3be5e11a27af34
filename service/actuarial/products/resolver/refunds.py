"""Refunds: what the instalments have yet to pay, as a sum on death or as instalments that go on."""

from math import isnan

from service.actuarial.compiled import helper, inline
from service.actuarial.products.calendar import SLACK, round_up
from service.actuarial.products.legs import (
    REFUND,
)
from service.actuarial.products.resolver.instalments import (
    due_date,
    first_owed,
    increases_by,
    instalment_amount,
    instalments_within,
)
from service.actuarial.products.resolver.writing import (
    ON_ANNUITANT,
    Batch,
    Policy,
    add_cover,
    add_income,
    pay_on,
    reversion_of,
)
from service.actuarial.products.terms import REFUND_EVENTS
from service.actuarial.products.timetable import first_date_ahead

ON_OWN_DEATH = REFUND_EVENTS.index("annuitant")
_ENDLESS = 1e6  # months: stands for the term of a contract for life


@inline
def _refund_balance(batch: Batch, policy: Policy) -> tuple[float, int]:
    """What the instalments have yet to pay of the refund on the extract's date, and the first that was then owed."""
    terms, timetable = policy.terms, policy.timetable
    owed = first_owed(policy, timetable.next_date_at_extract, timetable.due_at_extract)
    paid = terms.paid_to_date
    if isnan(paid):
        paid = 0.0
        for past in range(min(owed, instalments_within(policy, min(timetable.term, _ENDLESS)))):
            paid += terms.amount / terms.frequency * (1 + terms.escalation) ** increases_by(policy, past)
    return (terms.refund_amount if terms.refund_amount > 0 else terms.refund_share * terms.premium) - paid, owed


@helper
def refunded_instalments(batch: Batch, policy: Policy, most: int) -> tuple[int, float]:
    """An instalment refund pays so many from the start in full, and this share of the next."""
    balance, instalment = _refund_balance(batch, policy)
    while balance > 0 and instalment < most:
        due = policy.terms.amount * instalment_amount(batch, policy, instalment)
        if due > balance * (1 + SLACK):
            return instalment, balance / due
        balance, instalment = balance - due, instalment + 1
    return instalment, 0.0


@helper
def add_last_refund(batch: Batch, policy: Policy, at: int, share: float) -> None:
    """After the annuitant's death this instalment is paid in part, unless the spouse's own share is more."""
    replaced = min(reversion_of(policy), share)
    add_income(batch, policy, REFUND, (at, at + 1), (share, 0.0, -replaced), True)
    add_income(batch, policy, REFUND, (at, at + 1), (-share, 0.0, replaced), False)


@helper
def add_cash_refund(batch: Batch, policy: Policy) -> None:
    """Death pays, at the end of its month, what the instalments up to the start of that month left unpaid."""
    terms, timetable = policy.terms, policy.timetable
    balance, instalment = _refund_balance(batch, policy)
    first, first_date = batch.used.payments, max(first_date_ahead(timetable), 1)
    last_date = min(policy.last_date, round_up(min(timetable.term, _ENDLESS)))
    if first_date > last_date or timetable.end_time <= SLACK:
        return
    pay_on(batch, policy, first_date - 1, 0.0)
    for date in range(first_date, last_date + 1):
        while due_date(policy, instalment) < date:
            balance, instalment = balance - terms.amount * instalment_amount(batch, policy, instalment), instalment + 1
        if balance <= 0:
            break
        pay_on(batch, policy, date, balance)
    run = (first, batch.used.payments)
    if terms.refund_on == ON_OWN_DEATH:
        add_cover(batch, policy, REFUND, run, policy.scale, ON_ANNUITANT, False)
    else:
        # Someone is alive, and the annuitant reached the start.
        add_cover(batch, policy, REFUND, run, policy.scale, (1.0, 0.0, -1.0), False)
        add_cover(batch, policy, REFUND, run, policy.scale, (0.0, 0.0, 1.0), True)
