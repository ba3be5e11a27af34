"""The access log and the latency histogram. A request only adds to a list; `flush` does the rest in bulk."""

import asyncio
import json
import os
import sys
import time
from bisect import bisect_left
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import lru_cache

from service.settings import settings

BUCKETS = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60)
_METHODS = frozenset(("GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"))


@dataclass
class Latencies:
    counts: list[int] = field(default_factory=lambda: [0] * (len(BUCKETS) + 1))
    seconds: float = 0.0


# By method, route and status. Only the event loop's thread touches these.
latencies: defaultdict[tuple[str, str, int], Latencies] = defaultdict(Latencies)
_unlogged: list[tuple[float, str, str, int, float, str, str | None]] = []


def record(method: str, route: str, status: int, seconds: float, request_id: str, key_id: str | None) -> None:
    """`route` is the pattern, never the URL: a URL may hold a key or a birth date."""
    method = method if method in _METHODS else "OTHER"
    series = latencies[method, route, status]
    series.counts[bisect_left(BUCKETS, seconds)] += 1
    series.seconds += seconds
    _unlogged.append((time.time(), method, route, status, seconds, request_id, key_id))


_quoted = lru_cache(maxsize=1024)(json.dumps)


@lru_cache(maxsize=4)
def _second(moment: int) -> str:
    return f"{datetime.fromtimestamp(moment, UTC):%Y-%m-%dT%H:%M:%S}"


def flush() -> None:
    requests, _unlogged[:] = _unlogged[:], []
    if not requests or settings().log_level not in ("debug", "info"):
        return
    pid = os.getpid()
    lines = [
        f'{{"time": "{_second(int(at))}.{int(at % 1 * 1000):03}+00:00", "level": "info", "message": "request", '
        f'"pid": {pid}, "request_id": "{request_id}", "key_id": {_quoted(key_id)}, "method": "{method}", '
        f'"route": "{route}", "status": {status}, "seconds": {seconds:.6f}}}\n'
        for at, method, route, status, seconds, request_id, key_id in requests
    ]
    # Job processes share this stream, and only a short write is sure not to be split by theirs.
    with suppress(OSError):
        for start in range(0, len(lines), 10):
            sys.stderr.write("".join(lines[start : start + 10]))


async def keep_flushing() -> None:
    try:
        while True:
            await asyncio.sleep(0.05)
            flush()
    finally:
        flush()
