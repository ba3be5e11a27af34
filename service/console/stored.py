"""Looking at what is stored, and deleting it."""

from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any

from fastapi import APIRouter, Response

from service.console import exhibits, names
from service.console.drawing import show_charts, show_job_charts
from service.console.forms.layout import label_of
from service.console.visit import Refusal, Visit, checked_id, page
from service.reports.outline import Document

pages = APIRouter(prefix="/console/stored")


@dataclass(frozen=True)
class Collection:
    title: str
    one: str
    # Each column of its list: the heading, and the paths in a summary of which it shows the first that is there.
    columns: dict[str, str]
    # What can be done with an item: the words, and the page to which its id is added.
    uses: dict[str, str] = field(default_factory=dict)
    # The ways to make one.
    makers: dict[str, str] = field(default_factory=dict)


COLLECTIONS = {
    "portfolios": Collection(
        "Portfolios",
        "Portfolio",
        {"Policies": "policies", "Yearly income": "totals.amount", "As at": "as_at"},
        {
            "Value it": "new/valuations?portfolio",
            "Study its experience": "new/experience-studies?portfolio",
            "Hedge it": "new/hedges?portfolio",
        },
        {"Upload a portfolio": "upload/portfolios", "Type one in": "new/portfolios"},
    ),
    "bases": Collection(
        "Bases",
        "Basis",
        {
            "Mortality": "mortality.model mortality.table.male mortality.table mortality.models",
            "Interest": "interest.curve interest.rate_model interest.rate interest.vasicek",
            "Description": "description",
        },
        {
            "Value a portfolio on it": "new/valuations?basis",
            "Quote on it": "quote?basis",
            "Project it": "new/projections?basis",
            "Change it": "new/bases?like",
        },
        {"Store a basis": "new/bases"},
    ),
    "models": Collection(
        "Mortality models",
        "Mortality model",
        {"Type": "type", "Sexes": "sexes", "Ages": "ages", "Years": "years"},
        {"Store a basis on it": "new/bases?mortality.model", "Project it": "new/projections?model"},
        {"Calibrate a model": "new/calibrations", "Import one": "import-model"},
    ),
    "datasets": Collection(
        "Mortality data",
        "Dataset",
        {"Sexes": "sexes", "Ages": "ages", "Years": "years"},
        {"Calibrate a model on it": "new/calibrations?dataset", "Backtest models on it": "new/backtests?dataset"},
        {"Upload mortality data": "upload/datasets"},
    ),
    "tables": Collection(
        "Tables",
        "Table",
        {"Kind": "kind", "Title": "title", "Sexes": "sexes"},
        makers={"Upload a table": "upload/tables", "Search published tables": "published-tables"},
    ),
    "curves": Collection(
        "Curves",
        "Curve",
        {"Date": "date", "Last liquid point": "last_liquid_point"},
        {
            "Store a basis on it": "new/bases?interest.curve",
            "Calibrate a rate model": "new/rate-calibrations?curve",
            "Change it": "new/curves?like",
        },
        {"Upload a curve": "upload/curves", "Type one in": "new/curves"},
    ),
    "rate-models": Collection(
        "Rate models",
        "Rate model",
        {"Type": "parameters.type", "Mean reversion": "parameters.a", "Volatility": "parameters.sigma"},
        {"Store a basis on it": "new/bases?interest.rate_model"},
        {"Calibrate a rate model": "new/rate-calibrations"},
    ),
    "rate-histories": Collection(
        "Rate histories",
        "Rate history",
        {"Observations": "observations", "Dates": "dates"},
        {"Calibrate a rate model": "new/rate-calibrations?rate_history"},
        {"Upload a history": "upload/rate-histories"},
    ),
}
_OVERVIEW_ROWS, _PAGE_ROWS, _RUNS_SHOWN = 5, 50, 10
_SHOWN_APART = ("id", "name", "version", "created_at", "created_by", "sha256", "warnings", "cautions")
# These are drawn, or are in the headline figures.
_NOT_LISTED = {
    "curves": ("maturities", "zero_rates", "forward_rates", "discount_factors"),
    "tables": ("values",),
    "portfolios": ("policies", "couples", "by_sex", "fields", "totals", "left_out"),
}


@page(pages, "GET", "")
async def stored_overview(visit: Visit) -> Response:
    lists = {collection: await _listing(visit, collection, limit=_OVERVIEW_ROWS) for collection in COLLECTIONS}
    return visit.show("stored.html", lists=lists, links=await names.links_in(visit, [*lists.values()]))


@page(pages, "GET", "/{collection}")
async def stored_collection(visit: Visit, collection: str) -> Response:
    asked = {name: visit.query.get(name) for name in ("name", "cursor")}
    listed = await _listing(visit, _known(collection), limit=_PAGE_ROWS, **asked)
    return visit.show("stored.html", lists={collection: listed}, links=await names.links_in(visit, listed))


@page(pages, "GET", "/{collection}/{id}")
async def stored_item(visit: Visit, collection: str, id: str) -> Response:
    item = await visit.read(f"/v1/{_known(collection)}/{checked_id(id)}")
    facts = _facts(collection, item)
    versions = await visit.newest(collection, name=item["name"]) if item["name"] else []
    bases = [basis for basis in await visit.newest("bases") if basis["id"] != id and id in names.references_in(basis)]
    return visit.show(
        "item.html",
        collection=collection,
        about=COLLECTIONS[collection],
        item=item,
        uses=table_uses(item) if collection == "tables" else COLLECTIONS[collection].uses,
        headlines=list(exhibits.headlines(collection, item)),
        has_charts=collection in exhibits.WITH_CHARTS,
        facts=facts,
        reading=_of_its_files(item),
        versions=versions,
        bases=bases,
        runs=(await visit.read("/v1/jobs", reads=id, limit=_RUNS_SHOWN))["items"],
        calibration=await _calibration_of(visit, item) if collection == "models" else None,
        links=await names.links_in(visit, facts),
    )


@page(pages, "GET", "/{collection}/{id}/charts")
async def stored_item_charts(visit: Visit, collection: str, id: str) -> Response:
    item = await visit.read(f"/v1/{_known(collection)}/{checked_id(id)}")
    if collection == "bases":
        charts, tables = await exhibits.basis_exhibits(visit, id)
        return await show_charts(visit, charts, tables=tables)
    if collection == "models" and (calibration := await _calibration_of(visit, item)):
        return await show_job_charts(visit, calibration["id"], "calibration")
    return await show_charts(visit, exhibits.charts(collection, item))


@page(pages, "POST", "/{collection}/{id}/delete", "write")
async def delete_item(visit: Visit, collection: str, id: str) -> Response:
    await visit.call("DELETE", f"/v1/{_known(collection)}/{checked_id(id)}")
    return visit.go_to(f"/console/stored/{collection}")


@page(pages, "POST", "/portfolios/{id}/erase", "admin")
async def erase_portfolio(visit: Visit, id: str) -> Response:
    erasure = await visit.call("POST", f"/v1/portfolios/{checked_id(id)}/erase")
    return visit.show("erased.html", erasure=erasure, links=await names.links_in(visit, erasure["jobs"]))


async def _calibration_of(visit: Visit, model: Document) -> Document | None:
    """The run that stored it, if that is still there. They share their last moment."""
    stored_at = datetime.fromisoformat(model["created_at"])
    for run in await visit.newest("jobs", kind="calibration", status="succeeded"):
        if abs(datetime.fromisoformat(run["finished_at"]) - stored_at) < timedelta(seconds=5):
            job = await visit.read(f"/v1/jobs/{run['id']}")
            if job["result"]["model"] == model["id"]:
                return job
    return None


def table_uses(table: Document) -> dict[str, str]:
    if table["kind"] == "improvement":
        return {"Use it in a basis": "new/bases?mortality.improvement", "Converge it": "new/tables/convergence?scale"}
    return {"Store a basis on it": "new/bases?mortality.table"}


def _of_its_files(item: Document) -> Document:
    """A curve's `request` is its rates, and its upload's options stand apart."""
    if not item.get("files"):
        return {}
    return {key: item.get(key) for key in ("files", "sheets", "columns", "upload" if "upload" in item else "request")}


def _facts(collection: str, item: Document) -> Document:
    if collection == "models":
        diagnostics = item.get("diagnostics") or {}
        fits = [{"sex": sex} | fit for sex, fit in diagnostics.get("fits", {}).items()]
        return {"fit": fits, "dynamics": diagnostics.get("dynamics"), "calibration": item.get("request")}
    left_out = (*_SHOWN_APART, *_of_its_files(item), *_NOT_LISTED.get(collection, ()))
    facts = {key: value for key, value in item.items() if key not in left_out}
    if "request" in facts:
        facts["terms"] = facts.pop("request")
    return facts


def _known(collection: str) -> str:
    if collection not in COLLECTIONS:
        raise Refusal(404, "There is no such collection.")
    return collection


async def _listing(visit: Visit, collection: str, **parameters: Any) -> Document:
    listed, about = await visit.read(f"/v1/{collection}", **parameters), COLLECTIONS[collection]
    rows = [
        {key: item[key] for key in ("name", "version", "created_at")}
        | {"words": names.of_item(item), "path": names.path_of(item["id"])}
        | {"cells": [_first_at(item, paths) for paths in about.columns.values()]}
        for item in listed["items"]
    ]
    return {"about": about, "rows": rows, "next_cursor": listed["next_cursor"]}


def _first_at(item: Document, paths: str) -> list[Any]:
    """The field's name, and its value."""
    for path in paths.split():
        value: Any = item
        for key in path.split("."):
            value = value.get(key) if isinstance(value, dict) else None
        if value is not None:
            is_nested = isinstance(value, dict) or (isinstance(value, list) and isinstance(value[0], dict))
            return [key, label_of(key) if is_nested else value]
    return ["", None]
