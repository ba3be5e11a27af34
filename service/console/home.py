"""The first page, its sample book, and the console's style and script."""

from functools import cache
from hashlib import sha256
from importlib.resources import files

from fastapi import APIRouter, Response

from service.console import names
from service.console.sign_in import ask_for_key
from service.console.visit import Refusal, Visit, page
from service.reports import kinds

pages = APIRouter()
_RECENT_RUNS = 6
_ASSETS = {"console.css": "text/css", "console.js": "text/javascript"}
_SAMPLE_FILE, _SAMPLE_DATE = "extract-2025-12.csv", "2025-12-31"
_SAMPLE_VALUATION = {
    "basis": "demo",
    "valuation_date": _SAMPLE_DATE,
    "simulation": {"paths": 10_000, "seed": 1},
    "stresses": [
        {"name": "Mortality 10% lighter", "mortality_multiplier": 0.9},
        {"name": "Rates 1% lower", "rate_shift": -0.01},
        {"name": "Rates 1% higher", "rate_shift": 0.01},
    ],
    "solvency": {},
    "group_by": ["Scheme"],
    "policy_values": True,
}


@page(pages, "GET", "/")
async def home(visit: Visit) -> Response:
    if not visit.caller:
        return ask_for_key(visit)
    if not visit.can_write:
        return visit.go_to("/console/quote")
    runs = (await visit.read("/v1/jobs", limit=_RECENT_RUNS))["items"]
    valuations = (await visit.read("/v1/jobs", kind="valuation", status="succeeded", limit=1))["items"]
    latest = await visit.read(f"/v1/jobs/{valuations[0]['id']}") if valuations else None
    return visit.show(
        "home.html",
        runs=runs,
        latest=latest,
        headlines=kinds.headlines("valuation", latest["result"])[:4] if latest else [],
        links=await names.links_in(visit, latest and latest["request"]),
    )


@page(pages, "POST", "/console/sample-book", "write")
async def value_sample_book(visit: Visit) -> Response:
    extract = (files("service") / "samples" / _SAMPLE_FILE).read_bytes()
    options = {"name": "Sample book", "as_at": _SAMPLE_DATE}
    book = await visit.call("POST", "/v1/portfolios", data=options, files={"file": (_SAMPLE_FILE, extract)})
    request = _SAMPLE_VALUATION | {"portfolio": book["id"]}
    job = await visit.call("POST", "/v1/valuations", params={"job_name": "Sample book, year end"}, json=request)
    return visit.go_to(f"/console/jobs/{job['id']}")


@page(pages, "GET", "/console/static/{name}")
async def asset(visit: Visit, name: str) -> Response:
    if name not in _ASSETS:
        raise Refusal(404, "There is no such file.")
    content, tag = _asset(name)
    headers = {"ETag": tag, "Cache-Control": "no-cache"}
    if visit.request.headers.get("if-none-match") == tag:
        return Response(status_code=304, headers=headers)
    return Response(content, headers=headers, media_type=_ASSETS[name])


@cache
def _asset(name: str) -> tuple[bytes, str]:
    content = (files(__package__) / "static" / name).read_bytes()
    return content, f'"{sha256(content).hexdigest()[:16]}"'
