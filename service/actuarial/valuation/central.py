"""Values on the central scenario: exact, policy by policy and payment by payment."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Self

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

# The workings: what the kernel finds for each payment of a batch, as the rows of one array.
ANNUITANT_ALIVE, SPOUSE_ALIVE, REACHED_START, DISCOUNT, EXPECTED, _BOTH_ALIVE, _CHANCE = range(7)
_NO_FLOWS = Flows(np.zeros(0, FLOW))

# Sees each batch with its workings, on the mean of the basis's models. REACHED_START is set at a leg's first payment.
Observer = Callable[[Legs, Floats], None]


@dataclass(slots=True)
class CentralValues:
    """The weighted mean over the basis's models. A contract that cannot be valued has NaN; `unvalued` says why."""

    annuity_factors: Floats  # (contracts,): of an income of 1 a year to one life, without refunds and lump sums
    benefits: Floats  # (contracts, BENEFITS): money, for all the lives that the row stands for
    flows: Flows

    @classmethod
    def zero(cls, contracts: int, cash_flows: bool) -> Self:
        flows = Flows.none() if cash_flows else _NO_FLOWS
        return cls(np.zeros(contracts), np.zeros((contracts, len(BENEFITS))), flows)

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
    alongside: Sequence[Observer] = (),
) -> CentralValues:
    """Those `alongside` see each batch after the `observer`, and may rely on no working but its DISCOUNT."""
    values, scenarios = CentralValues.zero(len(book.contracts), cash_flows), basis.tables.rates
    if observer and len(scenarios) > 1:
        scenarios = [*scenarios, (0, basis.tables.mean_rates)]  # It adds nothing, and is what the observer sees.
    workings = None
    for batch in legs_of(book, basis, outgo):
        if workings is None:
            workings = np.empty((_CHANCE + 1, len(batch.amounts)))
        _add_batch(batch, book, basis, scenarios, workings, values, discounted=False)
        if observer:
            observer(batch, workings)
        for other in alongside:
            other(batch, workings)
    if book.has_faults or book.index_names:
        _mark_faults(book, basis, values)
    return values


class OtherMortality:
    """Values the same legs `alongside`, on another basis, and so shares their dates, amounts and discounting."""

    def __init__(self, book: InForce, basis: Basis, cash_flows: bool = False) -> None:
        self._book, self._basis = book, basis
        self.values = CentralValues.zero(len(book), cash_flows)

    def __call__(self, batch: Legs, workings: Floats) -> None:
        _add_batch(batch, self._book, self._basis, self._basis.tables.rates, workings, self.values, discounted=True)


def differs_only_in_mortality(basis: Basis, stressed: Basis) -> bool:
    """Whether `OtherMortality` may value the stressed basis beside the first."""
    same_money = stressed.interest is basis.interest and stressed.inflation is basis.inflation
    return same_money and stressed.tables.end_age == basis.tables.end_age


def _add_batch(
    batch: Legs,
    book: InForce,
    basis: Basis,
    scenarios: Sequence[tuple[float, Floats]],
    workings: Floats,
    values: CentralValues,
    discounted: bool,
) -> None:
    """On each scenario's rates, with its weight. `discounted` says that the workings already have their DISCOUNT."""
    tables = basis.tables
    for weight, rates in scenarios:
        _value_legs(
            batch.legs, batch.times, batch.amounts, batch.months, batch.first_contract, batch.stop_contract,
            book.lives, rates, tables.year, tables.followed, tables.changes,
            basis.constant_force, basis.spouse_dependence, basis.monthly_discount, basis.monthly_force, discounted,
            weight, workings, values.annuity_factors, values.benefits, values.flows.months,
        )  # fmt: skip
        discounted = True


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
def _fill_both_alive(workings: Floats, run: slice, theta: float) -> None:
    annuitant, spouse, both = workings[ANNUITANT_ALIVE, run], workings[SPOUSE_ALIVE, run], workings[_BOTH_ALIVE, run]
    if theta:
        for j in range(len(both)):
            both[j] = both_alive(annuitant[j], spouse[j], theta)
    else:
        for j in range(len(both)):
            both[j] = annuitant[j] * spouse[j]


@inline
def _fill_chances(leg: Any, workings: Floats, reached: float, married: float, theta: float, chance: Floats) -> None:
    """Of the leg's event, at the time of each of its payments. `married` is the chance that the spouse exists."""
    run = slice(leg.first, leg.stop)
    annuitant, spouse, both = workings[ANNUITANT_ALIVE, run], workings[SPOUSE_ALIVE, run], workings[_BOTH_ALIVE, run]
    on_annuitant, on_spouse, on_both = leg.on_annuitant, married * leg.on_spouse, married * leg.on_both
    on_couple = on_spouse != 0 or on_both != 0
    if leg.vested:
        for j in range(len(chance)):
            chance[j] = event_chance(leg, reached, spouse[j], married, theta) if on_couple else on_annuitant * reached
    elif on_couple:
        for j in range(len(chance)):
            chance[j] = on_annuitant * annuitant[j] + (on_spouse * spouse[j] + on_both * both[j])
    else:
        for j in range(len(chance)):
            chance[j] = on_annuitant * annuitant[j]


@inline
def _to_chances_of_death(leg: Any, time: float, reached: float, married: float, theta: float, chance: Floats) -> None:
    """From the chances of the event at each payment, their falls since the one before. The cover begins at `time`."""
    before = chance_before(leg, reached, married, theta) if time < 0 else chance[0]
    for j in range(1, len(chance)):
        before, chance[j] = chance[j], before - chance[j]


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
def _record(times: Floats, months: NDArray[np.int32], workings: Floats, weight: float, flows: NDArray[Any]) -> None:
    expected, discount = workings[EXPECTED], workings[DISCOUNT]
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
    *(BOOL, FLOAT, *CURVE, BOOL),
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
    discounted: bool,
    weight: float,
    workings: Floats,
    factors: Floats,
    benefits: Floats,
    flows: NDArray[Any],
) -> None:
    pieces, stop_leg = np.empty(MOST_PIECES, PIECE), 0
    if not discounted:
        fill_discounts(monthly_discount, monthly_force, times, months, workings[DISCOUNT])
    clear(workings[EXPECTED, : len(times)])
    for contract in range(first_contract, stop_contract):
        first_leg = stop_leg
        stop_leg, first, stop = next_contract(legs, first_leg, contract)
        annuitant, spouse = lives[contract, ANNUITANT], lives[contract, SPOUSE]

        # Who is alive at each payment. The annuitant comes last, whose pieces are needed again.
        covered = True
        for who in range(SPOUSE if spouse.sex != NOBODY else ANNUITANT, -1, -1):
            covered &= central_pieces(lives[contract, who], rates, year, followed, changes, constant_force, pieces) < 0
            if covered:
                fill_survival(pieces, times[first:stop], constant_force, workings[ANNUITANT_ALIVE + who, first:stop])
        if not covered:
            factors[contract], benefits[contract] = np.nan, np.nan
            continue
        if spouse.sex != NOBODY:
            _fill_both_alive(workings, slice(first, stop), theta)
        started = annuitant.start <= SLACK
        reached = annuitant.alive_at_start if started else survival_at(pieces, annuitant.start, constant_force)

        for leg in legs[first_leg:stop_leg]:
            run = slice(leg.first, leg.stop)
            workings[REACHED_START, leg.first] = reached
            chance = workings[_CHANCE, : leg.stop - leg.first]
            _fill_chances(leg, workings, reached, spouse.exists, theta, chance)
            if leg.on_death:
                _to_chances_of_death(leg, times[leg.first], reached, spouse.exists, theta, chance)
            discount, expected = workings[DISCOUNT, run], workings[EXPECTED, run]
            value = weight * _add_payments(amounts[run], chance, discount, leg.scale, expected)
            benefits[contract, leg.benefit] += leg.scale * value
            factors[contract] += value if leg.benefit <= PROPORTION else 0.0
    if len(flows) and weight:
        _record(times, months, workings, weight, flows)
