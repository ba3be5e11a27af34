"""A book's legs, made a batch at a time, so that a million policies never become an array of payments."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from service.actuarial.checkpoints import checkpoint
from service.actuarial.compiled import BOOL, FLOAT, INT, inline, kernel, reads, writes
from service.actuarial.products.calendar import round_up
from service.actuarial.products.contracts import CONTRACT, Contracts
from service.actuarial.products.in_force import InForce
from service.actuarial.products.increases import NO_INDEXATION, indexation
from service.actuarial.products.legs import (
    BENEFITS_ALONE,
    LEG,
    Legs,
    Outgo,
)
from service.actuarial.products.lives import ANNUITANT, LIFE, SPOUSE, Lives
from service.actuarial.products.resolver.benefits import (
    add_benefits,
    add_expenses,
)
from service.actuarial.products.resolver.writing import (
    Batch,
    Policy,
)
from service.actuarial.products.timetable import TIMETABLE, Timetables
from service.actuarial.scenarios.basis import HORIZON_YEARS, Basis
from service.actuarial.types import Floats, Ints

# A batch stays in the processor's cache. It ends when one more contract might not fit.
BATCH_PAYMENTS = 24_000
_MOST_PAYMENTS = 5 * 12 * HORIZON_YEARS  # of one contract
_MOST_LEGS = 24
_USED = np.dtype([("legs", np.int64), ("payments", np.int64)])
_INCOME_YEARS = 2 * HORIZON_YEARS + 200  # a book may be valued centuries after its extract


def legs_of(
    book: InForce, basis: Basis, outgo: Outgo = BENEFITS_ALONE, payments: int = BATCH_PAYMENTS
) -> Iterator[Legs]:
    """The book's legs, about so many payments at a time. Every contract must state its `amount`."""
    count = len(book.contracts)
    room = _MOST_PAYMENTS + payments if count > 1 else _MOST_PAYMENTS
    legs = np.empty(_MOST_LEGS * min(count, 200), LEG)
    times, amounts, months = np.empty(room), np.empty(room), np.empty(room, np.int32)
    linked = indexation(book, basis) if book.index_names else NO_INDEXATION
    first = 0
    while first < count:
        checkpoint()
        stop, leg_count, payment_count = _resolve(
            book.contracts, book.lives, book.timetables, first,
            linked.rows, linked.increases, linked.revaluations,
            basis.tables.end_age, basis.woolhouse, outgo.benefits, outgo.yearly_expense, basis.expenses.inflation,
            legs, times, amounts, months,
        )  # fmt: skip
        yield Legs(first, stop, legs[:leg_count], times[:payment_count], amounts, months)
        first = stop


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
    used = np.zeros(1, _USED)
    batch = Batch(legs, times, amounts, months, used[0], np.empty(_INCOME_YEARS))
    fixed_increases, number = np.empty(0), first
    while number < len(contracts):
        if batch.used.legs + _MOST_LEGS > len(legs) or batch.used.payments + _MOST_PAYMENTS > len(times):
            break
        terms, timetable = contracts[number], timetables[number]
        annuitant, spouse = lives[number, ANNUITANT], lives[number, SPOUSE]
        years_left = max(_years_left(annuitant, end_age), _years_left(spouse, end_age))
        last_date = round_up(12 * (years_left - annuitant.start)) + (not timetable.evenly_spaced)
        step, scale = 12 // int(terms.frequency), benefits * terms.count
        policy = Policy(number, terms, timetable, annuitant, spouse, step, last_date, scale, woolhouse and step < 12)
        if benefits:
            row = increase_rows[number] if len(increase_rows) else -1
            revaluation = revaluations[number] if len(revaluations) else 1.0
            add_benefits(batch, policy, increases[row] if row >= 0 else fixed_increases, revaluation)
        if yearly_expense:
            add_expenses(batch, policy, yearly_expense, expense_inflation, years_left)
        number += 1
    return number, used[0].legs, used[0].payments
