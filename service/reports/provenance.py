"""Where a result came from, down to the files."""

from collections.abc import Iterator

from service.reports.notes import label
from service.reports.record import Record
from service.reports.sections import Facts, Section
from service.reports.wording import counted, day
from service.storage.items import Item


def provenance_sections(record: Record) -> Iterator[Section]:
    yield Section("The calculation", exhibits=[Facts("", list(record.provenance()))])
    exhibits = [_stored(record, each) for each in record.stored.values()]
    exhibits += [_erased(record, given) for given in record.inputs if given["id"] not in record.stored]
    if published := record.background.get("published_tables"):
        pairs = [(f"Table {reference.removeprefix('soa:')}", name) for reference, name in published.items()]
        exhibits.append(Facts("Tables published by the Society of Actuaries", pairs))
    text = "A fingerprint (SHA-256) changes if any part of the content does, so it identifies exactly what was used."
    if exhibits:
        yield Section("What it read", text, exhibits)


def _title(record: Record, kind: str, reference: str) -> str:
    return f"{label(kind)}: {record.names[reference]}" if record.is_named(reference) else label(kind)


def _stored(record: Record, stored: Item) -> Facts:
    by_whom = f" by {stored.created_by}" if stored.created_by else ""
    pairs = [("Stored", f"{day(stored.created_at)}{by_whom}, as {stored.id}"), ("Fingerprint", stored.sha256)]
    if sources := record.sources_of(stored.id):
        pairs.append(("Made from", "; ".join(f"{label(each.kind)} {record.names[each.id]}" for each in sources)))
    if credit := stored.summary.get("credit"):
        pairs.append(("Source", credit))
    for file in stored.summary.get("files", ()):
        pairs += [("File", f"{file['name']} ({counted(file['bytes'], 'byte')})"), ("Its fingerprint", file["sha256"])]
    return Facts(_title(record, stored.kind, stored.id), pairs)


def _erased(record: Record, given: dict[str, str]) -> Facts:
    pairs = [("Stored", f"As {given['id']}. Erased since"), ("Fingerprint", given["sha256"])]
    return Facts(_title(record, given["kind"], given["id"]), pairs)
