from datetime import UTC, date, datetime, timedelta
from itertools import islice, takewhile
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from service.features.annuities.schedules.timetable import due_times, valuation_date


def utc(text):
    return datetime.fromisoformat(text).replace(tzinfo=UTC)


@pytest.mark.parametrize(
    ("cron", "after", "expected"),
    [
        # Paris skips 02:00-03:00 at 01:00 UTC on 29 March 2026, and repeats it from 01:00 UTC on 25 October.
        ("30 2 * * *", "2026-03-28T00:00", ["2026-03-28T01:30", "2026-03-29T01:00", "2026-03-30T00:30"]),
        ("30 2 * * *", "2026-10-24T00:00", ["2026-10-24T00:30", "2026-10-25T00:30", "2026-10-26T01:30"]),
        ("30 2 * * *", "2026-10-25T01:15", ["2026-10-26T01:30"]),
        ("0 2,3 * * *", "2026-03-29T00:00", ["2026-03-29T01:00", "2026-03-30T00:00"]),
        ("30 * * * *", "2026-10-25T00:00", ["2026-10-25T00:30", "2026-10-25T01:30", "2026-10-25T02:30"]),
        ("0 18 L * *", "2028-02-01T00:00", ["2028-02-29T17:00", "2028-03-31T16:00"]),
    ],
)
def test_due_times_in_paris(cron, after, expected):
    assert list(islice(due_times(cron, "Europe/Paris", utc(after)), len(expected))) == list(map(utc, expected))


@settings(max_examples=20)
@given(
    st.sampled_from(["Europe/London", "America/New_York", "America/Santiago", "Australia/Lord_Howe", "Asia/Kolkata"]),
    st.integers(0, 3),
    st.sampled_from([0, 15, 30]),
)
def test_a_daily_time_is_due_once_a_day_even_if_the_scheduler_restarts_each_time(zone, hour, minute):
    cron, start = f"{minute} {hour} * * *", datetime(2025, 12, 31, 12, tzinfo=ZoneInfo(zone))
    times = list(takewhile(lambda due: due < start + timedelta(365), due_times(cron, zone, start)))
    assert [valuation_date("run_date", zone, due) for due in times] == [
        date(2026, 1, 1) + timedelta(n) for n in range(365)
    ]
    for late in (timedelta(0), timedelta(minutes=50)):
        assert [next(due_times(cron, zone, due + late)) for due in times[:-1]] == times[1:]


@pytest.mark.parametrize(
    ("rule", "due", "expected"),
    [
        ("run_date", "2026-02-28T20:00", "2026-03-01"),
        ("previous_day", "2028-02-29T20:00", "2028-02-29"),
        ("previous_weekday", "2026-03-02T00:00", "2026-02-27"),
        ("previous_weekday", "2026-03-01T00:00", "2026-02-27"),
        ("previous_weekday", "2026-03-03T00:00", "2026-03-02"),
        ("last_month_end", "2026-02-28T20:00", "2026-02-28"),
        ("last_month_end", "2026-01-31T00:00", "2025-12-31"),
        ("last_quarter_end", "2026-06-15T00:00", "2026-03-31"),
        ("last_year_end", "2026-12-15T00:00", "2025-12-31"),
    ],
)
def test_the_valuation_date_follows_the_local_day(rule, due, expected):
    assert valuation_date(rule, "Asia/Tokyo", utc(due)).isoformat() == expected


def test_shorthands():
    after = utc("2026-01-14T10:30")  # A Wednesday.
    due = {
        name: next(due_times(f"@{name}", "UTC", after)) for name in ("hourly", "daily", "weekly", "monthly", "yearly")
    }
    assert list(due.values()) == list(
        map(utc, ["2026-01-14T11:00", "2026-01-15", "2026-01-18", "2026-02-01", "2027-01-01"])
    )
