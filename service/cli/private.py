"""The process behind `viager.local()`: the API, with one thread for jobs.

It uses no fork, signal handler or pipe polling of its own, so that it needs nothing that only POSIX has. It prints
its address once it listens, and stops when its standard input gives a line or closes.
"""

import json
import os
import signal
import socket
import sys
import threading
from contextlib import ExitStack
from tempfile import TemporaryDirectory

_JOB_STOP_SECONDS = 3


def main(data_dir: str | None = None) -> None:
    # Ctrl-C in the caller's terminal or notebook reaches this process too, and is not meant for it.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    with ExitStack() as stack:
        folder = data_dir or stack.enter_context(TemporaryDirectory(prefix="viager-", ignore_cleanup_errors=True))
        _confine_to(folder)
        # A key would lock a folder that is kept, so only one that is thrown away gets its own.
        _serve(stack, _prepare(with_key=data_dir is None))


def _confine_to(folder: str) -> None:
    """Whatever database or broker is configured, it is left alone."""
    from service.settings import settings

    for name in list(os.environ):
        if name.upper().startswith("VIAGER_") and not name.upper().startswith("VIAGER_MAX_"):
            del os.environ[name]
    os.environ["VIAGER_DATA_DIR"] = folder
    # A notebook names its own drawing backend here, which this process has no use for.
    os.environ.pop("MPLBACKEND", None)
    settings.cache_clear()


def _prepare(*, with_key: bool) -> str | None:
    from service import features
    from service.storage import keys
    from service.storage.database import transaction
    from service.storage.migrate import migrate

    migrate()
    features.prepare_process()
    for on_start in features.declared("on_start"):
        with transaction() as session:
            on_start(session)
    with transaction() as session:
        return keys.create(session, "local", "admin")[1] if with_key else None


def _serve(stack: ExitStack, key: str | None) -> None:
    import uvicorn

    from service import features
    from service.api.app import create_app
    from service.jobs import waiting
    from service.jobs.sweeper import repeat, start_sweeper
    from service.storage.database import engine

    # Windows cannot remove a folder whose database is open.
    stack.callback(engine().dispose)
    stop = threading.Event()
    stack.callback(_start_job_thread(stop).join, _JOB_STOP_SECONDS)
    stack.callback(stop.set)
    start_sweeper(stop)
    for on_tick in features.declared("on_tick"):
        repeat(on_tick, 1, stop)

    config = uvicorn.Config(
        create_app(), log_config=None, access_log=False, proxy_headers=False, ws="none", timeout_graceful_shutdown=2
    )
    server = uvicorn.Server(config)
    listener = stack.enter_context(socket.socket(socket.AF_INET, socket.SOCK_STREAM, socket.IPPROTO_TCP))
    listener.bind(("127.0.0.1", 0))
    listener.listen()

    def await_the_caller() -> None:
        os.read(sys.stdin.fileno(), 1)
        waiting.closing.set()
        server.should_exit = True

    threading.Thread(target=await_the_caller, daemon=True).start()
    # On the main thread, Uvicorn would stop at Ctrl-C.
    serving = threading.Thread(target=server.run, args=[[listener]])
    print(json.dumps({"url": f"http://127.0.0.1:{listener.getsockname()[1]}", "key": key}), flush=True)
    serving.start()
    serving.join()


def _start_job_thread(stop: threading.Event) -> threading.Thread:
    from service.jobs.runner import drain
    from service.jobs.signals import bells

    woken = threading.Event()
    bells.workers = lambda job_id, tasks: woken.set()

    def work() -> None:
        while not stop.is_set():
            woken.clear()
            drain(stop.is_set)
            woken.wait(0.25)

    thread = threading.Thread(target=work, name="jobs", daemon=True)
    thread.start()
    return thread


if __name__ == "__main__":
    main(*sys.argv[1:])
