"""HTTP, with retries that can never store or run anything twice."""

import time
import uuid
from collections.abc import Mapping
from typing import Any

import httpx

from viager._errors import RefusedError, UnavailableError, ViagerError

_TRY_AGAIN = (429, 502, 503, 504)
_LOOPBACK = ("localhost", "127.0.0.1", "::1")
_FIRST_PAUSE, _LONGEST_PAUSE = 0.1, 2.0
# An address that has never answered is more likely wrong than restarting.
_FIRST_CONTACT_SECONDS = 1.0


class Connection:
    def __init__(self, url: str, key: str | None, retry_seconds: float) -> None:
        if key and not (key.isascii() and key.isprintable()):
            raise ViagerError("That is not a key. Check `key`, or VIAGER_KEY.")
        try:
            address = httpx.URL(url)
        except httpx.InvalidURL:
            address = httpx.URL()
        if address.scheme not in ("http", "https") or not address.host:
            raise UnavailableError("The service cannot be reached: write its address as http://localhost:8000.")
        self._retry_seconds = retry_seconds
        self._has_answered = False
        self._http = httpx.Client(
            base_url=address,
            headers={"Authorization": f"Bearer {key}"} if key else {},
            timeout=httpx.Timeout(600, connect=10),
            # A proxy cannot reach this machine's own services.
            trust_env=address.host not in _LOOPBACK,
        )

    def close(self) -> None:
        self._http.close()

    def send(
        self,
        method: str,
        route: str,
        query: Mapping[str, Any] | None = None,
        *,
        json: bytes | None = None,
        form: Mapping[str, str] | None = None,
        files: list[tuple[str, tuple[str, bytes]]] | None = None,
    ) -> httpx.Response:
        """The answer of a route under /v1, if it is a success."""
        if self._http.is_closed:
            raise UnavailableError("The client is closed. Fetch tables and reports before its `with` block ends.")
        headers = {} if json is None else {"Content-Type": "application/json"}
        if method == "POST":
            # The same on every attempt, so that the service acts on only one of them.
            headers["Idempotency-Key"] = uuid.uuid4().hex
        given = {name: value for name, value in (query or {}).items() if value is not None}
        url = httpx.URL("/v1/" + route.strip("/").removeprefix("v1/")).copy_merge_params(given)
        request = self._http.build_request(method, url, headers=headers, content=json, data=form, files=files)
        response, attempts = self._insist(request)
        # An earlier attempt, whose answer was lost, did the deleting.
        if method == "DELETE" and response.status_code == 404 and attempts > 1:
            return httpx.Response(204)
        if not response.is_success:
            raise _failure(response)
        return response

    def _insist(self, request: httpx.Request) -> tuple[httpx.Response, int]:
        """The first answer that is worth keeping, and how many attempts it took."""
        first_failure, attempts = None, 0
        while True:
            attempts += 1
            outcome = self._attempt(request)
            if isinstance(outcome, httpx.Response) and not _is_passing(outcome):
                return outcome, attempts
            first_failure = first_failure or time.monotonic()
            patience = self._retry_seconds
            if isinstance(outcome, httpx.ConnectError | httpx.ConnectTimeout) and not self._has_answered:
                patience = min(patience, _FIRST_CONTACT_SECONDS)
            pause = max(min(_FIRST_PAUSE * 2 ** min(attempts - 1, 10), _LONGEST_PAUSE), _asked_pause(outcome))
            if time.monotonic() + pause > first_failure + patience:
                if isinstance(outcome, httpx.Response):
                    return outcome, attempts
                raise UnavailableError(f"The service cannot be reached ({outcome}). Is it running at that address?")
            time.sleep(pause)

    def _attempt(self, request: httpx.Request) -> httpx.Response | httpx.TransportError:
        try:
            response = self._http.send(request)
        except httpx.TransportError as error:
            return error
        self._has_answered = True
        return response


def document(response: httpx.Response) -> Any:
    try:
        return response.json()
    except ValueError:
        raise ViagerError("The answer is not JSON. Is that the address of Viager?") from None


def _is_passing(response: httpx.Response) -> bool:
    """Whether the same request may well succeed in a moment."""
    first_attempt_goes_on = response.status_code == 409 and "Idempotency-Key is still being" in response.text
    return response.status_code in _TRY_AGAIN or first_attempt_goes_on


def _asked_pause(outcome: httpx.Response | httpx.TransportError) -> float:
    seconds = outcome.headers.get("retry-after", "") if isinstance(outcome, httpx.Response) else ""
    return int(seconds) if seconds.isdecimal() else 0


def _failure(response: httpx.Response) -> ViagerError:
    status = response.status_code
    kind = UnavailableError if _is_passing(response) else RefusedError if 400 <= status < 500 else ViagerError
    if status == 401:
        return kind("The service needs a valid key. Pass `key`, or set VIAGER_KEY.", status=status)
    if response.headers.get("content-type") == "application/problem+json":
        return kind._from_problem(document(response))
    return kind(f"The answer was HTTP {status}.", status=status)
