"""The round that every form makes: drawn, changed, sent, and drawn again if it is refused."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from typing import Any

from fastapi import Response

from service.console.forms import Form, Shape
from service.console.forms.menus import fill_menus
from service.console.forms.values import write
from service.console.visit import Refusal, Visit
from service.reports.outline import Document


@dataclass(frozen=True)
class Heading:
    title: str
    about: str
    button: str


async def ask(
    visit: Visit,
    heading: Heading,
    shape: Shape,
    send: Callable[[Form, Document], Awaitable[Response]],
    start: Document | None = None,
    *,
    by_name: bool = False,
    template: str = "request.html",
    **values: Any,
) -> Response:
    """`start` is the request that a fresh form holds. A link may add to it: `?dataset=ID`."""
    typed = await visit.typed() if visit.is_post else write(shape, "", start or {}) | visit.query
    form, refusal = Form(shape, typed, by_name=by_name), None
    if visit.is_post and not form.is_changing:
        try:
            return await send(form, form.request())
        except Refusal as raised:
            if raised.status == 401:
                raise
            refusal = raised
    return await show_form(visit, heading, form, refusal, template, **values)


async def show_form(
    visit: Visit, heading: Heading, form: Form, refusal: Refusal | None, template: str, **values: Any
) -> Response:
    if refusal:
        form.note(refusal)
    await fill_menus(visit, form)
    return visit.show(template, refusal, heading=heading, form=form, **values)
