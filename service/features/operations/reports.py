"""A job's report, its workbook, and its tables as CSV."""

from collections.abc import Callable
from functools import cache
from itertools import chain
from typing import Annotated, Any, Literal

from anyio import CapacityLimiter, to_process, to_thread
from fastapi import APIRouter, Path, Query, Response
from fastapi.responses import HTMLResponse, StreamingResponse
from pydantic import Field
from sqlalchemy.orm import Session

from service import features
from service.features.common.job_routes import Wait, await_job, load_result, result_model
from service.features.common.late_cautions import late_cautions_for
from service.features.common.routes import in_transaction
from service.features.common.schema import Schema
from service.features.operations.jobs import JobId, succeeded_job
from service.jobs.kinds import KINDS
from service.reports.csv_text import byte_order_mark, csv_chunks
from service.reports.files import report_file, workbook_file
from service.reports.json_text import json_chunks
from service.reports.notes import Note, label, note_of
from service.reports.record import Cover, load_record
from service.reports.workbook import MEDIA_TYPE as XLSX
from service.storage.tables import Document, JobRow

router = APIRouter(prefix="/jobs/{id}", tags=["jobs"])


class JobTable(Schema):
    name: str = Field(description="For `/v1/jobs/{id}/tables/{table}`")
    description: str = Field(description="What it holds, or its first columns")


class JobTables(Schema):
    items: list[JobTable] = Field(description="`figures`, then each list in the result, then those too large for it")


def _answers(media_type: str, **schema: str) -> dict[str, Any]:
    content = {media_type: {"schema": {"type": "string", **schema}}}
    return {"response_class": Response, "responses": {200: {"content": content}}}


@router.get("/report", **_answers("text/html"))
async def get_job_report(
    id: JobId,
    wait: Wait,
    title: Annotated[str | None, Query(max_length=150, description="By default the kind of job and its date")] = None,
    preparer: Annotated[str | None, Query(max_length=150, description="Who prepared it")] = None,
    currency: Annotated[
        str | None, Query(max_length=10, description="A code or sign for the amounts, such as GBP. None is converted")
    ] = None,
) -> Response:
    """One printable page that loads nothing else: a summary, assumptions, results, limitations and provenance."""
    job = await _succeeded(id, wait)
    cover = Cover(*(_one_line(text or "") for text in (title, preparer, currency)))
    background = await in_transaction(lambda session: _background(session, job))
    return HTMLResponse(await _make(report_file, job, cover, background), headers=_named(job, "html", "inline"))


def _one_line(text: str) -> str:
    return " ".join("".join(character if character.isprintable() else " " for character in text).split())


def _background(session: Session, job: JobRow) -> Document:
    background: Document = {}
    if result := load_result(session, job.id):
        for contribute in features.declared("report_background"):
            background |= contribute(session, job.kind, result)
    return background


@router.get("/workbook", **_answers(XLSX, format="binary"))
async def get_job_workbook(id: JobId, wait: Wait) -> Response:
    """A formatted xlsx with the job's figures, its assumptions and provenance, and a sheet for each table."""
    job = await _succeeded(id, wait)
    return Response(await _make(workbook_file, job), headers=_named(job, "xlsx"), media_type=XLSX)


@router.get("/tables")
async def list_job_tables(id: JobId, wait: Wait) -> JobTables:
    """What can be downloaded as CSV."""
    job = await _succeeded(id, wait)

    def listed() -> list[JobTable]:
        record = load_record(job.id, note_for(job.kind))
        about = {
            name: table.note.meaning or label(", ".join([*table.columns][:4]))
            for name, table in record.tables.items()
            if table.rows
        }
        about |= dict.fromkeys(record.attachments, "Kept apart from the result")
        return [JobTable(name=name, description=description) for name, description in about.items()]

    return JobTables(items=await to_thread.run_sync(listed))


_CSV_OR_JSON = {
    "text/csv": {"schema": {"type": "string"}},
    "application/json": {"schema": {"type": "object", "additionalProperties": {"type": "array", "items": {}}}},
}


@router.get("/tables/{table}", response_class=Response, responses={200: {"content": _CSV_OR_JSON}})
async def get_job_table(
    id: JobId,
    table: Annotated[str, Path(max_length=200, description="Such as `cash_flows` or `distribution.quantiles`")],
    wait: Wait,
    format: Annotated[Literal["csv", "json"], Query(description="`json` gives a list for each column")] = "csv",
) -> Response:
    """One table, with every digit. In CSV, text that a spreadsheet would run as a formula gets a leading apostrophe."""
    job = await _succeeded(id, wait)

    def answer() -> Response:
        columns = load_record(job.id, note_for(job.kind)).table(table).columns
        if format == "json":
            return StreamingResponse(json_chunks(columns), media_type="application/json")
        chunks = chain([byte_order_mark(columns)], csv_chunks(columns))
        return StreamingResponse(chunks, headers=_named(job, f"{table}.csv"), media_type="text/csv")

    return await to_thread.run_sync(answer)


@cache
def note_for(kind: str) -> Note:
    return note_of(result_model(KINDS[kind])) if kind in KINDS else Note()


async def _succeeded(job_id: str, wait: float) -> JobRow:
    if wait:
        await await_job(job_id, wait)
    return await in_transaction(lambda session: succeeded_job(session, job_id))


@cache
def _seat(make: object) -> CapacityLimiter:
    # One for each kind of file, so that a million-row workbook keeps no report waiting.
    return CapacityLimiter(1)


async def _make(make: Callable[..., bytes], job: JobRow, *more: object) -> bytes:
    """In another process: on a thread, drawing would hold the interpreter's lock against every quote."""
    cautions = await in_transaction(lambda session: late_cautions_for(session, job.id))
    return await to_process.run_sync(
        make, job.id, note_for(job.kind), cautions, *more, cancellable=True, limiter=_seat(make)
    )


def _named(job: JobRow, ending: str, disposition: str = "attachment") -> dict[str, str]:
    safe = "".join(c if c.isascii() and (c.isalnum() or c in "._") else "_" for c in ending)
    return {"Content-Disposition": f'{disposition}; filename="{job.kind}_{job.id.removeprefix("job_")}.{safe}"'}
