"""Work that recurs: taking back expired leases, making up for lost messages, and pruning."""

import logging
import threading
from collections.abc import Callable
from datetime import datetime, timedelta

from sqlalchemy import delete, func, select

from service.jobs.leases import expire_leases
from service.jobs.signals import bells
from service.settings import settings
from service.storage import audit
from service.storage.database import UNAVAILABLE, clock, flush_deleted_pages, transaction, unflushed
from service.storage.tables import JobRow, TaskRow, now

log = logging.getLogger(__name__)


def repeat(action: Callable[[], object], seconds: float, stop: threading.Event) -> threading.Thread:
    """Run `action` again and again on a thread of its own, whatever it raises."""

    def loop() -> None:
        away = False
        while not stop.wait(seconds):
            try:
                action()
                away = False
            except UNAVAILABLE:
                if not away:
                    log.warning("%s: the database is unavailable", action.__name__)
                away = True
            except Exception:
                log.exception("%s failed", action.__name__)

    thread = threading.Thread(target=loop, name=action.__name__, daemon=True)
    thread.start()
    return thread


def start_sweeper(stop: threading.Event) -> None:
    """Every API and worker runs one. They need no leader, since each step is safe to repeat."""
    previous: list[float] = []

    def sweep() -> None:
        # Leases are judged as of the previous sweep, and not at all just after an outage of the database. Workers that
        # could not renew theirs meanwhile thus get a moment to do so.
        if previous:
            expire_leases(previous.pop())
        with transaction() as session:
            moment = session.scalars(select(clock())).one()
        wake_for_neglected(moment - 1)
        previous.append(moment)

    def finish_erasing() -> None:
        if unflushed.is_set():
            flush_deleted_pages()

    repeat(sweep, min(settings().lease_seconds / 4, 1), stop)
    repeat(finish_erasing, 10, stop)
    if settings().keep_jobs_days:
        repeat(prune_expired, 60, stop)


def wake_for_neglected(since: float) -> None:
    neglected = (
        select(JobRow.id, func.count())
        .join(TaskRow, (TaskRow.job_id == JobRow.id) & (TaskRow.state == "waiting"))
        .where(JobRow.id.in_(select(JobRow.id).where(JobRow.turn < since).order_by(JobRow.turn).limit(20)))
        .group_by(JobRow.id)
    )
    with transaction() as session:
        rows = session.execute(neglected).all()
    if rows:
        bells.workers(rows[0][0], sum(tasks for _, tasks in rows))


def prune_expired() -> None:
    if days := settings().keep_jobs_days:
        prune(now() - timedelta(days=days))


def prune(before: datetime) -> int:
    """Delete the jobs that ended before then, with their results and tables, a few to a transaction."""
    old = select(JobRow.id).where(JobRow.finished_at < before).limit(100)
    pruned = 0
    while True:
        with transaction() as session:
            if not (ids := session.scalars(old).all()):
                break
            # Another instance may have pruned some of them meanwhile.
            if ids := session.scalars(delete(JobRow).where(JobRow.id.in_(ids)).returning(JobRow.id)).all():
                audit.record(session, "pruned", *ids)
        pruned += len(ids)
    if pruned:
        flush_deleted_pages()
    return pruned
