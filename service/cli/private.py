"""The process behind `viager.local()`: the service on a free port of this machine.

It prints how any compiling is going, and then its address as JSON. It stops when its standard input gives a line or
closes. Unlike a signal, that works on every operating system.
"""

import json
import logging
import os
import signal
import socket
import sys
import threading
from contextlib import ExitStack
from tempfile import TemporaryDirectory

from service.actuarial import warm_up


def main(data_dir: str | None = None) -> None:
    # Ctrl-C in the caller's terminal or notebook reaches this process too, and is not meant for it.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    with ExitStack() as stack:
        folder = data_dir or stack.enter_context(TemporaryDirectory(prefix="viager-", ignore_cleanup_errors=True))
        _confine_to(folder)
        # A key would lock a folder that is kept, so only one that is thrown away gets its own.
        _serve(with_key=data_dir is None)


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


def _serve(*, with_key: bool) -> None:
    warm_up.log.addHandler(logging.StreamHandler(sys.stdout))
    warm_up.log.setLevel(logging.INFO)
    warm_up.use_every_core()
    from service.api.server import prepared
    from service.storage import keys
    from service.storage.database import engine, transaction
    from service.storage.migrate import migrate
    from workers import job_process

    caller = _take_standard_input()
    migrate()
    with transaction() as session:
        key = keys.create(session, "local", "admin")[1] if with_key else None
    with ExitStack() as stack:
        # Windows cannot remove a folder whose database is open.
        stack.callback(engine().dispose)
        listener = stack.enter_context(socket.socket(socket.AF_INET, socket.SOCK_STREAM, socket.IPPROTO_TCP))
        listener.bind(("127.0.0.1", 0))
        listener.listen()
        server = stack.enter_context(prepared(listener, job_process.main))

        def await_the_caller() -> None:
            os.read(caller, 1)
            server.handle_exit(signal.SIGTERM, None)

        threading.Thread(target=await_the_caller, daemon=True).start()
        # On the main thread, Uvicorn would stop at Ctrl-C.
        serving = threading.Thread(target=server.run, args=[[listener]])
        print(json.dumps({"url": f"http://127.0.0.1:{listener.getsockname()[1]}", "key": key}), flush=True)
        serving.start()
        serving.join()


def _take_standard_input() -> int:
    """Its descriptor. No child may inherit it: on Windows, one would hang at its start while we wait to read."""
    caller = os.dup(sys.stdin.fileno())
    with open(os.devnull) as nothing:
        os.dup2(nothing.fileno(), sys.stdin.fileno())
    return caller


if __name__ == "__main__":
    main(*sys.argv[1:])
