"""Local job processes, for a service with no broker."""

import logging
import os
import subprocess
import sys
import threading
import time
from contextlib import suppress

from service.jobs.leases import release_process
from service.jobs.signals import ring_by_pipes
from service.jobs.sweeper import repeat
from service.storage.database import UNAVAILABLE

# How long a process gets to hand its work back before it is killed.
GRACE_SECONDS = 3

log = logging.getLogger(__name__)


class JobProcesses:
    """Starts them, replaces those that die, and stops them. They share two pipes with this process: see `signals`."""

    def __init__(self, count: int) -> None:
        work, self.ended = os.pipe(), os.pipe()
        for pipe in (*work, self.ended[1]):
            os.set_blocking(pipe, False)
        ring_by_pipes(work[1], self.ended[1])
        self._shared = (*work, self.ended[1])
        self._stop = threading.Event()
        self._processes = [self._spawn() for _ in range(count)]
        self._watcher: threading.Thread | None = None

    def _spawn(self) -> subprocess.Popen[bytes]:
        # A child reads its standard input only to learn that we are gone, and writes one line when it is ready.
        command = [sys.executable, "-P", "-m", "workers.local", *map(str, self._shared)]
        return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, pass_fds=self._shared)

    def wait_until_ready(self) -> None:
        for process in self._processes:
            if not (process.stdout and process.stdout.readline()):
                raise RuntimeError("A job process could not start.")
        self._watcher = repeat(self.replace_dead_processes, 0.25, self._stop)

    def replace_dead_processes(self) -> None:
        for index, process in enumerate(self._processes):
            if process.poll() is not None:
                log.warning("job process %d ended with code %d", process.pid, process.returncode)
                self._bury(process, crashed=True)
                self._processes[index] = self._spawn()

    def stop(self) -> None:
        self._stop.set()
        if self._watcher:
            self._watcher.join()
        for process in self._processes:
            process.terminate()
        deadline = time.monotonic() + GRACE_SECONDS
        for process in self._processes:
            with suppress(subprocess.TimeoutExpired):
                process.wait(max(deadline - time.monotonic(), 0))
            process.kill()
            self._bury(process, crashed=False)

    @staticmethod
    def _bury(process: subprocess.Popen[bytes], *, crashed: bool) -> None:
        with process, suppress(*UNAVAILABLE):
            process.wait()
            release_process(process.pid, crashed=crashed)
