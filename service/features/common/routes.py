"""What any route may need: its scope, its transaction, and pages."""

import asyncio
from collections.abc import AsyncIterator, Callable
from functools import cache
from typing import Annotated, Any, Generic, Literal, TypeVar

from anyio import CancelScope, to_thread
from fastapi import Depends, Query
from pydantic import ConfigDict, Field
from sqlalchemy import Select
from sqlalchemy.orm import InstrumentedAttribute, Session

from service.features.common.schema import Schema
from service.storage.database import commit, new_session, transaction
from service.storage.keys import Scope

Endpoint = TypeVar("Endpoint", bound=Callable[..., Any])
Item = TypeVar("Item")
Access = Literal["public"] | Scope

# Where a browser keeps its key. The page that sets it makes it HttpOnly and SameSite=Strict.
KEY_COOKIE = "viager_key"


def requires(access: Access) -> Callable[[Endpoint], Endpoint]:
    """Declare the least scope that may call a route. One that does not say needs `write`."""

    def declare(endpoint: Endpoint) -> Endpoint:
        endpoint.access = access  # type: ignore[attr-defined]
        return endpoint

    return declare


def access_of(endpoint: object) -> Access:
    return getattr(endpoint, "access", "write")


@cache
def _seats() -> asyncio.Semaphore:
    # Fewer than there are threads or connections, so that a request holding a lock can always get a thread to commit.
    return asyncio.Semaphore(20)


async def _request_session() -> AsyncIterator[Session]:
    async with _seats():
        session = new_session()
        try:
            yield session
            await to_thread.run_sync(commit, session)
        finally:
            if session.in_transaction():
                with CancelScope(shield=True):
                    await to_thread.run_sync(session.close)


# For `def` routes: the request's one transaction, committed before the response is sent.
Database = Annotated[Session, Depends(_request_session, scope="function")]


async def in_transaction(work: Callable[[Session], Item]) -> Item:
    """For `async def` routes: run `work` on a thread, and commit."""

    def run() -> Item:
        with transaction() as session:
            return work(session)

    async with _seats():
        return await to_thread.run_sync(run)


# For a model made at run time. It has no source, and the search for that would take a second of every start.
SOURCELESS = ConfigDict(use_attribute_docstrings=False)


class Page(Schema, Generic[Item]):
    model_config = SOURCELESS

    items: list[Item] = Field(description="Newest first")
    next_cursor: str | None = Field(description="Pass this as `cursor` for the next page; null on the last")


Limit = Annotated[int, Query(ge=1, le=1000, description="The most items in a page")]
Cursor = Annotated[str | None, Query(pattern=r"^[0-9]{1,18}$", description="The previous page's `next_cursor`")]


def page_of(
    session: Session,
    query: Select[Any],
    serial: InstrumentedAttribute[int],
    show: Callable[[Any], Item],
    limit: int,
    cursor: str | None,
) -> Page[Item]:
    """A page by key rather than by offset, so that its cost does not grow with the table."""
    if cursor is not None:
        query = query.where(serial < int(cursor))
    rows = session.scalars(query.order_by(serial.desc()).limit(limit + 1)).all()
    next_cursor = str(rows[limit - 1].serial) if len(rows) > limit else None
    return Page(items=[show(row) for row in rows[:limit]], next_cursor=next_cursor)
