"""Each limit refuses with its cause, in a service whose memory is capped."""

import re
import resource
import socket
import sys
import time
from pathlib import Path

import psutil
import pytest

from tests.support.processes import TRIALS, Service

JSON = {"Content-Type": "application/json"}
FORM = {"Content-Type": "multipart/form-data; boundary=x"}


@pytest.fixture(scope="module")
def capped(tmp_path_factory):
    settings = {"job_processes": 0, "max_upload_mb": 40, "max_queued_jobs": 2, "max_requests_per_second": 5}
    with Service(tmp_path_factory.mktemp("capped"), **TRIALS, **settings) as service:
        service.client.headers.update(service.new_key("admin"))
        if hasattr(resource, "prlimit"):
            cap = psutil.Process(service.process.pid).memory_info().data + 700_000_000
            resource.prlimit(service.process.pid, resource.RLIMIT_DATA, (cap, cap))
        yield service


def status_line(service, head, chunks=()):
    """The start of the answer to a request that is never finished."""
    with socket.create_connection(("127.0.0.1", service.port), timeout=20) as connection:
        key = service.client.headers["authorization"]
        connection.sendall(
            f"POST /v1/notes HTTP/1.1\r\nHost: localhost\r\nAuthorization: {key}\r\n{head}\r\n\r\n".encode()
        )
        for chunk in chunks:
            connection.sendall(b"%x\r\n%s\r\n" % (len(chunk), chunk))
        return connection.recv(12)


@pytest.mark.parametrize("media_type", [JSON, FORM])
def test_a_body_too_large_is_refused_before_it_ends(capped, media_type):
    head = f"Content-Type: {media_type['Content-Type']}\r\n"
    assert status_line(capped, head + "Content-Length: 100000000000") == b"HTTP/1.1 413"
    start = b'--x\r\nContent-Disposition: form-data; name="file"; filename="a"\r\n\r\n'
    assert status_line(capped, head + "Transfer-Encoding: chunked", [start, *[b" " * 10**6] * 41]) == b"HTTP/1.1 413"


def test_only_uploads_get_the_larger_limit(capped):
    assert capped.upload("/v1/notes", ("large", b" " * 35_000_000))["size"] == 35_000_000
    assert "32 MB" in capped.post("/v1/trials", content=iter([b" " * 10**6] * 33), headers=JSON).json()["detail"]
    assert capped.try_upload("/v1/trials", ("large", b" " * 35_000_000)).status_code == 413


def peak_memory(service):
    """In bytes since the last call, on Linux."""
    folder = Path(f"/proc/{service.process.pid}")
    peak = int(re.search(r"VmHWM:\s*(\d+)", (folder / "status").read_text())[1]) * 1024
    (folder / "clear_refs").write_text("5")
    return peak


@pytest.mark.skipif(sys.platform != "linux", reason="Reads the peak of memory from /proc")
@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (lambda: b"[" * 1_000_000, "nest"),
        (lambda: b"[" + b"[[[]]]," * 3_000_000 + b"1]", "objects and lists"),
        (lambda: b"[" + b"1," * 15_000_000 + b"1]", "values"),
        (lambda: b"{" + b",".join(b'"%x":1' % key for key in range(2_000_000)) + b"}", "Unknown field"),
        (lambda: b"[" + b",".join(b'{"%x":1}' % key for key in range(2_000_000)) + b"]", "objects and lists"),
        (lambda: b'{"x":[' + b'"ab",' * 3_000_000 + b"1]}", "values"),
    ],
)
def test_json_that_would_swell_in_memory(capped, body, cause):
    peak_memory(capped)
    content, before = body(), peak_memory(capped)
    assert cause in capped.post("/v1/trials", content=content, headers=JSON).json()["detail"]
    assert peak_memory(capped) - before < 30_000_000


def test_unfinished_jobs_for_each_key(capped):
    one, other = capped.new_key("write"), capped.new_key("write")
    first, _, third = (capped.post("/v1/trials", json={}, headers=one) for _ in range(3))
    assert (third.status_code, third.headers["retry-after"]) == (429, "1")
    assert capped.post("/v1/trials", json={}, headers=other).status_code == 202
    metrics = capped.get("/metrics").text
    assert 'viager_jobs{status="queued"} 3.0' in metrics
    assert "viager_queue_depth 3.0" in metrics
    assert 'viager_oldest_job_age_seconds{status="queued"} 0.0\n' not in metrics
    capped.post(first.headers["location"] + "/cancel", headers=one)
    assert capped.post("/v1/trials", json={}, headers=one).status_code == 202


def test_requests_a_second_for_each_key(capped):
    eager, calm = capped.new_key("write"), capped.new_key("write")
    started = time.monotonic()
    answers = [capped.get("/v1/jobs", headers=eager) for _ in range(60)]
    admitted = sum(answer.is_success for answer in answers)
    assert 10 <= admitted <= 10 + 5 * (time.monotonic() - started)
    assert {answer.headers.get("retry-after") for answer in answers if not answer.is_success} == {"1"}
    assert capped.get("/v1/jobs", headers=calm).is_success
    time.sleep(0.25)
    assert capped.get("/v1/jobs", headers=eager).is_success
