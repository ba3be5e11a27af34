"""Every failure as an RFC 9457 problem document."""

import logging
from collections.abc import Sequence
from dataclasses import asdict
from http import HTTPStatus
from typing import Any

from fastapi import Response
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, Field
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.responses import JSONResponse

from service import logs
from service.errors import ConflictError, Fault, ForbiddenError, LimitError, NotFoundError, ViagerError
from service.features.common.messages import plain_message
from service.jobs.lifecycle import QueueFullError
from service.storage import space
from service.storage.database import UNAVAILABLE, NotPermittedError

MEDIA_TYPE = "application/problem+json"
MAX_FAULTS = 100
_STATUSES = {ForbiddenError: 403, NotFoundError: 404, ConflictError: 409, LimitError: 413, QueueFullError: 429}

log = logging.getLogger(__name__)


class Problem(BaseModel):
    type: str = Field(description="Always `about:blank`: the status says what kind of problem it is")
    title: str = Field(description="The status in words")
    status: int = Field(description="The HTTP status")
    detail: str = Field(description="The cause")
    errors: list[Fault] = Field(description="The fields or rows at fault")
    request_id: str = Field(description="What to look for in the service's log")


def problem_response(error: Exception) -> Response:
    faults: list[Fault] = []
    headers: dict[str, str] = {}
    if isinstance(error, HTTPException) and isinstance(error.__cause__, ViagerError | OSError):
        error = error.__cause__  # FastAPI wraps whatever is raised while it reads a body.
    if isinstance(error, ViagerError):
        status = next((code for kind, code in _STATUSES.items() if isinstance(error, kind)), 422)
        detail, faults = error.detail, error.errors
    elif isinstance(error, RequestValidationError):
        faults = _faults(error.errors()[:MAX_FAULTS], error.body)
        status, detail = 422, "; ".join(f"{f.field}: {f.message}" if f.field else f.message for f in faults[:5])
    elif isinstance(error, HTTPException):
        status, detail, headers = error.status_code, error.detail, dict(error.headers or {})
    elif isinstance(error, ClientDisconnect):
        status, detail = 400, "The connection closed before the answer was ready."
    elif isinstance(error, UNAVAILABLE):
        log.warning("database error: %s", getattr(error, "orig", error))
        status, detail = 503, _why_unavailable(getattr(error, "orig", None))
    elif space.is_lack_of_room(error):
        log.warning("no room for a temporary file: %s", error)
        space.shortage.note()
        status, detail = 503, "The disk that holds the service's temporary files is full."
    else:
        log.error("request crashed", exc_info=error)
        status, detail = 500, "The service met an unexpected error. Its log has more, under this request's id."
    if status in (429, 503):
        headers.setdefault("Retry-After", "1")
    body = {
        "type": "about:blank",
        "title": HTTPStatus(status).phrase,
        "status": status,
        "detail": _readable(detail),
        "errors": [
            {key: _readable(value) if isinstance(value, str) else value for key, value in asdict(fault).items()}
            for fault in faults
        ],
        "request_id": logs.request_id.get(),
    }
    return JSONResponse(body, status, headers, MEDIA_TYPE)


def _why_unavailable(cause: BaseException | None) -> str:
    if space.is_lack_of_room(cause):
        return space.FULL
    if isinstance(cause, NotPermittedError):
        return "The database's user lacks a privilege. The service's log says which."
    return "The database is unavailable. Try again shortly."


def _readable(text: str) -> str:
    # A message may quote the caller's text, which may be huge or not be valid Unicode.
    return text[:4000].encode(errors="replace").decode()


def _faults(errors: Sequence[dict[str, Any]], body: Any) -> list[Fault]:
    """A value that may take several forms fails once for each. Those of which it has not even the type are no help."""
    faults = [(_fault(error, body), error["type"].endswith(("_type", "none_required"))) for error in errors]
    telling = [f"{fault.field}." for fault, wrong_type in faults if not wrong_type]
    by_field: dict[str | None, list[str]] = {}
    for fault, wrong_type in faults:
        if not (wrong_type and any(field.startswith(f"{fault.field}.") for field in telling)):
            by_field.setdefault(fault.field, []).append(fault.message)
    return [Fault(_either(messages), field) for field, messages in by_field.items()]


def _either(messages: list[str]) -> str:
    first, *others = dict.fromkeys(messages)
    if all(message.startswith("Must be ") for message in messages):
        return ", or ".join([first, *(message.removeprefix("Must be ") for message in others)])
    return ". ".join([first, *others])


def _fault(error: dict[str, Any], body: Any) -> Fault:
    steps: list[Any] = list(error["loc"]) or ["body"]
    source, location = steps[0], steps[1:]
    if error["type"] == "json_invalid":
        return Fault(f"The body is not valid JSON: {error['ctx']['error']} at character {location[0]}")
    if source == "body" and not location and isinstance(body, bytes):
        return Fault("The body must be JSON, sent with 'Content-Type: application/json'")
    if source == "body" and not location and error["type"] == "missing":
        return Fault("The request needs a JSON body")
    if source not in ("body", "query", "path", "header", "cookie"):
        location.insert(0, source)
    elif source == "body" and isinstance(body, dict | list):
        location = _in_callers_terms(location, body, error["type"] == "missing")
    return Fault(plain_message(error), ".".join(map(str, location)) or None)


def _in_callers_terms(location: list[Any], value: Any, missing: bool) -> list[Any]:
    """Drop the steps by which pydantic names a member of a union, which the caller never wrote."""
    path = []
    for position, step in enumerate(location, 1):
        in_list = isinstance(value, list) and isinstance(step, int) and step < len(value)
        if in_list or (isinstance(value, dict) and step in value):
            path.append(step)
            value = value[step]
        elif missing and position == len(location):
            path.append(step)
    return path
