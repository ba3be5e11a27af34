"""What a person calls a stored item or a run, and where its page is."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from service.console.visit import Refusal, Visit
from service.reports.notes import label
from service.reports.outline import Document
from service.storage.items import ID

# By the start of an id.
COLLECTIONS = {
    "portfolio": "portfolios", "basis": "bases", "model": "models", "dataset": "datasets", "table": "tables",
    "curve": "curves", "rate_model": "rate-models", "rate_history": "rate-histories", "schedule": "schedules",
    "job": "jobs",
}  # fmt: skip
_PUBLISHED = "soa:"
_MOST_LINKS = 100


@dataclass(frozen=True)
class Link:
    words: str
    path: str | None


def of_item(item: Document) -> str:
    if not item.get("name"):
        return f"Unnamed {_kind(item['id']).replace('_', ' ')} {item['id'][-6:]}"
    return f"{item['name']} (version {item['version']})" if item.get("version") else str(item["name"])


def of_run(job: Document, *, dated: bool = False) -> str:
    name = job.get("name") or label(job["kind"])
    if not dated:
        return str(name)
    day = f" at {job['valuation_date']}" if job.get("valuation_date") else ""
    return f"{name}{day}, run {job['created_at'][:16].replace('T', ' ')}"


def path_of(reference: str) -> str | None:
    if reference.startswith(_PUBLISHED):
        return f"/console/published-tables/{reference.removeprefix(_PUBLISHED)}"
    collection = COLLECTIONS.get(_kind(reference))
    if collection in ("jobs", "schedules"):
        return f"/console/{collection}/{reference}"
    return f"/console/stored/{collection}/{reference}" if collection else None


def is_reference(text: str) -> bool:
    is_published = text.startswith(_PUBLISHED) and text.removeprefix(_PUBLISHED).replace(".", "", 1).isdecimal()
    return is_published or (bool(ID.fullmatch(text)) and _kind(text) in COLLECTIONS)


async def look_up(visit: Visit, reference: str) -> str:
    return (await link_to(visit, reference)).words if is_reference(reference) else reference


async def link_to(visit: Visit, reference: str) -> Link:
    with suppress(Refusal):
        if reference.startswith(_PUBLISHED):
            table = await visit.read(f"/v1/tables/{reference}")
            return Link(f"{table['title']} ({reference})", path_of(reference))
        collection = COLLECTIONS[_kind(reference)]
        listed = [item for item in await visit.newest(collection) if item["id"] == reference]
        item = listed[0] if listed else await visit.read(f"/v1/{collection}/{reference}")
        return Link(of_run(item) if collection == "jobs" else of_item(item), path_of(reference))
    return Link(reference, None)  # It has been deleted, or this key may not read it.


async def links_in(visit: Visit, document: Any) -> dict[str, Link]:
    """For each id anywhere in a document, its name and its page."""
    references = list(dict.fromkeys(references_in(document)))[:_MOST_LINKS]
    return {reference: await link_to(visit, reference) for reference in references}


def references_in(value: Any) -> Iterator[str]:
    if isinstance(value, str) and is_reference(value):
        yield value
    elif isinstance(value, dict | list):
        for each in value.values() if isinstance(value, dict) else value:
            yield from references_in(each)


def _kind(reference: str) -> str:
    return reference.rpartition("_")[0]
