"""Dates, and the time between them: calendar months over 12, odd days being a share of their month."""

from calendar import monthrange
from datetime import date, timedelta

import numpy as np

from service.actuarial.compiled import inline

SLACK = 1e-9  # a term of 0.3 years is not quite 3.6 months in binary
_EPOCH = date(1970, 1, 1).toordinal()
# By month number, which is 12 x year + month - 1.
MONTH_LENGTHS = np.diff(np.arange("0000-01", "2900-02", dtype="datetime64[M]").astype("datetime64[D]")).astype(np.uint8)
LAST_START_MONTH = 12 * 2500  # later months are left for the payments


def day_number(day: date) -> int:
    return day.toordinal() - _EPOCH


def date_of(number: float) -> date:
    return date.fromordinal(int(number) + _EPOCH)


def decimal_year(day: date) -> float:
    start = date(day.year, 1, 1).toordinal()
    return day.year + (day.toordinal() - start) / (date(day.year, 12, 31).toordinal() + 1 - start)


def from_year_end(day: date) -> date:
    """31 December is the end of that day, so what runs from it runs in the coming year, as from 1 January."""
    return day + timedelta(1) if (day.month, day.day) == (12, 31) else day


def months_between(start: date, end: date) -> float:
    """It is whole between two month ends, and between the same day of two months."""
    whole = 12 * (end.year - start.year) + end.month - start.month
    if start.day == end.day:
        return whole
    return whole + end.day / monthrange(end.year, end.month)[1] - start.day / monthrange(start.year, start.month)[1]


def day_in_month(month_number: int, day: int) -> date:
    """That day, or the month's last if it has fewer."""
    year, month = divmod(month_number, 12)
    return date(year, month + 1, min(day, int(MONTH_LENGTHS[month_number])))


def months_after(start: date, months: int) -> date:
    """The same day of a later month. A month's end leads to a month's end."""
    month_number = 12 * start.year + start.month - 1
    return day_in_month(month_number + months, 31 if start.day == MONTH_LENGTHS[month_number] else start.day)


@inline
def march_first(year: int) -> int:
    """Its day number. Years counted from 1 March put the leap day last."""
    return 365 * year + year // 4 - year // 100 + year // 400 - 719468


@inline
def since_march(number: int) -> tuple[int, int]:
    """The year of the last 1 March, and the days since then."""
    year = int(number / 365.2425) + 1971
    while march_first(year) > number:
        year -= 1
    return year, number - march_first(year)


@inline
def month_and_day(number: float) -> tuple[int, int]:
    """The month number and the day of the month."""
    year, days = since_march(int(number))
    months = (5 * days + 2) // 153  # from March, five months always have 153 days
    return 12 * year + 2 + months, days - (153 * months + 2) // 5 + 1


@inline
def month_length(month: int) -> int:
    return int(MONTH_LENGTHS[np.uint64(min(max(month, 0), len(MONTH_LENGTHS) - 1))])


@inline
def months_apart(start: tuple[int, int], end: tuple[int, int]) -> float:
    """`months_between` for a kernel, of two results of `month_and_day`."""
    (start_month, start_day), (end_month, end_day) = start, end
    odd_days = end_day / month_length(end_month) - start_day / month_length(start_month)
    return end_month - start_month + (0.0 if start_day == end_day else odd_days)


@inline
def split(position: float) -> tuple[int, float]:
    """The grid point at or before a position, and the fraction of the way to the next."""
    point = int(position + SLACK)
    fraction = position - point
    return point, fraction if fraction > SLACK else 0.0


@inline
def round_up(value: float) -> int:
    return int(np.ceil(value - SLACK))


@inline
def round_down(value: float) -> int:
    return int(np.floor(value + SLACK))
