"""A figure of a job, or of a schedule's latest run, for a spreadsheet.

A spreadsheet can send only a quote key, which reads no result. So whoever holds a write key publishes the figures that
it may read, one by one.
"""

from typing import Any

from fastapi import APIRouter, Request, Response
from pydantic import Field
from sqlalchemy import select
from starlette.exceptions import HTTPException

from service import logs
from service.errors import ConflictError, InputError
from service.features.annuities.schedules.routes import ScheduleId
from service.features.annuities.schedules.runs import find_schedule, terms_of
from service.features.common.job_routes import load_result
from service.features.common.paths import PublishedFields, check_fields, is_published, pick
from service.features.common.routes import Database
from service.features.common.schema import Schema
from service.features.operations.jobs import JobId
from service.features.spreadsheets import cells
from service.features.spreadsheets.parameters import cell_route, options, text
from service.features.spreadsheets.query import Query
from service.jobs.kinds import KINDS
from service.jobs.lifecycle import find_job, lock_job
from service.storage import audit
from service.storage.tables import JobRow, PublicationRow, RunRow, now

router = APIRouter(tags=["spreadsheets"])

_FIELD = text(
    "field",
    "Where it stands in the result, such as `distribution.quantiles(0.995).value`; `present_value` if left out. A list "
    "or an object comes as CSV or XML",
    "present_value",
)


class Publication(Schema):
    model_config = Schema.model_config | {"json_schema_extra": {"examples": [{"published": ["present_value"]}]}}

    published: PublishedFields = Field(description="Figures that any quote key may read; an empty list withdraws all")


@router.put("/jobs/{id}/publication")
def publish_job_figures(session: Database, id: JobId, request: Publication) -> Publication:
    """Choose the figures of this job that a spreadsheet may read, in place of any chosen before."""
    job = lock_job(session, id) or find_job(session, id)
    check_fields(request.published, KINDS[job.kind])
    session.merge(
        PublicationRow(job_id=job.id, fields=request.published, created_at=now(), created_by=logs.key_id.get())
    )
    audit.record(session, "published", job.id)
    return request


@router.get("/jobs/{id}/publication")
def get_job_publication(session: Database, id: JobId) -> Publication:
    """The figures of this job that a spreadsheet may read."""
    publication = session.get(PublicationRow, find_job(session, id).id)
    return Publication(published=publication.fields if publication else [])


@cell_route(router, "/jobs/{id}/figure", _FIELD, *options())
def get_job_figure(session: Database, request: Request, id: JobId) -> Response:
    """One figure or table of a job's result. A quote key gets only what has been published."""
    query, publication = Query.of(request), session.get(PublicationRow, id)
    field = _allowed_field(request, query, publication.fields if publication else [])
    # Why a job failed is not told here, since the reason may name a policy.
    if (job := find_job(session, id)).status != "succeeded":
        raise ConflictError(f"The job has no result: its status is {job.status}.")
    return _answer(query, field, load_result(session, job.id))


@cell_route(router, "/schedules/{id}/figure", _FIELD, *options())
def get_schedule_figure(session: Database, request: Request, id: ScheduleId) -> Response:
    """The same from the newest run that has ended, leaving out cancelled ones.

    If that run failed, so does this: an older figure never passes for the latest.
    """
    query, schedule = Query.of(request), find_schedule(session, id)
    field = _allowed_field(request, query, terms_of(schedule).published)
    runs = select(JobRow).join(RunRow, RunRow.job_id == JobRow.id).where(RunRow.schedule_id == schedule.id)
    job = session.scalar(runs.where(JobRow.status.in_(("succeeded", "failed"))).order_by(RunRow.serial.desc()).limit(1))
    if job is None or job.status == "failed":
        raise ConflictError(f"The latest run, {job.id}, failed." if job else "No run of this schedule has ended yet.")
    return _answer(query, field, load_result(session, job.id))


def _allowed_field(request: Request, query: Query, published: list[str]) -> str:
    field = query.given.get("field", "present_value")
    if request.scope["caller"].scope == "quote" and not is_published(field, published):
        raise HTTPException(403, "A key of scope `quote` reads only figures that have been published, and this is not.")
    return field


def _answer(query: Query, field: str, result: Any) -> Response:
    value = pick(result, field)
    if not isinstance(value, list | dict) and query.given.get("format", "text") == "text":
        return cells.bare(query, value)
    rows = [_flat(row) for row in (value if isinstance(value, list) else [value])]
    if not all(rows):
        raise InputError(f"field: `{field}` holds only lists. Name one of them.", field="field")
    columns = dict.fromkeys(name for row in rows for name in row)
    return cells.table(query, [columns | row for row in rows])


def _flat(value: Any, name: str = "") -> dict[str, Any]:
    """An object's single values, those of inner objects included."""
    if isinstance(value, dict):
        return {k: v for key, inner in value.items() for k, v in _flat(inner, f"{name}.{key}".lstrip(".")).items()}
    return {} if isinstance(value, list) else {name or "value": value}
