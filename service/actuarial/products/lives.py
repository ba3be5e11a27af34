"""The lives of each contract on a valuation date."""

from datetime import date
from typing import Any

import numpy as np
from numpy.typing import NDArray

from service.actuarial.compiled import FLOAT, INT, inline, kernel, reads, writes
from service.actuarial.products.contracts import CONTRACT, Contracts

# (contracts, 2): the annuitant, then the spouse, whose sex is NOBODY on a single life.
Lives = NDArray[Any]
LIFE = np.dtype([("sex", np.int64), ("birth_year", np.int64), ("age", np.float64), ("multiplier", np.float64)])
NOBODY = -1
_EPOCH = date(1970, 1, 1).toordinal()


def day_number(day: date) -> int:
    return day.toordinal() - _EPOCH


def decimal_year(day: date) -> float:
    start = date(day.year, 1, 1).toordinal()
    return day.year + (day.toordinal() - start) / (date(day.year, 12, 31).toordinal() + 1 - start)


def birth_year(valuation_date: date, age: float) -> int:
    return int(_birth_year(decimal_year(valuation_date), age))


@inline
def _birth_year(now: float, age: float) -> int:
    return int(np.floor(now - age + 1e-9))


@inline
def _march_first(year: int) -> int:
    return 365 * year + year // 4 - year // 100 + year // 400 - 719468


@inline
def _from_birth_date(born: int, today: int) -> tuple[int, float]:
    """Birth year and exact age. Years counted from 1 March put the leap day last: 29 February ages on 1 March."""
    year = int(born / 365.2425) + 1971
    while _march_first(year) > born:
        year -= 1
    offset = born - _march_first(year)
    age = int((today - born) / 365.2425) + 1
    while _march_first(year + age) + offset > today:
        age -= 1
    last, following = _march_first(year + age) + offset, _march_first(year + age + 1) + offset
    return year + (offset >= 306), age + (today - last) / (following - last)


@inline
def _fill(life: Any, sex: float, age: float, born: float, multiplier: float, today: int, now: float) -> None:
    life.sex, life.multiplier = int(sex), multiplier
    if np.isnan(age):
        life.birth_year, life.age = _from_birth_date(int(born), today)
    else:
        life.birth_year, life.age = _birth_year(now, age), age


@kernel(reads(1, CONTRACT), INT, FLOAT, writes(2, LIFE))
def _lives(contracts: Contracts, today: int, now: float, lives: Lives) -> None:
    for i in range(len(contracts)):
        c = contracts[i]
        _fill(lives[i, 0], c.sex, c.age, c.birth_date, c.mortality_multiplier, today, now)
        if np.isnan(c.spouse_sex):
            _fill(lives[i, 1], NOBODY, 0.0, 0.0, 1.0, today, now)
        else:
            _fill(
                lives[i, 1], c.spouse_sex, c.spouse_age, c.spouse_birth_date, c.spouse_mortality_multiplier, today, now
            )


def lives_on(contracts: Contracts, valuation_date: date) -> Lives:
    lives = np.empty((len(contracts), 2), LIFE)
    _lives(contracts, day_number(valuation_date), decimal_year(valuation_date), lives)
    return lives
