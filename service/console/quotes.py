"""The quote form, and the same quote as a curl command and as a spreadsheet formula."""

import json
import shlex
from collections.abc import Mapping
from urllib.parse import urlencode

from fastapi import APIRouter, Response

from service.console.forms import Box, Form, choices
from service.console.sign_in import ask_for_key
from service.console.visit import Refusal, Visit, page
from service.reports.outline import Document

pages = APIRouter()
# Excel takes no longer a piece of text in a formula.
_LONGEST_LITERAL = 255

QUOTE = Form(
    "Quote an annuity",
    "Give the income to get its price, or a premium to get the income that it buys.",
    "Quote",
    [
        Box("basis", "Basis", default="demo", required=True),
        Box("valuation_date", "Valuation date", "date", hint="Today if empty"),
        Box("policy.sex", "Sex", default="male", choices=choices("male", "female")),
        Box("policy.age", "Age", "small", "65"),
        Box("policy.amount", "Yearly income", "number", "12000"),
        Box("policy.premium", "Or premium", "number"),
        Box("policy.frequency", "Payments a year", "small", "12", choices=choices(1, 2, 4, 12)),
        Box("policy.timing", "Paid in", default="arrears", choices=choices("arrears", "advance")),
    ],
    [
        Box("policy.birth_date", "Date of birth", "date", hint="In place of the age"),
        Box("policy.deferral_years", "Deferral in years", "small"),
        Box("policy.term_years", "Term in years", "small", hint="For life if empty"),
        Box("policy.guarantee_years", "Guarantee in years", "small"),
        Box("policy.escalation", "Yearly escalation", "small", hint="3% or 0.03"),
        Box("policy.mortality_multiplier", "Mortality multiplier", "small", hint="150% or 1.5"),
        Box("policy.spouse.sex", "Spouse's sex", choices=choices("male", "female", blank="")),
        Box("policy.spouse.age", "Spouse's age", "small"),
        Box("policy.spouse.reversion", "Reversion to the spouse", "small", hint="60% or 0.6"),
    ],
)


@page(pages, "GET", "/")
async def quote_form(visit: Visit) -> Response:
    return await _show(visit, QUOTE.defaults()) if visit.caller else ask_for_key(visit)


@page(pages, "POST", "/", "quote")
async def quote_from_form(visit: Visit) -> Response:
    typed = await visit.typed()
    try:
        request = QUOTE.request(typed)
        quote = await visit.call("POST", "/v1/quotes", json=request)
    except Refusal as refusal:
        return await _show(visit, typed, refusal)
    field = "amount" if "premium" in request["policy"] else "premium"
    shown = {"curl": _curl(visit, request), "formula": _formula(visit, request, quote["age"], field), "field": field}
    return await _show(visit, typed, quote=quote | shown)


async def _show(
    visit: Visit, typed: Mapping[str, str], refusal: Refusal | None = None, quote: Document | None = None
) -> Response:
    bases = (await visit.read("/v1/bases"))["items"] if visit.can_write else []
    names = sorted({basis["name"] or basis["id"] for basis in bases})
    return visit.show("quote.html", refusal, form=QUOTE, typed=typed, suggestions={"basis": names}, quote=quote)


def _curl(visit: Visit, request: Document) -> str:
    key = ['-H "Authorization: Bearer $VIAGER_KEY"'] * visit.needs_key
    body = shlex.quote(json.dumps(request, ensure_ascii=False))
    start = f"curl -s {shlex.quote(f'{visit.origin}/v1/quotes')}"
    return " \\\n  ".join([start, *key, "-H 'Content-Type: application/json'", f"-d {body}"])


def _formula(visit: Visit, request: Document, age: float, field: str) -> str:
    """A URL is kept in logs and histories, so it has the exact age for a date of birth, and a cell for the key."""
    policy = {name: value for name, value in request["policy"].items() if name not in ("birth_date", "spouse")}
    spouse = {n if n == "reversion" else f"spouse_{n}": v for n, v in request["policy"].get("spouse", {}).items()}
    terms = {name: value for name, value in request.items() if name != "policy"} | policy | spouse
    query = urlencode(terms | {"age": policy.get("age", age), "field": field})
    url = f"{visit.origin}/v1/quotes?{query}{'&key=' * visit.needs_key}"
    pieces = [f'"{url[start : start + _LONGEST_LITERAL]}"' for start in range(0, len(url), _LONGEST_LITERAL)]
    return f'=NUMBERVALUE(WEBSERVICE({"&".join(pieces + ["$A$1"] * visit.needs_key)}),".")'
