"""Nudges between processes. They only save waiting: the database says what is true, and a lost one is made up for."""

from collections.abc import Callable
from dataclasses import dataclass

from sqlalchemy import func, select
from sqlalchemy.orm import Session

from service.storage.database import after_commit, is_postgres

ENDED_CHANNEL = "viager_job_ended"


@dataclass
class Bells:
    """How this process reaches the others. Each mode sets them at start; neither may block."""

    workers: Callable[[str, int], None] = lambda job_id, tasks: None
    waiters: Callable[[str], None] = lambda job_id: None


bells = Bells()


def tasks_added(session: Session, job_id: str, tasks: int) -> None:
    after_commit(session, lambda: bells.workers(job_id, tasks))


def job_ended(session: Session, job_id: str) -> None:
    if is_postgres():
        session.execute(select(func.pg_notify(ENDED_CHANNEL, job_id)))
    else:
        after_commit(session, lambda: bells.waiters(job_id))
