"""Days as moments in calendar years: a month is a twelfth of a year, and a day its share of the month."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from service.actuarial.types import Floats, Ints

_MONTH_LENGTHS = np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])


@dataclass(frozen=True)
class Dates:
    years: Ints
    months: Ints  # from 0
    days: Ints  # of the month, from 0

    @classmethod
    def of(cls, day_numbers: Ints) -> Self:
        """From days since 1970. NumPy's calendar is slow, so it is asked once for each day of their range."""
        first, last = (day_numbers.min(), day_numbers.max()) if len(day_numbers) else (0, 0)
        every_day = np.arange(first, last + 1).astype("datetime64[D]")
        month_starts = every_day.astype("datetime64[M]")
        years, months = np.divmod(month_starts.astype(np.int64), 12)
        days = (every_day - month_starts).astype(np.int64)
        positions = day_numbers - first
        return cls(years[positions] + 1970, months[positions], days[positions])

    def moments(self) -> Floats:
        """The start of each day: 1 July 2020 is 2020.5."""
        return self.anniversaries(self.years)

    def anniversaries(self, years: Ints | int) -> Floats:
        """The moments of the same days in other years. 29 February falls on 1 March in a common year."""
        is_leap = (years % 4 == 0) & ((years % 100 != 0) | (years % 400 == 0))
        month_lengths = _MONTH_LENGTHS[self.months] + (is_leap & (self.months == 1))
        return np.asarray(years + (self.months + self.days / month_lengths) / 12)

    def take(self, rows: Ints) -> "Dates":
        return Dates(self.years[rows], self.months[rows], self.days[rows])


def years_later(day_numbers: Floats, years: Floats) -> Floats:
    """The nearest days to so many years later, or earlier. NaN in either gives NaN."""
    known = ~np.isnan(day_numbers + years)
    months = 12 * (Dates.of(day_numbers[known].astype(np.int64)).moments() + years[known] - 1970)
    whole = np.floor(months).astype(np.int64)
    month_start, next_start = (
        (whole + step).astype("datetime64[M]").astype("datetime64[D]").astype(np.int64) for step in (0, 1)
    )
    later = np.full(len(known), np.nan)
    later[known] = month_start + np.round((months - whole) * (next_start - month_start))
    return later
