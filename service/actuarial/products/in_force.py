"""Contracts as they stand on a valuation date: who is alive, how old, and where each is in its timetable."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import lru_cache
from math import isnan
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from service.actuarial.compiled import inline, kernel, reads, writes
from service.actuarial.products.calendar import (
    SLACK,
    day_number,
    decimal_year,
    from_year_end,
    month_and_day,
    month_length,
    months_apart,
    months_between,
)
from service.actuarial.products.contracts import CONTRACT, Contracts
from service.actuarial.products.lives import ANNUITANT, LIFE, NOBODY, SPOUSE, Lives, born_in, set_age, set_status
from service.actuarial.products.timetable import CLOCK, TIMETABLE, Timetables, fill_timetable, time_of
from service.actuarial.scenarios.basis import SPOUSES, Basis
from service.actuarial.types import Bools, Ints

_OWN_MORTALITY = np.zeros(1, np.int64)
SOUND, NO_SPOUSES, ENDS_BEFORE_START, GUARANTEE_OUTLASTS_TERM, PAST_INCREASES_UNKNOWN, STARTS_UNBORN = range(6)
FAULTS = {
    STARTS_UNBORN: ("start_date", "is before the birth that age gives"),
    NO_SPOUSES: (
        "spouse_sex",
        "is missing, though the policy has a reversion: give the spouse, or the basis `spouses`",
    ),
    ENDS_BEFORE_START: ("end_date", "must be after the start"),
    GUARANTEE_OUTLASTS_TERM: ("guarantee_end_date", "the guarantee must lie between the start and the end of the term"),
    PAST_INCREASES_UNKNOWN: ("paid_to_date", "is needed for the refund, since the index's past increases are unknown"),
}


@dataclass(slots=True)
class InForce:
    """It is never altered. A frozen class would add to the time of every quote."""

    contracts: Contracts
    lives: Lives
    timetables: Timetables
    index_names: tuple[str, ...] = ()  # what the contracts' indices are positions in
    years_elapsed: float = 0.0  # since the extract's date
    has_faults: bool = False  # whether some timetable may mark one

    def __len__(self) -> int:
        return len(self.contracts)

    def __getitem__(self, rows: slice | Ints | Bools) -> Self:
        return replace(self, contracts=self.contracts[rows], lives=self.lives[rows], timetables=self.timetables[rows])

    def with_terms(self, **terms: Any) -> Self:
        """With other amounts of money. Any other term would need new lives and timetables."""
        contracts = self.contracts.copy()
        for name, values in terms.items():
            contracts[name] = values
        return replace(self, contracts=contracts)

    @property
    def youngest(self) -> int:
        """The least whole age of anyone who may be alive."""
        return int(self.lives["age"].min(where=self.lives["alive"] > 0, initial=150))

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        return replace(
            parts[0],
            contracts=np.concatenate([part.contracts for part in parts]),
            lives=np.concatenate([part.lives for part in parts]),
            timetables=np.concatenate([part.timetables for part in parts]),
        )


def in_force(
    contracts: Contracts,
    basis: Basis,
    *,
    as_at: date | None = None,
    last_seen: date | None = None,
    segments: Ints = _OWN_MORTALITY,
    index_names: tuple[str, ...] = (),
) -> InForce:
    """Whoever is not known to be dead counts as alive; `expect_deaths` allows for the time since `last_seen`.

    Both dates are the valuation date by default. `segments` has 0 for the basis's own mortality, and n for its nth.
    """
    day = basis.valuation_date
    clock, years_elapsed = _clock(as_at or day, last_seen or day, day)
    lives, timetables = np.empty((len(contracts), 2), LIFE), np.empty(len(contracts), TIMETABLE)
    has_faults = _fill(contracts, clock, segments, basis.tables.by_birth_year, basis.assumed_spouses, lives, timetables)
    return InForce(contracts, lives, timetables, index_names, years_elapsed, has_faults)


@lru_cache(maxsize=64)
def _clock(extract: date, last_seen: date, valuation: date) -> tuple[NDArray[Any], float]:
    days = (day_number(extract), day_number(last_seen), day_number(valuation))
    months = (months_between(extract, last_seen), months_between(extract, valuation))
    years = (decimal_year(from_year_end(extract)), decimal_year(extract))
    return np.array([(*days, *months, *years)], CLOCK), months[1] / 12


@inline
def _reached_start(contract: Any, timetable: Any, clock: Any) -> bool:
    """Of an annuitant who has died: whether the guarantee had begun."""
    undated = isnan(contract.start_date) and isnan(contract.start_age)
    if undated and contract.deferral_years == 0:
        return True  # it was in payment
    if isnan(contract.death_date):
        return bool(timetable.deferment <= SLACK)
    died = month_and_day(contract.death_date)
    if timetable.start_day:
        return bool(died >= (timetable.start_month, min(timetable.start_day, month_length(timetable.start_month))))
    return bool(months_apart(month_and_day(clock.extract), died) >= 12 * timetable.deferment - SLACK)


@inline
def _fill_spouse(spouse: Any, annuitant: Any, contract: Any, clock: Any, year: float, assumed: Any) -> None:
    set_status(spouse, contract.spouse_status, contract.spouse_death_date, clock)
    spouse.multiplier = contract.spouse_mortality_multiplier
    if not isnan(contract.spouse_sex):
        spouse.sex = int(contract.spouse_sex)
        set_age(spouse, contract.spouse_age, contract.spouse_birth_date, clock, year)
    elif contract.reversion > 0 and not isnan(assumed.age_difference):
        is_man = annuitant.sex == 0
        spouse.sex = 1 - annuitant.sex
        spouse.exists = assumed.men_married if is_man else assumed.women_married
        spouse.age = max(annuitant.age + (-assumed.age_difference if is_man else assumed.age_difference), 0.0)
        spouse.birth_year = born_in(year, spouse.age - clock.months_elapsed / 12)
    else:
        spouse.sex, spouse.birth_year, spouse.age = NOBODY, 0, 0.0
        set_status(spouse, 1.0, np.nan, clock)


@inline
def _fault(contract: Any, timetable: Any, spouse: Any) -> int:
    if contract.reversion > 0 and spouse.sex == NOBODY:
        return NO_SPOUSES
    if contract.age + timetable.deferment < -1:  # An age may have been rounded down.
        return STARTS_UNBORN
    # An undated contract in payment began at some unknown time, so its dates may lie in the past.
    start_is_known = timetable.start_day != 0 or timetable.deferment != 0
    if start_is_known and timetable.term <= SLACK:
        return ENDS_BEFORE_START
    if (start_is_known and timetable.guarantee < -SLACK) or timetable.guarantee > max(timetable.term, 0.0) + SLACK:
        return GUARANTEE_OUTLASTS_TERM
    refunds = (contract.refund_amount > 0 or contract.refund_share > 0) and isnan(contract.paid_to_date)
    if refunds and not isnan(contract.escalation_index) and timetable.first_increase > 12:
        return PAST_INCREASES_UNKNOWN
    return SOUND


@kernel(
    reads(1, CONTRACT),
    reads(1, CLOCK),
    reads(1, np.int64),
    reads(1, np.bool_),
    reads(1, SPOUSES),
    writes(2, LIFE),
    writes(1, TIMETABLE),
)
def _fill(
    contracts: Contracts,
    clocks: NDArray[Any],
    segments: Ints,
    by_birth_year: Bools,
    assumed: NDArray[Any],
    lives: Lives,
    timetables: Timetables,
) -> bool:
    clock, has_faults = clocks[0], False
    extract, today = month_and_day(clock.extract), month_and_day(clock.valuation)
    for i in range(len(contracts)):
        contract, timetable, annuitant, spouse = contracts[i], timetables[i], lives[i, ANNUITANT], lives[i, SPOUSE]
        fill_timetable(timetable, contract, clock, extract, today)
        annuitant.start = spouse.start = time_of(timetable, 0)
        segment = segments[min(i, len(segments) - 1)]
        annuitant.course, spouse.course = 2 * segment + ANNUITANT, 2 * segment + SPOUSE

        year = clock.extract_year_unrounded if by_birth_year[annuitant.course] else clock.extract_year
        annuitant.sex, annuitant.multiplier = int(contract.sex), contract.mortality_multiplier
        set_age(annuitant, contract.age, contract.birth_date, clock, year)
        set_status(annuitant, contract.status, contract.death_date, clock)
        if not annuitant.alive:
            annuitant.alive_at_start = _reached_start(contract, timetable, clock)

        year = clock.extract_year_unrounded if by_birth_year[spouse.course] else clock.extract_year
        _fill_spouse(spouse, annuitant, contract, clock, year, assumed[0])
        timetable.fault = _fault(contract, timetable, spouse)
        has_faults |= timetable.fault != SOUND
    return has_faults
