"""How a job looks over HTTP, and the route that submits one."""

import asyncio
import re
import time
from contextlib import suppress
from datetime import date, datetime
from functools import cache
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Depends, Header, Query, Response
from pydantic import BaseModel, Field, create_model
from pydantic_core import to_json
from sqlalchemy import select
from sqlalchemy.orm import Session

from service.errors import Fault
from service.features.common.files import SourceFile
from service.features.common.routes import SOURCELESS, in_transaction
from service.features.common.schema import Name, Schema
from service.jobs import waiting, webhooks
from service.jobs.kinds import JobKind
from service.jobs.labels import Unit
from service.jobs.lifecycle import UNFINISHED, Status, find_job, submit
from service.storage.database import UNAVAILABLE
from service.storage.tables import Document, JobRecordRow, JobRow

MAX_WAIT = 60


class Input(Schema):
    """A stored item that a job read."""

    id: str = Field(description="Its id")
    kind: str = Field(description="What it is: dataset, model, basis...")
    name: str | None = Field(description="Its name")
    version: int | None = Field(description="The version of that name")
    sha256: str = Field(description="A hash of its content")
    files: list[SourceFile] = Field([], description="The name and SHA-256 of each file that it was read from")


class Provenance(Schema):
    inputs: list[Input] = Field(description="The stored items that were read")
    viager_version: str = Field(description="The version that computed the result")
    numpy_version: str = Field(description="The version of NumPy, whose generators gave the random numbers")


class JobError(Schema):
    detail: str = Field(description="Why the job failed")
    errors: list[Fault] = Field(description="The fields or rows at fault")


class InputName(Schema):
    id: str = Field(description="Its id")
    name: str | None = Field(description="Its name")
    version: int | None = Field(description="The version of that name")


class HeadlineFigure(Schema):
    label: str = Field(description="What it is")
    value: float = Field(description="As in the result")
    unit: Unit = Field(description="A share is a decimal: 0.9 is 90%")


class JobSummary(Schema):
    id: str = Field(description="The job's id")
    name: str | None = Field(description="What people call it. Several jobs may have one name")
    kind: str = Field(description="What it computes")
    status: Status = Field(description="The last three are final")
    progress: float = Field(description="The share done, from 0 to 1")
    error: JobError | None = Field(description="Set when the status is `failed`")
    retries: int = Field(description="How many times a step was started again after its worker was lost")
    created_at: datetime = Field(description="When it was accepted")
    created_by: str | None = Field(description="The id of the key that submitted it")
    started_at: datetime | None = Field(description="When a worker first took it")
    finished_at: datetime | None = Field(description="When it ended")
    portfolio: InputName | None = Field(None, description="The portfolio that it read")
    basis: InputName | None = Field(None, description="The stored basis that it read; null for one written out")
    dataset: InputName | None = Field(None, description="The dataset that it read")
    valuation_date: date | None = Field(None, description="Of its request")
    headline: HeadlineFigure | None = Field(None, description="Its main figure, once it has succeeded")

    @staticmethod
    def of(job: JobRow) -> "JobSummary":
        columns = {name: getattr(job, name) for name in JobSummary.model_fields if hasattr(JobRow, name)}
        label = {name: value for name, value in (job.label or {}).items() if name in JobSummary.model_fields}
        return JobSummary.model_validate(columns | label)


class Job(JobSummary):
    request: dict[str, Any] = Field(description="The request as resolved: ids for names, and defaults filled in")
    submitted: dict[str, Any] | None = Field(
        description="Only the fields that its caller gave. Null for a schedule's run, and for a job of version 1.0.0"
    )
    warnings: list[str] = Field(description="Those known at submission; the result has them all")
    result: dict[str, Any] | None = Field(description="Set when the status is `succeeded`")


@cache
def result_model(kind: JobKind[Any, Any]) -> type[BaseModel]:
    """For the OpenAPI document: the kind's result with what the runner adds."""
    model: type[BaseModel] = create_model(
        f"{_title(kind)}JobResult",
        __base__=kind.result,
        __config__=SOURCELESS,
        __doc__=kind.result.__doc__,
        request=(kind.request, Job.model_fields["request"]),
        provenance=(Provenance, Field(description="What the result was computed from, and by")),
    )
    return model


@cache
def job_model(kind: JobKind[Any, Any]) -> type[BaseModel]:
    types = {"kind": Literal[kind.name], "request": kind.request, "result": result_model(kind) | None}
    fields: dict[str, Any] = {name: (types[name], Job.model_fields[name]) for name in types}
    return create_model(f"{_title(kind)}Job", __base__=Job, __config__=SOURCELESS, **fields)


def _title(kind: JobKind[Any, Any]) -> str:
    return kind.name.title().replace("_", "")


def load_result(session: Session, job_id: str) -> Document | None:
    return session.scalar(select(JobRecordRow.result).where(JobRecordRow.job_id == job_id))


def show_job(session: Session, job: JobRow) -> Document:
    """The fields of `Job`. A stored result is passed on as it is, so that a later version can still show it."""
    record = session.get(JobRecordRow, job.id) or JobRecordRow(request={}, warnings=[])
    result = load_result(session, job.id) if job.status == "succeeded" else None
    asked = {"request": record.request, "submitted": record.submitted, "warnings": record.warnings}
    return JobSummary.of(job).model_dump() | asked | {"result": result}


async def _seconds_to_wait(
    wait: Annotated[float | None, Query(ge=0, le=MAX_WAIT, description="Seconds to wait for the job to end")] = None,
    prefer: Annotated[str | None, Header(description="`wait=SECONDS` does the same as the `wait` parameter")] = None,
) -> float:
    preferred = re.search(r'(?:^|[,;\s])wait\s*=\s*"?([0-9]{1,9})', prefer or "", re.IGNORECASE)
    return wait if wait is not None else min(int(preferred[1]), MAX_WAIT) if preferred else 0


async def _url_to_call(
    webhook: Annotated[
        str | None,
        Query(max_length=webhooks.MAX_URL, description="A URL to call when the job ends, on a host that is listed"),
    ] = None,
) -> str | None:
    if webhook is not None:
        webhooks.check_url(webhook)
    return webhook


Wait = Annotated[float, Depends(_seconds_to_wait)]
Webhook = Annotated[str | None, Depends(_url_to_call)]
JobName = Annotated[Name | None, Query(description="A name for the job, shown in the list of jobs")]


async def await_job(job_id: str, seconds: float, known: Document | None = None) -> Document:
    """The job once it has ended, or as it is when the time is up. `known` is shown if the database goes away."""
    started = time.monotonic()
    with waiting.watch(job_id) as ended:
        while True:
            ended.clear()
            try:
                known = await in_transaction(lambda session: show_job(session, find_job(session, job_id)))
            except UNAVAILABLE:
                if known is None:
                    raise
            waited = time.monotonic() - started
            if known["status"] not in UNFINISHED or waited >= seconds or waiting.closing.is_set():
                return known
            with suppress(TimeoutError):
                await asyncio.wait_for(ended.wait(), min(seconds - waited, waiting.seconds_between_looks(waited)))


def json_response(content: object, status: int = 200, headers: dict[str, str] | None = None) -> Response:
    return Response(to_json(content), status, headers, "application/json")


async def accepted(job: Document, wait: float) -> Response:
    """The answer to a submission, given the job as `show_job` had it then."""
    if wait:
        job = await await_job(job["id"], wait, job)
    return json_response(job, 202 if job["status"] in UNFINISHED else 200, {"Location": f"/v1/jobs/{job['id']}"})


def job_answers(model: type[BaseModel]) -> dict[str, Any]:
    """The options of a route that answers with `accepted`."""
    return {
        "status_code": 202,
        "response_model": model,
        "response_description": "The job, not yet ended",
        "responses": {200: {"model": model, "description": "The job, which ended within `wait`"}},
    }


def add_job_route(router: APIRouter, path: str, kind: JobKind[Any, Any], description: str | None = None) -> None:
    """Add `POST path`, which submits a job of this kind."""

    async def endpoint(request: BaseModel, wait: Wait, webhook: Webhook, job_name: JobName = None) -> Response:
        def start(session: Session) -> Document:
            job = submit(session, kind, request, job_name)
            webhooks.register(session, job, webhook)
            return show_job(session, job)

        return await accepted(await in_transaction(start), wait)

    endpoint.__annotations__["request"] = kind.request
    router.post(path, name=f"submit_{kind.name}", description=description, **job_answers(job_model(kind)))(endpoint)
