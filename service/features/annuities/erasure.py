"""Erasing a portfolio's personal data, even though jobs refer to it."""

from fastapi import APIRouter
from pydantic import Field
from sqlalchemy import delete, select
from sqlalchemy.orm import Session

from service.features.common.routes import in_transaction, requires
from service.features.common.schema import Answer
from service.features.common.stored import PathId
from service.jobs.lifecycle import UNFINISHED, end, lock_job
from service.storage.database import unflushed
from service.storage.items import find, remove
from service.storage.job_tables import delete_tables
from service.storage.tables import ItemRow, JobInputRow

router = APIRouter(tags=["portfolios"])


class Erasure(Answer):
    id: str = Field(description="The portfolio, which no longer exists")
    jobs: list[str] = Field(description="The jobs that read it. They keep their totals, and have lost their tables")


@router.post("/portfolios/{id}/erase")
@requires("admin")
async def erase_portfolio(id: PathId) -> Erasure:
    """Delete one version of a portfolio, and every per-policy figure computed from it.

    Jobs that read it keep their results, which hold only totals and its hash. Unfinished ones are cancelled.
    """
    erasure = await in_transaction(lambda session: _erase(session, id))
    if unflushed.is_set():
        erasure.warnings.append(
            "Something is reading the database, such as a backup. Its log keeps the erased data until that ends."
        )
    return erasure


def _erase(session: Session, reference: str) -> Erasure:
    portfolio = find(session, "portfolio", reference)
    read_it = JobInputRow.thing_id == portfolio.id
    job_ids = session.scalars(select(JobInputRow.job_id).where(read_it).order_by(JobInputRow.job_id)).all()
    # All are locked before any ends, since ending one locks a counter that another's worker may want.
    for job in filter(None, [lock_job(session, job_id) for job_id in job_ids]):
        if job.status in UNFINISHED:
            end(session, job, "cancelled")
        elif job.error:
            job.error = {"detail": "The reason was erased with the job's portfolio.", "errors": []}
        delete_tables(session, job.id)
        session.execute(delete(JobInputRow).where(read_it, JobInputRow.job_id == job.id))
    remove(session, portfolio, "erased")
    namesakes = select(ItemRow.id).where(ItemRow.kind == "portfolio", ItemRow.name == portfolio.name).limit(100)
    others = session.scalars(namesakes).all() if portfolio.name else []
    warnings = [f"Other versions of this name remain: {', '.join(others)}."] if others else []
    return Erasure(id=portfolio.id, jobs=list(job_ids), warnings=warnings)
