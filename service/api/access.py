"""Who may call what. Checks use the keys held in memory, so they cost no query and no thread."""

import asyncio
import ipaddress
import math
import re
import time
from collections.abc import Mapping
from contextlib import suppress
from functools import lru_cache

from starlette.exceptions import HTTPException
from starlette.requests import cookie_parser
from starlette.types import Scope

from service import logs
from service.features.common.routes import KEY_COOKIE, Access
from service.settings import settings
from service.storage import keys
from service.storage.database import UNAVAILABLE, transaction
from service.storage.keys import Caller
from service.storage.tables import KeyRow

RANKS = {"public": 0, "quote": 1, "write": 2, "admin": 3}
SAFE_METHODS = ("GET", "HEAD", "OPTIONS")
Headers = Mapping[bytes, bytes]


# Whatever a proxy, a load balancer or a tunnel adds to a request.
_PROXY_MARKS = re.compile(
    rb"(x-)?(original-)?forwarded.*|via|cdn-loop|.*-(client|real|connecting|user|remote)-(ip|addr).*|client-ip"
    rb"|x-(original|envoy|amzn|azure|arr|appgw|cloud-trace|proxy|ssl|scheme|url-scheme|host|rewrite|varnish|ngrok).*"
    rb"|(cf|cloudfront|fastly|fly|tailscale|proxy)-.*|front-end-https|max-forwards"
)
OPEN = Caller(None, "admin", math.inf)


class Keyring:
    def __init__(self) -> None:
        self._callers: dict[str, Caller] = {}
        self._read_at = -math.inf
        self._failed = False
        self._reading: asyncio.Task[None] | None = None
        self._allowances: dict[str | None, tuple[float, float]] = {}

    def is_stale(self) -> bool:
        return time.monotonic() - self._read_at > keys.SETTLE_SECONDS

    async def catch_up(self) -> None:
        """Wait for the keys to be read again. Without the database nobody gets in: a key may have been revoked."""
        oldest, deadline = time.monotonic() - keys.SETTLE_SECONDS, time.monotonic() + 5
        while self._read_at < oldest:
            await asyncio.wait([self._read()], timeout=deadline - time.monotonic())
            if self._read_at < oldest and (self._failed or time.monotonic() >= deadline):
                raise HTTPException(503, "The database is unavailable. Try again shortly.")

    async def keep_fresh(self) -> None:
        while True:
            await asyncio.wait([self._read()])
            await asyncio.sleep(keys.SETTLE_SECONDS / 2)

    def _read(self) -> asyncio.Task[None]:
        """The reading under way, or a new one: requests that arrive together share a query."""

        async def read() -> None:
            started, self._failed = time.monotonic(), True
            with suppress(*UNAVAILABLE):
                self._callers, self._read_at, self._failed = await asyncio.to_thread(_read_callers), started, False

        if self._reading is None or self._reading.done():
            self._reading = asyncio.create_task(read())
        return self._reading

    def admit(self, scope: Scope, headers: Headers, query_key: str | None, access: Access) -> Caller | None:
        """The caller, if this request may go on. On a public route, None stands for one with no valid key."""
        if not self._callers:
            _require_local(scope, headers)
            return OPEN
        try:
            caller = self._identify(scope, headers, query_key)
        except HTTPException as refusal:
            if access == "public" and refusal.status_code == 401:
                return None
            raise
        if RANKS[caller.scope] < RANKS[access]:
            raise HTTPException(403, f"This needs a key of scope `{access}`, and this key's is `{caller.scope}`.")
        if access != "public":
            self._charge(caller, time.monotonic())
        return caller

    def _identify(self, scope: Scope, headers: Headers, query_key: str | None) -> Caller:
        scheme, _, key = headers.get(b"authorization", b"").decode("latin-1").partition(" ")
        in_url = scheme.lower() != "bearer" and query_key is not None
        if in_url:
            key = query_key or ""
        elif scheme.lower() != "bearer":
            # A browser sends its cookie whichever site asks it to, and never a bearer header.
            key = cookie_parser(headers.get(b"cookie", b"").decode("latin-1")).get(KEY_COOKIE, "")
            if scope["method"] not in SAFE_METHODS and (key or b"origin" in headers) and not _same_origin(headers):
                raise HTTPException(403, "A form on another site may not post here.")
        if not key:
            raise _unauthorized("This needs a key: send 'Authorization: Bearer KEY'.")
        caller = self._callers.get(keys.digest(key.strip()))
        if caller:  # From here on a refusal is logged against this key, even a revoked one.
            logs.key_id.set(caller.id)
        if caller is None or caller.valid_until <= time.time():
            raise _unauthorized("The key is unknown, expired or revoked.")
        if in_url and (caller.scope != "quote" or scope["method"] not in SAFE_METHODS):
            raise HTTPException(403, "Only a key of scope `quote` may go in a URL, and only with GET.")
        return caller

    def _charge(self, caller: Caller, now: float) -> None:
        """A token bucket that holds two seconds' worth."""
        if rate := settings().max_requests_per_second:
            burst = max(2 * rate, 1)
            tokens, then = self._allowances.get(caller.id, (burst, now))
            tokens = min(tokens + (now - then) * rate, burst)
            if tokens < 1:
                retry = {"Retry-After": str(math.ceil((1 - tokens) / rate))}
                raise HTTPException(429, f"A key may make {rate:g} requests a second.", retry)
            self._allowances[caller.id] = (tokens - 1, now)


def _read_callers() -> dict[str, Caller]:
    with transaction() as session:
        return {row.sha256: _caller(row) for row in keys.every(session)}


def _caller(row: KeyRow) -> Caller:
    expiry = row.expires_at.timestamp() if row.expires_at else math.inf
    return Caller(row.id, row.scope, 0 if row.revoked_at else expiry, None if row.bases is None else tuple(row.bases))


def _unauthorized(detail: str) -> HTTPException:
    return HTTPException(401, detail, {"WWW-Authenticate": "Bearer"})


@lru_cache(maxsize=64)
def is_loopback(host: str) -> bool:
    try:
        return host.lower() == "localhost" or ipaddress.ip_address(host.removeprefix("::ffff:")).is_loopback
    except ValueError:
        return False


@lru_cache(maxsize=256)
def _marks_a_proxy(header: bytes) -> bool:
    return _PROXY_MARKS.fullmatch(header.replace(b"_", b"-")) is not None


def _require_local(scope: Scope, headers: Headers) -> None:
    """With no key, only this machine's own programs get in: not a proxy's clients, nor a web page in its browser."""
    host = headers.get(b"host", b"localhost").decode("latin-1")
    host = host[1:].partition("]")[0] if host.startswith("[") else host.partition(":")[0]
    proxied = any(map(_marks_a_proxy, headers))
    from_a_page = b"origin" in headers or (b"sec-fetch-site" in headers and scope["method"] not in SAFE_METHODS)
    if (
        proxied
        or not is_loopback(host)
        or not is_loopback(scope["client"][0])
        or (from_a_page and not _same_origin(headers))
    ):
        detail = "No key exists yet, so the service answers only on localhost. Make one with `viager keys create`."
        raise HTTPException(403, detail)


def _same_origin(headers: Headers) -> bool:
    # The browser's own verdict comes first, since a proxy may have rewritten Host.
    if site := headers.get(b"sec-fetch-site"):
        return site in (b"same-origin", b"none")
    return headers.get(b"origin", b"").partition(b"://")[2] == headers.get(b"host")
