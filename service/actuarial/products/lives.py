"""The lives of each contract on a valuation date."""

from datetime import date
from math import isnan
from typing import Any

import numpy as np
from numpy.typing import NDArray

from service.actuarial.compiled import inline
from service.actuarial.products.calendar import decimal_year, from_year_end, march_first, since_march

# (contracts, 2): the annuitant, then the spouse, whose sex is NOBODY on a single life.
Lives = NDArray[Any]
ANNUITANT, SPOUSE = 0, 1
NOBODY = -1
LIFE = np.dtype(
    [
        ("sex", np.int64),
        ("birth_year", np.int64),
        ("course", np.int64),  # which of the basis's courses of mortality it follows: see `LifeTables`
        ("age", np.float64),
        ("multiplier", np.float64),
        ("start", np.float64),  # the time at which the contract starts; below 0 if it has
        ("exists", np.float64),  # 1, or the chance that there is an assumed spouse
        # The chance of being alive on the valuation date, and on three earlier days that still bear on a payment.
        ("alive", np.float64),
        ("alive_at_start", np.float64),
        ("alive_last_month", np.float64),  # on the contract's last monthly date
        ("alive_last_period", np.float64),  # when the current payment period began
    ]
)


def birth_year(valuation_date: date, age: float, *, by_birth_year: bool = False) -> int:
    """The cohort whose rates a life of this age has. On 31 December, a table by year of birth keeps its generation."""
    day = valuation_date if by_birth_year else from_year_end(valuation_date)
    return int(np.floor(decimal_year(day) - age + 1e-9))


@inline
def born_in(now: float, age: float) -> int:
    """`birth_year` for a kernel. `now` is a decimal year."""
    return int(np.floor(now - age + 1e-9))


@inline
def _from_birth_date(born: int, today: int) -> tuple[int, float]:
    """Birth year and exact age. Someone born on 29 February ages on 1 March."""
    year, offset = since_march(born)
    age = int((today - born) / 365.2425) + 1
    while march_first(year + age) + offset > today:
        age -= 1
    last, following = march_first(year + age) + offset, march_first(year + age + 1) + offset
    return year + (offset >= 306), age + (today - last) / (following - last)


@inline
def set_age(life: Any, age: float, birth_date: float, clock: Any, extract_year: float) -> None:
    """A birth date gives the age on the day when the life was last seen. From then on it ages as the contract does."""
    if isnan(age):
        life.birth_year, age_when_seen = _from_birth_date(int(birth_date), int(clock.last_seen))
        life.age = age_when_seen + (clock.months_elapsed - clock.months_to_last_seen) / 12
    else:
        life.birth_year, life.age = born_in(extract_year, age), age + clock.months_elapsed / 12


@inline
def set_status(life: Any, status: float, death_date: float, clock: Any) -> None:
    """The claims on a death that is known have been settled, so nothing rests on the days before it."""
    dead = status == 1 if isnan(death_date) else death_date <= clock.valuation
    life.alive = life.alive_at_start = life.alive_last_month = life.alive_last_period = 0.0 if dead else 1.0
    life.exists = 1.0
