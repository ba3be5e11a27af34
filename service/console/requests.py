"""A form for each route that takes JSON. A new route gets one by being in the OpenAPI document."""

from typing import Any

from fastapi import APIRouter, Response

from service.console import names
from service.console.asking import Heading, ask, show_form
from service.console.forms import Form
from service.console.operations import JSON, Operation, operation, operations
from service.console.visit import Refusal, Visit, checked_id, form_page, page
from service.reports.notes import label
from service.reports.outline import Document

pages = APIRouter(prefix="/console")

# Each subject's routes, with the title, the sentence and the button of each one's form.
SUBJECTS = {
    "Annuities": {
        "valuations": Heading(
            "Value a portfolio", "The reserve, its cash flows and its risk, with stresses and capital.", "Value"
        ),
        "analyses-of-change": Heading(
            "Analyse a change", "Why the reserve moved between two valuations, step by step.", "Analyse"
        ),
        "quotes/batch": Heading(
            "Quote several policies", "Several contracts on one basis. Nothing is stored.", "Quote"
        ),
        "portfolios": Heading("Type in a portfolio", "A few policies, without a file.", "Store"),
    },
    "Mortality": {
        "calibrations": Heading(
            "Calibrate a model", "Fit a mortality model to a dataset, ready for a basis.", "Calibrate"
        ),
        "experience-studies": Heading(
            "Study experience", "A portfolio's own deaths, against those that were expected.", "Study"
        ),
        "projections": Heading(
            "Project mortality", "Life tables, life expectancies and annuity factors, with their fans.", "Project"
        ),
        "backtests": Heading("Backtest models", "How well each model would have forecast the past.", "Backtest"),
        "selection-fits": Heading(
            "Fit a selection", "Annuitants' death rates as a line in those of a reference.", "Fit"
        ),
        "tables/log-linear": Heading("Project a table", "A reference table that extends a dataset's trend.", "Store"),
        "tables/convergence": Heading(
            "Converge a scale", "An improvement scale that tends to a long-term rate.", "Store"
        ),
    },
    "Assumptions": {
        "bases": Heading(
            "Store a basis",
            "One source of mortality and one of interest. A name used again makes a new version.",
            "Store",
        ),
        "curves": Heading("Type in a curve", "Zero or par rates by maturity, without a file.", "Store"),
        "rate-calibrations": Heading(
            "Calibrate interest rates", "Fit a short-rate model to a curve or to a history.", "Calibrate"
        ),
    },
    "Longevity risk transfer": {
        "derivatives": Heading("Price a derivative", "A longevity swap, forward, bond or option.", "Price"),
        "hedges": Heading("Hedge a portfolio", "The positions that remove most of its risk, and their cost.", "Hedge"),
        "break-even-prices": Heading(
            "Find a break-even price", "The price of risk at which past forwards would have broken even.", "Find"
        ),
        "linked-annuities": Heading(
            "Design a linked annuity", "Incomes that follow longevity, and the capital that they save.", "Run"
        ),
        "pools": Heading("Simulate a pool", "Members who share their longevity risk among themselves.", "Simulate"),
    },
}
_HEADINGS = {route: heading for subject in SUBJECTS.values() for route, heading in subject.items()}
# These have pages of their own, or take a file.
_ELSEWHERE = ("quotes", "schedules", "keys", "models")
# A run that is repeated keeps these, even if they were left to the service.
_REPEATED = ("seed", "valuation_date", "type", "benchmark")
_FILLED_IN = (
    "This run did not keep what was asked apart from what the service filled in, so the form holds both. If you change "
    "the basis, the model or the regime, empty the options that followed from it."
)
_RECOMMENDED = {"type": "wandering_drift"}
_STARTS: dict[str, Document] = {
    "calibrations": {"model": _RECOMMENDED},
    "backtests": {
        "candidates": {"Wandering drift": {"model": _RECOMMENDED}, "Lee-Carter": {"model": {"type": "lee_carter"}}}
    },
    "valuations": {"simulation": {}},
    "projections": {"simulation": {}},
}


async def form_routes(visit: Visit) -> list[Operation]:
    posts = [each for each in await operations(visit) if each.method == "POST" and "{" not in each.path]
    return [each for each in posts if JSON in each.bodies and each.route not in _ELSEWHERE]


def heading_of(asked: Operation) -> Heading:
    return _HEADINGS.get(asked.route) or Heading(label(asked.job_kind or asked.declared["summary"]), "", "Send")


@page(pages, "GET", "/new")
async def choose_form(visit: Visit) -> Response:
    await visit.check_access()
    headings = {asked.route: heading_of(asked) for asked in await form_routes(visit)}
    subjects = {name: {r: headings.pop(r) for r in routes if r in headings} for name, routes in SUBJECTS.items()}
    return visit.show("new.html", subjects=subjects | {"Other": headings})


@form_page(pages, "/new/{route:path}", "quote")
async def request_form(visit: Visit, route: str) -> Response:
    """`?like=ID` starts from the request of a run, or from a stored item."""
    asked = await operation(visit, "POST", f"/v1/{route}")
    if asked not in await form_routes(visit):
        raise Refusal(404, "There is no such form.")
    if asked.declared["x-scope"] != "quote" or not visit.caller:
        await visit.check_access()
    heading = heading_of(asked)

    async def send(form: Form, request: Document) -> Response:
        answer = await asked.call(visit, request)
        if path := names.path_of(answer.get("id") or ""):
            return visit.go_to(path)
        shown = {key: value for key, value in answer.items() if key != "request"}
        return await show_form(visit, heading, form, None, "request.html", answer=shown)

    # A run that stores something is known by that name.
    shape = asked.shape(common=("name" if "name" in asked.shape().fields else "job_name",))
    start, warnings = await _start(visit, asked)
    return await ask(visit, heading, shape, send, start, warnings=warnings)


def as_asked(job: Document) -> Document:
    """A run's request, less what the service filled in: a regime's own shocks must not outlive a change of regime."""

    def given(resolved: Any, submitted: Any) -> Any:
        if isinstance(resolved, dict) and isinstance(submitted, dict):
            kept = [key for key in resolved if key in submitted or key in _REPEATED]
            return {key: given(resolved[key], submitted.get(key, resolved[key])) for key in kept}
        if isinstance(resolved, list) and isinstance(submitted, list) and len(resolved) == len(submitted):
            return [given(*pair) for pair in zip(resolved, submitted, strict=True)]
        # A ready-made table's name stands for tables, a scale and a year.
        return resolved if isinstance(resolved, str) and isinstance(submitted, str) else submitted

    return dict(given(job["request"], job["submitted"] or job["request"]))


async def _start(visit: Visit, asked: Operation) -> tuple[Document, list[str]]:
    """What a fresh form holds, and any warning about that."""
    if visit.is_post or not (like := visit.query.get("like")):
        return _STARTS.get(asked.route, {}), []
    if like.startswith("job_"):
        job = await visit.read(f"/v1/jobs/{checked_id(like)}")
        if (job["kind"], asked.route) == ("experience_study", "bases") and job["result"]:
            return {"mortality": job["request"]["mortality"], "segments": job["result"]["segments"]}, []
        if job["kind"] != asked.job_kind:
            raise Refusal(404, "That run is of another kind.")
        return as_asked(job), [] if job["submitted"] else [_FILLED_IN]
    item = await visit.read(f"{asked.path}/{checked_id(like)}")
    return (item.get("request") or item) | {"name": item["name"]}, []
