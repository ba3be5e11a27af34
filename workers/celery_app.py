"""The Celery worker."""

import logging
import multiprocessing
import os
import threading

import billiard
from celery import signals

from service import features, logs
from service.jobs.broker import TASK, celery_app, ring_by_broker
from service.jobs.runner import drain
from service.jobs.sweeper import start_sweeper
from service.storage.database import engine, is_postgres
from workers import NICENESS


def run_worker(concurrency: int) -> None:
    # Compile before forking: the children inherit the code, and Celery gives a new child only four seconds.
    features.prepare_process()
    engine().dispose()
    os.nice(NICENESS)
    billiard.get_logger().propagate = True
    # Shared with the children. Celery would let a task run to its end at shutdown; ours hand their work back.
    stopping = multiprocessing.RawValue("b", 0)
    stop_sweeping = threading.Event()

    app = celery_app()
    app.conf.update(
        # Together these keep a busy child from sitting on a message that an idle one could use.
        task_acks_late=True,
        worker_prefetch_multiplier=1,
        worker_enable_prefetch_count_reduction=False,
        worker_enable_remote_control=False,
        worker_cancel_long_running_tasks_on_connection_loss=False,
        worker_redirect_stdouts=False,
        worker_proc_alive_timeout=30,
        broker_connection_max_retries=None,
        broker_connection_retry_on_startup=True,
        broker_channel_error_retry=True,
    )

    def work(job_id: str) -> None:
        drain(lambda: bool(stopping.value))

    def on_ready(**_: object) -> None:
        ring_by_broker()
        if is_postgres():  # SQLite may not be open across a fork, so there the API sweeps alone.
            start_sweeper(stop_sweeping)
        logging.getLogger(__name__).info("worker ready with %d processes", concurrency)

    def on_shutdown(**_: object) -> None:
        stopping.value = 1
        stop_sweeping.set()

    app.task(name=TASK)(work)
    signals.setup_logging.connect(lambda **_: logs.configure(), weak=False)
    signals.worker_process_init.connect(lambda **_: ring_by_broker(), weak=False)
    signals.worker_ready.connect(on_ready, weak=False)
    signals.worker_shutting_down.connect(on_shutdown, weak=False)
    quiet = ["--without-gossip", "--without-mingle", "--without-heartbeat"]
    app.worker_main(["--quiet", "worker", f"--concurrency={concurrency}", *quiet])
