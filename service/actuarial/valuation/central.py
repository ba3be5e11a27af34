"""Values on the central scenario: exact, policy by policy and payment by payment."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from service.actuarial.compiled import BOOL, FLOAT, INT, inline, kernel, reads, writes
from service.actuarial.products.contracts import CONTRACT, Contracts
from service.actuarial.products.lives import LIFE, NOBODY, Lives
from service.actuarial.products.payments import (
    both_alive,
    calendar,
    cover_periods,
    cover_time,
    discount_after,
    rated,
    schedule,
    shares,
    split,
)
from service.actuarial.scenarios.basis import MONTH_TIMES, Basis
from service.actuarial.types import SEXES, Floats, Ints


@dataclass(frozen=True)
class CentralValues:
    """The weighted mean over the basis's models."""

    annuity_factors: Floats  # (contracts,): of an income of 1 a year
    lump_sums: Floats  # (contracts,): of the death benefit and the endowment
    expected: Floats  # (months,): payments due after month m - 1, up to month m
    due: Floats  # (months,): their present value
    discounted: Floats  # (months,): the same, but a payment between two months is shared between them

    def present_values(self, contracts: Contracts) -> Floats:
        return np.asarray(contracts["amount"] * self.annuity_factors + self.lump_sums)


def central_values(contracts: Contracts, lives: Lives, basis: Basis, *, cash_flows: bool = False) -> CentralValues:
    """A life that the basis does not cover gives NaN; `uncovered` says why. Cash flows need every amount."""
    values = np.zeros((2, len(contracts)))
    flows = np.zeros((4, len(MONTH_TIMES) if cash_flows else 0))
    terms = (basis.valuation_date.year, basis.monthly_discount, basis.constant_force, basis.spouse_dependence)
    for model, weight in enumerate(basis.mortality.weights):
        _add_values(contracts, lives, basis.cohort_tables[model], weight, *terms, values, flows)
    if cash_flows:
        flows[1] += flows[0]
        flows[2:] += flows[0] * basis.monthly_discount
    return CentralValues(values[0], values[1], flows[1], flows[2], flows[3])


def uncovered(contracts: Contracts, lives: Lives, basis: Basis) -> Iterator[tuple[int, str, str]]:
    """(position, column, reason) for each life that cannot be valued, in order."""
    tables, year = basis.cohort_tables, basis.valuation_date.year
    missing = np.zeros(lives.shape, np.int64)
    for table in tables:
        _find_missing(lives, table, year, missing)
    surface = basis.mortality.central()
    for position, who in np.argwhere(missing):
        life, prefix = lives[position, who], "spouse_" if who else ""
        sex, age = SEXES[life["sex"]], life["age"]
        ages = surface.ages(sex)
        column = prefix + ("birth_date" if np.isnan(contracts[prefix + "age"][position]) else "age")
        if age < 0:
            reason = f"born after the valuation date, {basis.valuation_date}"
        elif not ages:
            column, reason = prefix + "sex", f"the basis has no {sex} mortality"
        elif int(age) not in ages:
            reason = f"age {age:.6g} is outside the ages that the basis covers, {ages[0]} to {ages[-1]}"
        else:
            gap = missing[position, who] - 1
            reason = f"the basis has no rate for age {gap} in the year {life['birth_year'] + gap}"
        yield int(position), column, reason


@inline
def _fill_survival(life: Any, table: Floats, year: int, constant_force: bool, q: Floats, alive: Floats) -> int:
    """Fill q and survival for each year of age from the current one; give their count, or -1 - the first age lacking.

    `alive[n]` is the chance of reaching the n-th birthday from now; `alive[0]` looks back, so it is at least 1.
    """
    age, born = int(life.age), year - life.birth_year
    if life.age < 0 or age >= table.shape[2] or born >= table.shape[1]:
        return -1 - max(age, 0)
    for n in range(table.shape[2] - age):
        rate = table[life.sex, born, age + n]
        if np.isnan(rate):
            return -1 - age - n
        q[n] = rated(rate, life.multiplier)
        if n == 0:
            past = life.age - age
            alive[0] = 1 / (1 - past * q[0])
            alive[1] = (1 - q[0]) ** (1 - past) if constant_force else alive[0] * (1 - q[0])
        else:
            alive[n + 1] = alive[n] * (1 - q[n])
        if q[n] == 1:
            return n + 1
    return -1 - int(table.shape[2])


@inline
def _survival(time: float, past: float, count: int, constant_force: bool, q: Floats, alive: Floats) -> float:
    if constant_force:
        n, fraction = split(past + time)
        return 0.0 if n >= count else float((1 - q[0]) ** time if n == 0 else alive[n] * (1 - q[n]) ** fraction)
    n = int(past + time)
    return 0.0 if n >= count else float(alive[np.uint64(n)] * (1 - (past + time - n) * q[np.uint64(n)]))


@inline
def _record(flows: Floats, month: int, lateness: float, payment: float, value: float) -> None:
    """Rows: payments on the month; the others, at the next month; their values there; and those shared out."""
    if lateness:
        flows[1, month + 1] += payment
        flows[2, month + 1] += value
        flows[3, month] += (1 - lateness) * value
        flows[3, month + 1] += lateness * value
    else:
        flows[0, np.uint64(month)] += payment


@kernel(reads(2, LIFE), reads(3), INT, writes(2, np.int64))
def _find_missing(lives: Lives, table: Floats, year: int, missing: Ints) -> None:
    """Mark each life that the table does not cover with 1 + the first age lacking."""
    q, alive = np.empty(table.shape[2]), np.empty(table.shape[2] + 1)
    covered = np.zeros(table.shape)  # the least multiplier known to get through
    for i in range(len(lives)):
        for who in range(2):
            life = lives[i, who]
            cell = (life.sex, year - life.birth_year, int(life.age))
            inside = life.age >= 0 and cell[1] < table.shape[1] and cell[2] < table.shape[2]
            if life.sex == NOBODY or (inside and 0 < covered[cell] <= life.multiplier):
                continue
            count = _fill_survival(life, table, year, False, q, alive)
            if count > 0:
                covered[cell] = life.multiplier
            missing[i, who] = max(missing[i, who], -count)


@kernel(reads(1, CONTRACT), reads(2, LIFE), reads(3), FLOAT, INT, reads(1), BOOL, FLOAT, writes(2), writes(2))
def _add_values(
    contracts: Contracts,
    lives: Lives,
    table: Floats,
    weight: float,
    year: int,
    discount: Floats,
    constant_force: bool,
    theta: float,
    values: Floats,
    flows: Floats,
) -> None:
    size, recording = table.shape[2] + 1, flows.shape[1] > 0
    qx, lx, qy, ly = np.empty(size), np.empty(size), np.empty(size), np.empty(size)
    for i in range(len(contracts)):
        c, x, y = contracts[i], lives[i, 0], lives[i, 1]
        couple = y.sex != NOBODY
        nx = _fill_survival(x, table, year, constant_force, qx, lx)
        ny = _fill_survival(y, table, year, constant_force, qy, ly) if couple else 0
        if nx < 0 or ny < 0:
            values[:, i] = np.nan
            continue
        fx, fy = x.age - int(x.age), y.age - int(y.age)

        count, guaranteed = schedule(c, max(nx - fx, ny - fy))
        first, step, lateness = calendar(c)
        factor, instalment, anniversary = 0.0, weight / c.frequency, int(c.frequency)
        for j in range(count):
            if j == anniversary:
                instalment *= 1 + c.escalation
                anniversary += int(c.frequency)
            month = first + j * step
            t = (month + lateness) * (1 / 12)
            share = _survival(c.deferral_years if j < guaranteed else t, fx, nx, constant_force, qx, lx)
            if couple:
                spouse = _survival(t, fy, ny, constant_force, qy, ly)
                for_x, for_y, for_both = shares(c, j < guaranteed)
                share = for_x * share + for_y * spouse + for_both * both_alive(share, spouse, theta)
            value = instalment * share * discount_after(discount, month, lateness)
            factor += value
            if recording:
                _record(flows, month, lateness, c.amount * instalment * share, c.amount * value)
        values[0, i] += factor

        periods = cover_periods(c, nx - fx)
        for j in range(periods + int(c.endowment > 0 and c.deferral_years + c.term_years < nx - fx)):
            if j < periods:
                t = cover_time(c, j + 1)
                before = _survival(cover_time(c, j), fx, nx, constant_force, qx, lx)
                payment = weight * c.death_benefit * (before - _survival(t, fx, nx, constant_force, qx, lx))
            else:
                t = c.deferral_years + c.term_years
                payment = weight * c.endowment * _survival(t, fx, nx, constant_force, qx, lx)
            month, lateness = split(12 * t)
            value = payment * discount_after(discount, month, lateness)
            values[1, i] += value
            if recording:
                _record(flows, month, lateness, payment, value)
