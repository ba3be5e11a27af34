"""Legs -> the weights of a `Book`: how much of the central value rests on each model life at each birthday.

Between two birthdays, survival is a mix of survival to each. So a payment's value is shared between them, and the
book has a path's effect on it to first order at any age and date, for a couple too. The pairs add the second order.
Where the layout is exact, the same sums are taken about survival of 1, which leaves nothing out.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from service.actuarial.compiled import BOOL, FLOAT, INT, clear, inline, kernel, reads, summing, writes
from service.actuarial.products.calendar import SLACK, round_up, split
from service.actuarial.products.in_force import InForce
from service.actuarial.products.legs import LEGS, Legs, next_contract
from service.actuarial.products.lives import ANNUITANT, LIFE, SPOUSE, Lives
from service.actuarial.scenarios.basis import Basis
from service.actuarial.types import Bools, Floats, Ints
from service.actuarial.valuation.rows import LADDER_FLOOR, NEVER, VESTED, Layout, Slots, central_rates
from service.actuarial.valuation.stakes import (
    ON_ANNUITANT,
    ON_ANNUITANT_SQUARED,
    ON_BOTH,
    ON_SPOUSE_SQUARED,
    ON_START,
    ON_START_AND_SPOUSE,
    ONES,
    PAID_LATE,
    add_multiple,
    fill_stakes,
)
from service.actuarial.valuation.survival import COURSES, is_rising, rated, table_at, twelve_before
from service.actuarial.valuation.weights import Weights


class Collapse:
    """An observer of `central_values`, which gathers the weights of the contracts `included`."""

    def __init__(self, book: InForce, basis: Basis, layout: Layout, included: Bools) -> None:
        self.lives, self.basis, self.layout, self.included = book.lives, basis, layout, included
        nodes = layout.years + 4
        self.on_survival, self.on_previous = np.zeros((2, len(layout.rows), nodes))
        self.on_both = np.zeros((len(layout.pairs), nodes))
        self._stakes = np.empty((0, 0))

    def __call__(self, batch: Legs, workings: Floats) -> None:
        basis, layout, tables = self.basis, self.layout, self.basis.tables
        if not self._stakes.size:
            self._stakes = np.empty((ONES + 1, workings.shape[1]))
            self._stakes[ONES] = 1
        _add_weights(
            *(*batch.arrays, workings, self.lives, self.included),
            *(tables.mean_rates, tables.year, tables.followed, tables.changes),
            *(basis.constant_force, basis.spouse_dependence, layout.is_exact),
            *(layout.slots, layout.rung_shares, layout.pair_slots),
            *(self._stakes, self.on_survival, self.on_previous, self.on_both),
        )

    def weights(self) -> Weights:
        rows, pairs = self.layout.rows, self.layout.pairs
        if not self.layout.is_exact:
            # So far these weights are for each unit of the lives' cumulative force. The rows have so many units.
            vested = np.flatnonzero(rows["stop"] < NEVER)
            forces = self._forces(rows[vested])
            to_stop = forces[np.arange(len(vested)), np.minimum(rows["stop"][vested], forces.shape[1] - 1)]
            self.on_survival[vested] = _per_unit(self.on_survival[vested], to_stop[:, None])
            self.on_both = _per_unit(self.on_both, self._forces(rows[pairs[:, 0]]) * self._forces(rows[pairs[:, 1]]))
        # It is a weight on (S_r - 1)(S_s - 1).
        for end in pairs.T:
            np.subtract.at(self.on_survival, end, self.on_both)
        return Weights.total([Weights(rows, self.on_survival, self.on_previous, pairs, self.on_both)])

    def _forces(self, rows: NDArray[Any]) -> Floats:
        """(rows, nodes): as `_fill_forces` gives them for a life."""
        q = central_rates(rows, self.basis, self.on_survival.shape[1] - 1)[1] * rows["multiplier"][:, None]
        return np.pad(np.nancumsum(q / np.maximum(1 - q, LADDER_FLOOR), axis=1), ((0, 0), (1, 0)))


def _per_unit(weights: Floats, units: Floats) -> Floats:
    return np.asarray(np.divide(weights, units, out=np.zeros_like(weights), where=units > 1e-100))


@summing
def _sums_in_year(
    times: Floats, values: Floats, first: np.uint64, count: int, birthday: float, q: float
) -> tuple[float, float]:
    """Of so many values within one year of age: their total, and the part that rests on the next birthday."""
    total = later = 0.0
    for n in range(count):
        j = first + np.uint64(n)
        lived = min(max(times[j], 0.0) - birthday, 1 - SLACK * q)
        total += values[j]
        later += values[j] * lived / (1 - lived * q)
    return total, later * (1 - q)


@inline
def _share_out(times: Floats, values: Floats, past: float, q: Floats, years: Floats) -> None:
    """Share values between the birthdays on either side, as survival under uniform deaths at these rates is shared.

    With `past` and `q` of 0, that is between whole years in proportion.
    """
    clear(years)
    j, rising = np.uint64(0), is_rising(times)
    while j < len(times):
        year = min(int(past + max(times[j], 0.0)), len(years) - 2)
        birthday = year - past
        if rising and twelve_before(times, j, birthday + 1):
            count = 12
            total, later = _sums_in_year(times, values, j, 12, birthday, q[year])
        else:
            count = 1
            while j + np.uint64(count) < len(times) and birthday <= times[j + np.uint64(count)] < birthday + 1:
                count += 1
            total, later = _sums_in_year(times, values, j, count, birthday, q[year])
        years[year] += total - later
        years[year + 1] += later
        j += np.uint64(count)


@inline
def _fill_rates(life: Any, rates: Floats, year: int, followed: Ints, changes: Ints, q: Floats) -> None:
    """The life's q in each year of age from this one."""
    age, past = int(life.age), life.age - int(life.age)
    cohort, table = year - life.birth_year, table_at(life, 0.0, followed, changes)
    for n in range(len(q)):
        if changes[life.course]:
            table = table_at(life, max(n + 0.5 - past, 0.0), followed, changes)
        cell = (np.uint64(table), np.uint64(life.sex), np.uint64(cohort), np.uint64(age + n))
        q[n] = rated(rates[cell], life.multiplier) if age + n < rates.shape[3] and rates[cell] < 1 else 1.0


@inline
def _fill_forces(q: Floats, past: float, forces: Floats) -> None:
    """At whole years, how far the life's survival moves with a proportional change in q, as a ladder row's does."""
    forces[0] = 0
    for n in range(len(forces) - 1):
        mean_q = (1 - past) * q[n] + past * q[n + 1]
        forces[n + 1] = forces[n] + mean_q / max(1 - mean_q, LADDER_FLOOR)


@inline
def _spread(
    years: Floats, slots: Slots, shares: Floats, older: float, lag: int, weights: Floats, first: Floats
) -> None:
    """Put what rests on a life's birthdays on its rows, `lag` nodes later. `first` takes the first year's correction.

    Survival from today is a mix of survival from the last birthday and, in the share `older`, from the next.
    """
    for rung in range(3):
        if slots[0, rung] >= 0:
            add_multiple(weights[slots[0, rung], lag:], shares[rung] * (1 - older), years[: len(years) - lag])
            first[slots[0, rung], 1] -= shares[rung] * older * years[0]
        if slots[1, rung] >= 0:
            add_multiple(weights[slots[1, rung], lag:], shares[rung] * older, years[1:])


@inline
def _spread_vested(years: Floats, start: float, row: int, force: float, weights: Floats) -> None:
    """The row stops at the first whole year that is not before the start, and only then has its final survival."""
    stop = min(round_up(start), len(years) - 1)
    years[stop] += years[:stop].sum()
    add_multiple(weights[row, stop:], force, years[stop:])


@kernel(
    *(*LEGS, writes(2), reads(2, LIFE), reads(1, np.bool_)),
    *(reads(4), INT, *COURSES),
    *(BOOL, FLOAT, BOOL),
    *(reads(4, np.int32), reads(3), reads(2, np.int32)),
    *(writes(2), writes(2), writes(2), writes(2)),
)
def _add_weights(
    legs: NDArray[Any],
    times: Floats,
    amounts: Floats,
    workings: Floats,
    lives: Lives,
    included: Bools,
    rates: Floats,
    year: int,
    followed: Ints,
    changes: Ints,
    constant_force: bool,
    theta: float,
    is_exact: bool,
    slots: Slots,
    rung_shares: Floats,
    pair_slots: Slots,
    stakes: Floats,
    on_survival: Floats,
    on_previous: Floats,
    on_both: Floats,
) -> None:
    nodes, stop_leg = on_survival.shape[1], 0
    room, no_deaths, q, forces = np.empty(nodes), np.zeros(nodes), np.zeros((2, nodes)), np.ones((2, nodes))
    while stop_leg < len(legs):
        first_leg, contract = stop_leg, legs[stop_leg].contract
        stop_leg, first, stop = next_contract(legs, first_leg, contract)
        if not included[contract]:
            continue
        run, spouse, start = slice(first, stop), lives[contract, SPOUSE], lives[contract, ANNUITANT].start
        couple = spouse.alive > 0

        own_legs = legs[first_leg:stop_leg]
        has_vested, has_late = fill_stakes(
            own_legs, run, times, amounts, workings, spouse, start, theta, is_exact, stakes
        )
        last_time = 0.0
        for leg in own_legs:
            last_time = max(last_time, times[leg.stop - 1])

        # What rests on each life, by birthday, goes on its rows.
        years = room[: min(int(last_time) + 3, nodes)]
        for who in range(1 + couple):
            life, own_slots, shares = lives[contract, who], slots[contract, who], rung_shares[contract, who]
            if not life.alive:
                continue
            past, own_q = life.age - int(life.age), q[who, : len(years)]
            if not is_exact:
                _fill_rates(life, rates, year, followed, changes, own_q)
            sharing = no_deaths if constant_force else own_q
            older = past * (1 - sharing[0]) / (1 - past * sharing[0])
            _share_out(times[run], stakes[ON_ANNUITANT + who, run], past, sharing, years)
            _spread(years, own_slots, shares, older, 0, on_survival, on_survival)
            if who == ANNUITANT and has_late:
                _share_out(times[run], stakes[PAID_LATE, run], past, sharing, years)
                _spread(years, own_slots, shares, older, 1, on_previous, on_survival)
            if (couple or has_vested) and not is_exact:
                _fill_forces(own_q, past, forces[who, : len(years)])

        node, fraction = split(min(max(start, 0.0), len(years) - 2))
        to_start = (1 - fraction) * forces[ANNUITANT, node] + fraction * forces[ANNUITANT, node + 1]
        if has_vested and slots[contract, VESTED, 0, 0] >= 0:
            _share_out(times[run], stakes[ON_START, run], 0.0, no_deaths, years)
            _spread_vested(years, start, slots[contract, VESTED, 0, 0], to_start, on_survival)

        # The products, in the order of PAIRINGS.
        for pairing, product in enumerate((ON_BOTH, ON_START_AND_SPOUSE, ON_ANNUITANT_SQUARED, ON_SPOUSE_SQUARED)):
            pair = pair_slots[contract, pairing]
            if pair < 0 or (product == ON_START_AND_SPOUSE and not has_vested):
                continue
            _share_out(times[run], stakes[product, run], 0.0, no_deaths, years)
            one = forces[SPOUSE if product == ON_SPOUSE_SQUARED else ANNUITANT]
            other = forces[ANNUITANT if product == ON_ANNUITANT_SQUARED else SPOUSE]
            for k in range(len(years)):
                on_both[pair, k] += years[k] * (to_start if product == ON_START_AND_SPOUSE else one[k]) * other[k]
