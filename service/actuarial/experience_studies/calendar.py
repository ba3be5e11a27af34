"""The contracts' calendar for whole arrays: a month is a twelfth of a year, and a day its share of the month."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from service.actuarial.products.calendar import MONTH_LENGTHS, SLACK
from service.actuarial.types import Bools, Floats, Ints

_MONTH_LENGTHS = MONTH_LENGTHS[12 * 2023 : 12 * 2025].reshape(2, 12)  # of a common year and a leap year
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
    """The days so many years later, or earlier: `months_after`, and then the odd days. NaN in either gives NaN."""
    known = ~np.isnan(day_numbers + years)
    dates, months = Dates.of(day_numbers[known].astype(np.int64)), 12 * years[known]
    month, day = 12 * dates.years + dates.day_of_year // 31, dates.day_of_year % 31 + 1
    day[day == _length(month)] = 31  # a month's end leads to a month's end

    whole = np.floor(months + SLACK).astype(np.int64)
    month += whole
    share = np.minimum(day / _length(month), 1) + months - whole
    month, share = month + (share > 1), share - (share > 1)

    first_days = (month - 12 * 1970).astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)
    later = np.full(len(known), np.nan)
    later[known] = first_days - 1 + np.round(share * _length(month))
    return later


def _length(month_numbers: Ints) -> Ints:
    years, months = np.divmod(month_numbers, 12)
    return _MONTH_LENGTHS[_is_leap(years).astype(np.int64), months].astype(np.int64)
