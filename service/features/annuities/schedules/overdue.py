"""Due times that a pause, or a new timetable, overtakes before they have been run."""

from collections import deque
from itertools import chain, takewhile

from sqlalchemy.orm import Session

from service.features.annuities.schedules.runs import database_time, date_of, terms_of
from service.features.annuities.schedules.timetable import due_times
from service.storage.tables import RunRow, ScheduleRow, now

# The newest get a line each in the history. Any before those are counted in the first line's `missed`.
MAX_LISTED = 100


def halt(session: Session, schedule: ScheduleRow) -> list[str]:
    """Stop a locked schedule's clock, and record each time that was overdue as a skipped run. Gives the warnings."""
    first_due, schedule.next_due_at = schedule.next_due_at, None
    present = database_time(session)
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
