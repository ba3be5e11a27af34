"""Uploading files, and looking at what is stored."""

from typing import Any

from fastapi import APIRouter, Response

from service.console.forms import Form, boxes_of
from service.console.visit import Refusal, Visit, checked_id, go_to, page
from service.features.annuities.portfolios.schema import PortfolioOptions
from service.features.common.uploads import UploadOptions
from service.features.interest.curves.schema import CurveOptions
from service.features.interest.rate_histories import RateHistoryOptions
from service.features.mortality.datasets import DatasetOptions
from service.features.mortality.tables.routes import TableOptions
from service.reports.notes import Note
from service.reports.outline import Document, outline, single, without_long_lists

pages = APIRouter(prefix="/console")

# Each collection under /v1, and the fields of its summary that a list shows.
COLLECTIONS = {
    "bases": ("description",),
    "portfolios": ("policies", "couples"),
    "models": ("type", "sexes", "ages", "years"),
    "datasets": ("sexes", "ages", "years"),
    "tables": ("kind", "title", "sexes"),
    "curves": ("request.type", "last_liquid_point", "request.extrapolation.type"),
    "rate-models": ("parameters.type", "parameters.a", "parameters.sigma"),
    "rate-histories": ("observations", "dates"),
    "schedules": ("cron", "time_zone", "paused", "next_due_at"),
}
_OVERVIEW_ROWS, _PAGE_ROWS = 8, 50
_SHOWN_APART = ("id", "name", "version", "created_at", "created_by", "sha256", "warnings", "cautions", "upload")


def _upload(title: str, about: str, options: type[UploadOptions]) -> Form:
    name, *more = boxes_of(options)
    return Form(title, about, "Upload", [name], more)


UPLOADS = {
    "datasets": _upload(
        "Mortality data",
        "Deaths and exposures, or rates. Choose two files together if they come apart.",
        DatasetOptions,
    ),
    "portfolios": _upload("Portfolio", "CSV or a workbook, with a row for each policy.", PortfolioOptions),
    "tables": _upload("Life table or improvement scale", "CSV, a workbook, or XTbML.", TableOptions),
    "curves": _upload("Interest rate curve", "Maturities and rates, or a file from EIOPA.", CurveOptions),
    "rate-histories": _upload("History of a short rate", "Dates and rates.", RateHistoryOptions),
}


@page(pages, "GET", "/upload")
async def upload_forms(visit: Visit) -> Response:
    await visit.read("/v1/datasets", limit=1)  # Refused to a key that could not upload.
    return visit.show("upload.html", uploads=UPLOADS)


@page(pages, "POST", "/upload/{collection}", "write")
async def upload_from_form(visit: Visit, collection: str) -> Response:
    if collection not in UPLOADS:
        raise Refusal(404, "There is no such form.")
    media_type = visit.request.headers.get("content-type")
    try:
        stored = await visit.call("POST", f"/v1/{collection}", media_type, content=visit.request.stream())
    except Refusal as refusal:
        return visit.show("upload.html", refusal, uploads={collection: UPLOADS[collection]})
    return go_to(f"/console/stored/{collection}/{stored['id']}")


@page(pages, "POST", "/sample", "write")
async def store_sample(visit: Visit) -> Response:
    stored = await visit.call("POST", "/v1/datasets/samples/canada")
    return go_to(f"/console/stored/datasets/{stored['id']}")


@page(pages, "GET", "/stored")
async def stored_overview(visit: Visit) -> Response:
    lists = {collection: await _listing(visit, collection, _OVERVIEW_ROWS) for collection in COLLECTIONS}
    return visit.show("stored.html", lists=lists)


@page(pages, "GET", "/stored/{collection}")
async def stored_collection(visit: Visit, collection: str) -> Response:
    cursor = visit.request.query_params.get("cursor")
    return visit.show("stored.html", lists={collection: await _listing(visit, _known(collection), _PAGE_ROWS, cursor)})


@page(pages, "GET", "/stored/{collection}/{id}")
async def stored_thing(visit: Visit, collection: str, id: str) -> Response:
    thing = await visit.read(f"/v1/{_known(collection)}/{checked_id(id)}")
    about = {key: value for key, value in thing.items() if key not in _SHOWN_APART}
    if collection == "curves":
        rows = zip(*(about.pop(key) for key in ("maturities", "zero_rates", "discount_factors")), strict=True)
        about["rates"] = [{"maturity": t, "zero_rate": rate, "discount_factor": factor} for t, rate, factor in rows]
    elif collection == "models":  # Its parameters are drawn in its calibration's report.
        diagnostics = about.get("diagnostics") or {}
        about = {key: about.get(key) for key in ("link", "first_year", "last_age", "closure", "request")}
        about["fits"] = [{"sex": sex} | fit for sex, fit in diagnostics.get("fits", {}).items()]
        about["dynamics"] = diagnostics.get("dynamics")
    parts = list(outline(without_long_lists(about), Note()))
    return visit.show("thing.html", collection=collection, thing=thing, parts=parts)


def _known(collection: str) -> str:
    if collection not in COLLECTIONS:
        raise Refusal(404, "There is no such collection.")
    return collection


async def _listing(visit: Visit, collection: str, limit: int, cursor: str | None = None) -> Document:
    listed = await visit.read(f"/v1/{collection}", limit=limit, cursor=cursor)
    columns = {path: [_at(item, path) for item in listed["items"]] for path in COLLECTIONS[collection]}
    return listed | {"columns": columns, "count": len(listed["items"])}


def _at(value: Any, path: str) -> Any:
    for key in path.split("."):
        value = (value or {}).get(key)
    return single(key, value)
