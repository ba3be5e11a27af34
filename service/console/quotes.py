"""The quote form, the same quote as a curl command and as a spreadsheet formula, and firm quotes."""

import json
import shlex
from urllib.parse import urlencode

from fastapi import APIRouter, Response

from service.console import names
from service.console.asking import Heading, ask, show_form
from service.console.forms import Form
from service.console.operations import operation
from service.console.visit import Visit, checked_id, form_page, page
from service.reports.outline import Document

pages = APIRouter(prefix="/console")
# Excel takes no longer a piece of text in a formula.
_LONGEST_LITERAL = 255
_PAGE_ROWS = 50
_HEADING = Heading(
    "Quote an annuity", "Give the income to get its price, or a premium to get the income that it buys.", "Quote"
)
_PERSONAL = ("birth_date", "spouse_birth_date")


@form_page(pages, "/quote", "quote")
async def quote_form(visit: Visit) -> Response:
    if not visit.caller:
        await visit.check_access()
    asked = await operation(visit, "POST", "/v1/quotes")

    async def send(form: Form, request: Document) -> Response:
        quote = await asked.call(visit, request)
        field = "amount" if "premium" in request["policy"] else "premium"
        formula = await _formula(visit, request, quote["age"], field)
        snippets = {"curl": _curl(visit, request), "formula": formula, "field": field, "basis": request["basis"]}
        return await show_form(visit, _HEADING, form, None, "quote.html", quote=quote, snippets=snippets)

    # Nothing is filled in that has an alternative, such as the age or the income, so nothing typed can clash.
    start = {"basis": await _first_basis(visit), "policy": {"frequency": 12}}
    return await ask(visit, _HEADING, asked.shape(), send, start, by_name=True, template="quote.html")


async def _first_basis(visit: Visit) -> str | None:
    if not visit.can_write:
        return next(iter(visit.bases or ["demo"]))
    return next((basis["name"] for basis in await visit.newest("bases") if basis["name"]), None)


@page(pages, "GET", "/firm-quotes")
async def firm_quotes(visit: Visit) -> Response:
    asked = {name: visit.query.get(name) for name in ("reference", "cursor")}
    return visit.show("firm_quotes.html", quotes=await visit.read("/v1/firm-quotes", limit=_PAGE_ROWS, **asked))


@page(pages, "GET", "/firm-quotes/{id}")
async def firm_quote(visit: Visit, id: str) -> Response:
    quote = await visit.read(f"/v1/quotes/{checked_id(id)}")
    return visit.show("firm_quote.html", quote=quote, links=await names.links_in(visit, quote["request"]))


@page(pages, "POST", "/firm-quotes/{id}/delete", "write")
async def delete_firm_quote(visit: Visit, id: str) -> Response:
    await visit.call("DELETE", f"/v1/quotes/{checked_id(id)}")
    return visit.go_to("/console/firm-quotes")


def _curl(visit: Visit, request: Document) -> str:
    key = ['-H "Authorization: Bearer $VIAGER_KEY"'] * visit.needs_key
    body = shlex.quote(json.dumps(request, ensure_ascii=False))
    start = f"curl -s {shlex.quote(f'{visit.address}/v1/quotes')}"
    return " \\\n  ".join([start, *key, "-H 'Content-Type: application/json'", f"-d {body}"])


async def _formula(visit: Visit, request: Document, age: float, field: str) -> str | None:
    """A URL is kept in logs and histories, so it has the exact age for a date of birth, and a cell for the key.

    There is none for a quote that a URL cannot state in full.
    """
    known = (await operation(visit, "GET", "/v1/quotes")).parameters
    policy = {name: value for name, value in request["policy"].items() if name not in ("birth_date", "spouse")}
    spouse = {
        name if f"spouse_{name}" not in known else f"spouse_{name}": value
        for name, value in request["policy"].get("spouse", {}).items()
    }
    terms = {name: value for name, value in request.items() if name not in ("policy", "cash_flows", "firm")}
    terms |= policy | spouse | {"age": policy.get("age", age)}
    if any(name not in known or name in _PERSONAL or isinstance(value, dict) for name, value in terms.items()):
        return None
    url = f"{visit.address}/v1/quotes?{urlencode(terms | {'field': field})}{'&key=' * visit.needs_key}"
    pieces = [f'"{url[start : start + _LONGEST_LITERAL]}"' for start in range(0, len(url), _LONGEST_LITERAL)]
    return f'=NUMBERVALUE(WEBSERVICE({"&".join(pieces + ["$A$1"] * visit.needs_key)}),".")'
