"""When a contract starts, pays, rises and ends, however its terms say so.

Everything falls on the contract's monthly dates: number 0 is the start, number k is k months later, and those before
the start are negative. Times are years from the valuation date. They are measured from the extract's date and then
reduced by the time elapsed, so that a book valued later keeps the same spacing.
"""

from math import inf, isnan
from typing import Any

import numpy as np
from numpy.typing import NDArray

from service.actuarial.compiled import inline
from service.actuarial.products.calendar import (
    LAST_START_MONTH,
    MONTH_LENGTHS,
    SLACK,
    month_and_day,
    month_length,
    months_apart,
    round_down,
    round_up,
)
from service.actuarial.types import Floats

Timetables = NDArray[Any]
TIMETABLE = np.dtype(
    [
        ("offset", np.float64),  # months from the valuation date to the start, less any share of the start's month
        ("extract_share", np.float64),  # the share of its month that the extract's date completes
        ("term", np.float64),  # in months from the start; infinite for life
        ("guarantee", np.float64),  # likewise
        ("end_time", np.float64),
        ("increase_time", np.float64),  # of the next increase
        ("deferment", np.float64),  # years from the extract's date to the start
        ("start_month", np.int32),  # the start's month number, if it has a date
        ("start_day", np.int32),  # its day of the month; 0 if the start is only so many years away
        ("extract_day", np.int32),
        ("next_date", np.int32),  # the first monthly date that is not before the valuation date
        ("next_date_at_extract", np.int32),
        ("first_increase", np.int32),  # the first monthly date on which the next increase is in force
        ("fault", np.int32),  # why the contract cannot be valued on this date and basis: see `in_force.FAULTS`
        ("due_today", np.bool_),  # whether `next_date` is the valuation date itself
        ("due_at_extract", np.bool_),
        ("evenly_spaced", np.int16),  # 1, or 0 where the time of a date depends on the length of its month
    ]
)
# The days that a valuation counts from. Its dates are day numbers.
CLOCK = np.dtype(
    [
        ("extract", np.float64),  # the terms were true on this day
        ("last_seen", np.float64),  # whoever is not known to be dead was alive on this one
        ("valuation", np.float64),
        ("months_to_last_seen", np.float64),  # from the extract's date
        ("months_elapsed", np.float64),  # from the extract's date to the valuation date
        ("extract_year", np.float64),  # as a decimal, 31 December counting as 1 January
        ("extract_year_unrounded", np.float64),
    ]
)
_DAYS_A_MONTH = 365.25 / 12


@inline
def time_of(timetable: Any, date: int) -> float:
    """Of that monthly date."""
    if timetable.evenly_spaced:
        return float((date + timetable.offset) / 12)
    length = month_length(timetable.start_month + date)
    day = min(timetable.start_day, length)
    share = timetable.extract_share if day == timetable.extract_day else day / length
    return float((date + timetable.offset + share) / 12)


@inline
def fill_times(timetable: Any, first_date: int, step: int, times: Floats) -> None:
    """`time_of` for a run of dates that are not before the valuation date, in loops that the processor can widen."""
    offset = timetable.offset
    if timetable.evenly_spaced:
        for n in range(len(times)):
            times[n] = max((first_date + n * step + offset) / 12, 0.0)
        return
    month, start_day = np.uint64(timetable.start_month + first_date), timetable.start_day
    for n in range(len(times)):
        times[n] = MONTH_LENGTHS[min(month + np.uint64(n * step), np.uint64(len(MONTH_LENGTHS) - 1))]
    extract_day, extract_share = timetable.extract_day, timetable.extract_share
    for n in range(len(times)):
        day = min(start_day, times[n])
        share = extract_share if day == extract_day else day / times[n]
        times[n] = max((first_date + n * step + offset + share) / 12, 0.0)


@inline
def month_of(timetable: Any, date: int) -> int:
    """The month of cash flows that holds that date: 0 is the valuation date, and m ends m months after it."""
    return int(date - timetable.next_date + (not timetable.due_today))


@inline
def first_date_ahead(timetable: Any) -> int:
    """The first monthly date after the valuation date."""
    return int(timetable.next_date + timetable.due_today)


@inline
def _place(timetable: Any, day: tuple[int, int], elapsed: float) -> tuple[int, bool]:
    """The first monthly date that is not before a day, and whether it is that day. It is `elapsed` months on."""
    if timetable.start_day:
        month, day_of_month = day
        own_day = min(timetable.start_day, month_length(month))
        return month - timetable.start_month + (own_day < day_of_month), own_day == day_of_month
    position = elapsed - 12 * timetable.deferment
    return round_up(position), round_up(position) == round_down(position)


@inline
def _months_from_start(timetable: Any, extract: tuple[int, int], day_number: float) -> float:
    """A day between two monthly dates of a dated contract counts as halfway: only their order matters."""
    day = month_and_day(day_number)
    elapsed = months_apart(extract, day)
    if not timetable.start_day:
        return float(elapsed - 12 * timetable.deferment)
    date, on_the_day = _place(timetable, day, elapsed)
    return date - (0.0 if on_the_day else 0.5)


@inline
def _start_date(contract: Any) -> tuple[int, int]:
    """As (month number, day), or (0, 0) if the start has no date."""
    if not isnan(contract.start_date):
        return month_and_day(contract.start_date)
    if isnan(contract.start_age) or isnan(contract.birth_date):
        return 0, 0
    months = round_down(12 * contract.start_age)
    month, day = month_and_day(contract.birth_date)
    month, day = month + months, day + int((12 * contract.start_age - months) * _DAYS_A_MONTH + 0.5)
    if 12 * contract.start_age - months > SLACK and day > month_length(month):
        month, day = month + 1, day - month_length(month)
    return min(max(month, 0), LAST_START_MONTH), day


@inline
def _set_start(timetable: Any, contract: Any, clock: Any, extract: tuple[int, int]) -> None:
    extract_month, extract_day = extract
    month, day = _start_date(contract)
    timetable.start_month, timetable.start_day, timetable.extract_day = month, day, extract_day
    timetable.extract_share = extract_day / month_length(extract_month)
    timetable.evenly_spaced = day == 0 or day == extract_day
    if day:
        odd_days = 0.0 if timetable.evenly_spaced else timetable.extract_share
        timetable.offset = month - extract_month - odd_days - clock.months_elapsed
        timetable.deferment = time_of(timetable, 0) + clock.months_elapsed / 12
        return
    timetable.deferment = contract.deferral_years if isnan(contract.start_age) else contract.start_age - contract.age
    months = 12 * timetable.deferment
    whole = round_up(months) == round_down(months)
    timetable.offset = (round_down(months) if whole else months) - clock.months_elapsed


@inline
def _set_end(timetable: Any, contract: Any, clock: Any, extract: tuple[int, int]) -> None:
    dated_guarantee = not isnan(contract.guarantee_end_date)
    guarantee = _months_from_start(timetable, extract, contract.guarantee_end_date) if dated_guarantee else 0.0
    timetable.guarantee = guarantee + 12 * contract.guarantee_years
    if isnan(contract.end_date) and isnan(contract.term_years):
        timetable.term = timetable.end_time = inf
        return
    timetable.term = (
        12 * contract.term_years
        if isnan(contract.end_date)
        else _months_from_start(timetable, extract, contract.end_date)
    )
    last_date = round_down(timetable.term)
    beyond = timetable.term - last_date if timetable.term - last_date > SLACK else 0.0
    if beyond and not isnan(contract.end_date):
        timetable.end_time = (months_apart(extract, month_and_day(contract.end_date)) - clock.months_elapsed) / 12
    else:
        timetable.end_time = time_of(timetable, last_date) + beyond / 12


@inline
def _set_first_increase(timetable: Any, contract: Any, clock: Any, extract: tuple[int, int]) -> None:
    """The first that comes after both the start and the extract's date."""
    first_date = max(timetable.next_date_at_extract + timetable.due_at_extract, 1)
    if isnan(contract.increase_date):
        timetable.first_increase = 12 * round_up(first_date / 12)
        timetable.increase_time = time_of(timetable, timetable.first_increase)
        return
    month, day = month_and_day(contract.increase_date)
    day = min(day, 28) if month % 12 == 1 else day  # 29 February does not recur
    month = extract[0] + (month - extract[0]) % 12
    if (month, day) <= extract:
        month += 12
    months = months_apart(extract, (month, day))
    date = _place(timetable, (month, day), months)[0]
    years = max(round_up((1 - date) / 12), 0)  # to wait for the start
    timetable.first_increase = date + 12 * years
    timetable.increase_time = (months - clock.months_elapsed) / 12 + years


@inline
def fill_timetable(timetable: Any, contract: Any, clock: Any, extract: tuple[int, int], today: tuple[int, int]) -> None:
    """`extract` and `today` are the clock's dates, as `month_and_day` gives them."""
    _set_start(timetable, contract, clock, extract)
    timetable.next_date_at_extract, timetable.due_at_extract = _place(timetable, extract, 0.0)
    timetable.next_date, timetable.due_today = _place(timetable, today, clock.months_elapsed)
    _set_end(timetable, contract, clock, extract)
    _set_first_increase(timetable, contract, clock, extract)
