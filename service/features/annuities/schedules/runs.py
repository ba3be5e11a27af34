"""Firing due times, each exactly once.

A due time is taken by moving `next_due_at` on from the value that was read, in the transaction that queues its job.
Of several instances one succeeds, and a crash undoes both.
"""

import logging
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, date, datetime

from sqlalchemy import select, update
from sqlalchemy.orm import Session

from service import logs
from service.errors import ConflictError, NotFoundError, ViagerError
from service.features.annuities.portfolios.stored import as_at_of
from service.features.annuities.schedules.schema import ScheduleTerms
from service.features.annuities.schedules.timetable import due_times, valuation_date
from service.features.annuities.valuations.job import VALUATION
from service.features.annuities.valuations.schema import ValuationRequest
from service.jobs import webhooks
from service.jobs.kinds import Resolved
from service.jobs.lifecycle import QueueFullError, fail, submit_resolved
from service.storage.database import UNAVAILABLE, clock, transaction
from service.storage.items import ID, lookup
from service.storage.tables import JobRow, RunRow, ScheduleRow, now

log = logging.getLogger(__name__)
_NEVER_AGES = (
    "The portfolio has no `as_at`, so it does not age from one date to the next: no guarantee, term or deferral runs "
    "down, no increase is made, and nobody given by `age` grows older. Upload it with `as_at`, the date of the extract."
)


def find_schedule(session: Session, reference: str) -> ScheduleRow:
    column = ScheduleRow.id if ID.fullmatch(reference) else ScheduleRow.name
    if schedule := session.scalar(select(ScheduleRow).where(column == reference)):
        return schedule
    raise NotFoundError(f"No schedule has the id or name '{reference}'.")


def lock_schedule(session: Session, reference: str) -> ScheduleRow:
    mine = update(ScheduleRow).filter_by(id=find_schedule(session, reference).id).values(version=ScheduleRow.version)
    options = {"populate_existing": True, "synchronize_session": False}
    return session.scalar(mine.returning(ScheduleRow), execution_options=options) or find_schedule(session, reference)


def terms_of(schedule: ScheduleRow) -> ScheduleTerms:
    return ScheduleTerms.model_validate(schedule.document["terms"])


def database_time(session: Session) -> datetime:
    return datetime.fromtimestamp(session.scalars(select(clock())).one(), UTC)


def add_run(
    session: Session,
    schedule: ScheduleRow,
    resolved: Resolved[ValuationRequest],
    due: datetime | None = None,
    missed: int = 0,
) -> JobRow:
    day = resolved.request.valuation_date.isoformat()
    if _repeats_undated(session, schedule, resolved, day):
        resolved = replace(resolved, warnings=[*resolved.warnings, _NEVER_AGES])
    job = submit_resolved(session, VALUATION, resolved, schedule.name)
    session.add(
        RunRow(schedule_id=schedule.id, job_id=job.id, due_at=due, created_at=now(), valuation_date=day, missed=missed)
    )
    webhooks.register(session, job, terms_of(schedule).webhook)
    return job


def _repeats_undated(session: Session, schedule: ScheduleRow, resolved: Resolved[ValuationRequest], day: str) -> bool:
    """Whether the portfolio has no date of its own, and the schedule has already valued on another."""
    if any(item.kind == "portfolio" and as_at_of(item) for item in resolved.inputs):
        return False
    other_dates = (RunRow.schedule_id == schedule.id, RunRow.valuation_date != day, RunRow.job_id.is_not(None))
    return session.scalar(select(RunRow.serial).where(*other_dates).limit(1)) is not None


def date_of(terms: ScheduleTerms, due: datetime) -> date:
    return valuation_date(terms.valuation_date_rule, terms.time_zone, due)


def fire_due() -> None:
    with transaction() as session:
        present = database_time(session)
        due = select(ScheduleRow).where(ScheduleRow.next_due_at <= present).order_by(ScheduleRow.next_due_at)
        schedules = session.scalars(due).all()
    for schedule in schedules:
        try:
            # With a full queue, or an input deleted this instant, the time stays due.
            with suppress(QueueFullError, ConflictError):
                for _ in range(20):
                    if not _fire(schedule, present):
                        break
        except UNAVAILABLE:
            raise
        except Exception:  # One schedule must not hold up the others.
            log.exception("schedule failed", extra={"fields": {"schedule_id": schedule.id}})


def _fire(schedule: ScheduleRow, present: datetime) -> bool:
    """Queue the run for `next_due_at` or for the latest due time since, and say whether it was ours to queue."""
    terms, due, missed = terms_of(schedule), schedule.next_due_at, 0
    if due is None or due > present:
        return False
    later = due_times(terms.cron, terms.time_zone, due)
    while (following := next(later, None)) and following <= present and terms.catch_up == "latest":
        due, missed = following, missed + 1
    logs.key_id.set(schedule.created_by)
    request, refusal = terms.request_on(date_of(terms, due)), None
    with transaction() as session:
        # This can take seconds, so it comes before the first write.
        try:
            resolved = VALUATION.resolve(session, request)
        except ViagerError as error:
            # The reason may name policies, and so must be erased with the portfolio.
            portfolio = lookup(session, "portfolio", request.portfolio)
            resolved, refusal = Resolved(request, [portfolio] if portfolio else []), error
        as_read = {"id": schedule.id, "version": schedule.version, "next_due_at": schedule.next_due_at}
        claim = update(ScheduleRow).filter_by(**as_read).values(next_due_at=following).returning(ScheduleRow.id)
        if not session.scalar(claim):
            return False
        job = add_run(session, schedule, resolved, due, missed)
        if refusal:  # Nobody is there to be told, so it becomes a failed job, with its webhook.
            fail(session, job, refusal.detail, refusal.errors)
    schedule.next_due_at = following
    return True
