"""Local job processes, for a service with no broker."""

import logging
import os
import signal
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress

from service.jobs.leases import release_process
from service.jobs.signals import ring_by_pipes
from service.jobs.sweeper import repeat
from service.storage.database import UNAVAILABLE, engine

# How long a process gets to hand its work back before it is killed.
GRACE_SECONDS = 3
# What a job process runs, given the descriptors of its pipes. Its module, run as a program, must do the same.
Work = Callable[[int, int, int, int], None]

log = logging.getLogger(__name__)


class JobProcesses:
    """Starts them, replaces those that die, and stops them. Make it before this process has any other thread.

    They share two pipes with this process (see `signals`), and read a third only to learn that it is gone.
    """

    def __init__(self, count: int, work: Work) -> None:
        wake, self.ended, self._lifeline = os.pipe(), os.pipe(), os.pipe()
        for pipe in (*wake, self.ended[1]):
            os.set_blocking(pipe, False)
        ring_by_pipes(wake[1], self.ended[1])
        self._count, self._work = count, work
        self._pipes = (self._lifeline[0], *wake, self.ended[1])
        for pipe in self._pipes:
            os.set_inheritable(pipe, True)
        engine().dispose()
        # A fork is ready at once, and shares the loaded code. The system libraries of macOS do not survive one.
        self._pids = [self._fork() if sys.platform == "linux" else self._spawn() for _ in range(count)]
        self._stop = threading.Event()
        self._watcher = repeat(self.replace_dead_processes, 0.25, self._stop)

    def _fork(self) -> int:
        if pid := os.fork():
            return pid
        try:
            os.close(self._lifeline[1])
            self._work(*self._pipes)
            os._exit(0)
        except Exception:
            log.exception("job process crashed")
        finally:
            os._exit(1)

    def _spawn(self) -> int:
        command = [sys.executable, "-P", "-m", self._work.__module__, *map(str, self._pipes)]
        return os.posix_spawn(sys.executable, command, os.environ)

    def replace_dead_processes(self) -> None:
        for pid in [*self._pids]:
            if (code := _exit_code(pid)) is not None:
                log.warning("job process %d ended with code %d", pid, code)
                self._bury(pid, crashed=True)
        # By now there are threads, whose locks a fork would inherit.
        while len(self._pids) < self._count:
            self._pids.append(self._spawn())

    def stop(self) -> None:
        self._stop.set()
        self._watcher.join()
        for pid in self._pids:
            os.kill(pid, signal.SIGTERM)
        deadline = time.monotonic() + GRACE_SECONDS
        for pid in [*self._pids]:
            while _exit_code(pid) is None:
                if time.monotonic() > deadline:
                    os.kill(pid, signal.SIGKILL)
                time.sleep(0.01)
            self._bury(pid, crashed=False)

    def _bury(self, pid: int, *, crashed: bool) -> None:
        self._pids.remove(pid)
        with suppress(*UNAVAILABLE):
            release_process(pid, crashed=crashed)


def _exit_code(pid: int) -> int | None:
    ended, status = os.waitpid(pid, os.WNOHANG)
    return os.waitstatus_to_exitcode(status) if ended else None
