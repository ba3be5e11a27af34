"""Reading the audit trail. No route changes it."""

from datetime import datetime
from typing import Annotated, Self

from fastapi import APIRouter, Query
from pydantic import Field
from sqlalchemy import select

from service.features.common.routes import Cursor, Database, Limit, Page, page_of, requires
from service.features.common.schema import Schema
from service.storage.audit import Action
from service.storage.tables import AuditRow

router = APIRouter(tags=["keys"])


class AuditEntry(Schema):
    at: datetime = Field(description="When it was done")
    key_id: str | None = Field(description="Who did it. Null for the command line, the service itself, or with no keys")
    action: Action = Field(description="What was done")
    subject: str = Field(description="The id of the stored item, job, schedule or key")

    @classmethod
    def of(cls, row: AuditRow) -> Self:
        return cls.model_validate({name: getattr(row, name) for name in cls.model_fields})


@router.get("/audit")
@requires("admin")
def list_audit_entries(
    session: Database,
    key_id: Annotated[str | None, Query(max_length=120, description="Only what this key did")] = None,
    action: Annotated[Action | None, Query(description="Only this action")] = None,
    subject: Annotated[str | None, Query(max_length=120, description="Only what was done to this id")] = None,
    limit: Limit = 100,
    cursor: Cursor = None,
) -> Page[AuditEntry]:
    """Who changed what, and when. Each entry was written with its change, and outlives its subject."""
    filters = {"key_id": key_id, "action": action, "subject": subject}
    query = select(AuditRow).filter_by(**{column: value for column, value in filters.items() if value is not None})
    return page_of(session, query, AuditRow.serial, AuditEntry.of, limit, cursor)
