"""When a schedule is due, and the date that a run values at."""

from collections.abc import Iterator
from datetime import UTC, date, datetime, timedelta
from typing import Literal
from zoneinfo import ZoneInfo

from cronsim import CronSim

DateRule = Literal[
    "run_date", "previous_day", "previous_weekday", "last_month_end", "last_quarter_end", "last_year_end"
]
_MONTHS = {"last_month_end": 1, "last_quarter_end": 3, "last_year_end": 12}
SHORTHANDS = {
    "@yearly": "0 0 1 1 *",
    "@annually": "0 0 1 1 *",
    "@monthly": "0 0 1 * *",
    "@weekly": "0 0 * * 0",
    "@daily": "0 0 * * *",
    "@midnight": "0 0 * * *",
    "@hourly": "0 * * * *",
}


def due_times(cron: str, time_zone: str, after: datetime) -> Iterator[datetime]:
    """Strictly rising, in UTC.

    As in Debian's cron, a fixed time that the clocks skip is due when they jump, and one that they repeat is due the
    first time. An expression whose minute or hour starts with * follows the clock through both changes.
    """
    for local in CronSim(SHORTHANDS.get(cron, cron), after.astimezone(ZoneInfo(time_zone))):
        # From inside a repeated hour, cronsim offers that hour's first passage, which is past.
        if (due := local.astimezone(UTC)) > after:
            yield (after := due)


def valuation_date(rule: DateRule, time_zone: str, due: datetime) -> date:
    day = due.astimezone(ZoneInfo(time_zone)).date()
    if rule in _MONTHS:
        return date(day.year, day.month - (day.month - 1) % _MONTHS[rule], 1) - timedelta(1)
    if rule == "previous_weekday":
        return day - timedelta({0: 3, 6: 2}.get(day.weekday(), 1))
    return day - timedelta(rule == "previous_day")
