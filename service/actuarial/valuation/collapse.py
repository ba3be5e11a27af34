"""Contracts -> Book."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from service.actuarial.compiled import INT, inline, kernel, reads, writes
from service.actuarial.products.contracts import CONTRACT, Contracts
from service.actuarial.products.lives import LIFE, NOBODY, Lives
from service.actuarial.products.payments import (
    calendar,
    cover_periods,
    cover_time,
    discount_after,
    discount_at,
    rated,
    schedule,
    shares,
    split,
)
from service.actuarial.scenarios.basis import Basis
from service.actuarial.types import Floats, Ints
from service.actuarial.valuation.book import ROW, TILE, Book, pair_cost
from service.errors import InputError

Slots = NDArray[np.int32]

MAX_ROWS = 40_000
MAX_PAIRS = 250_000
_NEVER = 255
_KEPT = 509
# A contract's payments depend on up to three survival probabilities, each a mix of two rows: this age's and the next's.
_ANNUITANT, _VESTED, _SPOUSE = range(3)


def to_nodes(monthly: Floats) -> Floats:
    """Share monthly values between the whole years on either side, dropping the empty years at the end."""
    year, month = np.divmod(np.arange(len(monthly)), 12)
    nodes = np.bincount(np.r_[year, year + 1], np.r_[monthly * (1 - month / 12), monthly * month / 12])
    return np.asarray(nodes[: np.flatnonzero(nodes).max(initial=1) + 1], np.float64)


def most_work(contracts: Contracts, lives: Lives, basis: Basis) -> float:
    """A bound on `Book.work_per_path`."""
    rows, _, _, pairs, _ = _layout(contracts, lives, basis)
    years = basis.cohort_tables.shape[3] - rows["age"]
    return float(years.sum() + years[pairs].min(axis=1).sum() * pair_cost(basis.spouse_dependence))


def _layout(contracts: Contracts, lives: Lives, basis: Basis) -> tuple[Any, Slots, Floats, Ints, Ints]:
    table = np.tensordot(basis.mortality.weights, basis.cohort_tables, 1)
    rows, slots, older = _rows(contracts, lives, table, basis.valuation_date.year)
    pairs, pair_slots = _pairs(slots, len(rows))
    if len(rows) > MAX_ROWS or len(pairs) > MAX_PAIRS:
        raise InputError(
            f"The portfolio has {len(rows):,} kinds of life and {len(pairs):,} kinds of couple; a simulation takes "
            f"{MAX_ROWS:,} and {MAX_PAIRS:,}. Round the mortality multipliers to fewer distinct values.",
            field="portfolio",
        )
    return rows, slots, older, pairs, pair_slots


def collapse(contracts: Contracts, lives: Lives, basis: Basis, central: Floats) -> Book:
    """`central` is the contracts' exact central value by node."""
    end = basis.cohort_tables.shape[3]
    rows, slots, older, pairs, pair_slots = _layout(contracts, lives, basis)
    size = end - int(rows["age"].min()) + int(contracts["guarantee_years"].max()) + 4
    weights, on_both = np.zeros((2, len(rows), size)), np.zeros((len(pairs), size))
    horizon = end - int(rows["age"].min())
    _add_weights(contracts, slots, older, pair_slots, horizon, basis.monthly_discount, weights, on_both)

    node = np.arange(size)
    extinct = (node > end - rows["age"][:, None]) & (rows["stop"][:, None] == _NEVER)
    weights[:, extinct] = 0
    on_both[extinct[pairs[:, 0]] | extinct[pairs[:, 1]]] = 0
    last_nodes = (weights.any(axis=0) * node).max(axis=1)
    np.maximum.at(last_nodes, pairs, ((on_both != 0) * node).max(axis=1)[:, None])
    nodes = max(last_nodes.max() + 1, len(central))
    central = np.pad(central, (0, nodes - len(central)))
    on_survival, on_death, on_both = (np.ascontiguousarray(w[:, :nodes].T) for w in (*weights, on_both))
    book = Book(rows, last_nodes, on_survival, on_death, pairs, on_both, np.zeros(nodes), central)

    on_grid = [book.node_values(surface, 1, basis)[:, 0] for surface in basis.mortality.centrals()]
    return replace(book, certain=central - np.dot(basis.mortality.weights, on_grid))


def _rows(contracts: Contracts, lives: Lives, table: Floats, year: int) -> tuple[Any, Slots, Floats]:
    """The rows in order, and for each contract and role its two rows, (contracts, 3, 2), and the second's share."""
    slots, older = np.full((len(lives), 3, 2), -1, np.int32), np.zeros((len(lives), 3))
    found = _find_rows(contracts, lives, table, year, slots, older)
    order = np.lexsort(found.T[::-1])
    _renumber(slots.reshape(-1), order)
    rows = np.empty(len(found), ROW)
    rows["multiplier"], code = found[order].T
    rows["sex"], born, rows["age"], rows["stop"] = np.unravel_index(code.astype(np.int64), (2, 256, 256, 256))
    rows["birth_year"] = year - born
    return rows, slots, older


def _pairs(slots: Slots, rows: int) -> tuple[Ints, Ints]:
    """The pairs of rows in order, and for each couple in turn its pairs: (couples, annuitant or vested, 2, 2)."""
    couples = slots[slots[:, _SPOUSE, 0] >= 0].astype(np.int64)
    if not len(couples):
        return np.empty((0, 2), np.int64), np.empty((0, 2, 2, 2), np.int64)
    first, second = couples[:, :_SPOUSE, :, None], couples[:, _SPOUSE, None, None, :]
    low, high = np.minimum(first, second), np.maximum(first, second)
    tiles = low // TILE * rows + high // TILE
    keys = np.where(low < 0, -1, (tiles * TILE + low % TILE) * TILE + high % TILE)
    positions, distinct = pd.factorize(np.append(keys, -1), sort=True)
    down, across, row, column = np.unravel_index(distinct[1:], (rows, rows, TILE, TILE))
    pairs = np.column_stack([down * TILE + row, across * TILE + column])
    return pairs, positions[:-1].reshape(keys.shape) - 1


@kernel(reads(1, CONTRACT), reads(2, LIFE), reads(3), INT, writes(3, np.int32), writes(2))
def _find_rows(contracts: Contracts, lives: Lives, table: Floats, year: int, slots: Slots, older: Floats) -> Floats:
    """Number the rows as they are met, and give each one's multiplier and a code of its other fields."""
    numbers = {(0.0, 0): 0}
    numbers.clear()
    for i in range(len(contracts)):
        for role in range(3):
            life = lives[i, int(role == _SPOUSE)]
            stop = int(contracts[i].deferral_years + 0.5) if role == _VESTED else _NEVER
            if life.sex == NOBODY or (role == _VESTED and not (stop and contracts[i].guarantee_years)):
                continue
            age, born = int(life.age), year - life.birth_year
            # Under uniform deaths, survival from age + past is this mix of survival from age and from age + 1.
            past, q = life.age - age, rated(table[life.sex, born, age], life.multiplier)
            older[i, role] = past * (1 - q) / (1 - past * q)
            for side in range(2 if older[i, role] > 1e-9 else 1):
                code = ((life.sex * 256 + born) * 256 + age + side) * 256 + stop
                slots[i, role, side] = numbers.setdefault((life.multiplier, code), len(numbers))
    found = np.empty((len(numbers), 2))
    for (multiplier, code), number in numbers.items():
        found[number, 0], found[number, 1] = multiplier, code
    return found


@kernel(writes(1, np.int32), reads(1, np.int64))
def _renumber(slots: Slots, order: Ints) -> None:
    rank = np.argsort(order)
    for i in range(len(slots)):
        if slots[i] >= 0:
            slots[i] = rank[slots[i]]


@inline
def _share_out(nodes: Floats, time: float, value: float) -> None:
    node, fraction = split(time)
    nodes[node] += (1 - fraction) * value
    nodes[node + 1] += fraction * value


@inline
def _scatter(target: Floats, positions: Slots | Ints, older: float, share: float, nodes: Floats) -> None:
    for side in range(2):
        if positions[side] >= 0 and share:
            line, scale = target[positions[side]], share * (older if side else 1 - older)
            for node in range(len(nodes)):
                line[node] += scale * nodes[node]


@inline
def _fill_income(contract: Any, horizon: int, discount: Floats, income: Floats) -> None:
    """An income of 1 a year, discounted, by node: the instalments that depend on survival, then the guaranteed ones."""
    count, guaranteed = schedule(contract, horizon)
    first, step, lateness = calendar(contract)
    income[:] = 0
    for j in range(count):
        instalment = (1 + contract.escalation) ** (j * step // 12) / contract.frequency
        value = instalment * discount_after(discount, first + j * step, lateness)
        _share_out(income[_VESTED if j < guaranteed else _ANNUITANT], (first + j * step + lateness) / 12, value)


@kernel(reads(1, CONTRACT), reads(3, np.int32), reads(2), reads(4, np.int64), INT, reads(1), writes(3), writes(2))
def _add_weights(
    contracts: Contracts,
    slots: Slots,
    older: Floats,
    pair_slots: Ints,
    horizon: int,
    discount: Floats,
    weights: Floats,
    on_both: Floats,
) -> None:
    # Most policies share their terms with many others, so recent incomes are kept, in a table indexed by hash.
    incomes, kept = np.empty((_KEPT, 2, weights.shape[2])), [(-1.0, 0.0, 0.0, 0.0, 0.0, 0.0)] * _KEPT
    lump, couple = np.empty(weights.shape[2]), -1
    for i in range(len(contracts)):
        c, married = contracts[i], slots[i, _SPOUSE, 0] >= 0
        couple += married
        terms = (
            c.frequency,
            c.timing,
            c.deferral_years,
            np.fmin(c.term_years, _NEVER),
            c.guarantee_years,
            c.escalation,
        )
        place = (
            int(terms[0] + 13 * terms[1] + 311 * terms[2] + 59 * terms[3] + 29 * terms[4] + 30_700 * terms[5]) % _KEPT
        )
        income = incomes[place]
        if kept[place] != terms:
            kept[place] = terms
            _fill_income(c, horizon, discount, income)
        for role in range(2):
            if slots[i, role, 0] >= 0:
                for_x, for_y, for_both = shares(c, role == _VESTED)
                _scatter(weights[0], slots[i, role], older[i, role], c.amount * for_x, income[role])
                if married:
                    _scatter(weights[0], slots[i, _SPOUSE], older[i, _SPOUSE], c.amount * for_y, income[role])
                    for side in range(2):
                        both = c.amount * for_both * (older[i, role] if side else 1 - older[i, role])
                        _scatter(on_both, pair_slots[couple, role, side], older[i, _SPOUSE], both, income[role])

        if c.endowment and c.deferral_years + c.term_years < horizon:
            lump[:] = 0
            t = c.deferral_years + c.term_years
            _share_out(lump, t, discount_at(discount, t))
            _scatter(weights[0], slots[i, _ANNUITANT], older[i, _ANNUITANT], c.endowment, lump)
        if c.death_benefit:
            lump[:] = 0
            for j in range(cover_periods(c, horizon)):
                start, t = cover_time(c, j), cover_time(c, j + 1)
                node = split(start)[0] + 1
                lump[node] += (min(t, node) - start) * discount_at(discount, t)
                lump[node + 1] += max(t - node, 0.0) * discount_at(discount, t)
            _scatter(weights[1], slots[i, _ANNUITANT], older[i, _ANNUITANT], c.death_benefit, lump)
