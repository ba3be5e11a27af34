"""Values on the central scenario: exact, policy by policy and payment by payment."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from service.actuarial.compiled import BOOL, FLOAT, INT, clear, inline, kernel, reads, summing, writes
from service.actuarial.products.calendar import SLACK
from service.actuarial.products.in_force import InForce
from service.actuarial.products.legs import BENEFITS, BENEFITS_ALONE, LEGS, PROPORTION, Legs, Outgo, next_contract
from service.actuarial.products.lives import ANNUITANT, LIFE, NOBODY, SPOUSE, Lives
from service.actuarial.products.resolver import legs_of
from service.actuarial.scenarios.basis import Basis
from service.actuarial.types import Floats, Ints
from service.actuarial.valuation.discounting import CURVE, fill_discounts
from service.actuarial.valuation.flows import FLOW, Flows
from service.actuarial.valuation.survival import (
    COURSES,
    MOST_PIECES,
    PIECE,
    both_alive,
    central_pieces,
    fill_survival,
    survival_at,
)

# What the kernel finds for each payment of a batch, as the rows of one array.
ANNUITANT_ALIVE, SPOUSE_ALIVE, REACHED_START, DISCOUNT, EXPECTED, _BOTH_ALIVE, _CHANCE = range(7)
_NO_FLOWS = Flows(np.zeros(0, FLOW))

# Sees each batch with those rows, on the mean of the basis's models. REACHED_START is set at each leg's first payment.
Observer = Callable[[Legs, Floats], None]


@dataclass(slots=True)
class CentralValues:
    """The weighted mean over the basis's models. A contract that cannot be valued has NaN; `unvalued` says why."""

    annuity_factors: Floats  # (contracts,): of an income of 1 a year to one life, without refunds and lump sums
    benefits: Floats  # (contracts, BENEFITS): money, for all the lives that the row stands for
    flows: Flows

    @property
    def present_values(self) -> Floats:
        return np.asarray(self.benefits.sum(axis=1))


def central_values(
    book: InForce,
    basis: Basis,
    outgo: Outgo = BENEFITS_ALONE,
    *,
    cash_flows: bool = False,
    observer: Observer | None = None,
) -> CentralValues:
    count, tables = len(book.contracts), basis.tables
    values = CentralValues(np.zeros(count), np.zeros((count, len(BENEFITS))), Flows.none() if cash_flows else _NO_FLOWS)
    scenarios = tables.rates if observer is None or len(tables.rates) == 1 else [*tables.rates, (0, tables.mean_rates)]
    found = None
    for batch in legs_of(book, basis, outgo):
        found = np.empty((_CHANCE + 1, len(batch.amounts))) if found is None else found
        for weight, rates in scenarios:
            _value_legs(
                batch.legs, batch.times, batch.amounts, batch.months, batch.first_contract, batch.stop_contract,
                book.lives, rates, tables.year, tables.followed, tables.changes,
                basis.constant_force, basis.spouse_dependence, basis.monthly_discount, basis.monthly_force,
                weight, found, values.annuity_factors, values.benefits, values.flows.months,
            )  # fmt: skip
        if observer:
            observer(batch, found)
    if book.has_faults or book.index_names:
        _mark_faults(book, basis, values)
    return values


def lacks_index(book: InForce, basis: Basis, term: str) -> NDArray[np.bool_]:
    """Which contracts name, in that term, an index that the basis does not have."""
    missing = [position for position, name in enumerate(book.index_names) if name not in basis.inflation]
    return np.isin(book.contracts[term], missing) if missing else np.zeros(len(book), bool)


def _mark_faults(book: InForce, basis: Basis, values: CentralValues) -> None:
    faulty = book.timetables["fault"] != 0
    faulty |= lacks_index(book, basis, "escalation_index") | lacks_index(book, basis, "revaluation_index")
    values.annuity_factors[faulty] = values.benefits[faulty] = np.nan


@inline
def event_chance(leg: Any, annuitant: float, spouse: float, spouse_exists: float, theta: float) -> float:
    on_couple = leg.on_spouse * spouse + leg.on_both * both_alive(annuitant, spouse, theta)
    return float(leg.on_annuitant * annuitant + spouse_exists * on_couple)


@inline
def chance_before(leg: Any, reached: float, spouse_exists: float, theta: float) -> float:
    """Of a leg whose cover began before the valuation date: that of its event then."""
    return event_chance(leg, reached if leg.vested else leg.annuitant_before, leg.spouse_before, spouse_exists, theta)


@inline
def _fill_chances(leg: Any, found: Floats, reached: float, spouse_exists: float, theta: float, chance: Floats) -> None:
    """Of the leg's event, at the time of each of its payments."""
    run = slice(leg.first, leg.stop)
    annuitant, spouse, both = found[ANNUITANT_ALIVE, run], found[SPOUSE_ALIVE, run], found[_BOTH_ALIVE, run]
    on_annuitant, on_spouse, on_both = leg.on_annuitant, spouse_exists * leg.on_spouse, spouse_exists * leg.on_both
    if not (on_spouse or on_both):
        for j in range(len(chance)):
            chance[j] = on_annuitant * (reached if leg.vested else annuitant[j])
    elif leg.vested:
        for j in range(len(chance)):
            chance[j] = event_chance(leg, reached, spouse[j], spouse_exists, theta)
    else:
        for j in range(len(chance)):
            chance[j] = on_annuitant * annuitant[j] + (on_spouse * spouse[j] + on_both * both[j])


@summing
def _add_payments(amounts: Floats, chance: Floats, discount: Floats, scale: float, expected: Floats) -> float:
    """Add to the expected payments, and give their value before `scale`."""
    value = 0.0
    for j in range(len(chance)):
        payment = amounts[j] * chance[j]
        expected[j] += scale * payment
        value += payment * discount[j]
    return value


@inline
def _record(times: Floats, months: NDArray[np.int32], found: Floats, weight: float, flows: NDArray[Any]) -> None:
    expected, discount = found[EXPECTED], found[DISCOUNT]
    for j in range(len(times)):
        flow, payment = flows[np.uint64(months[j])], weight * expected[j]
        value, early = payment * discount[j], months[j] - 12 * times[j]
        flow.amount += payment
        flow.value += value
        if abs(early) > SLACK:
            flow.value_by_early += value * early
            flow.value_by_early_squared += value * early * early


@kernel(
    *(*LEGS, reads(1, np.int32), INT, INT),
    *(reads(2, LIFE), reads(4), INT, *COURSES),
    *(BOOL, FLOAT, *CURVE),
    *(FLOAT, writes(2), writes(1), writes(2), writes(1, FLOW)),
)
def _value_legs(
    legs: NDArray[Any],
    times: Floats,
    amounts: Floats,
    months: NDArray[np.int32],
    first_contract: int,
    stop_contract: int,
    lives: Lives,
    rates: Floats,
    year: int,
    followed: Ints,
    changes: Ints,
    constant_force: bool,
    theta: float,
    monthly_discount: Floats,
    monthly_force: Floats,
    weight: float,
    found: Floats,
    factors: Floats,
    benefits: Floats,
    flows: NDArray[Any],
) -> None:
    pieces, stop_leg = np.empty(MOST_PIECES, PIECE), 0
    fill_discounts(monthly_discount, monthly_force, times, months, found[DISCOUNT])
    clear(found[EXPECTED, : len(times)])
    for contract in range(first_contract, stop_contract):
        first_leg = stop_leg
        stop_leg, first, stop = next_contract(legs, first_leg, contract)
        annuitant, spouse = lives[contract, ANNUITANT], lives[contract, SPOUSE]

        # Who is alive at each payment. The annuitant comes last, whose pieces are needed again.
        covered = True
        for who in range(SPOUSE if spouse.sex != NOBODY else ANNUITANT, -1, -1):
            covered &= central_pieces(lives[contract, who], rates, year, followed, changes, constant_force, pieces) < 0
            if covered:
                fill_survival(pieces, times[first:stop], constant_force, found[ANNUITANT_ALIVE + who, first:stop])
        if not covered:
            factors[contract], benefits[contract] = np.nan, np.nan
            continue
        if spouse.sex != NOBODY:
            x, y, both = found[ANNUITANT_ALIVE, first:stop], found[SPOUSE_ALIVE, first:stop], found[_BOTH_ALIVE, first:]
            for j in range(len(x)):
                both[j] = both_alive(x[j], y[j], theta)
        started = annuitant.start <= SLACK
        reached = annuitant.alive_at_start if started else survival_at(pieces, annuitant.start, constant_force)

        for leg in legs[first_leg:stop_leg]:
            run = slice(leg.first, leg.stop)
            chance, found[REACHED_START, leg.first] = found[_CHANCE, run], reached
            _fill_chances(leg, found, reached, spouse.exists, theta, chance)
            if leg.on_death:
                before = chance_before(leg, reached, spouse.exists, theta) if times[leg.first] < 0 else chance[0]
                for j in range(1, len(chance)):
                    before, chance[j] = chance[j], before - chance[j]
            value = weight * _add_payments(amounts[run], chance, found[DISCOUNT, run], leg.scale, found[EXPECTED, run])
            benefits[contract, leg.benefit] += leg.scale * value
            factors[contract] += value if leg.benefit <= PROPORTION else 0.0
    if len(flows) and weight:
        _record(times, months, found, weight, flows)
