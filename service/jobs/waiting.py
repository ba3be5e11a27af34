"""Waiting for a job's end while holding neither a thread nor a connection."""

import asyncio
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from service.jobs.signals import ENDED_CHANNEL
from service.storage.database import database_url, is_postgres

_waiters: dict[str, set[asyncio.Event]] = {}
# Set at shutdown, so that waiting callers get their answer instead of a broken connection.
closing = threading.Event()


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


def _wake(job_id: str) -> None:
    for event in _waiters.get(job_id, ()):
        event.set()


def listen(loop: asyncio.AbstractEventLoop, pipe: int | None) -> None:
    """Pass on the ends of jobs, from Postgres or else from the local processes' pipe."""

    def from_postgres() -> None:
        import psycopg

        url = database_url().set(drivername="postgresql").render_as_string(hide_password=False)
        while not closing.is_set():
            with suppress(psycopg.Error, RuntimeError), psycopg.connect(url, autocommit=True) as connection:
                connection.execute(f"LISTEN {ENDED_CHANNEL}")
                for notice in connection.notifies():
                    loop.call_soon_threadsafe(_wake, notice.payload)
            closing.wait(1)

    def from_pipe(pipe: int) -> None:
        for job_id in os.read(pipe, 65536).split():
            _wake(job_id.decode())

    if is_postgres():
        threading.Thread(target=from_postgres, name="listener", daemon=True).start()
    elif pipe is not None:
        loop.add_reader(pipe, from_pipe, pipe)
