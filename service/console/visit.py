"""One request for a page: its calls to the API, and its answer."""

from collections.abc import Awaitable, Callable
from typing import Any, TypeVar

import httpx
from fastapi import APIRouter, Request, Response
from fastapi.responses import HTMLResponse, RedirectResponse

from service.console.wording import environment
from service.features.common.routes import KEY_COOKIE, Access, requires
from service.reports.outline import Document
from service.settings import settings
from service.storage.items import ID

Handler = TypeVar("Handler", bound=Callable[..., Awaitable[Response]])
MOST_BOXES = 20_000
# How many of the newest items a menu offers. An older one is chosen from its own page.
_MENU_ITEMS = 200


class Refusal(Exception):
    """Holds a problem document."""

    def __init__(self, status: int, detail: str, errors: list[Document] | None = None) -> None:
        self.status, self.detail, self.errors = status, detail, errors or []


class Visit:
    def __init__(self, request: Request) -> None:
        self.request, self.caller = request, request.scope["caller"]
        self._lists: dict[tuple[Any, ...], list[Document]] = {}

    @property
    def needs_key(self) -> bool:
        return self.caller is None or self.caller.id is not None

    @property
    def can_write(self) -> bool:
        return self.caller is not None and self.caller.scope != "quote"

    @property
    def is_admin(self) -> bool:
        return self.caller is not None and self.caller.scope == "admin"

    @property
    def bases(self) -> list[str] | None:
        """The only names that the key may quote on, if it is so limited."""
        return list(self.caller.bases) if self.caller and self.caller.bases else None

    @property
    def is_post(self) -> bool:
        return self.request.method == "POST"

    @property
    def query(self) -> dict[str, str]:
        return {name: value for name, value in self.request.query_params.items() if value}

    @property
    def root(self) -> str:
        """The prefix under which a proxy serves us, which every link starts with."""
        return settings().path_prefix

    @property
    def path(self) -> str:
        return str(self.request.scope["path"])

    @property
    def address(self) -> str:
        """Of the service as the browser sees it, which behind a proxy we do not. The gateway has checked a form's."""
        origin, url = self.request.headers.get("origin", ""), self.request.url
        return (origin if origin.startswith("http") else f"{url.scheme}://{url.netloc}") + self.root

    async def send(self, method: str, path: str, media_type: str | None = None, **options: Any) -> httpx.Response:
        """Through the whole application, gateway included, but over no socket."""
        request, key = self.request, self.request.cookies.get(KEY_COOKIE)
        authorization = request.headers.get("authorization") or (key and f"Bearer {key}")
        headers = [(b"authorization", authorization.encode(errors="replace"))] if authorization else []
        headers += [(b"content-type", media_type.encode())] if media_type else []
        transport = httpx.ASGITransport(request.app, client=request.scope["client"])
        inner = httpx.Request(method, f"http://localhost{path}", headers=headers, **options)
        response = await transport.handle_async_request(inner)
        await response.aread()
        if response.is_error:
            problem = response.json()
            raise Refusal(response.status_code, problem["detail"], problem["errors"])
        return response

    async def call(self, method: str, path: str, **options: Any) -> Document:
        response = await self.send(method, path, **options)
        return response.json() if response.content else {}

    async def read(self, path: str, **parameters: Any) -> Document:
        return await self.call("GET", path, params={name: v for name, v in parameters.items() if v is not None})

    async def newest(self, collection: str, **filters: str) -> list[Document]:
        """The newest items of a collection, fetched once for a page."""
        key = (collection, *filters.items())
        if key not in self._lists:
            self._lists[key] = (await self.read(f"/v1/{collection}", limit=_MENU_ITEMS, **filters))["items"]
        return self._lists[key]

    async def check_access(self) -> None:
        """Refuse a key that could not send the form on this page."""
        await self.read("/v1/rate-histories", limit=1)

    async def typed(self) -> dict[str, str]:
        async with self.request.form(max_files=0, max_fields=MOST_BOXES) as form:
            return texts_of(form.multi_items())

    def show(self, template: str, refusal: Refusal | None = None, **values: Any) -> Response:
        page = environment().get_template(template).render(values, visit=self, root=self.root, refusal=refusal)
        status = refusal.status if refusal else 200
        headers = {"WWW-Authenticate": "Bearer"} if status == 401 else None
        return HTMLResponse(page.encode(errors="replace"), status, headers)

    def go_to(self, path: str) -> Response:
        """The gateway adds the prefix."""
        return RedirectResponse(path, 303)


def texts_of(posted: list[tuple[str, Any]]) -> dict[str, str]:
    """The boxes of a form. The values of ticks that share a name come a line each."""
    lines: dict[str, list[str]] = {}
    for name, value in posted:
        if isinstance(value, str):
            lines.setdefault(name, []).append(value.strip())
    return {name: "\n".join(values) for name, values in lines.items()}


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


def form_page(router: APIRouter, path: str, access: Access = "write") -> Callable[[Handler], Handler]:
    """A page whose form is posted back to it."""
    return lambda handler: page(router, "GET", path)(page(router, "POST", path, access)(handler))


def checked_id(text: str) -> str:
    """Only an id may go into the path of a call."""
    if not ID.fullmatch(text):
        raise Refusal(404, "Nothing has this id.")
    return text
