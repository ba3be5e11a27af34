"""Jobs as a caller sees them, on both databases, with one job process."""

import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from sqlalchemy import NullPool, create_engine, text

from tests.support.processes import eventually
from tests.support.watch import Watched, endings, succeeds_once


@pytest.mark.parametrize(
    ("route", "shape"),
    [("whole-trials", {}), ("trials", {}), ("trials", {"parts": 20}), ("trials", {"parts": 2, "waves": 3})],
)
def test_a_job_is_accepted_and_ends_once(trials, route, shape):
    response = trials.post(f"/v1/{route}", json=shape)
    job = response.json()
    assert (response.status_code, response.headers["location"]) == (202, f"/v1/jobs/{job['id']}")
    assert (job["status"], job["progress"], job["result"], job["error"]) == ("queued", 0, None, None)
    job = succeeds_once(trials, job)
    assert job["progress"] == 1
    assert trials.read(f"/v1/jobs/{job['id']}/result") == job["result"]


def test_a_result_records_what_it_came_from(trials):
    note = trials.create("/v1/notes", {"name": "input"})
    job = trials.finish("/v1/trials", {"note": "input"})
    result = job["result"]
    assert result["request"]["note"] == note["id"]
    assert result["request"]["seed"] >= 0
    assert result["warnings"] == ["A trial."]
    assert result["provenance"]["numpy_version"] == np.__version__
    assert [(found["id"], found["sha256"]) for found in result["provenance"]["inputs"]] == [
        (note["id"], note["sha256"])
    ]
    assert job["id"] in trials.delete("/v1/notes/input").json()["detail"]
    assert trials.delete(f"/v1/jobs/{job['id']}").status_code == 204
    assert trials.delete("/v1/notes/input").status_code == 204


def test_what_can_be_refused_is_never_queued(trials):
    before = trials.read("/v1/jobs", limit=1)["items"]
    response = trials.post("/v1/trials", json={"note": "nothing"})
    assert (response.status_code, response.json()["errors"][0]["field"]) == (404, "note")
    assert trials.read("/v1/jobs", limit=1)["items"] == before


def test_waiting(trials, tmp_path):
    assert trials.post("/v1/trials", json={}, headers={"Prefer": "respond-async, wait=30"}).status_code == 200
    assert trials.post("/v1/trials?wait=61", json={}).status_code == 422
    late = trials.post("/v1/trials?wait=0.1", json={"gate": str(tmp_path / "gate")})
    assert late.status_code == 202
    path = late.headers["location"]
    assert trials.get(f"{path}/result").status_code == trials.delete(path).status_code == 409
    # More waiters than there are threads or connections leave room for other calls.
    with ThreadPoolExecutor(60) as pool:
        waiters = [pool.submit(trials.read, path, wait=60) for _ in range(60)]
        time.sleep(0.5)
        assert trials.get("/v1/jobs", timeout=10).is_success
        (tmp_path / "gate").touch()
        assert {waiter.result()["status"] for waiter in waiters} == {"succeeded"}


def test_a_failed_job_keeps_its_reason(trials):
    refused = trials.finish("/v1/trials", {"mischief": "refuse", "parts": 3})
    assert (refused["status"], refused["error"]["detail"]) == ("failed", "The trial refuses.")
    assert refused["error"]["errors"][0]["field"] == "mischief"
    assert "The trial refuses." in trials.get(f"/v1/jobs/{refused['id']}/result").json()["detail"]
    assert trials.post(f"/v1/jobs/{refused['id']}/cancel").status_code == 409
    crashed = trials.finish("/v1/trials", {"mischief": "crash"})
    assert "ValueError" in crashed["error"]["detail"]
    assert "1957" not in crashed["error"]["detail"]
    logged = [line for line in trials.log.splitlines() if crashed["id"] in line and "Traceback" in line]
    assert len(logged) == 1
    assert "1957-03-14" not in trials.log


def test_cancelling_frees_the_worker(trials, tmp_path):
    running = Watched(trials, tmp_path, parts=4, gate_from=2)
    running.await_start(2)
    assert 0.5 <= running.read()["progress"] < 0.75
    queued = trials.create("/v1/trials", {})
    for job in (queued, running.job, running.job):
        assert trials.create(f"/v1/jobs/{job['id']}/cancel", None)["status"] == "cancelled"
    # The gate is still shut, so the only process can run this only if it has let go.
    assert trials.create("/v1/trials?wait=5", {})["status"] == "succeeded"
    assert [part for part, _ in running.entries("start")] == [0, 1, 2]
    assert endings(trials, running.job) == endings(trials, queued) == 0


def test_the_parts_rows_of_a_table_come_in_order_and_go_with_a_cancelled_job(trials, tmp_path):
    job = trials.finish("/v1/trials", {"parts": 12})
    assert trials.get(f"/v1/jobs/{job['id']}/tables/steps").text.split() == ["part", *map(str, range(12))]

    running = Watched(trials, tmp_path, parts=4, gate_from=2)
    running.await_start(2)
    url = trials.env.get("VIAGER_DATABASE_URL", f"sqlite:///{trials.folder}/viager.db")
    engine = create_engine(url.replace("postgresql:", "postgresql+psycopg:"), poolclass=NullPool)

    def pieces():
        with engine.connect() as connection:
            return connection.scalar(text("SELECT count(*) FROM job_tables WHERE job_id = :id"), running.job)

    assert pieces() == 2
    assert trials.get(f"/v1/jobs/{running.job['id']}/tables/steps").status_code == 409
    trials.create(f"/v1/jobs/{running.job['id']}/cancel", None)
    assert pieces() == 0


def test_a_result_that_comes_after_cancellation_is_discarded(trials, tmp_path):
    watched = Watched(trials, tmp_path, "/v1/whole-trials", deaf=True)
    watched.await_start(0)
    trials.create(f"/v1/jobs/{watched.job['id']}/cancel", None)
    watched.release()
    trials.run_job("/v1/trials", {})
    assert watched.entries("end")
    assert (watched.read()["status"], endings(trials, watched.job)) == ("cancelled", 0)


def test_a_short_job_goes_ahead_of_a_long_ones_next_part(trials, tmp_path):
    long = Watched(trials, tmp_path, parts=5, gate_from=1)
    long.await_start(1)
    short = trials.create("/v1/whole-trials", {"diary": str(long.diary)})
    long.finish()
    succeeds_once(trials, short)
    assert [part for part, _ in long.entries("start")] == [0, 1, 0, 2, 3, 4]


def test_progress_moves_within_a_step(trials, tmp_path):
    watched = Watched(trials, tmp_path, "/v1/whole-trials")
    assert eventually(lambda: watched.read()["progress"]) < 1
    watched.finish()


def test_a_table_downloads_with_its_text_as_text(trials):
    job = trials.finish("/v1/trials", {"parts": 3})
    assert [table["name"] for table in trials.read(f"/v1/jobs/{job['id']}/tables")["items"]] == [
        "figures",
        "parts",
        "steps",
    ]
    header, *rows = (line.split(",") for line in trials.get(f"/v1/jobs/{job['id']}/tables/parts").text.splitlines())
    assert (header, [label for label, _ in rows]) == (["label", "sum"], ["'=0", "'=1", "'=2"])
    assert sum(float(value) for _, value in rows) == job["result"]["total"]
    assert trials.get(f"/v1/jobs/{job['id']}/tables/other").status_code == 404


def test_listing_filters(trials):
    failed = trials.finish("/v1/whole-trials", {"mischief": "refuse"})
    trials.finish("/v1/trials", {"mischief": "refuse"})
    trials.finish("/v1/whole-trials", {})
    assert trials.read("/v1/jobs", kind="whole_trial", status="failed")["items"][0]["id"] == failed["id"]


def test_pruning_takes_only_ended_jobs(trials, tmp_path):
    old = trials.finish("/v1/trials", {})
    trials.cli("prune", "--days", 1)
    assert trials.get(f"/v1/jobs/{old['id']}").status_code == 200
    watched = Watched(trials, tmp_path)
    trials.cli("prune", "--days", 0)
    assert trials.get(f"/v1/jobs/{old['id']}").status_code == 404
    assert endings(trials, old) == 1
    watched.finish()
