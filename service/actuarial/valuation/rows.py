"""The model lives that stand for a portfolio's, and which of them stand for whom.

A life between two birthdays takes the rows of both ages. A multiplier that few share takes three on a fixed ladder,
by quadratic interpolation. Such rows follow their survival over their central survival, which changes slowly from one
to the next. Where every age and payment is whole, each kind of life and of couple has rows of its own, which follow
plain survival, and nothing is approximated.
"""

from dataclasses import dataclass, replace
from math import ceil
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.lib.recfunctions import repack_fields
from numpy.typing import NDArray

from service.actuarial.products.calendar import SLACK
from service.actuarial.products.in_force import InForce
from service.actuarial.products.lives import ANNUITANT, SPOUSE, Lives
from service.actuarial.scenarios.basis import Basis
from service.actuarial.types import Bools, Floats, Ints
from service.actuarial.valuation.sizes import is_on_grid, years_of_payments

ROW = np.dtype(
    [
        ("course", np.int64),
        ("sex", np.int64),
        ("birth_year", np.int64),
        ("age", np.int64),
        ("switch_age", np.int64),  # at which its course leaves the table for before the start
        ("stop", np.int64),  # nobody in it dies after this node: a guarantee rests on reaching the start
        ("multiplier", np.float64),
        ("floor", np.float64),  # under the central p by which each year's p is divided; or ABSOLUTE
    ]
)
ABSOLUTE = 0.0
LADDER_FLOOR = 0.2  # near a rated q of 1 the ratio would swing wildly, and mislead the lives that lean on it
_OWN_FLOOR = 1e-3
_LADDER_STEP = 1.3
_LEAST_RUNG = -15
_FEW_MULTIPLIERS = 6
_COUPLE_AGE_BAND = 3  # years of age that share a row in the pairs
NEVER = 255
MOST_EXACT_LINES = 330_000  # two a row, and one a pair
_MOST_EXACT_ROWS = 40_000

# A contract's value rests on up to three survival probabilities...
VESTED = 2  # ...beside the ANNUITANT's and the SPOUSE's: the annuitant's up to the start
# ...and on these products. The last two come from a copula.
PAIRINGS = ((ANNUITANT, SPOUSE), (VESTED, SPOUSE), (ANNUITANT, ANNUITANT), (SPOUSE, SPOUSE))
Slots = NDArray[np.int32]


@dataclass(frozen=True)
class Layout:
    rows: NDArray[Any]  # of ROW
    slots: Slots  # (contracts, 3 roles, 2 ages, 3 rungs): positions in `rows`, or -1
    rung_shares: Floats  # (contracts, 2 lives, 3 rungs)
    pairs: Ints  # (pairs, 2): positions in `rows`
    pair_slots: Slots  # (contracts, PAIRINGS): positions in `pairs`, or -1
    is_exact: bool
    years: int  # to the last payment, at most

    def __getitem__(self, contracts: Ints | Bools) -> Self:
        chosen = {name: getattr(self, name)[contracts] for name in ("slots", "rung_shares", "pair_slots")}
        return replace(self, **chosen)


def layout_of(book: InForce, basis: Basis, most_lines: int = MOST_EXACT_LINES) -> Layout:
    if is_on_grid(book):
        exact = _layout(book, basis, is_exact=True)
        if len(exact.rows) <= _MOST_EXACT_ROWS and 2 * len(exact.rows) + len(exact.pairs) <= most_lines:
            return exact
    return _layout(book, basis, is_exact=False)


def central_rates(rows: NDArray[Any], basis: Basis, years: int) -> tuple[Ints, Floats]:
    """(rows, years) each: the table that a row follows in each year, and its central q, unrated. NaN if it has none."""
    tables, ages = basis.tables, rows["age"][:, None] + np.arange(years)
    course = rows["course"][:, None]
    followed = tables.followed[course, np.clip(ages - rows["switch_age"][:, None] + 1, 0, tables.changes[course])]
    cohorts = tables.year - rows["birth_year"][:, None]
    q = tables.mean_rates[followed, rows["sex"][:, None], cohorts, np.minimum(ages, tables.end_age - 1)]
    return followed, np.where(ages < tables.end_age, q, np.nan)


def step_coefficients(rows: NDArray[Any], central_q: Floats) -> tuple[Floats, Floats]:
    """(keep, slope), each (rows, years): on a path, what a row follows is multiplied by keep - slope q."""
    multiplier, floor, stop = (rows[name][:, None] for name in ("multiplier", "floor", "stop"))
    absolute, closed, stopped = floor == ABSOLUTE, ~(central_q < 1), np.arange(central_q.shape[1]) >= stop
    q = np.where(closed, 0, central_q)
    slope = np.where(closed | stopped, 0, multiplier / np.where(absolute, 1, np.maximum(1 - multiplier * q, floor)))
    return np.where(absolute, ~closed | stopped, 1 + slope * q), slope


# Finding the rows. Each is coded as one integer, so that the library can number them.

_SWITCH_OFFSET = 128
_CODE = (256, 2, 4, 256, 512, 256)  # course, sex, cohort less age, age, switch age, stop; the multiplier comes above


def _layout(book: InForce, basis: Basis, is_exact: bool) -> Layout:
    lives, count = _on_shared_courses(book.lives, basis, is_exact), len(book)
    years = ceil(years_of_payments(book, basis).max(initial=0))
    living = lives["alive"] > 0
    multipliers, floors, rungs, rung_shares = _rungs(lives["multiplier"], living, is_exact)
    deferred = living[:, ANNUITANT] & (lives["start"][:, ANNUITANT] > SLACK)
    members = (np.flatnonzero(living[:, ANNUITANT]), np.flatnonzero(living[:, SPOUSE]), np.flatnonzero(deferred))

    # Every use of a row: where it goes in the slots, and its code.
    places, codes = [], []
    for role, contracts in enumerate(members):
        who = SPOUSE if role == SPOUSE else ANNUITANT
        persons, own_rungs = lives[contracts, who], rungs[contracts, who]
        stop: Floats | int = NEVER
        if role == VESTED:
            # Little rests on it, so one row will do, scaled by its force. Of a ladder that is the first, at 1.
            stop = np.minimum(np.ceil(persons["start"] - SLACK), NEVER - 1)
            own_rungs = np.where(own_rungs[:, 1:2] < 0, own_rungs[:, :1], 0)
        for older in range(1 if role == VESTED else 2):
            needed = (own_rungs >= 0) & (persons["age"] % 1 > 0 if older else np.ones(len(persons), bool))[:, None]
            life, rung = np.nonzero(needed)
            if len(life):
                places.append(((contracts[life] * 3 + role) * 2 + older) * 3 + rung)
                codes.append(own_rungs[life, rung] * np.prod(_CODE) + _code(persons, basis, older, stop)[life])

    couples = np.flatnonzero(living.all(axis=1))
    stand_ins = [] if is_exact else [_stand_ins(lives[couples, who], basis, len(multipliers)) for who in range(2)]
    numbers, distinct = pd.factorize(np.concatenate([np.zeros(0, np.int64), *codes, *stand_ins]))
    slots, used = np.full((count, 3, 2, 3), -1, np.int32), sum(map(len, codes))
    slots.reshape(-1)[np.concatenate([np.zeros(0, np.int64), *places])] = numbers[:used]
    rows = _decoded(distinct, multipliers, floors, basis)

    if is_exact:
        in_pairs = slots[couples, :, 0, 0]
    else:
        first, second = numbers[used:].reshape(2, -1)
        in_pairs = np.column_stack([first, second, np.where(deferred[couples], first, -1)])
    pairings = PAIRINGS if basis.spouse_dependence and not is_exact else PAIRINGS[:2]
    pairs, positions = _pairs(in_pairs[:, pairings].astype(np.int64), len(rows))
    pair_slots = np.full((count, len(PAIRINGS)), -1, np.int32)
    pair_slots[couples, : len(pairings)] = positions
    return Layout(rows, slots, rung_shares, pairs, pair_slots, is_exact, years)


def _on_shared_courses(lives: Lives, basis: Basis, is_exact: bool) -> NDArray[Any]:
    """What the rows go by. Courses that differ only by a multiplier share their rows, and the lives bring it along."""
    shared, factors = basis.tables.proportional
    if is_exact:  # A product of multipliers is not quite one after the other, where q reaches 1.
        shared, factors = np.where(factors == 1, shared, np.arange(len(shared))), np.ones(len(shared))
    kept = repack_fields(lives[["course", "sex", "birth_year", "age", "multiplier", "start", "alive"]])
    kept["multiplier"] *= factors[kept["course"]]
    kept["course"] = shared[kept["course"]]
    return np.asarray(kept)


def _ladder() -> Floats:
    return np.asarray(_LADDER_STEP ** np.arange(_LEAST_RUNG, -_LEAST_RUNG), np.float64)


def _rungs(given: Floats, living: Bools, is_exact: bool) -> tuple[Floats, Floats, Ints, Floats]:
    """The rows' multipliers and floors, the ladder's last; and each life's three positions among them, with shares."""
    ladder = _ladder()
    positions, distinct = pd.factorize(np.where(living, given, 1.0).ravel())
    rungs, shares = np.full((*given.shape, 3), -1), np.zeros((*given.shape, 3))
    rungs[..., 0], shares[..., 0] = positions.reshape(given.shape), 1
    if not is_exact and len(distinct) > _FEW_MULTIPLIERS:
        distinct, rated = np.ones(1), living & (given != 1)
        rungs[..., 0], m = 0, given[rated]
        # The middle rung is the next toward 1, which spares the rows at either end.
        middle = np.clip((np.log(m) / np.log(_LADDER_STEP)).astype(np.int64) - _LEAST_RUNG, 1, len(ladder) - 2)
        a, b, c = ladder[middle - 1], ladder[middle], ladder[middle + 1]
        rungs[rated] = len(distinct) + middle[:, None] + np.arange(-1, 2)
        lagrange = [(m - y) * (m - z) / ((x - y) * (x - z)) for x, y, z in ((a, b, c), (b, a, c), (c, a, b))]
        shares[rated] = np.column_stack(lagrange)
    floors = np.r_[np.full(len(distinct), ABSOLUTE if is_exact else _OWN_FLOOR), np.full(len(ladder), LADDER_FLOOR)]
    return np.r_[distinct, ladder], floors, rungs, shares


def _nearest_rung(multipliers: Floats) -> Ints:
    rungs = np.rint(np.log(multipliers) / np.log(_LADDER_STEP)).astype(np.int64) - _LEAST_RUNG
    return np.asarray(np.clip(rungs, 0, len(_ladder()) - 1))


def _code(lives: NDArray[Any], basis: Basis, older: int, stop: Floats | int) -> Ints:
    """Of the rows for these lives at their last birthday, or at their next; without the multiplier."""
    tables, age = basis.tables, lives["age"].astype(np.int64) + older
    code = ((lives["course"] * 2 + lives["sex"]) * 4 + tables.year - lives["birth_year"] - age + 1) * 256 + age
    switch_age: Ints | int = 0
    if tables.changes.any():
        changes, at_start = tables.changes[lives["course"]], lives["age"] + lives["start"]
        # A life in payment never goes back to the table for before the start.
        nearest = np.where(lives["start"] > SLACK, np.rint(at_start), np.minimum(np.rint(at_start), age - older))
        switch_age = np.where(changes > 0, np.clip(nearest, age - changes + 1, 300), 0).astype(np.int64)
    return np.asarray((code * 512 + switch_age + _SWITCH_OFFSET) * 256 + np.asarray(stop, np.int64))


def _decoded(codes: Ints, multipliers: Floats, floors: Floats, basis: Basis) -> NDArray[Any]:
    rung, course, sex, offset, age, switch_age, stop = np.unravel_index(codes, (len(multipliers), *_CODE))
    rows = np.empty(len(codes), ROW)
    rows["course"], rows["sex"], rows["age"], rows["stop"] = course, sex, age, stop
    rows["birth_year"], rows["switch_age"] = basis.tables.year - (offset + age - 1), switch_age - _SWITCH_OFFSET
    rows["multiplier"], rows["floor"] = multipliers[rung], floors[rung]
    return rows


def _stand_ins(lives: NDArray[Any], basis: Basis, multipliers: int) -> Ints:
    """The codes of the rows that stand for these lives in pairs: each band's median life, at its mean multiplier.

    A pair bears only what is left of a couple once each life's own effect is counted, so it can be this rough.
    """
    bands = pd.factorize((lives["course"] * 2 + lives["sex"]) * 256 + lives["age"] // _COUPLE_AGE_BAND)[0]
    sizes = np.bincount(bands)
    medians = np.argsort(bands * 256 + lives["age"], kind="stable")[np.cumsum(sizes) - (sizes + 1) // 2]
    rungs = _nearest_rung(np.exp(np.bincount(bands, np.log(lives["multiplier"])) / sizes))
    codes = (multipliers - len(_ladder()) + rungs) * np.prod(_CODE) + _code(lives[medians], basis, 0, NEVER)
    return np.asarray(codes[bands], np.int64)


def _pairs(ends: Ints, rows: int) -> tuple[Ints, Ints]:
    """From the two rows of each couple's pairings: the distinct pairs, and each pairing's position among them."""
    low, high = np.minimum(ends[..., 0], ends[..., 1]), np.maximum(ends[..., 0], ends[..., 1])
    positions, distinct = pd.factorize(np.append(-1, np.where(low < 0, -1, low * rows + high)))
    return np.column_stack(np.divmod(distinct[1:], max(rows, 1))), positions[1:].reshape(low.shape) - 1
