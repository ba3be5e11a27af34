"""`Idempotency-Key` on every POST, with no help from the routes.

The key is written in the transaction that creates something, so a crash leaves both or neither, and there is no lock to
get stuck. The answer is added afterwards. If it never was, a repeat gets what was created, as a GET shows it.
"""

import hashlib
import json
from collections.abc import Callable
from contextlib import suppress
from contextvars import ContextVar
from dataclasses import dataclass
from datetime import timedelta
from tempfile import SpooledTemporaryFile
from typing import IO, Any
from urllib.parse import parse_qsl

from anyio import to_thread
from python_multipart.multipart import MultipartParser, parse_options_header
from sqlalchemy import delete, event, update
from sqlalchemy.orm import Session
from starlette.requests import Request
from starlette.responses import Response
from starlette.types import Message, Receive, Scope, Send

from service import logs
from service.api.routing import Routes, Target
from service.errors import ConflictError, InputError
from service.features.common.routes import in_transaction
from service.jobs.lifecycle import UNFINISHED
from service.storage.database import UNAVAILABLE, upsert
from service.storage.tables import Document, IdempotencyRow, ItemRow, JobRow, KeyRow, ScheduleRow, now

HEADER = b"idempotency-key"
MAX_LENGTH = 255
KEPT = timedelta(days=7)
_CHUNK = 1 << 18
_BUSY = "A request with this Idempotency-Key is still being answered. Try again shortly."
_REPLAYED = {"Idempotent-Replayed": "true"}


@dataclass
class _Claim:
    digest: str
    fingerprint: str
    created: Any = None


_claim: ContextVar[_Claim | None] = ContextVar("claim", default=None)
# Those that this process is answering. Between processes, the table's primary key decides.
_under_way: set[str] = set()


@event.listens_for(Session, "pending_to_persistent")
def _record_creation(session: Session, row: object) -> None:
    claim = _claim.get()
    if claim is None or claim.created or not isinstance(row, ItemRow | JobRow | ScheduleRow | KeyRow):
        return
    claim.created, connection = row, session.connection()
    connection.execute(delete(IdempotencyRow).where(IdempotencyRow.created_at < now() - KEPT))
    new = upsert(IdempotencyRow).values(
        digest=claim.digest,
        fingerprint=claim.fingerprint,
        created_at=now(),
        created_id=row.id,
        thing_id=row.id if isinstance(row, ItemRow) else None,
    )
    if not connection.scalar(new.on_conflict_do_nothing().returning(IdempotencyRow.digest)):
        raise ConflictError(_BUSY)


async def once(routes: Routes, target: Target, scope: Scope, receive: Receive, send: Send) -> None:
    """Call the route, unless this caller has already created something with this key."""
    key = dict(scope["headers"])[HEADER]
    if not 0 < len(key) <= MAX_LENGTH:
        raise InputError(f"An Idempotency-Key has 1 to {MAX_LENGTH} characters.", field="Idempotency-Key")
    digest = hashlib.sha256(json.dumps(logs.key_id.get()).encode() + key).hexdigest()
    with SpooledTemporaryFile(4 * _CHUNK) as body:
        request = Request(scope, receive)
        async for chunk in request.stream():
            body.write(chunk)
        claim = _Claim(digest, await to_thread.run_sync(_fingerprint, request, body))
        if digest in _under_way:
            raise ConflictError(_BUSY)
        _under_way.add(digest)
        try:
            first = await in_transaction(lambda session: session.get(IdempotencyRow, digest))
            if first is None or first.created_at < now() - KEPT:
                answer = await _answer_first(claim, target, scope, _receive_from(body))
            elif first.fingerprint != claim.fingerprint:
                raise InputError("This Idempotency-Key was used for another request.", field="Idempotency-Key")
            else:
                answer = first.answer or await _answer_again(routes, first.created_id, scope)
                answer = answer | {"headers": answer["headers"] | _REPLAYED}
        finally:
            _under_way.discard(digest)
    await Response(answer["body"].encode("latin-1"), answer["status"], answer["headers"])(scope, receive, send)


async def _answer_first(claim: _Claim, target: Target, scope: Scope, receive: Receive) -> Document:
    token = _claim.set(claim)
    try:
        answer = await _capture(target, scope, receive)
    finally:
        _claim.reset(token)
    # A new API key must be stored nowhere. An ended job needs no copy, which erasing its portfolio would not reach.
    ended = isinstance(claim.created, JobRow) and answer["status"] == 200
    if claim.created and not ended and not isinstance(claim.created, KeyRow):
        save = update(IdempotencyRow).filter_by(digest=claim.digest, created_id=claim.created.id).values(answer=answer)
        with suppress(*UNAVAILABLE):
            await in_transaction(lambda session: session.execute(save))
    return answer


async def _answer_again(routes: Routes, created_id: str, scope: Scope) -> Document:
    kind = created_id.rpartition("_")[0]
    name = "get_firm_quote" if kind == "quote" else f"get_{kind}"
    target = next((each for each in routes.targets if each.route.name == name and "." not in created_id), None)
    if target is None:
        raise ConflictError(f"The first request with this Idempotency-Key made {created_id}, which is shown only once.")
    fetch = {**scope, "method": "GET", "query_string": b"", "headers": [], "path_params": {"id": created_id}}
    answer = await _capture(target, fetch, _receive_from(None))
    answer["headers"]["location"] = target.path.format(id=created_id)
    if kind == "job":
        return answer | {"status": 202 if json.loads(answer["body"])["status"] in UNFINISHED else 200}
    return answer | {"status": 201}


async def _capture(target: Target, scope: Scope, receive: Receive) -> Document:
    """The route's answer. Latin-1 keeps any bytes as they are."""
    messages: list[Message] = []

    async def keep(message: Message) -> None:
        messages.append(message)

    await target.route.app(scope, receive, keep)
    headers = {name.decode("latin-1"): value.decode("latin-1") for name, value in messages[0]["headers"]}
    body = b"".join(message.get("body", b"") for message in messages).decode("latin-1")
    return {"status": messages[0]["status"], "headers": headers, "body": body}


def _receive_from(body: IO[bytes] | None) -> Receive:
    async def receive() -> Message:
        chunk = body.read(_CHUNK) if body else b""
        return {"type": "http.request", "body": chunk, "more_body": bool(chunk)}

    return receive


def _fingerprint(request: Request, body: IO[bytes]) -> str:
    """What the request asks, whatever its multipart boundary, its JSON's layout, or how long it would wait."""
    media_type, options = parse_options_header(request.headers.get("content-type"))
    query = sorted(pair for pair in parse_qsl(request.scope["query_string"].decode("latin-1")) if pair[0] != "wait")
    body.seek(0)
    content: object = None
    with suppress(ValueError, RecursionError):  # The route will say what is wrong with it.
        if media_type.lower() == b"multipart/form-data":
            content = _parts(body, options.get(b"boundary", b""))
        elif b"json" in media_type.lower():
            content = json.load(body)
    body.seek(0)
    if content is None:
        content = hashlib.file_digest(body, "sha256").hexdigest()  # type: ignore[call-overload]
        body.seek(0)
    return hashlib.sha256(json.dumps([request.scope["path"], query, content], sort_keys=True).encode()).hexdigest()


def _parts(body: IO[bytes], boundary: bytes) -> list[tuple[str, str]]:
    """Each part's headers and a hash of its content, in the order of the headers."""
    parts: list[tuple[bytearray, Any]] = []
    callbacks: dict[str, Callable[..., None]] = {
        "on_part_begin": lambda: parts.append((bytearray(), hashlib.sha256())),
        "on_header_value": lambda data, start, end: parts[-1][0].extend(data[start:end]),
        "on_part_data": lambda data, start, end: parts[-1][1].update(data[start:end]),
    }
    parser = MultipartParser(boundary, callbacks)  # type: ignore[arg-type]
    while len(parts) < 1000 and (chunk := body.read(_CHUNK)):
        parser.write(chunk)
    return sorted((headers.decode("latin-1"), content.hexdigest()) for headers, content in parts)
