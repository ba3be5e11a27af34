"""Following, cancelling and deleting jobs of any kind."""

from typing import Annotated

from fastapi import APIRouter, Path, Query, Response
from sqlalchemy import select
from sqlalchemy.orm import Session

from service.errors import ConflictError
from service.features.common.job_routes import Job, JobSummary, Wait, await_job, json_response, load_result, show_job
from service.features.common.routes import Cursor, Database, Limit, Page, in_transaction, page_of
from service.jobs import lifecycle
from service.jobs.lifecycle import UNFINISHED, Status, find_job
from service.storage.tables import JobRow

router = APIRouter(prefix="/jobs", tags=["jobs"])

JobId = Annotated[str, Path(max_length=120, description="The job's id")]


@router.get("")
def list_jobs(
    session: Database,
    status: Annotated[Status | None, Query(description="Only jobs with this status")] = None,
    kind: Annotated[str | None, Query(max_length=100, description="Only jobs of this kind")] = None,
    limit: Limit = 100,
    cursor: Cursor = None,
) -> Page[JobSummary]:
    """Jobs without their requests and results."""
    query = select(JobRow).filter_by(**{key: value for key, value in {"status": status, "kind": kind}.items() if value})
    return page_of(session, query, JobRow.serial, JobSummary.of, limit, cursor)


@router.get("/{id}", response_model=Job)
async def get_job(id: JobId, wait: Wait) -> Response:
    """A job, with its result once it has succeeded."""
    return json_response(await await_job(id, wait))


@router.get("/{id}/result", response_model=dict[str, object])
async def get_job_result(id: JobId, wait: Wait) -> Response:
    """The result alone. A job that has not succeeded gets 409."""
    if wait:
        await await_job(id, wait)
    return await in_transaction(lambda session: json_response(load_result(session, succeeded_job(session, id).id)))


@router.post("/{id}/cancel", response_model=Job)
def cancel_job(session: Database, id: JobId) -> Response:
    """Cancel a job. Its workers stop within about a second. One that has succeeded or failed gets 409."""
    return json_response(show_job(session, lifecycle.cancel(session, id)))


@router.delete("/{id}", status_code=204)
def delete_job(session: Database, id: JobId) -> None:
    """Delete an ended job with its result and tables. What it stored, such as a model, stays."""
    job = lifecycle.lock_job(session, id) or find_job(session, id)
    if job.status in UNFINISHED:
        raise ConflictError(f"The job is {job.status}: cancel it first.")
    session.delete(job)


def succeeded_job(session: Session, job_id: str) -> JobRow:
    job = find_job(session, job_id)
    if job.status != "succeeded":
        reason = f" {job.error['detail']}" if job.error else ""
        raise ConflictError(f"The job has no result: its status is {job.status}.{reason}")
    return job
