"""Limits on a request's body, enforced as it arrives."""

from collections.abc import Mapping

import numpy as np
from starlette.types import Message, Receive

from service.errors import InputError, LimitError
from service.settings import MEGABYTE, settings

MAX_DEPTH = 32
# Parsed JSON can take 25 times its length, if it is all brackets. These bound it, whatever the length.
MAX_CONTAINERS = 1_000_000
MAX_VALUES = 4_000_000

_NOT_STRUCTURE = bytes(set(range(256)) - set(b'"[]{}'))


def limited(receive: Receive, headers: Mapping[bytes, bytes], *, takes_files: bool) -> Receive:
    """`receive`, refusing a body that is too large whether or not it declares its length."""
    media_type = headers.get(b"content-type", b"").lower()
    is_upload = takes_files and media_type.startswith(b"multipart/form-data")
    megabytes = settings().max_upload_mb if is_upload else settings().max_json_mb
    chunks: list[bytes] | None = [] if b"json" in media_type.partition(b";")[0] else None
    size = 0

    def check(length: int) -> None:
        if length > megabytes * MEGABYTE:
            raise LimitError(f"{'An upload' if is_upload else 'This body'} may be at most {megabytes:g} MB.")

    async def receive_limited() -> Message:
        nonlocal size
        message = await receive()
        if message["type"] == "http.request":
            size += len(message.get("body", b""))
            check(size)
            if chunks is not None:
                chunks.append(message.get("body", b""))
                if not message.get("more_body"):
                    check_structure(b"".join(chunks))
                    chunks.clear()
        return message

    check(int(headers.get(b"content-length", 0)))
    return receive_limited


def check_structure(text: bytes) -> None:
    """Refuse JSON that nests too deeply or has too many objects, without building them."""
    if b"\0" in text:
        raise InputError("The body is not valid JSON in UTF-8.")
    if text.count(b",") > MAX_VALUES:
        raise LimitError(f"JSON may hold at most {MAX_VALUES:,} values.")
    if text.count(b"[") + text.count(b"{") <= MAX_DEPTH:
        return
    marks = np.frombuffer(text.replace(b"\\\\", b"").replace(b'\\"', b"").translate(None, _NOT_STRUCTURE), np.uint8)
    is_quote = marks == ord('"')
    brackets = marks[~(np.logical_xor.accumulate(is_quote) | is_quote)]
    if len(brackets) > 2 * MAX_CONTAINERS:
        raise LimitError(f"JSON may hold at most {MAX_CONTAINERS:,} objects and lists.")
    steps = np.where((brackets == ord("[")) | (brackets == ord("{")), 1, -1)
    if steps.cumsum().max(initial=0) > MAX_DEPTH:
        raise InputError(f"JSON may nest at most {MAX_DEPTH} levels deep.")
