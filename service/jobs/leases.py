"""Who works on what: claiming a task, keeping it, and losing it."""

import logging
import os
import secrets
import socket
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from sqlalchemy import ColumnElement, func, select
from sqlalchemy.orm import Session

from service.jobs import signals
from service.jobs.lifecycle import count, fail, lock_job
from service.settings import settings
from service.storage.database import clock, is_postgres, transaction
from service.storage.tables import JobRow, TaskRow, now

log = logging.getLogger(__name__)


class Interrupted(BaseException):
    """The step must stop: its job ended, its lease passed to another, or the process is shutting down.

    Like KeyboardInterrupt, it gets past a feature's `except Exception`.
    """


@dataclass(frozen=True)
class Claim:
    job_id: str
    kind: str
    created_by: str | None
    step: int
    parts: int
    holder: str


def worker_name(pid: int | None = None) -> str:
    return f"{socket.gethostname()}:{pid or os.getpid()}:"


@contextmanager
def _guarded_transaction() -> Iterator[Session]:
    with transaction() as session:
        if is_postgres():
            # A process frozen while it holds a job's lock would otherwise keep the job from everyone, lease or not.
            patience = f"{max(settings().lease_seconds, 2) * 1000:.0f}"
            session.execute(select(func.set_config("idle_in_transaction_session_timeout", patience, True)))
        yield session


def claim_next() -> Claim | None:
    """Take a task of the job that has waited longest since it was last served, so that jobs take turns by parts."""
    first = select(JobRow.id).where(JobRow.turn.is_not(None)).order_by(JobRow.turn).limit(1)
    while True:
        with _guarded_transaction() as session:
            # If every waiting job is locked, queue for one: going to sleep would leave its other parts untouched.
            job_id = session.scalar(first.with_for_update(skip_locked=True, key_share=True)) or session.scalar(first)
            if job_id is None:
                return None
            job = lock_job(session, job_id)
            if job is None or job.turn is None:
                continue
            waiting = select(TaskRow).where(TaskRow.job_id == job_id, TaskRow.state == "waiting")
            task, *others = session.scalars(waiting.order_by(TaskRow.step).limit(2))
            job.status, job.started_at, job.turn = "running", job.started_at or now(), clock() if others else None
            return take(job, task)


def take(job: JobRow, task: TaskRow) -> Claim:
    holder = worker_name() + secrets.token_hex(8)
    task.state, task.holder, task.lease_ends = "running", holder, clock() + settings().lease_seconds
    return Claim(job.id, job.kind, job.created_by, task.step, job.parts, holder)


@contextmanager
def holding(claim: Claim) -> Iterator[tuple[Session, JobRow, TaskRow]]:
    """A transaction that happens only while the claim still stands. Every write of a worker goes through it."""
    with _guarded_transaction() as session:
        job = lock_job(session, claim.job_id)
        task = session.get(TaskRow, (claim.job_id, claim.step))
        if job is None or task is None or task.holder != claim.holder:
            raise Interrupted
        yield session, job, task


def renew(claim: Claim, progress: Callable[[JobRow], float]) -> None:
    with holding(claim) as (_, job, task):
        task.lease_ends = clock() + settings().lease_seconds
        advance(job, progress(job))


def advance(job: JobRow, fraction: float) -> None:
    job.progress = max(job.progress, round(min(fraction, 0.99), 4))


def hand_back(session: Session, job: JobRow, task: TaskRow, *, failure: str | None = None) -> None:
    """Put a task back in the queue. A `failure` uses up an attempt, and is the job's reason if it was the last."""
    task.state, task.holder, task.lease_ends = "waiting", None, None
    if failure:
        task.failures += 1
        log.warning("attempt lost: %s", failure, extra={"fields": {"job_id": job.id, "step": task.step}})
        if task.failures >= settings().max_attempts:
            session.flush()
            fail(session, job, f"The job was given up after {task.failures} attempts. In the last, {failure}.")
            return
        job.retries += 1
        count(session, "retries")
    job.turn = job.turn or clock()
    signals.tasks_added(session, job.id, 1)


def take_back(held: ColumnElement[bool], failure: str | None) -> None:
    """Hand back, on its holder's behalf, each running task that meets a condition."""
    running = select(TaskRow).where(TaskRow.lease_ends.is_not(None), held)
    with transaction() as session:
        job_ids = {task.job_id for task in session.scalars(running)}
    for job_id in job_ids:
        with _guarded_transaction() as session:
            job = lock_job(session, job_id)
            for task in session.scalars(running.where(TaskRow.job_id == job_id)).all():
                if job and job.status == "running":
                    hand_back(session, job, task, failure=failure)


DIED = "its worker died or fell silent, which most often means that it ran out of memory"


def expire_leases(moment: float) -> None:
    take_back(TaskRow.lease_ends < moment, DIED)


def release_process(pid: int, *, crashed: bool) -> None:
    """A process on this machine is known to be gone, so there is no need to wait out its lease.

    A step that has been lost before does wait: it may be what kills them, and would keep every process restarting.
    """
    held = TaskRow.holder.startswith(worker_name(pid), autoescape=True)
    if crashed:
        take_back(held & (TaskRow.failures == 0), DIED)
    else:
        take_back(held, None)
