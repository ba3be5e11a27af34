"""Starting jobs, and following them."""

from collections.abc import Mapping

from fastapi import APIRouter, Response

from service.console.forms import Form
from service.console.requests import FORMS
from service.console.visit import Refusal, Visit, checked_id, go_to, page
from service.jobs.lifecycle import UNFINISHED
from service.reports import kinds

pages = APIRouter(prefix="/console")
PAGE_ROWS = 30


@page(pages, "GET", "/new/{route}")
async def request_form(visit: Visit, route: str) -> Response:
    """A link may choose a stored thing: `?dataset=ID`."""
    form = _form(route)
    chosen = {box.name: visit.request.query_params.get(box.name, "") for box in form.boxes if box.stored}
    return await _show(visit, form, form.defaults() | chosen)


@page(pages, "POST", "/new/{route}", "write")
async def submit_form(visit: Visit, route: str) -> Response:
    form, typed = _form(route), await visit.typed()
    try:
        made = await visit.call("POST", f"/v1/{route}", json=form.request(typed))
    except Refusal as refusal:
        return await _show(visit, form, typed, refusal)
    return go_to(f"/console/jobs/{made['id']}" if "status" in made else f"/console/stored/{route}/{made['id']}")


@page(pages, "GET", "/jobs")
async def jobs_page(visit: Visit) -> Response:
    jobs = await visit.read("/v1/jobs", limit=PAGE_ROWS, cursor=visit.request.query_params.get("cursor"))
    return visit.show("jobs.html", jobs=jobs, live=any(job["status"] in UNFINISHED for job in jobs["items"]))


@page(pages, "GET", "/jobs/{id}")
async def job_page(visit: Visit, id: str) -> Response:
    job = await visit.read(f"/v1/jobs/{checked_id(id)}")
    headlines = kinds.headlines(job["kind"], job["result"]) if job["result"] else []
    tables = (await visit.read(f"/v1/jobs/{id}/tables"))["items"] if job["result"] else []
    return visit.show("job.html", job=job, headlines=headlines, tables=tables, live=job["status"] in UNFINISHED)


@page(pages, "POST", "/jobs/{id}/cancel", "write")
async def cancel_from_page(visit: Visit, id: str) -> Response:
    await visit.call("POST", f"/v1/jobs/{checked_id(id)}/cancel")
    return go_to(f"/console/jobs/{id}")


def _form(route: str) -> Form:
    if route not in FORMS:
        raise Refusal(404, "There is no such form.")
    return FORMS[route]


async def _show(visit: Visit, form: Form, typed: Mapping[str, str], refusal: Refusal | None = None) -> Response:
    stored = {box.stored: (await visit.read(f"/v1/{box.stored}"))["items"] for box in form.every_box if box.stored}
    for box in form.boxes:  # What was chosen may be older than all of those.
        if box.stored and (chosen := typed.get(box.name)) and chosen not in {each["id"] for each in stored[box.stored]}:
            stored[box.stored].append({"id": chosen, "name": None})
    return visit.show("request.html", refusal, form=form, typed=typed, stored=stored)
