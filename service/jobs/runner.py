"""The one runner. A local job process and a Celery worker both call `drain`, and do nothing else."""

import logging
import time
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from importlib.metadata import version
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel
from sqlalchemy import delete
from sqlalchemy.orm import Session

from service import logs
from service.actuarial.checkpoints import checking
from service.errors import ViagerError
from service.jobs.attempt import Attempt, Parts, Stage, load_outputs
from service.jobs.kinds import KINDS, Outcome, Plan, Split
from service.jobs.leases import Claim, Interrupted, advance, claim_next, hand_back, holding, take
from service.jobs.lifecycle import MERGE, START, add_tasks, end, fail
from service.storage.arrays import from_npz, to_npz
from service.storage.database import UNAVAILABLE, clock, transaction
from service.storage.items import as_document
from service.storage.job_tables import store_table
from service.storage.tables import JobRecordRow, JobRow, TaskRow

VERSIONS = {"viager_version": version("viager"), "numpy_version": np.__version__}
# How long finished work is kept in hand while the database is away.
OUTAGE_SECONDS = 120
_STAGE = "(stage)"  # stored with a plan's arrays: its first part, and its stretch of the progress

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
    with suppress(Interrupted), attempt.heartbeat(), checking(attempt.check):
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
    stage = _stored_stage(claim.job_id, claim.parts)
    if stage is None:
        return _start_again
    attempt.stage = stage
    if claim.step == MERGE:
        return _extend_or_merge(attempt, run, request)
    return _finish_part(attempt, to_npz(run.part(attempt, request, stage.arrays, claim.step)))


def _extend_or_merge(attempt: Attempt, split: Split[Any, Any], request: BaseModel) -> Record:
    """Once every part so far is done."""
    parts = Parts(attempt)
    further = split.extend(attempt, request, attempt.stage.arrays, parts) if split.extend else 0
    if isinstance(further, Plan):
        npz = _stored(further, first_part=attempt.claim.parts)
        if further.parts:
            return _release(attempt, further.parts, npz)
        attempt.stage = _stage(from_npz(npz))
    elif further > 0:
        return _release(attempt, further, None)
    return _succeed(attempt, split.merge(attempt, request, attempt.stage.arrays, parts))


@lru_cache(maxsize=4)
def _request(job_id: str, kind: str) -> BaseModel:
    with transaction() as session:
        record = session.get(JobRecordRow, job_id)
    if record is None:
        raise Interrupted
    request: BaseModel = KINDS[kind].request.model_validate(record.request)
    return request


def _stored(plan: Plan, first_part: int) -> bytes:
    return to_npz({**plan.arrays, _STAGE: np.array([first_part, *plan.progress])})


def _stage(arrays: dict[str, NDArray[Any]]) -> Stage:
    first_part, start, end = arrays.pop(_STAGE).tolist()
    return Stage(arrays, int(first_part), (start, end))


@lru_cache(maxsize=2)
def _stored_stage(job_id: str, parts: int) -> Stage | None:
    """A new plan always comes with more `parts`. None if release 1.0 made the plan, in a layout of its own."""
    arrays = from_npz(load_outputs(job_id, range(START, START + 1))[0])
    return _stage(arrays) if _STAGE in arrays else None


def _start_again(session: Session, job: JobRow, task: TaskRow) -> None:
    session.execute(delete(TaskRow).where(TaskRow.job_id == job.id))
    job.parts = job.parts_done = 0
    add_tasks(session, job, [START])


def _start(attempt: Attempt, split: Split[Any, Any], request: BaseModel) -> Record:
    attempt.span = (0.0, split.preparing)
    plan = split.prepare(attempt, request)
    npz = _stored(plan, first_part=0)
    if plan.parts > 1 or (plan.parts and split.extend):
        return _release(attempt, plan.parts, npz)
    # There is nothing to share. The arrays still go through bytes, so that a kind sees the same layout either way.
    attempt.stage, attempt.span = _stage(from_npz(npz)), (split.preparing, 0.98)
    parts = [from_npz(to_npz(split.part(attempt, request, attempt.stage.arrays, 0)))] if plan.parts else []
    attempt.span = (0.98, 1.0)
    return _succeed(attempt, split.merge(attempt, request, attempt.stage.arrays, parts))


def _release(attempt: Attempt, parts: int, plan: bytes | None) -> Record:
    """Queue so many more parts, on a new plan if there is one. The first step's row keeps the plan."""

    def record(session: Session, job: JobRow, task: TaskRow) -> None:
        if plan is not None:
            _close(session.get_one(TaskRow, (job.id, START)), plan)
        _store_tables(session, attempt)
        if task.step == MERGE:
            session.delete(task)
        add_tasks(session, job, range(job.parts, job.parts + parts))
        job.parts += parts

    return record


def _finish_part(attempt: Attempt, npz: bytes) -> Record:
    def record(session: Session, job: JobRow, task: TaskRow) -> Claim | None:
        _close(task, npz)
        _store_tables(session, attempt, part=task.step)
        job.parts_done += 1
        advance(job, attempt.stage.progress_of(job))
        if job.turn is not None:
            job.turn = clock()  # Behind whatever arrived during this part.
        if job.parts_done < job.parts:
            return None
        session.add(merge := TaskRow(job_id=job.id, step=MERGE))
        return take(job, merge)

    return record


def _store_tables(session: Session, attempt: Attempt, part: int | None = None) -> None:
    for name, npz in attempt.tables.items():
        store_table(session, attempt.job_id, name, npz, part)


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
        _store_tables(session, attempt)
        end(session, job, "succeeded")

    return record
