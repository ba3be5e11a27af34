"""The one runner. A local job process and a Celery worker both call `drain`, and do nothing else."""

import logging
import time
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from importlib.metadata import version
from typing import Any

import numpy as np
from pydantic import BaseModel
from sqlalchemy.orm import Session

from service import logs
from service.errors import ViagerError
from service.jobs.attempt import Attempt, Parts, load_outputs
from service.jobs.kinds import KINDS, Outcome, Split
from service.jobs.leases import Claim, Interrupted, advance, claim_next, hand_back, holding, take
from service.jobs.lifecycle import MERGE, START, add_tasks, end, fail
from service.storage.arrays import Arrays, from_npz, to_npz
from service.storage.database import UNAVAILABLE, clock, transaction
from service.storage.tables import JobRecordRow, JobRow, JobTableRow, TaskRow
from service.storage.things import as_document

VERSIONS = {"viager_version": version("viager"), "numpy_version": np.__version__}
# How long finished work is kept in hand while the database is away.
OUTAGE_SECONDS = 120

# Records a step's outcome under the job's lock, and may give the claim with which to carry on.
Record = Callable[[Session, JobRow, TaskRow], Claim | None]

log = logging.getLogger(__name__)


def drain(stopping: Callable[[], bool]) -> None:
    """Work until no task is waiting, or until told to stop."""
    with suppress(*UNAVAILABLE):
        while not stopping() and (claim := claim_next()):
            while claim := _attempt(claim, stopping):
                pass


def _attempt(claim: Claim, stopping: Callable[[], bool]) -> Claim | None:
    attempt = Attempt(claim, stopping)
    logs.job_id.set(claim.job_id)
    logs.key_id.set(claim.created_by)
    with suppress(Interrupted), attempt.heartbeat():
        try:
            return _save(attempt, _compute(attempt))
        except BaseException as error:
            _save(attempt, _setback(error))
            if not isinstance(error, Exception):
                raise
    return None


def _save(attempt: Attempt, record: Record) -> Claim | None:
    deadline = time.monotonic() + OUTAGE_SECONDS
    while True:
        try:
            with holding(attempt.claim) as (session, job, task):
                return record(session, job, task)
        except UNAVAILABLE:
            if attempt.stopping() or time.monotonic() > deadline:
                raise
            time.sleep(0.25)


def _setback(error: BaseException) -> Record:
    if isinstance(error, ViagerError):
        return lambda session, job, task: fail(session, job, error.detail, error.errors)
    if isinstance(error, UNAVAILABLE):
        log.warning("database error", exc_info=error)
        return lambda session, job, task: hand_back(session, job, task, failure="the database was unavailable or full")
    if isinstance(error, Exception):
        log.error("job crashed", exc_info=error)
        detail = f"The job met an unexpected {type(error).__name__}. The service's log has more, under the job's id."
        return lambda session, job, task: fail(session, job, detail)
    return hand_back


def _compute(attempt: Attempt) -> Record:
    claim = attempt.claim
    if claim.kind not in KINDS:
        raise ViagerError(f"The worker knows no job of kind '{claim.kind}'. Is it older than the API?")
    run, request = KINDS[claim.kind].run, _request(claim.job_id, claim.kind)
    if not isinstance(run, Split):
        return _succeed(attempt, run(attempt, request))
    if claim.step == START:
        return _start(attempt, run, request)
    prepared = _prepared(claim.job_id)
    if claim.step != MERGE:
        return _finish_part(to_npz(run.part(attempt, request, prepared, claim.step)))
    parts = Parts(attempt)
    if run.more and (more := run.more(attempt, request, prepared, parts)) > 0:
        return _release(more, None)
    return _succeed(attempt, run.merge(attempt, request, prepared, parts))


@lru_cache(maxsize=4)
def _request(job_id: str, kind: str) -> BaseModel:
    with transaction() as session:
        record = session.get(JobRecordRow, job_id)
    if record is None:
        raise Interrupted
    request: BaseModel = KINDS[kind].request.model_validate(record.request)
    return request


@lru_cache(maxsize=2)
def _prepared(job_id: str) -> Arrays:
    return from_npz(load_outputs(job_id, range(START, START + 1))[0])


def _start(attempt: Attempt, split: Split[Any, Any], request: BaseModel) -> Record:
    attempt.span = (0.0, 0.02)
    plan = split.prepare(attempt, request)
    npz = to_npz(plan.arrays)
    if plan.parts > 1 or (plan.parts and split.more):
        return _release(plan.parts, npz)
    # There is nothing to share. The arrays still go through bytes, so that a kind sees the same layout either way.
    prepared, attempt.span = from_npz(npz), (0.02, 0.98)
    parts = [from_npz(to_npz(split.part(attempt, request, prepared, 0)))] if plan.parts else []
    attempt.span = (0.98, 1.0)
    return _succeed(attempt, split.merge(attempt, request, prepared, parts))


def _release(parts: int, prepared: bytes | None) -> Record:
    def record(session: Session, job: JobRow, task: TaskRow) -> None:
        if prepared is None:
            session.delete(task)
        else:
            _close(task, prepared)
        add_tasks(session, job, range(job.parts, job.parts + parts))
        job.parts += parts

    return record


def _finish_part(npz: bytes) -> Record:
    def record(session: Session, job: JobRow, task: TaskRow) -> Claim | None:
        _close(task, npz)
        job.parts_done += 1
        advance(job, job.parts_done / job.parts)
        if job.turn is not None:
            job.turn = clock()  # Behind whatever arrived during this part.
        if job.parts_done < job.parts:
            return None
        session.add(merge := TaskRow(job_id=job.id, step=MERGE))
        return take(job, merge)

    return record


def _close(task: TaskRow, npz: bytes) -> None:
    task.state, task.holder, task.lease_ends, task.npz = "done", None, None, npz


def _succeed(attempt: Attempt, outcome: Outcome[BaseModel]) -> Record:
    def record(session: Session, job: JobRow, task: TaskRow) -> None:
        result = as_document(outcome if isinstance(outcome, BaseModel) else outcome(session))
        stored = session.get_one(JobRecordRow, job.id)
        stored.result = result | {
            "warnings": list(dict.fromkeys([*stored.warnings, *result.get("warnings", ())])),
            "request": stored.request,
            "provenance": {"inputs": stored.inputs, **VERSIONS},
        }
        session.add_all(JobTableRow(job_id=job.id, name=name, npz=npz) for name, npz in attempt.tables.items())
        end(session, job, "succeeded")

    return record
