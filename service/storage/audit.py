"""The audit trail: who did what, and when. Entries are only ever added, and name ids alone."""

from typing import Literal

from sqlalchemy import insert
from sqlalchemy.orm import Session

from service import logs
from service.storage.tables import AuditRow, now

Action = Literal[
    "stored",
    "deleted",
    "erased",
    "submitted",
    "renamed",
    "cancelled",
    "pruned",
    "published",
    "created",
    "replaced",
    "paused",
    "resumed",
    "revoked",
]


def record(session: Session, action: Action, *subjects: str) -> None:
    """Write in the transaction that does the deed, so that neither happens without the other."""
    entry = {"at": now(), "key_id": logs.key_id.get(), "action": action}
    session.execute(insert(AuditRow), [entry | {"subject": subject} for subject in subjects])
