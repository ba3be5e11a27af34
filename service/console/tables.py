"""The Society of Actuaries' published tables."""

from fastapi import APIRouter, Response

from service.console import exhibits, names
from service.console.drawing import show_charts
from service.console.stored import table_uses
from service.console.visit import Refusal, Visit, page
from service.reports.outline import Document

pages = APIRouter(prefix="/console/published-tables")
_PAGE_ROWS = 40


@page(pages, "GET", "")
async def search_published_tables(visit: Visit) -> Response:
    asked = {name: visit.query.get(name) for name in ("search", "cursor")}
    found = await visit.read("/v1/soa-tables", limit=_PAGE_ROWS, **asked)
    words = (asked["search"] or "").lower().split()
    ready_made = [] if asked["cursor"] else (await visit.read("/v1/ready-made-tables"))["items"]
    matching = [ready for ready in ready_made if all(word in ready["title"].lower() for word in words)]
    return visit.show("published_tables.html", found=found, ready_made=matching)


@page(pages, "GET", "/{number}")
async def published_table(visit: Visit, number: str) -> Response:
    table = await _table(visit, number)
    return visit.show("published_table.html", table=table, uses=table_uses(table))


@page(pages, "GET", "/{number}/charts")
async def published_table_charts(visit: Visit, number: str) -> Response:
    return await show_charts(visit, exhibits.charts("tables", await _table(visit, number)))


async def _table(visit: Visit, number: str) -> Document:
    if not names.is_reference(f"soa:{number}"):
        raise Refusal(404, "No published table has this number.")
    return await visit.read(f"/v1/tables/soa:{number}")
