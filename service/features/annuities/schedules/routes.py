from collections.abc import Sequence
from dataclasses import replace
from datetime import date, datetime
from typing import Annotated, Any

from fastapi import APIRouter, Path, Response
from pydantic import Field
from sqlalchemy import select
from sqlalchemy.exc import IntegrityError
from sqlalchemy.orm import Session

from service import logs
from service.errors import ConflictError, ViagerError
from service.features.annuities.schedules.overdue import catch_up, halt
from service.features.annuities.schedules.runs import (
    add_run,
    database_time,
    date_of,
    find_schedule,
    lock_schedule,
    terms_of,
)
from service.features.annuities.schedules.schema import Run, Schedule, ScheduleRequest
from service.features.annuities.schedules.timetable import due_times
from service.features.annuities.valuations.job import VALUATION
from service.features.assumptions.bases.schema import ValuationDate
from service.features.common.job_routes import JobSummary, Wait, accepted, job_answers, job_model, show_job
from service.features.common.paths import check_fields
from service.features.common.routes import Cursor, Database, Limit, Page, in_transaction, page_of
from service.features.common.schema import Schema
from service.jobs.lifecycle import find_job
from service.jobs.webhooks import check_url
from service.storage import audit
from service.storage.items import as_document, new_id
from service.storage.tables import Document, RunRow, ScheduleRow, now

router = APIRouter(prefix="/schedules", tags=["schedules"])

ScheduleId = Annotated[str, Path(max_length=120, description="The schedule's id or name")]


class RunRequest(Schema):
    valuation_date: ValuationDate = Field(description="In place of the date that the rule gives today")


@router.post("", status_code=201)
def create_schedule(session: Database, request: ScheduleRequest, response: Response) -> Schedule:
    """Value a portfolio at recurring times. The valuation is checked now, as if it were due."""
    document = _checked(session, request)
    schedule = ScheduleRow(id=new_id("schedule"), version=0, created_at=now())
    response.headers["Location"] = f"/v1/schedules/{schedule.id}"
    return _save(session, schedule, request, document, now())


@router.get("")
def list_schedules(session: Database, limit: Limit = 100, cursor: Cursor = None) -> Page[Schedule]:
    """Each with its newest run."""
    return page_of(session, select(ScheduleRow), ScheduleRow.serial, lambda row: _shown(session, row), limit, cursor)


@router.get("/{id}")
def get_schedule(session: Database, id: ScheduleId) -> Schedule:
    """Its terms, its next due time and its newest run."""
    return _shown(session, find_schedule(session, id))


@router.put("/{id}")
def replace_schedule(session: Database, id: ScheduleId, request: ScheduleRequest) -> Schedule:
    """Replace all its terms. It keeps its id and its history."""
    schedule = find_schedule(session, id)
    document = _checked(session, request)
    present = catch_up(session, schedule)
    return _save(session, lock_schedule(session, id), request, document, present)


@router.delete("/{id}", status_code=204)
def delete_schedule(session: Database, id: ScheduleId) -> None:
    """Delete it with its history. Its jobs stay."""
    schedule = lock_schedule(session, id)
    session.delete(schedule)
    audit.record(session, "deleted", schedule.id)


@router.post("/{id}/pause")
def pause_schedule(session: Database, id: ScheduleId) -> Schedule:
    """Nothing falls due until it is resumed. A run that has been queued goes on.

    Overdue times are queued first, up to 20. Any more, or any that the queue has no room for, stay in the history as
    skipped.
    """
    present = catch_up(session, find_schedule(session, id))
    schedule = lock_schedule(session, id)
    if schedule.next_due_at is not None:
        audit.record(session, "paused", schedule.id)
    return _shown(session, schedule, halt(session, schedule, present))


@router.post("/{id}/resume")
def resume_schedule(session: Database, id: ScheduleId) -> Schedule:
    """Carry on from now. The times that passed during the pause are not run."""
    schedule = lock_schedule(session, id)
    if schedule.next_due_at is None:
        audit.record(session, "resumed", schedule.id)
    _start(session, schedule)
    return _shown(session, schedule)


@router.post("/{id}/runs", **job_answers(job_model(VALUATION)))
async def run_schedule(id: ScheduleId, wait: Wait, request: RunRequest | None = None) -> Response:
    """Run it now, even if it is paused. Its due times are unchanged."""
    day = request.valuation_date if request and request.model_fields_set else None
    return await accepted(await in_transaction(lambda session: _run_now(session, id, day)), wait)


@router.get("/{id}/runs")
def list_schedule_runs(session: Database, id: ScheduleId, limit: Limit = 100, cursor: Cursor = None) -> Page[Run]:
    """Its history."""
    runs = select(RunRow).filter_by(schedule_id=find_schedule(session, id).id)
    return page_of(session, runs, RunRow.serial, lambda run: _shown_run(session, run), limit, cursor)


def _run_now(session: Session, reference: str, day: date | None) -> Document:
    terms = terms_of(find_schedule(session, reference))
    resolved = VALUATION.resolve(session, terms.request_on(day or date_of(terms, database_time(session))))
    return show_job(session, add_run(session, lock_schedule(session, reference), resolved))


def _checked(session: Session, request: ScheduleRequest) -> Document:
    if request.webhook is not None:
        check_url(request.webhook)
    check_fields(request.published, VALUATION)
    try:
        resolved = VALUATION.resolve(session, request.request_on(date_of(request, now())))
    except ViagerError as error:
        error.errors = [replace(fault, field=fault.field and f"valuation.{fault.field}") for fault in error.errors]
        raise
    warnings = list(resolved.warnings)
    if isinstance(resolved.request.basis, str) and any(item.kind == "curve" for item in resolved.inputs):
        warnings.append(
            "A stored basis keeps the version of the curve that it was stored with. For a new curve to count, store "
            "the basis again, or write the basis out in the schedule with the curve's name."
        )
    return {"terms": as_document(request), "warnings": warnings}


def _save(
    session: Session, schedule: ScheduleRow, request: ScheduleRequest, document: Document, present: datetime
) -> Schedule:
    # A time that is due, and not yet fired, survives a change that leaves the timetable alone.
    before = terms_of(schedule) if schedule.version else request
    is_retimed = (before.cron, before.time_zone) != (request.cron, request.time_zone)
    _audit_terms(session, schedule, request)
    warnings = halt(session, schedule, present) if request.paused or is_retimed else []
    schedule.name, schedule.document, schedule.created_by = request.name, document, logs.key_id.get()
    schedule.version += 1
    try:
        session.add(schedule)
        session.flush()
    except IntegrityError:
        detail = f"A schedule named '{request.name}' exists. Change it with PUT, or choose another name."
        raise ConflictError(detail, field="name") from None
    if not request.paused:
        _start(session, schedule)
    return _shown(session, schedule, warnings)


def _audit_terms(session: Session, schedule: ScheduleRow, request: ScheduleRequest) -> None:
    """New terms may also pause a schedule, or publish its figures."""
    is_new = not schedule.version
    audit.record(session, "created" if is_new else "replaced", schedule.id)
    if not is_new and request.paused != (schedule.next_due_at is None):
        audit.record(session, "paused" if request.paused else "resumed", schedule.id)
    if request.published != ([] if is_new else terms_of(schedule).published):
        audit.record(session, "published", schedule.id)


def _start(session: Session, schedule: ScheduleRow) -> None:
    terms = terms_of(schedule)
    schedule.next_due_at = schedule.next_due_at or next(due_times(terms.cron, terms.time_zone, database_time(session)))


def _shown(session: Session, schedule: ScheduleRow, warnings: Sequence[str] = ()) -> Schedule:
    last = session.scalar(select(RunRow).filter_by(schedule_id=schedule.id).order_by(RunRow.serial.desc()).limit(1))
    state: dict[str, Any] = {
        **{name: getattr(schedule, name) for name in ("id", "version", "created_at", "created_by", "next_due_at")},
        "paused": schedule.next_due_at is None,
        "last_run": last and _shown_run(session, last),
        "warnings": [*warnings, *schedule.document["warnings"]],
    }
    return Schedule.model_validate(schedule.document["terms"] | state)


def _shown_run(session: Session, run: RunRow) -> Run:
    job = find_job(session, run.job_id) if run.job_id else None
    label = (job.label if job else None) or {}
    return Run(
        **{name: getattr(run, name) for name in ("due_at", "created_at", "valuation_date", "missed")},
        skipped=bool(run.skipped),
        job=JobSummary.of(job) if job else None,
        present_value=(label.get("headline") or {}).get("value"),
        funding_ratio=label.get("funding_ratio"),
    )
