"""Listing, following, naming, cancelling and deleting jobs of any kind."""

from typing import Annotated

from fastapi import APIRouter, Path, Query, Response
from pydantic import Field
from sqlalchemy import ColumnElement, false, select
from sqlalchemy.orm import InstrumentedAttribute, Session

from service.errors import ConflictError
from service.features.common.job_routes import Job, JobSummary, Wait, await_job, json_response, load_result, show_job
from service.features.common.routes import Cursor, Database, Limit, Page, in_transaction, page_of
from service.features.common.schema import Name, Schema
from service.jobs import labels, lifecycle
from service.jobs.lifecycle import UNFINISHED, Status, find_job
from service.storage import audit
from service.storage.database import after_commit, flush_deleted_pages
from service.storage.items import ID, VERSIONED_NAME, lookup
from service.storage.tables import JobInputRow, JobRow

router = APIRouter(prefix="/jobs", tags=["jobs"])
on_start = labels.label_older_jobs

JobId = Annotated[str, Path(max_length=120, description="The job's id")]
_ANY_VERSION = "an id, a name (any of its versions), or name@version"


class JobRenaming(Schema):
    model_config = Schema.model_config | {"json_schema_extra": {"examples": [{"name": "Year end, final"}]}}

    name: Name | None = Field(description="The job's new name; null takes its name away")


@router.get("")
def list_jobs(
    session: Database,
    status: Annotated[Status | None, Query(description="Only jobs with this status")] = None,
    kind: Annotated[str | None, Query(max_length=100, description="Only jobs of this kind")] = None,
    name: Annotated[str | None, Query(max_length=100, description="Only jobs with exactly this name")] = None,
    search: Annotated[
        str | None, Query(max_length=100, description="Only jobs whose name holds this text, in capitals or not")
    ] = None,
    portfolio: Annotated[str | None, Query(max_length=120, description=f"Only jobs on it: {_ANY_VERSION}")] = None,
    basis: Annotated[str | None, Query(max_length=120, description=f"Only jobs on it: {_ANY_VERSION}")] = None,
    reads: Annotated[
        str | None, Query(max_length=120, description="Only jobs that read the stored item, of any kind, with this id")
    ] = None,
    limit: Limit = 100,
    cursor: Cursor = None,
) -> Page[JobSummary]:
    """Jobs without their requests and results."""
    exact = {"status": status, "kind": kind, "name": name}
    query = select(JobRow).filter_by(**{column: value for column, value in exact.items() if value})
    if search:
        query = query.where(JobRow.name.icontains(search, autoescape=True))
    if portfolio:
        query = query.where(_is_on(session, "portfolio", portfolio, JobRow.portfolio_id, JobRow.portfolio_name))
    if basis:
        query = query.where(_is_on(session, "basis", basis, JobRow.basis_id, JobRow.basis_name))
    if reads:
        query = query.where(JobRow.id.in_(select(JobInputRow.job_id).where(JobInputRow.thing_id == reads)))
    return page_of(session, query, JobRow.serial, JobSummary.of, limit, cursor)


def _is_on(
    session: Session,
    kind: str,
    reference: str,
    ids: InstrumentedAttribute[str | None],
    names: InstrumentedAttribute[str | None],
) -> ColumnElement[bool]:
    if VERSIONED_NAME.fullmatch(reference):
        version = lookup(session, kind, reference)
        return ids == version.id if version else false()
    return (ids if ID.fullmatch(reference) else names) == reference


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


@router.patch("/{id}")
def rename_job(session: Database, id: JobId, request: JobRenaming) -> JobSummary:
    """Name a job, whether or not it has ended. Nothing else about it can change."""
    job = lifecycle.lock_job(session, id) or find_job(session, id)
    if job.name != request.name:
        job.name = request.name
        audit.record(session, "renamed", job.id)
    return JobSummary.of(job)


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
    audit.record(session, "deleted", job.id)
    after_commit(session, flush_deleted_pages)


def succeeded_job(session: Session, job_id: str) -> JobRow:
    job = find_job(session, job_id)
    if job.status != "succeeded":
        reason = f" {job.error['detail']}" if job.error else ""
        raise ConflictError(f"The job has no result: its status is {job.status}.{reason}")
    return job
