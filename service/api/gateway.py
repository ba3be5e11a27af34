"""What happens around every request: routing, access, limits, problem documents, metrics and the log.

It stands in for Starlette's stack of middleware, which would cost a quote more than its arithmetic does.
"""

import inspect
import itertools
import json
import re
import secrets
import time
from contextlib import AsyncExitStack
from urllib.parse import unquote_plus

from starlette.requests import Request
from starlette.responses import PlainTextResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from service import logs
from service.api import bodies, idempotency, traffic
from service.api.access import Keyring
from service.api.problems import problem_response
from service.api.routing import Routes, Target
from service.errors import InputError
from service.features.common.calculations import caller_line
from service.settings import settings
from service.storage import keys
from service.suggestions import did_you_mean

# A page gets no inline script. One that needs more sets its own policy, which is left alone.
POLICY = (
    b"default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; font-src 'self' "
    b"data:; connect-src 'self'; form-action 'self'; frame-ancestors 'none'; base-uri 'none'"
)


class Gateway:
    def __init__(self, routes: Routes, keyring: Keyring, lifespan: ASGIApp) -> None:
        self._routes, self._keyring, self._lifespan = routes, keyring, lifespan
        self._instance, self._counter = secrets.token_hex(6), itertools.count(1)
        self._path_prefix = settings().path_prefix
        self._direct = {id(target) for target in routes.targets if _needs_only_the_request(target)}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._lifespan(scope, receive, send)
        started, request_id = time.perf_counter(), f"{self._instance}-{next(self._counter):x}"
        logs.request_id.set(request_id)
        logs.key_id.set(None)
        target, status = None, 0
        if self._path_prefix:
            _strip_prefix(scope, self._path_prefix)

        async def send_with_headers(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                message["headers"] = _with_our_headers(message.get("headers", []), request_id, self._path_prefix)
            await send(message)

        try:
            target = self._routes.find(scope)
            headers = dict(scope["headers"])
            query_key, fault = _screen_query(scope, target.parameters)
            if target.access != "public" and self._keyring.is_stale():
                await self._keyring.catch_up()
            caller = scope["caller"] = self._keyring.admit(scope, headers, query_key, target.access)
            keys.caller.set(caller)
            caller_line.set(receive)
            if fault:
                raise fault
            if id(target) in self._direct:
                response = await target.route.endpoint(Request(scope))
                return await response(scope, receive, send_with_headers)  # type: ignore[no-any-return]
            if scope["method"] != "GET":
                takes_files = target.takes_files and target.access != "public"
                receive = bodies.limited(receive, headers, takes_files=takes_files)
            async with AsyncExitStack() as scope["fastapi_middleware_astack"]:
                if idempotency.HEADER in headers and scope["method"] == "POST":
                    await idempotency.once(self._routes, target, scope, receive, send_with_headers)
                else:
                    await target.route.app(scope, receive, send_with_headers)
        except Exception as error:
            if status:
                raise
            await _refusal(error, target, scope)(scope, receive, send_with_headers)
        finally:
            path = target.path if target else "unmatched"
            traffic.record(scope["method"], path, status, time.perf_counter() - started, request_id, logs.key_id.get())


def _strip_prefix(scope: Scope, prefix: str) -> None:
    """A proxy may pass the prefix on or take it off. Routes never see it."""
    if scope["path"] == prefix or scope["path"].startswith(f"{prefix}/"):
        scope["path"] = scope["path"].removeprefix(prefix) or "/"
        scope["raw_path"] = scope["raw_path"].removeprefix(prefix.encode()) or b"/"


def _needs_only_the_request(target: Target) -> bool:
    """Such a route is called directly. FastAPI's own layers would take as long as a quote does."""
    endpoint = getattr(target.route, "endpoint", None)
    if not (target.parameters and target.route.methods == {"GET"} and inspect.iscoroutinefunction(endpoint)):
        return False
    return endpoint.__annotations__ == {"request": Request, "return": Response}


def _refusal(error: Exception, target: Target | None, scope: Scope) -> Response:
    """A problem document; or text with status 200, since a spreadsheet shows nothing of any other answer."""
    problem = problem_response(error)
    is_form = target and target.parameters is None and b"text/html" in dict(scope["headers"]).get(b"accept", b"")
    if is_form and problem.status_code == 401:  # Its key expired while the page was open. The first page asks for one.
        return RedirectResponse("/", 303)
    if target and "errors" in (target.parameters or ()) and b"errors=text" in scope["query_string"].lower().split(b"&"):
        detail = json.loads(bytes(problem.body))["detail"]
        # It may quote the caller's text, and may be read as CSV: no later cell must start like a formula.
        text = re.sub(r"(?<=[,;\t])(?= *[=+@-])", "'", " ".join(detail.splitlines()))
        return PlainTextResponse(f"#ERROR: {text}", headers={"Viager-Status": str(problem.status_code)})
    return problem


def _screen_query(scope: Scope, known: dict[str, bool] | None) -> tuple[str | None, InputError | None]:
    """Take `key` out of the query string, so that nothing after this can echo it, and check the other names."""
    if not scope["query_string"]:
        return None, None
    key, fault, kept, seen = None, None, [], set()
    for pair in scope["query_string"].decode("latin-1").split("&"):
        name, _, value = pair.partition("=")
        if "%" in name:
            name = unquote_plus(name)
        if name == "key":
            key = unquote_plus(value)
            continue
        kept.append(pair)
        if "%00" in value:
            fault = InputError("A query parameter may not hold NUL.", field=name)
        elif known is None or not pair:
            continue
        elif name not in known:
            choices = f"This route takes: {', '.join(known)}." if known else "This route takes none."
            fault = InputError(f"Unknown query parameter `{name}`.{did_you_mean(name, known)} {choices}", field=name)
        elif name in seen and not known[name]:
            fault = InputError(f"The query parameter `{name}` is given twice.", field=name)
        seen.add(name)
    if key is not None:
        scope["query_string"] = "&".join(kept).encode("latin-1")
    return key, fault


def _with_our_headers(headers: list[tuple[bytes, bytes]], request_id: str, prefix: str) -> list[tuple[bytes, bytes]]:
    given = dict(headers)
    if prefix and given.get(b"location", b"").startswith(b"/"):
        headers = [(name, prefix.encode() + value if name == b"location" else value) for name, value in headers]
    ours = [(b"x-request-id", request_id.encode()), (b"x-content-type-options", b"nosniff")]
    if b"cache-control" not in given and b"etag" not in given:
        ours.append((b"cache-control", b"no-store"))
    if b"ml" in given.get(b"content-type", b""):  # HTML, SVG and XML can all run script in a browser.
        ours.append((b"referrer-policy", b"same-origin"))
        if b"content-security-policy" not in given:
            ours.append((b"content-security-policy", POLICY))
    return [*headers, *ours]
