"""A job process. `service.jobs.processes` starts it, by a fork or afresh, and holds the other end of its pipe."""

import ctypes
import os
import signal
import sys
import threading
from contextlib import suppress
from queue import SimpleQueue

from service import features, logs
from service.jobs.processes import IDLE, JOB_ENDED, STOP, TASKS_ADDED, Pipe
from service.jobs.runner import drain
from service.jobs.signals import bells

_NICENESS = 10
_BELOW_NORMAL_PRIORITY_CLASS = 0x4000


class Orders:
    """What the parent has said. It takes no lock, so a signal handler may call `stop`."""

    def __init__(self, pipe: Pipe) -> None:
        self.stopping = False
        self._wake_ups: SimpleQueue[None] = SimpleQueue()
        threading.Thread(target=self._listen, args=[pipe], name="orders", daemon=True).start()

    def _listen(self, pipe: Pipe) -> None:
        with suppress(EOFError, OSError):
            while True:
                if pipe.recv() == STOP:
                    self.stopping = True
                self._wake_ups.put(None)
        os._exit(1)  # The parent is gone.

    def stop(self, *_: object) -> None:
        self.stopping = True
        self._wake_ups.put(None)

    def wait(self) -> None:
        self._wake_ups.get()


def main(pipe: Pipe) -> None:
    orders = Orders(pipe)
    # Ctrl-C reaches the whole group, and the parent then stops us in good order.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, orders.stop)
    logs.configure()
    features.prepare_process()
    _yield_to_the_api()

    def report(*message: object) -> None:
        with suppress(OSError):
            pipe.send(message)

    bells.workers = lambda job_id, tasks: report(TASKS_ADDED, job_id, tasks)
    bells.waiters = lambda job_id: report(JOB_ENDED, job_id)
    while not orders.stopping:
        drain(lambda: orders.stopping)
        report(IDLE)
        orders.wait()


def _yield_to_the_api() -> None:
    """Take a lower priority, so that a long valuation does not slow quotes."""
    if sys.platform == "win32":
        this_process = ctypes.c_void_p(-1)
        ctypes.windll.kernel32.SetPriorityClass(this_process, _BELOW_NORMAL_PRIORITY_CLASS)
    elif hasattr(os, "nice"):
        os.nice(_NICENESS)
