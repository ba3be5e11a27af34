"""The service on SQLite and local processes, killed in various ways."""

import os
import signal

import psutil
import pytest

from tests.support.processes import TRIALS, Service, eventually
from tests.support.watch import Watched, succeeds_once


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    with Service(
        tmp_path_factory.mktemp("local"), **TRIALS, job_processes=1, lease_seconds=2, max_attempts=2
    ) as running:
        yield running


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_a_killed_job_process_is_replaced(local, tmp_path):
    watched = Watched(local, tmp_path, parts=3, gate_from=1)
    os.kill(watched.await_start(1), signal.SIGKILL)
    assert watched.finish()["retries"] == 1
    assert watched.starts() == [0, 1, 1, 2]


def test_a_killed_service_leaves_no_orphan_and_carries_on(local, tmp_path):
    earlier = local.finish("/v1/trials", {})
    watched = Watched(local, tmp_path, parts=3, gate_from=1, deaf=True)
    watched.await_start(1)
    children = local.children()
    assert children
    local.process.kill()
    local.process.wait()
    eventually(lambda: all(map(is_gone, children)))
    local.start().ready()
    watched.finish()
    assert watched.starts() == [0, 1, 1, 2]
    assert local.read(f"/v1/jobs/{earlier['id']}") == earlier


@pytest.mark.parametrize("deaf", [False, True])
def test_shutting_down_hands_work_back_at_no_cost(local, tmp_path, deaf):
    watched = Watched(local, tmp_path, parts=3, gate_from=1, deaf=deaf)
    watched.await_start(1)
    children = local.children()
    assert local.stop() == 0
    assert all(map(is_gone, children))
    local.start().ready()
    assert watched.finish()["retries"] == 0


def test_a_job_that_always_kills_its_process_fails_and_blocks_nothing(local):
    deadly = local.create("/v1/trials", {"mischief": "die"})
    succeeds_once(local, local.create("/v1/trials", {"parts": 2}))
    assert "after 2 attempts" in local.wait(deadly)["error"]["detail"]


def test_job_processes_leave_the_port_to_the_api(start_service):
    service = start_service(**TRIALS, job_processes=2)
    service.run_job("/v1/trials", {})
    assert [child.net_connections() for child in service.children()] == [[], []]


def test_jobs_yield_the_processor_to_the_api(local):
    local.run_job("/v1/trials", {})
    assert all(child.nice() > psutil.Process(local.process.pid).nice() for child in local.children())
