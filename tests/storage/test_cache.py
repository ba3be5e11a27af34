import asyncio
from contextlib import nullcontext
from types import SimpleNamespace

import pytest

from service.errors import NotFoundError
from service.storage import cache


@pytest.fixture
def queries(monkeypatch):
    """The names looked up, in a database that holds all but `missing`."""
    asked = []

    def find(session, kind, reference, field):
        asked.append(reference)
        if reference == "missing":
            raise NotFoundError("No such note.", field=field)
        return SimpleNamespace(id=f"{reference} {len(asked)}")

    monkeypatch.setattr(cache, "find", find)
    monkeypatch.setattr(cache, "transaction", nullcontext)
    monkeypatch.setattr(cache, "NAME_SECONDS", 600)
    return asked


def together(*requests):
    async def gather():
        return await asyncio.gather(*requests, return_exceptions=True)

    return asyncio.run(gather())


def test_requests_that_arrive_together_share_a_query(queries, monkeypatch):
    load = cache.Decoded("note", lambda _, thing: thing.id)
    assert together(*(load.get("a") for _ in range(50))) == ["a 1"] * 50
    monkeypatch.setitem(cache.last_change, "note", cache.time.monotonic())
    assert together(*(load.get("a") for _ in range(50))) == ["a 2"] * 50


def test_a_shared_refusal_names_each_callers_field(queries):
    load = cache.Decoded("note", lambda _, thing: thing.id)
    refusals = together(*(load.get("missing", field) for field in "xyxy"))
    assert ([refusal.errors[0].field for refusal in refusals], len(queries)) == (list("xyxy"), 2)
