"""Single figures of a basis, from the routes that spreadsheets call."""

import csv
from contextlib import suppress
from typing import Any

from fastapi import APIRouter, Response

from service.console.asking import Heading, ask, show_form
from service.console.forms import Form
from service.console.operations import operation
from service.console.visit import Refusal, Visit, form_page
from service.reports.outline import Document

pages = APIRouter(prefix="/console")

LOOKUPS = {
    "annuity-factors": Heading("Annuity factors", "A grid by age, and by one other term.", "Look up"),
    "life-expectancies": Heading("Life expectancy", "The years that a life can expect to live.", "Look up"),
    "death-probabilities": Heading("Probability of death", "The chance of dying before the next birthday.", "Look up"),
    "discount-factors": Heading("Discount factor", "Today's value of 1 paid at a maturity.", "Look up"),
}


@form_page(pages, "/look-up/{route}", "quote")
async def lookup_form(visit: Visit, route: str) -> Response:
    if route not in LOOKUPS:
        raise Refusal(404, "There is no such form.")
    if not visit.caller:
        await visit.check_access()
    asked, heading = await operation(visit, "GET", f"/v1/{route}"), LOOKUPS[route]

    async def send(form: Form, request: Document) -> Response:
        rows = await look_up(visit, route, **request)
        shown = [{key: value for key, value in row.items() if key != "basis"} for row in rows]
        return await show_form(visit, heading, form, None, "lookup.html", lookups=LOOKUPS, rows=shown)

    return await ask(visit, heading, asked.shape(), send, template="lookup.html", lookups=LOOKUPS)


async def look_up(visit: Visit, route: str, **parameters: Any) -> list[Document]:
    answer = await visit.send("GET", f"/v1/{route}", params=parameters | {"format": "csv", "decimal": "point"})
    return [{key: _cell(text) for key, text in row.items()} for row in csv.DictReader(answer.text.splitlines())]


def _cell(text: str) -> float | str:
    with suppress(ValueError):
        return int(text) if text.isdecimal() else float(text)
    return text
