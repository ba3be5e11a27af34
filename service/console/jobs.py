"""Runs: the list, a run's page, and what can be done with one."""

from contextlib import suppress
from typing import get_args
from urllib.parse import urlencode

from fastapi import APIRouter, Response

from service.console import names
from service.console.asking import Heading, ask
from service.console.drawing import show_job_charts
from service.console.forms import Form
from service.console.operations import operation, operations
from service.console.visit import Refusal, Visit, checked_id, form_page, page
from service.jobs.lifecycle import UNFINISHED, Status
from service.reports import kinds
from service.reports.notes import label
from service.reports.outline import Document

pages = APIRouter(prefix="/console/jobs")
_PAGE_ROWS = 30
_FILTERS = ("search", "kind", "status", "portfolio", "basis", "reads", "cursor")
_REPORT = Heading(
    "Prepare the report", "What its cover says. It opens as one page, to print or to send on.", "Open the report"
)
_PUBLISH = Heading(
    "Publish figures",
    "Any quote key, such as a spreadsheet's, may read these figures of the run and no others.",
    "Publish",
)


@page(pages, "GET", "")
async def runs_page(visit: Visit) -> Response:
    asked = {name: visit.query.get(name) for name in _FILTERS}
    runs = await visit.read("/v1/jobs", limit=_PAGE_ROWS, **asked)
    return visit.show(
        "jobs.html",
        runs=runs,
        links=await names.links_in(visit, asked["reads"]),
        filters={
            "kind": {kind: label(kind) for kind in sorted(await _routes(visit))},
            "portfolio": await _filter_by(visit, "portfolios", asked["portfolio"]),
            "basis": await _filter_by(visit, "bases", asked["basis"]),
            "status": {status: label(status) for status in get_args(Status)},
        },
        live=any(run["status"] in UNFINISHED for run in runs["items"]),
    )


async def _filter_by(visit: Visit, collection: str, chosen: str | None) -> dict[str, str]:
    """A name stands for all its versions. A link may have chosen one version."""
    options = {item["name"]: item["name"] for item in await visit.newest(collection) if item["name"]}
    return options if not chosen or chosen in options else options | {chosen: await names.look_up(visit, chosen)}


@page(pages, "GET", "/{id}")
async def run_page(visit: Visit, id: str) -> Response:
    job = await visit.read(f"/v1/jobs/{checked_id(id)}")
    result = job["result"] or {}
    made = {key: result[key] for key in ("model", "rate_model", "dataset") if isinstance(result.get(key), str)}
    return visit.show(
        "job.html",
        job=job,
        title=names.of_run(job),
        route=(await _routes(visit)).get(job["kind"]),
        headlines=kinds.headlines(job["kind"], result) if result else [],
        tables=(await visit.read(f"/v1/jobs/{id}/tables"))["items"] if result else [],
        made=made,
        published=(await visit.read(f"/v1/jobs/{id}/publication"))["published"],
        webhook=await _webhook(visit, id),
        links=await names.links_in(visit, [job["request"], made]),
        live=job["status"] in UNFINISHED,
    )


async def _webhook(visit: Visit, id: str) -> Document | None:
    with suppress(Refusal):  # Most runs have none.
        return await visit.read(f"/v1/jobs/{id}/webhook")
    return None


@page(pages, "GET", "/{id}/charts")
async def run_charts(visit: Visit, id: str) -> Response:
    job = await visit.read(f"/v1/jobs/{checked_id(id)}")
    if job["status"] != "succeeded":
        return visit.go_to(f"/console/jobs/{id}")
    return await show_job_charts(visit, id, job["kind"])


@page(pages, "POST", "/{id}/name", "write")
async def name_run(visit: Visit, id: str) -> Response:
    await visit.call("PATCH", f"/v1/jobs/{checked_id(id)}", json={"name": (await visit.typed()).get("name") or None})
    return visit.go_to(f"/console/jobs/{id}")


@page(pages, "POST", "/{id}/cancel", "write")
async def cancel_run(visit: Visit, id: str) -> Response:
    await visit.call("POST", f"/v1/jobs/{checked_id(id)}/cancel")
    return visit.go_to(f"/console/jobs/{id}")


@page(pages, "POST", "/{id}/replay", "write")
async def replay_run(visit: Visit, id: str) -> Response:
    again = await visit.call("POST", f"/v1/jobs/{checked_id(id)}/replay")
    return visit.go_to(f"/console/jobs/{again['id']}")


@page(pages, "POST", "/{id}/delete", "write")
async def delete_run(visit: Visit, id: str) -> Response:
    await visit.call("DELETE", f"/v1/jobs/{checked_id(id)}")
    return visit.go_to("/console/jobs")


@form_page(pages, "/{id}/report")
async def report_form(visit: Visit, id: str) -> Response:
    job = await visit.read(f"/v1/jobs/{checked_id(id)}")
    asked = await operation(visit, "GET", "/v1/jobs/{id}/report")

    async def send(form: Form, request: Document) -> Response:
        return visit.go_to(f"/v1/jobs/{id}/report?{urlencode(request)}")

    return await ask(visit, _REPORT, asked.shape(), send, {"title": job.get("name")})


@form_page(pages, "/{id}/publication")
async def publication_form(visit: Visit, id: str) -> Response:
    published = await visit.read(f"/v1/jobs/{checked_id(id)}/publication")
    asked = await operation(visit, "PUT", "/v1/jobs/{id}/publication")

    async def send(form: Form, request: Document) -> Response:
        await asked.call(visit, {"published": []} | request, id=id)
        return visit.go_to(f"/console/jobs/{id}")

    return await ask(visit, _PUBLISH, asked.shape(optional=("published",)), send, published)


async def _routes(visit: Visit) -> dict[str, str]:
    """For each kind of job, the route that submits one."""
    return {each.job_kind: each.route for each in await operations(visit) if each.job_kind}
