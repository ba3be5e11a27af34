"""A book valued after its lives were last seen: the deaths in between are as the basis expects."""

from dataclasses import replace
from datetime import date
from math import isnan

import numpy as np

from service.actuarial.compiled import BOOL, FLOAT, INT, kernel, reads, writes
from service.actuarial.products.calendar import SLACK, round_up
from service.actuarial.products.contracts import CONTRACT, Contracts
from service.actuarial.products.in_force import InForce
from service.actuarial.products.lives import LIFE, SPOUSE, Lives
from service.actuarial.products.timetable import TIMETABLE, Timetables, first_date_ahead, time_of
from service.actuarial.scenarios.basis import Basis
from service.actuarial.types import Floats, Ints
from service.actuarial.valuation.survival import COURSES, MOST_PIECES, PIECE, central_pieces, survival_at


def expect_deaths(book: InForce, basis: Basis, last_seen: date, years: float) -> InForce:
    """With each life's chance of having survived the `years` since `last_seen`. A stress changes only the future.

    A life that the basis did not then cover gets a chance of NaN, and so no value.
    """
    tables = replace(basis, valuation_date=last_seen).tables
    lives = book.lives.copy()
    _survive(
        *(book.contracts, book.timetables, years),
        *(tables.mean_rates, tables.year, tables.followed, tables.changes, basis.constant_force, lives),
    )
    return replace(book, lives=lives)


@kernel(reads(1, CONTRACT), reads(1, TIMETABLE), FLOAT, reads(4), INT, *COURSES, BOOL, writes(2, LIFE))
def _survive(
    contracts: Contracts,
    timetables: Timetables,
    years: float,
    rates: Floats,
    year: int,
    followed: Ints,
    changes: Ints,
    constant_force: bool,
    lives: Lives,
) -> None:
    pieces, earlier = np.empty(MOST_PIECES, PIECE), np.empty(1, LIFE)
    for i in range(len(lives)):
        step, next_date = 12 // int(contracts[i].frequency), first_date_ahead(timetables[i])
        last_month = time_of(timetables[i], next_date - 1)
        last_period = time_of(timetables[i], (round_up(next_date / step) - 1) * step)
        for who in range(2):
            life = lives[i, who]
            # The basis describes an assumed spouse on the valuation date itself.
            if not life.alive or (who == SPOUSE and isnan(contracts[i].spouse_sex)):
                continue
            earlier[0] = life
            then = earlier[0]
            then.age, then.start = life.age - years, life.start + years
            if abs(then.age - round(then.age)) < SLACK:
                then.age = round(then.age)
            if central_pieces(then, rates, year, followed, changes, constant_force, pieces) >= 0:
                life.alive = np.nan
                continue
            life.alive = survival_at(pieces, years, constant_force)
            life.alive_at_start = survival_at(pieces, years + min(life.start, 0.0), constant_force)
            life.alive_last_month = survival_at(pieces, years + min(last_month, 0.0), constant_force)
            life.alive_last_period = survival_at(pieces, years + min(last_period, 0.0), constant_force)
