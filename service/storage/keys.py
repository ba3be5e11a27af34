"""API keys. Only a hash is stored: a key has 256 random bits, so a slow hash would add nothing."""

import hashlib
import secrets
from datetime import datetime
from typing import Literal

from sqlalchemy import or_, select
from sqlalchemy.orm import Session

from service import logs
from service.errors import NotFoundError
from service.storage.tables import KeyRow, now

Scope = Literal["quote", "write", "admin"]

# No request is admitted on keys read longer ago than this. So whoever changes a key and then waits this long knows that
# every instance honours the change.
SETTLE_SECONDS = 0.5


def digest(key: str) -> str:
    return hashlib.sha256(key.encode()).hexdigest()


def create(session: Session, name: str, scope: Scope, expires_at: datetime | None = None) -> tuple[KeyRow, str]:
    """The new key's record, and the key itself, which cannot be had again."""
    key = f"vgr_{secrets.token_hex(32)}"
    row = KeyRow(
        # The id is what records and logs show, so it starts with something that a person knows.
        id=f"{name}.{secrets.token_hex(4)}",
        name=name,
        scope=scope,
        sha256=digest(key),
        created_at=now(),
        created_by=logs.key_id.get(),
        expires_at=expires_at,
    )
    session.add(row)
    session.flush()
    return row, key


def revoke(session: Session, reference: str) -> list[KeyRow]:
    """Revoke the key with this id, or all those with this name. The rows stay, so the service never opens again."""
    rows = list(session.scalars(select(KeyRow).where(or_(KeyRow.id == reference, KeyRow.name == reference))))
    if not rows:
        raise NotFoundError("No key has that id or name.")
    for row in rows:
        row.revoked_at = row.revoked_at or now()
    return rows


def every(session: Session) -> list[KeyRow]:
    return list(session.scalars(select(KeyRow).order_by(KeyRow.serial)))
