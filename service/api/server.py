"""`viager serve`: from an empty database to a listening API, and back down."""

import logging
import signal
import socket
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from types import FrameType

import uvicorn

from service import features
from service.api.access import is_loopback
from service.api.app import create_app
from service.errors import InputError
from service.jobs import vitals, waiting
from service.jobs.processes import JobProcesses, Work
from service.jobs.signals import bells
from service.jobs.sweeper import repeat, start_sweeper
from service.settings import settings
from service.storage import keys
from service.storage.database import take_turns, transaction
from service.storage.migrate import migrate

log = logging.getLogger(__name__)


class Server(uvicorn.Server):
    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        waiting.closing.set()
        super().handle_exit(sig, frame)


def serve(host: str, port: int, work: Work) -> None:
    # Uvicorn raises the signal again once it has stopped. As an exit, it lets the job processes be stopped too.
    for stop_signal in (signal.SIGTERM, signal.SIGINT):
        signal.signal(stop_signal, lambda *_: sys.exit(0))
    migrate()
    with transaction() as session:
        if not is_loopback(host) and not keys.every(session):
            raise InputError(
                f"No key exists, so the service would be open to anyone who can reach {host}. "
                "Make one first: viager keys create NAME --scope admin"
            )
    with _bind(host, port) as listener, prepared(listener, work) as server:
        log.info("serving on http://%s:%d", f"[{host}]" if ":" in host else host, port)
        server.run([listener])


@contextmanager
def prepared(listener: socket.socket, work: Work) -> Iterator[Server]:
    """A server that is ready to run, with its job processes and chores under way. The database must be migrated."""
    with ExitStack() as stack:
        # First, so that the kernels are compiled and the code is loaded once for all the processes.
        log.info("loading")
        features.prepare_process()
        if settings().broker_url:
            from service.jobs.broker import ring_by_broker

            ring_by_broker()
        else:
            processes = JobProcesses(settings().job_processes, work, private=[listener])
            stack.callback(processes.stop)
            bells.workers = lambda job_id, tasks: processes.wake(tasks)
        for on_start in features.declared("on_start"):
            with transaction() as session:
                take_turns(session, "start")
                on_start(session)
        app = create_app()

        _ = app.index  # Built now, so that a clash with the path prefix is told in one line.

        stop = threading.Event()
        stack.callback(stop.set)
        start_sweeper(stop)
        vitals.start_signs(vitals.API_SIGN, stop)
        for on_tick in features.declared("on_tick"):
            repeat(on_tick, 1, stop)
        config = uvicorn.Config(
            app, log_config=None, access_log=False, proxy_headers=False, server_header=False, ws="none",
            lifespan="on", timeout_keep_alive=75, timeout_graceful_shutdown=5,
        )  # fmt: skip
        yield Server(config)


def _bind(host: str, port: int) -> socket.socket:
    """Take the port before the slow work, to fail early. Connections are refused until Uvicorn listens."""
    listener = socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET, socket.SOCK_STREAM, socket.IPPROTO_TCP)
    if sys.platform != "win32":  # There it would let two services share a port.
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    try:
        listener.bind((host, port))
    except OSError as error:
        listener.close()
        raise InputError(f"Cannot listen on {host}, port {port}: {error.strerror}.") from None
    return listener
