"""Waiting for a job's end while holding neither a thread nor a connection."""

import asyncio
import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from service.jobs.signals import ENDED_CHANNEL, bells
from service.storage.database import is_postgres, postgres_arguments

_waiters: dict[str, set[asyncio.Event]] = {}
# Set at shutdown, so that waiting callers get their answer instead of a broken connection.
closing = threading.Event()
# Set while the ends of jobs are known to be announced. A pool in transaction mode accepts LISTEN, but passes none on.
_announced = threading.Event()

log = logging.getLogger(__name__)


@contextmanager
def watch(job_id: str) -> Iterator[asyncio.Event]:
    """An event that is set when the job ends, unless the signal is lost: look at the job now and then anyway."""
    event = asyncio.Event()
    _waiters.setdefault(job_id, set()).add(event)
    try:
        yield event
    finally:
        _waiters[job_id].remove(event)
        if not _waiters[job_id]:
            del _waiters[job_id]


def seconds_between_looks(waited: float) -> float:
    """With no announcement to count on, a short job is still seen to end soon after it does."""
    return 1 if _announced.is_set() else min(max(waited / 4, 0.05), 1)


def _wake(job_id: str) -> None:
    for event in _waiters.get(job_id, ()):
        event.set()


def listen(loop: asyncio.AbstractEventLoop) -> None:
    """Pass on the ends of jobs, from Postgres or else from the local job processes."""

    def announce(job_id: str) -> None:
        _announced.set()
        with suppress(RuntimeError):  # The loop has closed.
            loop.call_soon_threadsafe(_wake, job_id)

    bells.waiters = announce
    if is_postgres():
        threading.Thread(target=_listen_to_postgres, name="listener", daemon=True).start()


def _listen_to_postgres() -> None:
    import psycopg

    away = False
    while not closing.is_set():
        try:
            with psycopg.connect(**postgres_arguments(), autocommit=True) as connection:
                connection.execute(f"LISTEN {ENDED_CHANNEL}")
                away = False
                for notice in connection.notifies():
                    bells.waiters(notice.payload)
        except psycopg.Error as error:
            if not away:
                log.warning("not listening to Postgres for the ends of jobs, so waiting callers will poll: %s", error)
            away = True
        _announced.clear()
        closing.wait(1)
