"""Postgres, Redis and Celery workers, each made to fail in the middle of a job."""

import os
import signal
import time
from datetime import datetime

import httpx
import pytest
from celery import Celery

from tests.support.processes import TRIALS, Service, eventually
from tests.support.watch import Watched, endings, succeeds_once

LEASE = 2


@pytest.fixture(scope="module")
def running(tmp_path_factory, postgres, redis):
    settings = {"database_url": postgres.new_database(), "broker_url": redis.url, "lease_seconds": LEASE}
    with Service(tmp_path_factory.mktemp("celery"), **TRIALS, **settings, max_attempts=3) as service:
        yield service


@pytest.fixture
def cluster(running, tmp_path, tmp_path_factory):
    """The API with two idle workers of one process each, any that an earlier test ended being replaced."""
    for _ in range(2 - len(alive(running))):
        running.start_worker()
    for worker in alive(running):
        worker.ready()
    # A replaced job process takes seconds to load, and until then cannot take over.
    roll_call = Watched(running, tmp_path_factory.mktemp("roll-call"), parts=2)
    roll_call.await_start(0), roll_call.await_start(1)
    roll_call.finish()
    yield running
    # A test that fails must not keep a worker from the next.
    (tmp_path / "gate").touch()


def alive(cluster):
    return [worker for worker in cluster.workers if worker.process.poll() is None]


def worker_of(cluster, pid):
    return next(worker for worker in alive(cluster) if worker.process.pid == os.getpgid(pid))


def last_part_held(cluster, folder, **request):
    """A job of three parts, two finished and the third under way; and the process that has it."""
    watched = Watched(cluster, folder, parts=3, gate_from=2, **request)
    pid = watched.await_start(2)
    eventually(lambda: len(watched.entries("end")) == 2 and watched.read()["progress"] > 0.66)
    return watched, pid


def queue_of(cluster):
    return "viager." + cluster.env["VIAGER_DATABASE_URL"].rpartition("/")[2]


def test_workers_share_a_job(cluster, tmp_path):
    watched = Watched(cluster, tmp_path, parts=2)
    assert watched.await_start(0) != watched.await_start(1)
    watched.finish()


def test_a_job_longer_than_its_lease_runs_once(cluster, tmp_path):
    watched = Watched(cluster, tmp_path, seconds=1.5 * LEASE, deaf=True)
    assert (watched.finish()["retries"], watched.starts()) == (0, [0])


@pytest.mark.parametrize("victim", ["child", "parent", "both"])
def test_another_takes_over_from_a_killed_worker(cluster, tmp_path, victim):
    watched, pid = last_part_held(cluster, tmp_path)
    os.kill({"child": pid, "parent": os.getpgid(pid), "both": -os.getpgid(pid)}[victim], signal.SIGKILL)
    killed = time.monotonic()
    assert watched.await_start(2, attempt=2) != pid
    assert time.monotonic() - killed < 2 * LEASE + 1
    assert (watched.finish()["retries"], watched.starts()) == (1, [0, 1, 2, 2])


@pytest.mark.parametrize("route", ["/v1/trials", "/v1/whole-trials"])
def test_a_paused_workers_late_result_is_discarded(cluster, tmp_path, route):
    watched = Watched(cluster, tmp_path, route, deaf=True)
    slow = watched.await_start(0)
    paused = worker_of(cluster, slow)
    paused.signal_all(signal.SIGSTOP)
    try:
        successor = watched.await_start(0, attempt=2)
        # The late one ends first, while the job is still running: only the lease says that its result is void.
        worker_of(cluster, successor).signal_all(signal.SIGSTOP)
        watched.release()
        paused.signal_all(signal.SIGCONT)
        eventually(lambda: watched.entries("end") == [(0, slow)])
        time.sleep(0.3)
        assert watched.read()["status"] == "running"
    finally:
        for worker in alive(cluster):
            worker.signal_all(signal.SIGCONT)
    assert watched.finish()["result"]["pids"] == [successor]


def test_repeated_messages_repeat_no_work(cluster, redis, tmp_path):
    watched, _ = last_part_held(cluster, tmp_path)
    with Celery(broker=redis.url) as sender:
        for finish in (watched.finish, watched.read):
            for _ in range(5):
                sender.send_task("viager.work", (watched.job["id"],), queue=queue_of(cluster))
            assert redis.client.exists(f"_kombu.binding.{queue_of(cluster)}")
            eventually(lambda: redis.client.llen(queue_of(cluster)) == 0)
            finish()
    assert (watched.starts(), endings(cluster, watched.job)) == ([0, 1, 2], 1)


def test_a_message_lost_in_a_flush_is_sent_again(cluster, redis, tmp_path):
    busy = Watched(cluster, tmp_path, parts=2)
    busy.await_start(0), busy.await_start(1)
    job = cluster.create("/v1/trials", {"parts": 3})
    eventually(lambda: redis.client.llen(queue_of(cluster)))
    redis.client.flushall()
    eventually(lambda: redis.client.llen(queue_of(cluster)))
    busy.finish()
    succeeds_once(cluster, job)
    succeeds_once(cluster, cluster.create("/v1/trials", {}))


@pytest.mark.parametrize("outage", ["frozen", "restarted"])
def test_jobs_are_accepted_while_redis_is_away(cluster, redis, outage, tmp_path):
    busy = Watched(cluster, tmp_path, parts=2)
    busy.await_start(0), busy.await_start(1)
    if outage == "frozen":
        redis.process.send_signal(signal.SIGSTOP)
    else:
        redis.stop()
    try:
        # Both workers end a message's work during the outage, and then have only Redis to wake them.
        busy.finish()
        time.sleep(0.3)
        # The broker's own timeout is two seconds, so an answer within one did not wait for it.
        jobs = [cluster.post("/v1/trials", json={"parts": 2}, timeout=1).json() for _ in range(3)]
        assert "broker" in cluster.get("/readyz").json()["detail"]
        assert cluster.get("/healthz").is_success
        time.sleep(2 * (outage == "frozen"))
    finally:
        redis.process.send_signal(signal.SIGCONT) if outage == "frozen" else redis.start()
    for job in jobs:
        succeeds_once(cluster, job)
    assert cluster.get("/readyz").is_success
    (tmp_path / "after").mkdir()
    test_workers_share_a_job(cluster, tmp_path / "after")


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGQUIT], ids=["shutdown", "crash"])
def test_postgres_restarts_mid_job(cluster, postgres, tmp_path, how):
    watched, _ = last_part_held(cluster, tmp_path)
    postgres.stop(how)
    try:
        watched.release()
        eventually(lambda: len(watched.entries("end")) == 3)
        for response in (cluster.get("/v1/jobs"), cluster.post("/v1/trials", json={}), cluster.get("/readyz")):
            assert (response.status_code, response.headers["retry-after"]) == (503, "1")
        assert cluster.get("/healthz").is_success
        assert "viager_database_up 0.0" in cluster.get("/metrics").text
    finally:
        postgres.start()
    eventually(lambda: cluster.get("/readyz").is_success)
    watched.finish()
    assert watched.starts()[:3] == [0, 1, 2]
    succeeds_once(cluster, cluster.create("/v1/trials", {"parts": 2}))


def test_the_api_dies_between_commit_and_publish(cluster, tmp_path):
    with pytest.raises(httpx.TransportError):
        cluster.post("/v1/trials", json={"mischief": "kill_api", "diary": str(tmp_path / "diary")})
    assert cluster.process.wait() == -signal.SIGKILL
    # The workers' own sweepers find it, with no API running.
    eventually((tmp_path / "diary").exists)
    cluster.start().ready()
    succeeds_once(cluster, cluster.read(f"/v1/jobs/{cluster.read('/v1/jobs')['items'][0]['id']}"))


def test_a_job_that_always_kills_its_worker_fails_and_blocks_nothing(cluster):
    deadly = cluster.create("/v1/trials", {"mischief": "die"})
    other = succeeds_once(cluster, cluster.create("/v1/trials", {"parts": 4}))
    deadly = cluster.wait(deadly)
    assert "after 3 attempts" in deadly["error"]["detail"]
    assert datetime.fromisoformat(other["finished_at"]) < datetime.fromisoformat(deadly["finished_at"])
    assert "viager_job_retries_total 0.0" not in cluster.get("/metrics").text


@pytest.mark.parametrize("to_group", [False, True])
def test_sigterm_hands_work_back(cluster, tmp_path, to_group):
    watched, pid = last_part_held(cluster, tmp_path)
    worker = worker_of(cluster, pid)
    worker.signal_all(signal.SIGTERM) if to_group else worker.process.terminate()
    assert worker.process.wait(20) == 0
    watched.await_start(2, attempt=2)
    # No retry is counted, so it did not come from an expired lease.
    assert (watched.finish()["retries"], watched.starts()) == (0, [0, 1, 2, 2])


def test_cancellation_frees_every_worker(cluster, tmp_path):
    watched = Watched(cluster, tmp_path, parts=10)
    watched.await_start(0), watched.await_start(1)
    cluster.create(f"/v1/jobs/{watched.job['id']}/cancel", None)
    assert cluster.create("/v1/trials?wait=2", {})["status"] == "succeeded"
    assert watched.starts() == [0, 1]


def test_no_password_reached_a_log(cluster):
    logs = "".join(process.log for process in (cluster, *cluster.workers))
    assert "worker ready" in logs
    assert "-password" not in logs
