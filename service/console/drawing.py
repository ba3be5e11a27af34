"""Charts for pages, drawn by the reports' code.

That happens in another process, since on a thread it would hold the interpreter's lock against every quote. It takes a
moment, so a page comes without its charts, and fetches them from an address of their own.
"""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

from anyio import CapacityLimiter, to_process
from fastapi import Response

from service.console.visit import Visit
from service.features.operations.reports import note_for
from service.reports.drawn import drawn, drawn_for_job
from service.reports.exhibits import Chart


@cache
def _seat() -> CapacityLimiter:
    return CapacityLimiter(1)


async def show_charts(visit: Visit, charts: Sequence[Chart], **values: Any) -> Response:
    return await _show(visit, drawn, charts, **values)


async def show_job_charts(visit: Visit, job_id: str, kind: str) -> Response:
    return await _show(visit, drawn_for_job, job_id, note_for(kind))


async def _show(visit: Visit, draw: Callable[..., list[Any]], *arguments: Any, **values: Any) -> Response:
    figures = await to_process.run_sync(draw, *arguments, limiter=_seat())
    return visit.show("charts.html", figures=figures, **values)
