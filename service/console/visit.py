"""One request for a page: its calls to the API, and its answer."""

from collections.abc import Awaitable, Callable
from typing import Any, TypeVar

import httpx
from fastapi import APIRouter, Request, Response
from fastapi.responses import HTMLResponse, RedirectResponse

from service.features.common.routes import KEY_COOKIE, Access, requires
from service.reports.outline import Document
from service.reports.pages import templates
from service.storage.things import ID

Handler = TypeVar("Handler", bound=Callable[..., Awaitable[Response]])


class Refusal(Exception):
    """Holds a problem document."""

    def __init__(self, status: int, detail: str, errors: list[Document] | None = None) -> None:
        self.status, self.detail, self.errors = status, detail, errors or []


class Visit:
    def __init__(self, request: Request) -> None:
        self.request, self.caller = request, request.scope["caller"]

    @property
    def needs_key(self) -> bool:
        return self.caller is None or self.caller.id is not None

    @property
    def can_write(self) -> bool:
        return self.caller is not None and self.caller.scope != "quote"

    @property
    def origin(self) -> str:
        """As the browser sees it, which behind a proxy we do not. The gateway has checked a form's."""
        origin = self.request.headers.get("origin", "")
        return origin if origin.startswith("http") else str(self.request.base_url).rstrip("/")

    async def call(self, method: str, path: str, media_type: str | None = None, **options: Any) -> Document:
        """Through the whole application, gateway included, but over no socket."""
        request, key = self.request, self.request.cookies.get(KEY_COOKIE)
        given = {"authorization": request.headers.get("authorization") or (key and f"Bearer {key}")}
        headers = {name: v.encode(errors="replace") for name, v in (given | {"content-type": media_type}).items() if v}
        transport = httpx.ASGITransport(request.app, client=request.scope["client"])
        inner = httpx.Request(method, f"http://localhost{path}", headers=[*headers.items()], **options)  # type: ignore[arg-type]
        response = await transport.handle_async_request(inner)
        await response.aread()
        answer: Document = response.json()
        if response.is_error:
            raise Refusal(response.status_code, answer["detail"], answer["errors"])
        return answer

    async def read(self, path: str, **parameters: Any) -> Document:
        return await self.call("GET", path, params={name: v for name, v in parameters.items() if v is not None})

    async def typed(self) -> dict[str, str]:
        async with self.request.form(max_files=0, max_fields=100) as form:
            return {name: str(value).strip() for name, value in form.items()}

    def show(self, template: str, refusal: Refusal | None = None, **values: Any) -> Response:
        page = templates(__package__).get_template(template).render(values, visit=self, refusal=refusal)
        status = refusal.status if refusal else 200
        headers = {"WWW-Authenticate": "Bearer"} if status == 401 else None
        return HTMLResponse(page.encode(errors="replace"), status, headers)


def go_to(path: str) -> Response:
    return RedirectResponse(path, 303)


def page(router: APIRouter, method: str, path: str, access: Access = "public") -> Callable[[Handler], Handler]:
    """Route to `handler(visit, **path_parameters)`.

    A page that only reads is public, so that the API's refusal can be shown as a page. A form states its scope, so that
    a stranger's upload is refused unread.
    """

    def add(handler: Handler) -> Handler:
        @router.api_route(path, methods=[method], name=handler.__name__)
        @requires(access)
        async def endpoint(request: Request) -> Response:
            visit = Visit(request)
            try:
                return await handler(visit, **request.path_params)
            except Refusal as refusal:
                return visit.show("sign_in.html" if refusal.status == 401 else "refused.html", refusal)

        return handler

    return add


def checked_id(text: str) -> str:
    """Only an id may go into the path of a call."""
    if not ID.fullmatch(text):
        raise Refusal(404, "Nothing has this id.")
    return text
