"""Days as moments in calendar years: a month is a twelfth of a year, and a day its share of the month."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from service.actuarial.types import Bools, Floats, Ints

_MONTH_LENGTHS = np.array([[31, february, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31] for february in (28, 29)])
# The share of a common year, and of a leap year, that has passed at each `day_of_year`.
_ELAPSED = ((np.arange(12)[:, None] + np.arange(31) / _MONTH_LENGTHS[..., None]) / 12).reshape(2, -1)


@dataclass(frozen=True)
class Dates:
    years: Ints
    day_of_year: Ints  # 31 x the months before it, plus the days before it in its month

    @classmethod
    def of(cls, day_numbers: Ints) -> Self:
        """From days since 1970."""
        every_day, positions = _range_of(day_numbers)
        month_starts = every_day.astype("datetime64[M]")
        years, months = np.divmod(month_starts.astype(np.int64), 12)
        day_of_year = 31 * months + (every_day - month_starts).astype(np.int64)
        return cls((years + 1970)[positions], day_of_year[positions])

    def anniversaries(self, year: int) -> Floats:
        """The moments of the same days in another year. 29 February falls on 1 March in a common year."""
        return np.asarray((year + _ELAPSED[int(_is_leap(year))])[self.day_of_year])

    def take(self, rows: Ints) -> "Dates":
        return Dates(self.years[rows], self.day_of_year[rows])


def moments(day_numbers: Ints) -> Floats:
    """The start of each day: 1 July 2020 is 2020.5."""
    every_day, positions = _range_of(day_numbers)
    dates = Dates.of(every_day.astype(np.int64))
    return np.asarray((dates.years + _ELAPSED[_is_leap(dates.years).astype(np.int64), dates.day_of_year])[positions])


def _range_of(day_numbers: Ints) -> tuple[NDArray[np.datetime64], Ints]:
    """Every day from the first to the last, and each one's position. NumPy's calendar is too slow to ask by life."""
    first, last = (day_numbers.min(), day_numbers.max()) if len(day_numbers) else (0, 0)
    return np.arange(first, last + 1).astype("datetime64[D]"), day_numbers - first


def _is_leap(years: Ints | int) -> Bools:
    return np.asarray((years % 4 == 0) & ((years % 100 != 0) | (years % 400 == 0)))


def years_later(day_numbers: Floats, years: Floats) -> Floats:
    """The nearest days to so many years later, or earlier. NaN in either gives NaN."""
    known = ~np.isnan(day_numbers + years)
    months = 12 * (moments(day_numbers[known].astype(np.int64)) + years[known] - 1970)
    whole = np.floor(months).astype(np.int64)
    month_start, next_start = (
        (whole + step).astype("datetime64[M]").astype("datetime64[D]").astype(np.int64) for step in (0, 1)
    )
    later = np.full(len(known), np.nan)
    later[known] = month_start + np.round((months - whole) * (next_start - month_start))
    return later
