"""Schedules: making and changing them, and their figures over time."""

from datetime import date

from fastapi import APIRouter, Response

from service.console import names
from service.console.asking import Heading, ask
from service.console.drawing import show_charts
from service.console.forms import Form
from service.console.forms.layout import TIMETABLES
from service.console.operations import operation
from service.console.requests import as_asked
from service.console.visit import Visit, checked_id, form_page, page
from service.jobs.lifecycle import UNFINISHED
from service.reports.exhibits import Chart, Plot, line
from service.reports.outline import Document

pages = APIRouter(prefix="/console/schedules")
_PAGE_ROWS, _CHARTED_RUNS = 30, 500
_ABOUT = "Each run values the newest version of the portfolio and the basis, unless you choose a fixed one."
# The usual timetables are a menu, and any other can be written.
_TIMETABLE = {"cron": {"oneOf": [{"enum": list(TIMETABLES)}, {"type": "string"}]}}
_MONTH_END = {"cron": "0 6 1 * *", "valuation_date_rule": "last_month_end"}


@page(pages, "GET", "")
async def schedules_page(visit: Visit) -> Response:
    schedules = await visit.read("/v1/schedules", limit=_PAGE_ROWS, cursor=visit.query.get("cursor"))
    return visit.show("schedules.html", schedules=schedules, links=await names.links_in(visit, schedules["items"]))


@form_page(pages, "/new")
async def schedule_form(visit: Visit) -> Response:
    """`?like=ID` repeats a valuation."""
    await visit.check_access()
    asked, start = await operation(visit, "POST", "/v1/schedules"), dict[str, object](_MONTH_END)
    if not visit.is_post and (like := visit.query.get("like")):
        job = await visit.read(f"/v1/jobs/{checked_id(like)}")
        start["valuation"] = await _by_names(visit, as_asked(job)) if job["kind"] == "valuation" else None

    async def send(form: Form, request: Document) -> Response:
        return visit.go_to(f"/console/schedules/{(await asked.call(visit, request))['id']}")

    heading = Heading("Schedule a valuation", _ABOUT, "Schedule")
    return await ask(visit, heading, asked.shape(more=_TIMETABLE), send, start, by_name=True)


async def _by_names(visit: Visit, valuation: Document) -> Document:
    """A run holds ids, but a schedule should follow new versions."""
    named = dict(valuation)
    for field, collection in (("portfolio", "portfolios"), ("basis", "bases")):
        for item in await visit.newest(collection):
            if item["id"] == valuation[field] and item["name"]:
                named[field] = item["name"]
    return named


@page(pages, "GET", "/{id}")
async def schedule_page(visit: Visit, id: str) -> Response:
    schedule = await visit.read(f"/v1/schedules/{checked_id(id)}")
    runs = await visit.read(f"/v1/schedules/{id}/runs", limit=_PAGE_ROWS, cursor=visit.query.get("cursor"))
    terms = (await operation(visit, "POST", "/v1/schedules")).shape().fields
    return visit.show(
        "schedule.html",
        schedule=schedule,
        terms={key: schedule[key] for key in terms if key not in ("name", "paused") and key in schedule},
        runs=runs,
        links=await names.links_in(visit, schedule["valuation"]),
        live=any(run["job"] and run["job"]["status"] in UNFINISHED for run in runs["items"]),
    )


@page(pages, "GET", "/{id}/charts")
async def schedule_charts(visit: Visit, id: str) -> Response:
    runs = (await visit.read(f"/v1/schedules/{checked_id(id)}/runs", limit=_CHARTED_RUNS))["items"]
    # Of several runs for one date, the newest stands.
    newest = {run["valuation_date"]: run for run in reversed(runs) if run["present_value"] is not None}
    points = [{"date": date.fromisoformat(day)} | newest[day] for day in sorted(newest)]
    funded = [point for point in points if point["funding_ratio"] is not None]
    charts: list[Chart] = []
    for title, unit, rows, figure in (
        ("Reserve", "Present value", points, "present_value"),
        ("Funding ratio", "Assets over liabilities (%)", funded, "funding_ratio"),
    ):
        if rows:
            charts.append(Plot(title, "Valuation date", unit, [line("", rows, "date", figure, style="joined")]))
    return await show_charts(visit, charts)


@form_page(pages, "/{id}/change")
async def change_schedule(visit: Visit, id: str) -> Response:
    schedule = await visit.read(f"/v1/schedules/{checked_id(id)}")
    asked = await operation(visit, "PUT", "/v1/schedules/{id}")

    async def send(form: Form, request: Document) -> Response:
        await asked.call(visit, request, id=id)
        return visit.go_to(f"/console/schedules/{id}")

    return await ask(
        visit, Heading("Change a schedule", _ABOUT, "Save"), asked.shape(more=_TIMETABLE), send, schedule, by_name=True
    )


@page(pages, "POST", "/{id}/run", "write")
async def run_schedule(visit: Visit, id: str) -> Response:
    day = (await visit.typed()).get("valuation_date")
    await visit.call("POST", f"/v1/schedules/{checked_id(id)}/runs", json={"valuation_date": day} if day else {})
    return visit.go_to(f"/console/schedules/{id}")


@page(pages, "POST", "/{id}/pause", "write")
async def pause_schedule(visit: Visit, id: str) -> Response:
    await visit.call("POST", f"/v1/schedules/{checked_id(id)}/pause")
    return visit.go_to(f"/console/schedules/{id}")


@page(pages, "POST", "/{id}/resume", "write")
async def resume_schedule(visit: Visit, id: str) -> Response:
    await visit.call("POST", f"/v1/schedules/{checked_id(id)}/resume")
    return visit.go_to(f"/console/schedules/{id}")


@page(pages, "POST", "/{id}/delete", "write")
async def delete_schedule(visit: Visit, id: str) -> Response:
    await visit.call("DELETE", f"/v1/schedules/{checked_id(id)}")
    return visit.go_to("/console/schedules")
