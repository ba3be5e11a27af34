"""A job from submission to its end.

Whoever changes a job or its tasks first locks the job's row. That one rule orders every race, and rules out deadlocks.
"""

import logging
from collections.abc import Iterable
from dataclasses import asdict
from typing import Any, Literal

from pydantic import BaseModel
from sqlalchemy import delete, func, insert, select, update
from sqlalchemy.orm import Session

from service import logs
from service.errors import ConflictError, Fault, NotFoundError, ViagerError
from service.jobs import labels, signals
from service.jobs.kinds import END_HOOKS, JobKind, Resolved
from service.settings import settings
from service.storage import audit
from service.storage.database import after_commit, clock, upsert
from service.storage.items import Item, as_document, new_id, refer
from service.storage.job_tables import delete_tables
from service.storage.tables import CounterRow, Document, JobInputRow, JobRecordRow, JobRow, TaskRow, now

Status = Literal["queued", "running", "succeeded", "failed", "cancelled"]
UNFINISHED = ("queued", "running")
# Steps from 0 up are the parts.
START, MERGE = -2, -1

log = logging.getLogger(__name__)


class QueueFullError(ViagerError):
    """The caller has too many jobs waiting."""


def submit(session: Session, kind: JobKind[Any, Any], request: BaseModel, name: str | None = None) -> JobRow:
    """Check the request and queue it. Workers hear of it once the caller commits."""
    submitted = request.model_dump(mode="json", by_alias=True, exclude_unset=True)
    return submit_resolved(session, kind, kind.resolve(session, request), name, submitted)


def submit_resolved(
    session: Session,
    kind: JobKind[Any, Any],
    resolved: Resolved[Any],
    name: str | None = None,
    submitted: Document | None = None,
) -> JobRow:
    _check_room(session)
    inputs = {item.id: item for item in resolved.inputs}
    job = JobRow(
        id=new_id("job"),
        kind=kind.name,
        name=name,
        status="queued",
        progress=0.0,
        parts=0,
        parts_done=0,
        retries=0,
        created_at=now(),
        created_by=logs.key_id.get(),
    )
    session.add(job)
    session.flush()
    record = JobRecordRow(
        job_id=job.id,
        request=as_document(resolved.request),
        submitted=submitted,
        warnings=list(resolved.warnings),
        inputs=[_provenance_of(item) for item in inputs.values()],
    )
    session.add(record)
    labels.describe(job, record)
    for item_id in inputs:
        refer(session, JobInputRow(job_id=job.id, thing_id=item_id), item_id)
    add_tasks(session, job, [START])
    audit.record(session, "submitted", job.id)
    _log(session, job)
    return job


def _provenance_of(item: Item) -> Document:
    identity = {field: getattr(item, field) for field in ("id", "kind", "name", "version", "sha256")}
    return identity | {"files": item.summary.get("files") or []}


def _check_room(session: Session) -> None:
    limit = settings().max_queued_jobs
    mine = select(func.count()).where(JobRow.status.in_(UNFINISHED), JobRow.created_by == logs.key_id.get())
    if session.scalars(mine).one() >= limit:
        raise QueueFullError(
            f"This caller already has {limit} unfinished jobs, the most allowed. Wait, or cancel some."
        )


def add_tasks(session: Session, job: JobRow, steps: Iterable[int]) -> None:
    tasks = [{"job_id": job.id, "step": step, "state": "waiting"} for step in steps]
    session.execute(insert(TaskRow), tasks)
    job.turn = clock()
    signals.tasks_added(session, job.id, len(tasks))


def find_job(session: Session, job_id: str) -> JobRow:
    if job := session.scalar(select(JobRow).where(JobRow.id == job_id)):
        return job
    raise NotFoundError(f"No job has the id '{job_id}'.")


def lock_job(session: Session, job_id: str) -> JobRow | None:
    # An update that changes nothing takes the lock on both databases; SQLite has no FOR UPDATE.
    statement = update(JobRow).where(JobRow.id == job_id).values(retries=JobRow.retries).returning(JobRow)
    return session.scalar(statement, execution_options={"populate_existing": True, "synchronize_session": False})


def end(session: Session, job: JobRow, status: Status, error: Document | None = None) -> None:
    """End a locked job. Its tasks go, which is how anyone still working on it learns to stop."""
    job.status, job.error, job.finished_at, job.turn = status, error, now(), None
    if status == "succeeded":
        job.progress = 1.0
        labels.add_headline(job, session.get_one(JobRecordRow, job.id).result or {})
    else:
        delete_tables(session, job.id)  # Its parts may have stored some rows.
    if status == "cancelled":
        audit.record(session, "cancelled", job.id)
    session.execute(delete(TaskRow).where(TaskRow.job_id == job.id))
    for hook in END_HOOKS:
        hook(session, job)
    count(session, status)
    signals.job_ended(session, job.id)
    _log(session, job)


def fail(session: Session, job: JobRow, detail: str, errors: Iterable[Fault] = ()) -> None:
    end(session, job, "failed", {"detail": detail, "errors": [asdict(fault) for fault in errors]})


def cancel(session: Session, job_id: str) -> JobRow:
    job = lock_job(session, job_id) or find_job(session, job_id)
    if job.status in UNFINISHED:
        end(session, job, "cancelled")
    elif job.status != "cancelled":
        raise ConflictError(f"The job has already {job.status}.")
    return job


def count(session: Session, name: str) -> None:
    first = upsert(CounterRow).values(name=name, value=1)
    session.execute(first.on_conflict_do_update(index_elements=["name"], set_={"value": CounterRow.value + 1}))


def _log(session: Session, job: JobRow) -> None:
    fields = {"job_id": job.id, "kind": job.kind}
    after_commit(session, lambda: log.info("job %s", job.status, extra={"fields": fields}))
