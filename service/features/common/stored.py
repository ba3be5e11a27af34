"""The list, read and delete routes that every kind of stored item has."""

from collections.abc import Callable
from datetime import datetime
from typing import Annotated, Any, Self, get_type_hints

from fastapi import APIRouter, Path, Query
from pydantic import Field
from sqlalchemy import select
from sqlalchemy.orm import Session

from service.features.common.routes import Access, Cursor, Database, Limit, Page, page_of, requires
from service.features.common.schema import Answer
from service.storage.items import Item, find, remove
from service.storage.tables import ItemRow

# The `{id}` of a path.
PathId = Annotated[str, Path(max_length=120, description="An id, a name (its newest version), or name@version")]


class Stored(Answer):
    """What every stored item shows. A subclass adds the fields of its summary."""

    id: str = Field(description="Never changes, and always means the same content")
    name: str | None = Field(description="Means this item while it is the name's newest version")
    version: int | None = Field(description="Counts from 1 for each name")
    created_at: datetime = Field(description="When it was stored")
    created_by: str | None = Field(description="The id of the key that stored it")
    sha256: str = Field(description="A hash of the content")

    @classmethod
    def of(cls, item: Item, /, **more: Any) -> Self:
        common = {name: getattr(item, name) for name in Stored.model_fields if name != "warnings"}
        return cls.model_validate(item.summary | more | common)


def add_stored_routes(
    router: APIRouter,
    path: str,
    kind: str,
    summary: type[Stored],
    detail: Callable[[Session, Item], Stored] | None = None,
    *,
    read: Access = "write",
    listing: Access = "write",
) -> None:
    """Add `GET path`, `GET path/{id}` and `DELETE path/{id}`. `detail` must annotate what it returns."""
    plural, words = path.strip("/").replace("-", "_"), kind.replace("_", " ")

    @router.get(path, name=f"list_{plural}", response_model=Page[summary])  # type: ignore[valid-type]
    @requires(listing)
    def list_items(
        session: Database,
        name: Annotated[str | None, Query(max_length=100, description="Only the versions of this name")] = None,
        limit: Limit = 100,
        cursor: Cursor = None,
    ) -> Any:
        query = select(ItemRow).where(ItemRow.kind == kind)
        if name is not None:
            query = query.where(ItemRow.name == name)
        return page_of(session, query, ItemRow.serial, lambda row: summary.of(Item.of(row)), limit, cursor)

    shown = get_type_hints(detail)["return"] if detail else summary

    @router.get(path + "/{id}", name=f"get_{kind}", response_model=shown)
    @requires(read)
    def get_item(session: Database, id: PathId) -> Any:
        item = find(session, kind, id)
        return detail(session, item) if detail else summary.of(item)

    rule = f"Delete one version of a {words}. It is refused while a stored item or a job refers to it."

    @router.delete(path + "/{id}", name=f"delete_{kind}", status_code=204, description=rule)
    def delete_item(session: Database, id: PathId) -> None:
        remove(session, find(session, kind, id))
