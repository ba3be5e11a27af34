"""Immutable stored items: datasets, tables, curves, models, portfolios, bases and the like."""

import hashlib
import json
import re
import secrets
import time
from collections.abc import Iterable
from dataclasses import dataclass, fields
from datetime import datetime
from typing import Any

from numpy.typing import NDArray
from pydantic import BaseModel
from sqlalchemy import delete, insert, select, update
from sqlalchemy.exc import IntegrityError
from sqlalchemy.orm import Session

from service import logs
from service.errors import ConflictError, NotFoundError
from service.storage import audit, keys, space
from service.storage.arrays import Arrays, from_npy, to_npy
from service.storage.database import IN_BINARY, after_commit, flush_deleted_pages, upsert
from service.storage.tables import ArrayRow, Document, ItemRow, JobInputRow, NameRow, ReferenceRow, now
from service.suggestions import did_you_mean

ID = re.compile(r"[a-z_]+_[0-9a-f]{20}")
VERSIONED_NAME = re.compile(r"(.+)@([0-9]{1,9})")

# When this process last stored or deleted an item of each kind, by the monotonic clock.
last_change: dict[str, float] = {}


@dataclass(frozen=True)
class Item:
    """The small part of a stored item. `load_document` and `load_arrays` fetch the rest."""

    id: str
    kind: str
    name: str | None
    version: int | None
    created_at: datetime
    created_by: str | None
    sha256: str
    format: int
    summary: Document

    @classmethod
    def of(cls, row: ItemRow) -> "Item":
        return cls(*(getattr(row, field.name) for field in fields(cls)))


def new_id(kind: str) -> str:
    return f"{kind}_{secrets.token_hex(10)}"


def as_document(value: BaseModel | Document) -> Document:
    return value.model_dump(mode="json", by_alias=True) if isinstance(value, BaseModel) else value


def store(
    session: Session,
    kind: str,
    *,
    name: str | None = None,
    summary: BaseModel | Document,
    document: BaseModel | Document | None = None,
    arrays: Arrays | None = None,
    refers_to: Iterable[Item] = (),
    format: int = 1,
) -> Item:
    """Add an item, as the next version of its name.

    `summary` is what lists show. `document` and `arrays` are the content, which the hash covers; `format` numbers
    their layout. This takes SQLite's one write lock until the commit, so do the slow work first.
    """
    content = as_document(summary if document is None and not arrays else document or {})
    encoded = {key: to_npy(array) for key, array in sorted((arrays or {}).items())}
    digest = hashlib.sha256(json.dumps([kind, format, content, list(encoded)], sort_keys=True).encode())
    for npy in encoded.values():
        digest.update(npy)
    row = ItemRow(
        id=new_id(kind),
        kind=kind,
        name=name,
        version=None if name is None else _next_version(session, kind, name),
        created_at=now(),
        created_by=logs.key_id.get(),
        sha256=digest.hexdigest(),
        format=format,
        summary=as_document(summary),
        document=content,
    )
    session.add(row)
    session.flush()
    for key, npy in encoded.items():
        session.execute(insert(ArrayRow).values(thing_id=row.id, name=key, npy=npy))
    for target in {item.id for item in refers_to}:
        refer(session, ReferenceRow(thing_id=row.id, target_id=target), target)
    audit.record(session, "stored", row.id)
    after_commit(session, space.shortage.forget)
    _note_change(session, kind)
    return Item.of(row)


def _next_version(session: Session, kind: str, name: str) -> int:
    # The row stays locked until the commit, so concurrent uploads of one name take turns.
    first = upsert(NameRow).values(kind=kind, name=name, version=1)
    later = first.on_conflict_do_update(index_elements=["kind", "name"], set_={"version": NameRow.version + 1})
    return session.scalars(later.returning(NameRow.version)).one()


def refer(session: Session, reference: ReferenceRow | JobInputRow, target_id: str) -> None:
    session.add(reference)
    try:
        session.flush()
    except IntegrityError:
        raise ConflictError(f"{target_id} has just been deleted.") from None


def lookup(session: Session, kind: str, reference: str) -> Item | None:
    """The item with this id, the newest version of this name, or a version written `name@2`."""
    query = select(ItemRow).where(ItemRow.kind == kind)
    if ID.fullmatch(reference):
        query = query.where(ItemRow.id == reference)
    elif versioned := VERSIONED_NAME.fullmatch(reference):
        query = query.where(ItemRow.name == versioned[1], ItemRow.version == int(versioned[2]))
    else:
        query = query.where(ItemRow.name == reference).order_by(ItemRow.version.desc()).limit(1)
    row = session.scalar(query)
    return Item.of(row) if row else None


def find(session: Session, kind: str, reference: str, field: str | None = None) -> Item:
    """As `lookup`, but it must exist. `field` is where the request gave the reference."""
    if item := lookup(session, kind, reference):
        return item
    detail = f"No {kind.replace('_', ' ')} has the id or name '{reference}'."
    raise NotFoundError(detail + _suggestion(session, kind, reference), field=field)


def _suggestion(session: Session, kind: str, reference: str) -> str:
    caller = keys.caller.get()
    if ID.fullmatch(reference) or (caller and caller.scope == "quote"):  # Such a key may not list the names.
        return ""
    versioned = VERSIONED_NAME.fullmatch(reference)
    if versioned and (newest := lookup(session, kind, versioned[1])):
        return f" The newest version of that name is {newest.version}."
    recent = select(ItemRow.name).where(ItemRow.kind == kind).order_by(ItemRow.serial.desc()).limit(1000)
    return did_you_mean(versioned[1] if versioned else reference, filter(None, session.scalars(recent)))


def load_document(session: Session, item: Item) -> Document:
    document = session.scalar(select(ItemRow.document).where(ItemRow.id == item.id))
    if document is None:
        raise NotFoundError(f"{item.id} has just been deleted.")
    return document


def load_arrays(session: Session, item: Item, *names: str) -> dict[str, NDArray[Any]]:
    """The named arrays, or all of them. They are fetched one by one to keep the peak of memory low."""
    mine = ArrayRow.thing_id == item.id
    found = {}
    for name in names or session.scalars(select(ArrayRow.name).where(mine)).all():
        if npy := session.scalar(select(ArrayRow.npy).where(mine, ArrayRow.name == name), execution_options=IN_BINARY):
            found[name] = from_npy(npy)
    find(session, item.kind, item.id)  # A deletion meanwhile must not pass for missing arrays.
    return found


def referred_to(session: Session, item: Item) -> list[Item]:
    """What `item` was stored as referring to."""
    query = select(ItemRow).join(ReferenceRow, ReferenceRow.target_id == ItemRow.id)
    return [Item.of(row) for row in session.scalars(query.where(ReferenceRow.thing_id == item.id).order_by("serial"))]


def remove(session: Session, item: Item, action: audit.Action = "deleted") -> None:
    users = [
        *session.scalars(select(ReferenceRow.thing_id).where(ReferenceRow.target_id == item.id).limit(3)),
        *session.scalars(select(JobInputRow.job_id).where(JobInputRow.thing_id == item.id).limit(3)),
    ]
    if users:
        raise ConflictError(f"{item.id} cannot be deleted while something refers to it: {', '.join(users)}.")
    try:
        deleted = session.scalar(delete(ItemRow).where(ItemRow.id == item.id).returning(ItemRow.id))
    except IntegrityError:
        raise ConflictError(f"{item.id} cannot be deleted while something refers to it.") from None
    if deleted is None:
        raise NotFoundError(f"{item.id} has just been deleted.")
    audit.record(session, action, item.id)
    _note_change(session, item.kind)
    after_commit(session, flush_deleted_pages)


def forget_name(session: Session, item: Item) -> None:
    """For a name that may itself be personal: keep no count of its versions once the last of them is removed."""
    # Whoever is storing another version holds this row, so the next statement sees what they stored.
    mine = update(NameRow).filter_by(kind=item.kind, name=item.name).values(version=NameRow.version)
    session.execute(mine)
    if session.scalar(select(ItemRow.id).filter_by(kind=item.kind, name=item.name).limit(1)) is None:
        session.execute(delete(NameRow).filter_by(kind=item.kind, name=item.name))


def _note_change(session: Session, kind: str) -> None:
    after_commit(session, lambda: last_change.update({kind: time.monotonic()}))
