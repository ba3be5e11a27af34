"""The job processes of `viager serve` and of `viager worker`, seen from their parent.

Each has a pipe of its own to the parent and shares nothing else, so one that is killed leaves no lock held.
"""

import logging
import multiprocessing
import os
import sys
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing.connection import wait
from multiprocessing.process import BaseProcess
from typing import Any, Protocol

from service.jobs import vitals
from service.jobs.leases import release_process
from service.jobs.signals import bells
from service.jobs.sweeper import repeat
from service.storage.database import UNAVAILABLE, engine

# How long a process gets to hand its work back before it is killed.
GRACE_SECONDS = 3
# An end of a `multiprocessing.Pipe`, whose class differs between systems.
Pipe = Any
# What a job process runs.
Work = Callable[[Pipe], None]
# The parent sends one of these words.
WAKE, STOP = "wake", "stop"
# A job process sends a tuple: (IDLE,), (TASKS_ADDED, job id, how many) or (JOB_ENDED, job id).
IDLE, TASKS_ADDED, JOB_ENDED = "idle", "tasks added", "job ended"

log = logging.getLogger(__name__)


class Closable(Protocol):
    def close(self) -> None: ...


@dataclass(eq=False)
class _Child:
    process: BaseProcess
    pipe: Pipe
    idle: bool = False
    hung_up: bool = False


class JobProcesses:
    """Starts them, wakes them, replaces those that die, and stops them. Make it before this process has any thread.

    `private` is what this process has open and a forked one must not keep, such as the API's port.
    """

    def __init__(self, count: int, work: Work, private: Sequence[Closable] = ()) -> None:
        self._count, self._work, self._private = count, work, private
        self._children: list[_Child] = []
        # Guards the pipes' sending ends, `idle`, and the wake-ups that no process has been free to take.
        self._changed = threading.Condition()
        self._owed = 0
        self._stopping = threading.Event()
        # A spawned Python must not import the user's files from the current folder.
        os.environ["PYTHONSAFEPATH"] = "1"
        engine().dispose()
        for _ in range(count):
            self._start("fork" if _can_fork() else "spawn")
        threading.Thread(target=self._relay, name="relay", daemon=True).start()
        self._watcher = repeat(self.replace_dead_processes, 0.25, self._stopping)
        if count:
            vitals.start_signs(vitals.worker_sign(), self._stopping)
            # This finds work that another instance queued, or whose message was lost.
            repeat(self.wake, 1, self._stopping)

    def _start(self, method: str) -> None:
        context: Any = multiprocessing.get_context(method)
        ours, theirs = context.Pipe()
        inherited = [*self._private, ours, *(child.pipe for child in self._children)] if method == "fork" else []
        process = context.Process(target=_run, args=(self._work, theirs, inherited), daemon=True)
        process.start()
        theirs.close()
        self._children = [*self._children, _Child(process, ours)]

    def wake(self, tasks: int = 1) -> None:
        """Have this many processes look for work, now or as they fall idle. It never blocks for long."""
        with self._changed:
            self._owed = min(self._owed + tasks, self._count)
            # Only an idle process is written to, and once, so its pipe cannot fill.
            for child in [child for child in self._children if child.idle][: self._owed]:
                child.idle = False
                self._owed -= 1
                _tell(child, WAKE)

    def wait_for_idle(self, give_up: Callable[[], bool]) -> None:
        with self._changed:
            while not (give_up() or any(child.idle for child in self._children)):
                self._changed.wait(0.1)

    def _relay(self) -> None:
        while self._children or not self._stopping.is_set():
            listening = {child.pipe: child for child in self._children if not child.hung_up}
            if not listening:
                time.sleep(0.25)
                continue
            for pipe in wait(list(listening), 0.25):
                self._hear(listening[pipe])

    def _hear(self, child: _Child) -> None:
        try:
            word, *details = child.pipe.recv()
        except (EOFError, OSError):
            with self._changed:
                child.idle, child.hung_up = False, True
                child.pipe.close()
            return
        if word == TASKS_ADDED:
            bells.workers(*details)
        elif word == JOB_ENDED:
            bells.waiters(*details)
        else:
            with self._changed:
                child.idle = True
                self.wake(0)
                self._changed.notify_all()

    def replace_dead_processes(self) -> None:
        for child in self._children:
            if not child.process.is_alive():
                log.warning("job process %d ended with code %d", child.process.pid, child.process.exitcode)
                self._bury(child, crashed=True)
        # By now there are threads, whose locks a fork would inherit.
        while len(self._children) < self._count:
            self._start("spawn")

    def stop(self) -> None:
        self._stopping.set()
        self._watcher.join()
        with self._changed:
            for child in self._children:
                _tell(child, STOP)
        deadline = time.monotonic() + GRACE_SECONDS
        for child in self._children:
            child.process.join(max(deadline - time.monotonic(), 0))
            child.process.kill()
            child.process.join()
            self._bury(child, crashed=False)
        with suppress(*UNAVAILABLE):
            vitals.withdraw(vitals.worker_sign())

    def _bury(self, child: _Child, *, crashed: bool) -> None:
        self._children = [other for other in self._children if other is not child]
        with suppress(*UNAVAILABLE):
            release_process(child.process.pid or 0, crashed=crashed)


def _can_fork() -> bool:
    """A fork is ready at once, and shares the loaded code. Windows has none, and on macOS it is unsafe."""
    chosen = multiprocessing.get_start_method(allow_none=True)
    return sys.platform.startswith("linux") and hasattr(os, "fork") and chosen in (None, "fork")


def _tell(child: _Child, word: str) -> None:
    with suppress(OSError):  # It has died, and will be replaced.
        child.pipe.send(word)


def _run(work: Work, pipe: Pipe, inherited: Sequence[Closable]) -> None:
    for resource in inherited:
        resource.close()
    try:
        work(pipe)
    except Exception:
        log.exception("job process crashed")
        sys.exit(1)
