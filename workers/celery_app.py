"""The Celery worker. Celery only takes the messages: the job processes are the same as those of `viager serve`.

Celery's own pool of processes needs a fork, which Windows lacks and macOS does not survive.
"""

import logging
import signal
import sys
import threading

from celery import signals

from service import features, logs
from service.jobs.broker import TASK, celery_app, ring_by_broker
from service.jobs.processes import JobProcesses
from service.jobs.sweeper import start_sweeper
from workers import job_process

log = logging.getLogger(__name__)


def run_worker(concurrency: int) -> None:
    # Until Celery takes this signal over.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    # First, so that the kernels are compiled once for all the processes.
    features.prepare_process()
    processes = JobProcesses(concurrency, job_process.main)
    stopping = threading.Event()
    try:
        ring_by_broker()
        start_sweeper(stopping)
        _take_messages(processes, stopping, concurrency)
    finally:
        stopping.set()
        processes.stop()


def _take_messages(processes: JobProcesses, stopping: threading.Event, concurrency: int) -> None:
    app = celery_app()
    app.conf.update(
        # Together these keep a busy worker from sitting on a message that an idle one could use.
        task_acks_late=True,
        worker_prefetch_multiplier=1,
        worker_enable_prefetch_count_reduction=False,
        worker_enable_remote_control=False,
        worker_cancel_long_running_tasks_on_connection_loss=False,
        worker_redirect_stdouts=False,
        broker_connection_max_retries=None,
        broker_connection_retry_on_startup=True,
        broker_channel_error_retry=True,
    )

    def work(job_id: str) -> None:
        processes.wake()
        processes.wait_for_idle(stopping.is_set)

    app.task(name=TASK)(work)
    signals.setup_logging.connect(lambda **_: logs.configure(), weak=False)
    signals.worker_ready.connect(lambda **_: log.info("worker ready with %d processes", concurrency), weak=False)
    signals.worker_shutting_down.connect(lambda **_: stopping.set(), weak=False)
    silent = {"quiet": True, "without_gossip": True, "without_mingle": True, "without_heartbeat": True}
    # Windows cannot run Celery's event loop, so no system does: what is tested is what runs there.
    worker = app.Worker(pool_cls="solo", concurrency=1, use_eventloop=False, **silent)
    worker.start()
    sys.exit(worker.exitcode)
