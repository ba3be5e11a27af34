"""Contracts valued one by one and payment by payment on every path: exact at any age and date, and dear for many."""

from dataclasses import dataclass
from math import ceil

import numpy as np

from service.actuarial.compiled import BOOL, FLOAT, exp, inline, kernel, reads, writes
from service.actuarial.mortality.surface import Surface, cohort_q
from service.actuarial.products.contracts import CONTRACT, Contracts
from service.actuarial.products.lives import NOBODY, Lives
from service.actuarial.products.payments import SLACK, both_alive, pay, payment, payment_counts, rated, split
from service.actuarial.scenarios.basis import Basis
from service.actuarial.types import SEXES, Floats
from service.actuarial.valuation.book import Shock


@dataclass(frozen=True)
class Seriatim:
    """Serves wherever a `Book` does."""

    contracts: Contracts
    lives: Lives
    central: Floats  # (nodes,): the value of each node on the central scenario

    @classmethod
    def of(cls, contracts: Contracts, lives: Lives, basis: Basis, central: Floats) -> "Seriatim":
        nodes = ceil(_spans(contracts, lives, basis)[1].max() - SLACK) + 1
        return cls(contracts, lives, np.pad(central, (0, max(nodes - len(central), 0))))

    @property
    def years(self) -> int:
        return len(self.central) - 1

    @property
    def youngest(self) -> int:
        return int(self.lives["age"][self.lives["sex"] != NOBODY].min())

    def work_per_path(self, basis: Basis) -> float:
        return seriatim_work(self.contracts, self.lives, basis)

    def node_values(self, surface: Surface, paths: int, basis: Basis, shock: Shock | None = None) -> Floats:
        """(nodes, paths), under the central curve."""
        values, end = np.zeros((len(self.central), paths)), basis.cohort_tables.shape[3]
        pieces = np.empty((2, 2 * self.years + 1, 2, paths))
        terms = (basis.monthly_discount, basis.constant_force, basis.spouse_dependence)
        for i, (years_left, span) in enumerate(zip(*_spans(self.contracts, self.lives, basis), strict=True)):
            survival = [pieces[0, :0], pieces[1, :0]]
            for who, life in enumerate(self.lives[i]):
                if life["sex"] == NOBODY:
                    break
                age = int(life["age"])
                years = min(ceil(span - SLACK), end - age)
                q = cohort_q(surface, SEXES[life["sex"]], life["birth_year"], range(age, age + years + 1))
                # A year from the valuation date meets two years of age, and a shock may start on any anniversary.
                rates = (shock(np.arange(1, years + 1), each) if shock else each for each in (q[:-1], q[1:]))
                before, after = (np.ascontiguousarray(np.broadcast_to(each, (years, paths))) for each in rates)
                survival[who] = pieces[who, : 2 * years + 1]
                _fill_pieces(before, after, life["age"] - age, life["multiplier"], basis.constant_force, survival[who])
            x, y = survival
            _add_expected(self.contracts[i : i + 1], years_left, self.lives["age"][i] % 1, x, y, *terms, values)
        return values


def seriatim_work(contracts: Contracts, lives: Lives, basis: Basis) -> float:
    """Of one path, in survival steps."""
    years, couple = _spans(contracts, lives, basis)[1], lives["sex"][:, 1] != NOBODY
    payments = contracts["frequency"] * (1 + (contracts["death_benefit"] > 0))
    one_life = 40 + 2 * payments if basis.constant_force else 3 + payments / 2
    return float(years @ ((1 + couple) * one_life + couple * payments * (40 if basis.spouse_dependence else 0)))


def _spans(contracts: Contracts, lives: Lives, basis: Basis) -> tuple[Floats, Floats]:
    """For each contract, the years in which someone may be alive, and those to its last payment."""
    left = basis.cohort_tables.shape[3] - np.where(lives["sex"] == NOBODY, np.inf, lives["age"]).min(axis=1)
    deferral = contracts["deferral_years"]
    # The last death benefit falls at the end of its period, and a guarantee outlasts everyone.
    open_ended = np.maximum(left + 1 / contracts["frequency"], deferral + contracts["guarantee_years"])
    return left, np.where(deferral <= left, np.fmin(deferral + contracts["term_years"], open_ended), 0)


@kernel(reads(2), reads(2), FLOAT, FLOAT, BOOL, writes(3))
def _fill_pieces(
    before: Floats, after: Floats, past: float, multiplier: float, constant_force: bool, pieces: Floats
) -> None:
    """Survival between anniversaries and birthdays in turn: its level at the start of each piece, and its rate."""
    pieces[0, 0], pieces[-1, 1] = 1, 0
    for piece in range(len(pieces) - 1):
        q, lived, length = (after[piece // 2], 0.0, past) if piece % 2 else (before[piece // 2], past, 1 - past)
        level, rate, following = pieces[piece, 0], pieces[piece, 1], pieces[piece + 1, 0]
        if constant_force:
            for p in range(len(level)):
                rate[p] = min(-np.log1p(-rated(q[p], multiplier)), 1e30)
                following[p] = level[p] * exp(-rate[p] * length)
        else:
            for p in range(len(level)):
                dying = rated(q[p], multiplier)
                scale = 1 / (1 - lived * dying)
                rate[p], following[p] = dying * scale, level[p] * (1 - (lived + length) * dying) * scale


@inline
def _survival(pieces: Floats, past: float, time: float, constant_force: bool, alive: Floats) -> None:
    year, since = split(time)
    birthday_passed = since > 1 - past + SLACK
    since -= (1 - past) * birthday_passed
    piece = min(2 * year + birthday_passed, len(pieces) - 1)
    level, rate = pieces[piece, 0], pieces[piece, 1]
    if constant_force:
        for p in range(len(alive)):
            alive[p] = level[p] * exp(-rate[p] * since)
    else:
        for p in range(len(alive)):
            alive[p] = level[p] - level[p] * rate[p] * since


@kernel(reads(1, CONTRACT), FLOAT, reads(1), reads(3), reads(3), reads(1), BOOL, FLOAT, writes(2))
def _add_expected(
    contract: Contracts,
    years_left: float,
    past: Floats,
    x: Floats,
    y: Floats,
    discount: Floats,
    constant_force: bool,
    theta: float,
    values: Floats,
) -> None:
    c, paid, other = contract[0], np.empty(values.shape[1]), np.empty(values.shape[1])
    counts = payment_counts(c, years_left)
    for j in range(counts[0]):
        t, amount, alive_at, dead_by, (for_x, for_y, for_both) = payment(c, counts, j)
        _survival(x, past[0], alive_at, constant_force, paid)
        if not np.isnan(dead_by):
            _survival(x, past[0], dead_by, constant_force, other)
            paid -= other
        elif len(y) and (for_y or for_both):
            _survival(y, past[1], t, constant_force, other)
            if theta:
                for p in range(len(paid)):
                    paid[p] = for_x * paid[p] + for_y * other[p] + for_both * both_alive(paid[p], other[p], theta)
            else:
                for p in range(len(paid)):
                    paid[p] = for_x * paid[p] + (for_y + for_both * paid[p]) * other[p]
        pay(values, t, amount, discount, paid)
