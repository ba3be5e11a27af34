"""Warnings about a job's inputs that the release which ran the job could not give."""

from sqlalchemy.orm import Session

from service.features import declared
from service.storage.items import lookup
from service.storage.tables import JobRecordRow


def late_cautions_for(session: Session, job_id: str) -> list[str]:
    """For its replay and its report. A feature supplies them as `late_cautions(session, stored)`."""
    record = session.get(JobRecordRow, job_id)
    inputs = [lookup(session, given["kind"], given["id"]) for given in record.inputs] if record else []
    sources = declared("late_cautions")
    notes = [note for stored in inputs if stored for source in sources for note in source(session, stored)]
    return list(dict.fromkeys(notes))
