"""How fast quotes are served. Needs `wrk` on the PATH."""

import json
import random
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from http.client import HTTPConnection
from pathlib import Path
from statistics import median
from typing import Any
from urllib.parse import urlencode

import httpx

from benchmarks.common import row
from tests.support.processes import Service, eventually, free_port

TERMS = {"basis": "demo", "valuation_date": "2026-01-01"}
LIVES, ROUNDS, SECONDS = 10_000, 3, 3

_EMPTY_ROUTE = """
import sys, uvicorn
from fastapi import FastAPI, Response
app = FastAPI()
@app.get("/v1/quotes")
async def empty() -> Response:
    return Response()
uvicorn.run(app, port=int(sys.argv[1]), log_level="error", access_log=False, proxy_headers=False, server_header=False)
"""
_WRK_SCRIPT = """
local requests, n = {}, 0
function init(args) for path in io.lines(args[1]) do requests[#requests + 1] = wrk.format("GET", path) end end
function request() n = n % #requests + 1; return requests[n] end
function done(all, latency)
  local e = all.errors
  io.write(string.format('\\n{"each": %g, "p99": %g, "errors": %d}', all.duration / all.requests / 1e6,
    latency:percentile(99) / 1e6, e.connect + e.read + e.write + e.status + e.timeout))
end
"""


def measure() -> list[dict[str, Any]]:
    if not shutil.which("wrk"):
        raise SystemExit("The quote benchmark needs the load generator wrk: apt-get install wrk, or brew install wrk.")
    rng = random.Random(1)
    policies = [
        {"sex": rng.choice(["male", "female"]), "age": round(rng.uniform(50, 95), 2), "frequency": rng.choice([1, 12])}
        for _ in range(LIVES)
    ]
    with (
        tempfile.TemporaryDirectory() as folder,
        Service(folder, job_processes=1, max_requests_per_second=0) as service,
        _empty_route() as rival,
    ):
        service.client.headers.update(service.new_key("admin"))
        key = service.create("/v1/keys", {"name": "sheet", "scope": "quote"})["key"]
        paths = [f"/v1/quotes?{urlencode(TERMS | policy | {'key': key})}" for policy in policies]
        Path(folder, "paths").write_text("\n".join(paths))
        Path(folder, "quotes.lua").write_text(_WRK_SCRIPT)

        def load(url: str, connections: int, figure: str) -> float:
            command = ["wrk", "-t1", f"-c{connections}", f"-d{SECONDS}s", "-s", "quotes.lua", url, "--", "paths"]
            output = subprocess.run(command, cwd=folder, check=True, capture_output=True, text=True).stdout
            found = json.loads(output.splitlines()[-1])
            assert not found["errors"], output
            return float(found[figure])

        singles, batch = _singles_and_batch(service, policies, paths)
        ours, empty = zip(
            *[(load(service.url, 16, "each"), load(rival, 16, "each")) for _ in range(ROUNDS)], strict=True
        )
        idle = statistics.median(load(service.url, 1, "p99") for _ in range(ROUNDS))
        with _valuation_running(service, policies):
            busy = statistics.median(load(service.url, 1, "p99") for _ in range(ROUNDS))
    rows = [
        (
            "GET /v1/quotes with a key, a request",
            "an empty FastAPI route",
            median(ours),
            median(empty),
            "at most 2 times as long",
        ),
        ("GET /v1/quotes while a valuation runs, p99", "the same when idle", busy, idle, "at most 5 times as long"),
        (f"A batch of {LIVES:,} quotes", f"{LIVES:,} single POSTs", batch, singles, "30 times faster"),
    ]
    return [row(*figures) for figures in rows]


def _singles_and_batch(service: Service, policies: list[dict[str, Any]], paths: list[str]) -> tuple[float, float]:
    """Their times on one connection, once all three ways of asking are seen to give the same factors."""
    connection = HTTPConnection("127.0.0.1", service.port)
    headers = {"Authorization": service.client.headers["Authorization"], "Content-Type": "application/json"}

    def timed(path: str, bodies: list[dict[str, Any]]) -> tuple[float, list[Any]]:
        texts, answers = [json.dumps(TERMS | body).encode() for body in bodies], []
        started = time.perf_counter()
        for text in texts:
            connection.request("POST", path, text, headers)
            answers.append(connection.getresponse().read())
        return time.perf_counter() - started, [json.loads(answer) for answer in answers]

    singles, quotes = timed("/v1/quotes", [{"policy": policy} for policy in policies])
    batches = [timed("/v1/quotes/batch", [{"policies": policies}]) for _ in range(ROUNDS)]
    for path, quote, line in zip(paths, quotes, batches[0][1][0]["quotes"], strict=True):
        connection.request("GET", path)
        assert float(connection.getresponse().read()) == quote["annuity_factor"] == line["annuity_factor"]
    connection.close()
    return singles, median(seconds for seconds, _ in batches)


@contextmanager
def _empty_route() -> Iterator[str]:
    port = free_port()

    def answers() -> bool:
        with suppress(httpx.TransportError):
            return httpx.get(f"http://127.0.0.1:{port}/v1/quotes", trust_env=False).is_success
        return False

    with subprocess.Popen([sys.executable, "-c", _EMPTY_ROUTE, str(port)]) as process:
        try:
            eventually(answers)
            yield f"http://127.0.0.1:{port}"
        finally:
            process.terminate()


@contextmanager
def _valuation_running(service: Service, policies: list[dict[str, Any]]) -> Iterator[None]:
    rows = [policy | {"policy_id": str(number), "amount": 1000} for number, policy in enumerate(policies)]
    portfolio = service.create("/v1/portfolios", {"name": "lives", "policies": rows})["id"]
    job = service.create("/v1/valuations", TERMS | {"portfolio": portfolio, "simulation": {"paths": 5_000_000}})
    eventually(lambda: service.read(f"/v1/jobs/{job['id']}")["progress"] > 0, 120, 0.2)
    yield
    assert service.read(f"/v1/jobs/{job['id']}")["status"] == "running", "The valuation ended before the measurement"
    service.post(f"/v1/jobs/{job['id']}/cancel")
