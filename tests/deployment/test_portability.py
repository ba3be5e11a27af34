"""Jobs where processes are spawned, and without what only POSIX has. Neither Windows nor macOS is run."""

import os
import signal
from pathlib import Path

from tests.support.watch import Watched, succeeds_once

PORTABLE = {"PYTHONPATH": Path(__file__).parents[1] / "support" / "portable_site"}


def is_spawned(process):
    return "multiprocessing.spawn" in " ".join(process.cmdline())


def test_the_embedded_service_runs_jobs_and_stops_in_good_order(start_service, tmp_path):
    service = start_service(**PORTABLE, job_processes=1)
    watched = Watched(service, tmp_path, parts=3, gate_from=1)
    os.kill(watched.await_start(1), signal.SIGKILL)
    assert watched.finish()["retries"] == 1
    (child,) = service.children()
    assert is_spawned(child)
    assert service.stop() == 0
    assert not child.is_running()


def test_a_celery_worker_runs_jobs(start_service, redis):
    service = start_service(**PORTABLE, broker_url=redis.url)
    worker = service.start_worker().ready()
    succeeds_once(service, service.create("/v1/trials", {"parts": 2}))
    assert [is_spawned(child) for child in worker.children()] == [True]
    assert worker.stop() == 0
    assert '"level": "error"' not in worker.log
