"""Running a job again from its record."""

from fastapi import APIRouter, Response
from sqlalchemy.orm import Session

from service.errors import ConflictError
from service.features.common.job_routes import Job, JobName, Wait, Webhook, accepted, job_answers, load_result, show_job
from service.features.common.late_cautions import late_cautions_for
from service.features.common.routes import in_transaction
from service.features.operations.jobs import JobId
from service.jobs import webhooks
from service.jobs.kinds import KINDS, Resolved
from service.jobs.lifecycle import find_job, submit_resolved
from service.jobs.runner import VERSIONS
from service.storage.items import lookup
from service.storage.tables import Document, JobRecordRow

router = APIRouter(tags=["jobs"])


@router.post("/jobs/{id}/replay", **job_answers(Job))
async def replay_job(id: JobId, wait: Wait, webhook: Webhook, job_name: JobName = None) -> Response:
    """Start a new job with this one's resolved request: the same inputs, whatever their names now mean, and seed.

    What it stores, such as a model, gets no name, so that no name goes back to an older meaning.
    """
    return await accepted(await in_transaction(lambda session: _replay(session, id, webhook, job_name)), wait)


def _replay(session: Session, job_id: str, webhook: str | None, job_name: str | None) -> Document:
    job = find_job(session, job_id)
    record, kind = session.get_one(JobRecordRow, job.id), KINDS[job.kind]
    if job.status == "failed" and job.started_at is None:
        raise ConflictError("The job's request was refused before it could be resolved, so there is nothing to replay.")
    inputs = []
    for recorded in record.inputs:
        if not (item := lookup(session, recorded["kind"], recorded["id"])):
            raise ConflictError(f"The job cannot be replayed: {recorded['id']} has been erased.")
        inputs.append(item)
    request = kind.request.model_validate(record.request)
    if getattr(request, "name", None):
        request = request.model_copy(update={"name": None})
    then = (load_result(session, job.id) or {}).get("provenance", VERSIONS)
    changes = [
        f"{name} was {then[name]} for the original job and is now {version}, so the figures may differ."
        for name, version in VERSIONS.items()
        if then[name] != version
    ]
    warnings = list(dict.fromkeys([*record.warnings, *late_cautions_for(session, job.id), *changes]))
    again = submit_resolved(session, kind, Resolved(request, inputs, warnings), job_name or job.name, record.submitted)
    webhooks.register(session, again, webhook)
    return show_job(session, again)
