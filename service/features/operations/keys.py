"""Making, listing and revoking API keys."""

import asyncio
from datetime import datetime
from typing import Annotated, Any, Self

from fastapi import APIRouter, Path
from pydantic import AwareDatetime, Field, field_validator, model_validator
from sqlalchemy import select
from sqlalchemy.orm import Session

from service.features.common.routes import Cursor, Database, Limit, Page, in_transaction, page_of, requires
from service.features.common.schema import Answer, Name, Reference, Schema
from service.storage import keys
from service.storage.items import lookup
from service.storage.tables import KeyRow, now

router = APIRouter(prefix="/keys", tags=["keys"])


class KeyRequest(Schema):
    name: Name = Field(description="Who or what will use it")
    scope: keys.Scope = Field(
        description="`quote` prices; `write` also stores and runs jobs; `admin` also manages keys"
    )
    expires_at: AwareDatetime | None = Field(None, description="When it stops working; by default never")
    bases: list[Reference] | None = Field(
        None,
        max_length=100,
        description="For a `quote` key: the only stored bases that it may use, by name. By default it may use any, "
        "and write out its own",
    )

    @model_validator(mode="after")
    def _limits_a_quote_key(self) -> Self:
        if self.bases is not None and self.scope != "quote":
            raise ValueError(keys.BASES_NEED_QUOTE_SCOPE)
        return self

    @field_validator("expires_at")
    @classmethod
    def _is_to_come(cls, moment: datetime | None) -> datetime | None:
        if moment and not (moment.year < 3000 and moment > now()):
            raise ValueError("The expiry must be in the future, and before the year 3000")
        return moment


class Key(Schema):
    id: str = Field(description="What `created_by` and the logs show for this key")
    name: str = Field(description="Who or what uses it")
    scope: keys.Scope = Field(description="What it may do")
    bases: list[str] | None = Field(description="The only bases that it may quote on; null for any")
    created_at: datetime = Field(description="When it was made")
    created_by: str | None = Field(description="The id of the key that made it")
    expires_at: datetime | None = Field(description="When it stops working")
    revoked_at: datetime | None = Field(description="When it was revoked")

    @classmethod
    def of(cls, row: KeyRow, **more: Any) -> Self:
        return cls.model_validate({name: getattr(row, name) for name in Key.model_fields} | more)


class NewKey(Answer, Key):
    key: str = Field(description="The key itself. It is shown only here")


@router.post("", status_code=201)
@requires("admin")
async def create_key(request: KeyRequest) -> NewKey:
    """Make a key. Once the first exists, every request needs one."""
    made = await in_transaction(lambda session: _create(session, request))
    await asyncio.sleep(keys.SETTLE_SECONDS)
    return made


def _create(session: Session, request: KeyRequest) -> NewKey:
    row, key = keys.create(session, request.name, request.scope, request.expires_at, request.bases)
    missing = [name for name in request.bases or () if not lookup(session, "basis", name)]
    warnings = [f"No basis is stored as '{name}' yet, so the key cannot quote on it." for name in missing]
    if not keys.has_admin(session):
        warnings.insert(0, keys.NO_ADMIN)
    return NewKey.of(row, key=key, warnings=warnings)


@router.get("")
@requires("admin")
def list_keys(session: Database, limit: Limit = 100, cursor: Cursor = None) -> Page[Key]:
    """Every key's record, revoked and expired ones included."""
    return page_of(session, select(KeyRow), KeyRow.serial, Key.of, limit, cursor)


@router.delete("/{id}", status_code=204)
@requires("admin")
async def revoke_key(
    id: Annotated[str, Path(max_length=120, description="A key's id, or a name for all its keys")],
) -> None:
    """Revoke a key. Its record stays, and revoking the last one does not open the service."""
    await in_transaction(lambda session: keys.revoke(session, id))
    await asyncio.sleep(keys.SETTLE_SECONDS)
