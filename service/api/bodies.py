"""Limits on a request's body, enforced as it arrives."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from starlette.types import Message, Receive

from service.errors import InputError, LimitError
from service.settings import MEGABYTE, settings

MAX_DEPTH = 32
# No request has this many different field names, so the rest of one that does need not be read.
MAX_NAMES = 5000
# Names are collected only beyond this length, which spares an ordinary request the work.
_SHORT_BODY = 2 * MEGABYTE
_NAME = re.compile(rb'"([^"]*+)"\s*+:')
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'"[]{},'))


@dataclass(frozen=True)
class Allowance:
    """Parsed JSON can take 25 times its length, and holds up every quote meanwhile. These bound it."""

    values: int
    containers: int


# For a portfolio or a model. The largest of the other requests is a full batch of quotes.
IN_PLACE_OF_A_FILE = Allowance(values=4_000_000, containers=1_000_000)
ORDINARY = Allowance(values=700_000, containers=100_000)


def limited(receive: Receive, headers: Mapping[bytes, bytes], *, takes_files: bool) -> Receive:
    """`receive`, refusing a body that is too large whether or not it declares its length."""
    media_type = headers.get(b"content-type", b"").lower()
    is_upload = takes_files and media_type.startswith(b"multipart/form-data")
    megabytes = settings().max_upload_mb if is_upload else settings().max_json_mb
    is_json = b"json" in media_type.partition(b";")[0]
    gauge = JsonGauge(IN_PLACE_OF_A_FILE if takes_files else ORDINARY) if is_json else None
    size = 0

    def check(length: int) -> None:
        if length > megabytes * MEGABYTE:
            raise LimitError(f"{'An upload' if is_upload else 'This body'} may be at most {megabytes:g} MB.")

    async def receive_limited() -> Message:
        nonlocal size
        message = await receive()
        if message["type"] == "http.request":
            chunk = message.get("body", b"")
            size += len(chunk)
            check(size)
            if gauge:
                gauge.feed(chunk, is_last=not message.get("more_body"))
        return message

    check(int(headers.get(b"content-length", 0)))
    return receive_limited


class JsonGauge:
    """Measures JSON piece by piece, without building it, and refuses it as soon as it passes a limit."""

    def __init__(self, allowance: Allowance) -> None:
        self._allowance = allowance
        self._length = self._depth = self._commas = self._containers = 0
        self._in_text = False
        self._unfinished_escape = b""
        self._names: set[bytes] = set()

    def feed(self, chunk: bytes, *, is_last: bool = False) -> None:
        if b"\0" in chunk:
            raise InputError("The body is not valid JSON in UTF-8.")
        is_whole = is_last and not self._length
        if is_whole and len(chunk) < 100_000 and chunk.count(b"[") + chunk.count(b"{") <= MAX_DEPTH:
            return
        self._length += len(chunk)
        if self._length > _SHORT_BODY:
            self._count_names(chunk)
        self._count_marks(self._marks_outside_text(chunk))

    def _count_names(self, chunk: bytes) -> None:
        self._names.update(_NAME.findall(chunk))
        if len(self._names) > MAX_NAMES:
            raise InputError(f"Unknown fields: the body has over {MAX_NAMES:,} different names, and no request has.")

    def _marks_outside_text(self, chunk: bytes) -> bytes:
        unescaped = (self._unfinished_escape + chunk).replace(b"\\\\", b"")
        self._unfinished_escape = b"\\" if unescaped.endswith(b"\\") else b""
        marks = np.frombuffer(unescaped.replace(b'\\"', b"").translate(None, _NOT_STRUCTURE), np.uint8)
        is_quote = marks == ord('"')
        in_text = np.logical_xor.accumulate(is_quote) ^ self._in_text
        if len(marks):
            self._in_text = bool(in_text[-1])
        return bytes(marks[~(in_text | is_quote)])

    def _count_marks(self, marks: bytes) -> None:
        brackets = np.frombuffer(marks.replace(b",", b""), np.uint8)
        opens = (brackets == ord("[")) | (brackets == ord("{"))
        depths = self._depth + np.where(opens, 1, -1).cumsum()
        if depths.max(initial=0) > MAX_DEPTH:
            raise InputError(f"JSON may nest at most {MAX_DEPTH} levels deep.")
        if len(depths):
            self._depth = int(depths[-1])
        self._containers += int(opens.sum())
        self._commas += len(marks) - len(brackets)
        if self._containers > self._allowance.containers:
            raise LimitError(f"JSON sent here may hold at most {self._allowance.containers:,} objects and lists.")
        if self._commas > self._allowance.values:
            raise LimitError(f"JSON sent here may hold at most {self._allowance.values:,} values.")
