"""A local job process. `viager serve` starts it, passing the pipes that they share."""

import os
import select
import signal
import sys
import threading
from contextlib import suppress

from service import features, logs
from service.jobs.runner import drain
from service.jobs.signals import ring_by_pipes
from workers import NICENESS


def main(lifeline: int, wake: int, work: int, ended: int) -> None:
    threading.Thread(target=_exit_with_parent, args=[lifeline], daemon=True).start()
    # Ctrl-C reaches the whole group, and the parent then stops us in good order.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    features.prepare_process()
    ring_by_pipes(work, ended)
    os.nice(NICENESS)

    stop = threading.Event()
    signal.signal(signal.SIGTERM, lambda *_: stop.set())
    signalled, on_signal = os.pipe()
    os.set_blocking(on_signal, False)
    signal.set_wakeup_fd(on_signal)
    while not stop.is_set():
        drain(stop.is_set)
        # The timeout finds work that another instance queued.
        select.select([wake, signalled], [], [], 1)
        with suppress(BlockingIOError):
            os.read(wake, 1)


def _exit_with_parent(lifeline: int) -> None:
    os.read(lifeline, 1)
    os._exit(1)


if __name__ == "__main__":
    logs.configure()
    main(*map(int, sys.argv[1:]))
