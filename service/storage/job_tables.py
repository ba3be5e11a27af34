"""The long tables of a job's result. Each part of a job may store some rows of one, as a piece."""

from sqlalchemy import delete, select
from sqlalchemy.orm import Session

from service.storage.arrays import TableColumns, stacked, table_from_npz
from service.storage.database import IN_BINARY
from service.storage.tables import JobTableRow

# A piece is stored under its table's name, this mark and its part's number. A whole table has the name alone.
_PIECE = "/"


def store_table(session: Session, job_id: str, name: str, npz: bytes, part: int | None = None) -> None:
    session.add(JobTableRow(job_id=job_id, name=name if part is None else f"{name}{_PIECE}{part}", npz=npz))


def table_names(session: Session, job_id: str) -> list[str]:
    return sorted({stored.partition(_PIECE)[0] for stored in _stored_names(session, job_id)})


def load_table(session: Session, job_id: str, name: str) -> TableColumns | None:
    """Its pieces in the order of their parts, or None if the job has no such table."""
    pieces = [stored for stored in _stored_names(session, job_id) if stored.partition(_PIECE)[0] == name]
    pieces.sort(key=lambda stored: int(stored.partition(_PIECE)[2] or 0))
    tables = []
    for piece in pieces:
        npz = session.scalar(select(JobTableRow.npz).filter_by(job_id=job_id, name=piece), execution_options=IN_BINARY)
        if npz is None:  # It has just been erased, and the rest must not pass for the whole.
            return None
        tables.append(table_from_npz(npz))
    return stacked(tables) if tables else None


def delete_tables(session: Session, job_id: str) -> None:
    session.execute(delete(JobTableRow).where(JobTableRow.job_id == job_id))


def _stored_names(session: Session, job_id: str) -> list[str]:
    return list(session.scalars(select(JobTableRow.name).where(JobTableRow.job_id == job_id)))
