"""API keys. Only a hash is stored: a key has 256 random bits, so a slow hash would add nothing."""

import hashlib
import secrets
from collections.abc import Sequence
from contextvars import ContextVar
from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from sqlalchemy import or_, select
from sqlalchemy.orm import Session

from service import logs
from service.errors import NotFoundError
from service.storage import audit
from service.storage.tables import KeyRow, now

Scope = Literal["quote", "write", "admin"]

# No request is admitted on keys read longer ago than this. So whoever changes a key and then waits this long knows that
# every instance honours the change.
SETTLE_SECONDS = 0.5

BASES_NEED_QUOTE_SCOPE = "Only a key of scope `quote` can be held to `bases`: any other can store a basis of that name"
NO_ADMIN = (
    "No admin key exists, and every request now needs a key, so keys can no longer be managed over HTTP. On the "
    "service's machine, run: viager keys create NAME --scope admin"
)


@dataclass(frozen=True)
class Caller:
    id: str | None
    scope: str
    valid_until: float
    # The only bases that it may quote on; None for any.
    bases: tuple[str, ...] | None = None


# Whose request is being answered. None in a job, and on the command line.
caller: ContextVar[Caller | None] = ContextVar("caller", default=None)


def digest(key: str) -> str:
    return hashlib.sha256(key.encode()).hexdigest()


def create(
    session: Session, name: str, scope: Scope, expires_at: datetime | None = None, bases: Sequence[str] | None = None
) -> tuple[KeyRow, str]:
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
        bases=None if bases is None else list(dict.fromkeys(bases)),
    )
    session.add(row)
    session.flush()
    audit.record(session, "created", row.id)
    return row, key


def revoke(session: Session, reference: str) -> list[KeyRow]:
    """Revoke the key with this id, or all those with this name. The rows stay, so the service never opens again."""
    rows = list(session.scalars(select(KeyRow).where(or_(KeyRow.id == reference, KeyRow.name == reference))))
    if not rows:
        raise NotFoundError("No key has that id or name.")
    for row in rows:
        if row.revoked_at is None:
            row.revoked_at = now()
            audit.record(session, "revoked", row.id)
    return rows


def every(session: Session) -> list[KeyRow]:
    return list(session.scalars(select(KeyRow).order_by(KeyRow.serial)))


def has_admin(session: Session) -> bool:
    admins = session.scalars(select(KeyRow).where(KeyRow.scope == "admin", KeyRow.revoked_at.is_(None)))
    return any(row.expires_at is None or row.expires_at > now() for row in admins)
