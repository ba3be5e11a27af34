"""A quote's expected payments, with their dates."""

from datetime import date, timedelta
from typing import Any

import numpy as np

from service.actuarial.products.calendar import date_of, day_in_month, months_after
from service.actuarial.products.in_force import InForce
from service.actuarial.scenarios.basis import Basis
from service.actuarial.valuation.central import central_values
from service.features.annuities.quotes.schema import ExpectedPayment


def expected_payments(book: InForce, basis: Basis) -> list[ExpectedPayment]:
    """A row for each month in which the one contract may pay."""
    flows, timetable = central_values(book, basis, cash_flows=True).flows, book.timetables[0]
    payments = []
    for month in np.flatnonzero(flows.expected).tolist():
        flow = flows.months[month]
        amount, value = flow["amount"], flow["value"]
        exact_time = (month - (flow["value_by_early"] / value if value else 0)) / 12
        time = exact_time if timetable["start_day"] else month / 12
        day = _date(book.contracts[0], timetable, month, exact_time, basis.valuation_date)
        payments.append(
            ExpectedPayment(time=time, date=day, amount=amount, discount_factor=value / amount, present_value=value)
        )
    return payments


def _date(contract: Any, timetable: Any, month: int, time: float, today: date) -> date:
    if abs(time - timetable["end_time"]) < 1e-6 and not np.isnan(contract["end_date"]):
        return date_of(contract["end_date"])
    if not timetable["start_day"]:
        before, after = months_after(today, month - 1), months_after(today, month)
        return after - timedelta(round((after - before).days * (month - 12 * time)))
    monthly_date = month + timetable["next_date"] - (not timetable["due_today"])
    return max(day_in_month(int(timetable["start_month"] + monthly_date), int(timetable["start_day"])), today)
