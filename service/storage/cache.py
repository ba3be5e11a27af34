"""What a process may remember about stored items."""

import asyncio
import threading
import time
from collections import OrderedDict
from collections.abc import Callable
from typing import Generic, TypeVar

from anyio import to_thread
from sqlalchemy.orm import Session

from service.errors import ForbiddenError
from service.storage import keys
from service.storage.database import transaction
from service.storage.items import ID, VERSIONED_NAME, Item, find, last_change, lookup

Value = TypeVar("Value")

# How long another instance's new version of a name may go unnoticed by `Decoded.get`.
NAME_SECONDS = 0.5


def beyond_its_bases(bases: tuple[str, ...], field: str | None) -> ForbiddenError:
    allowed = f"only on: {', '.join(bases)}" if bases else "on no basis"
    return ForbiddenError(f"This key may quote {allowed}.", field=field)


class Decoded(Generic[Value]):
    """`decode(session, item)`, remembered by id. An item never changes, so neither does its value: do not alter it."""

    def __init__(self, kind: str, decode: Callable[[Session, Item], Value], size: int = 32) -> None:
        self._kind, self._decode, self._size = kind, decode, size
        self._values: OrderedDict[str, Value] = OrderedDict()
        self._found: dict[str, tuple[float, str]] = {}
        self._lookups: dict[tuple[str, str | None, bool], tuple[float, asyncio.Task[Value]]] = {}
        self._lock = threading.Lock()

    def __call__(self, session: Session, item: Item) -> Value:
        value = self._values.get(item.id)
        if value is None:
            value = self._decode(session, item)
        with self._lock:
            self._values[item.id] = value
            self._values.move_to_end(item.id)
            if len(self._values) > self._size:
                self._values.popitem(last=False)
        return value

    async def get(self, reference: str, field: str | None = None) -> Value:
        """Find and decode for an `async` route: nearly always with no query and no thread.

        Every route that a quote key may call loads through this, so this is where a key is held to its `bases`.
        """
        caller = keys.caller.get()
        if caller and caller.bases is not None and (self._kind != "basis" or reference not in caller.bases):
            await self._require_among(caller.bases, reference, field)
        asked, item_id = self._found.get(reference, (0.0, ""))
        value = self._values.get(item_id)
        if value is None or not self._is_current(asked):
            return await asyncio.shield(self._lookup(reference, field))
        # A busy name is looked up again before it expires, so that no quote waits for it.
        if time.monotonic() - asked > NAME_SECONDS / 2:
            self._lookup(reference, field)
        return value

    async def _require_among(self, bases: tuple[str, ...], reference: str, field: str | None) -> None:
        """A listed name covers its versions and their ids. The refusal does not say whether the basis exists."""
        if self._kind == "basis":
            versioned = VERSIONED_NAME.fullmatch(reference)
            if versioned and versioned[1] in bases:
                return
            is_id = ID.fullmatch(reference) is not None
            if is_id and await to_thread.run_sync(self._is_listed, bases, reference):
                return
        raise beyond_its_bases(bases, field)

    def _is_listed(self, bases: tuple[str, ...], item_id: str) -> bool:
        with transaction() as session:
            item = lookup(session, self._kind, item_id)
        return item is not None and (item.name in bases or f"{item.name}@{item.version}" in bases)

    def _is_current(self, asked: float) -> bool:
        return asked > max(time.monotonic() - NAME_SECONDS, last_change.get(self._kind, 0.0))

    def _lookup(self, reference: str, field: str | None) -> asyncio.Task[Value]:
        """The lookup under way, or a new one: requests that arrive together share a thread and a query."""
        caller = keys.caller.get()
        # A refusal suggests names to some callers and not to others, so those share no lookup.
        key = (reference, field, caller is not None and caller.scope == "quote")
        if key in self._lookups and self._is_current(self._lookups[key][0]):
            return self._lookups[key][1]

        def forget(task: asyncio.Task[Value]) -> None:
            self._lookups.pop(key, None)
            if not task.cancelled():
                task.exception()  # If nobody waited for it, the name expires and a request meets the error itself.

        task = asyncio.create_task(to_thread.run_sync(self._fetch, reference, field))
        task.add_done_callback(forget)
        self._lookups[key] = (time.monotonic(), task)
        return task

    def _fetch(self, reference: str, field: str | None) -> Value:
        asked = time.monotonic()
        with transaction() as session:
            item = find(session, self._kind, reference, field)
            if len(self._found) > 10_000:
                self._found.clear()
            self._found[reference] = (asked, item.id)
            return self(session, item)
