"""Due times that a pause, or a new timetable, overtakes before they have been run."""

from collections import deque
from contextvars import copy_context
from datetime import datetime
from itertools import chain, takewhile

from sqlalchemy.orm import Session

from service.features.annuities.schedules.runs import database_time, date_of, fire_due, terms_of
from service.features.annuities.schedules.timetable import due_times
from service.storage.tables import RunRow, ScheduleRow, now

# The newest get a line each in the history. Any before those are counted in the first line's `missed`.
MAX_LISTED = 100


def catch_up(session: Session, schedule: ScheduleRow) -> datetime:
    """Give the scheduler one more turn if the schedule is overdue, and say when that was. Call it before any write."""
    present = database_time(session)
    if schedule.next_due_at is not None and schedule.next_due_at <= present:
        copy_context().run(fire_due)  # It acts under the key of each schedule, which must not stay ours.
    return present


def halt(session: Session, schedule: ScheduleRow, present: datetime) -> list[str]:
    """Stop a locked schedule's clock, and record each time still overdue as a skipped run. Gives the warnings."""
    first_due, schedule.next_due_at = schedule.next_due_at, None
    if first_due is None or first_due > present:
        return []
    terms = terms_of(schedule)
    later = takewhile(lambda due: due <= present, due_times(terms.cron, terms.time_zone, first_due))
    listed = deque(enumerate(chain([first_due], later)), MAX_LISTED)
    unlisted = listed[0][0]
    for position, due in listed:
        skipped = RunRow(
            schedule_id=schedule.id,
            due_at=due,
            created_at=now(),
            valuation_date=date_of(terms, due).isoformat(),
            missed=unlisted if position == unlisted else 0,
            skipped=True,
        )
        session.add(skipped)
    count = unlisted + len(listed)
    return [
        f"{count} overdue {'run was' if count == 1 else 'runs were'} not started. The history shows each as skipped, "
        "with its valuation date, at which you can still run the schedule."
    ]
