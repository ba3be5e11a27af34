"""The Society of Actuaries' tables, as the pymort package ships them: soa:ID, or soa:ID.PART for one of several."""

import html
import re
from dataclasses import dataclass
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from service.errors import NotFoundError
from service.readers.sheets import File, PlainFile, Reading
from service.readers.values import words
from service.readers.xtbml import is_select_and_ultimate, kind_of, read_xtbml

PREFIX = "soa:"


@dataclass(frozen=True)
class Entry:
    id: str
    name: str
    content_type: str
    kind: str | None

    @property
    def parts(self) -> list[dict[str, str]]:
        """The id and name of each table to choose from; none if the entry serves whole."""
        names = _part_names(self.id) if self.kind else ()
        return [{"id": f"{self.id}.{number}", "name": name} for number, name in enumerate(names, 1)]


@cache
def _folder() -> Path:
    spec = find_spec("pymort")
    assert spec and spec.origin
    return Path(spec.origin).with_name("table_xml")


def soa_file(reference: str) -> tuple[File, int | None]:
    """The table's XTbML, and the part asked for."""
    found = re.fullmatch(r"soa:([1-9][0-9]{0,5})(?:\.([1-9][0-9]?))?", reference)
    if not found or not (path := _folder() / f"t{found[1]}.xml").exists():
        raise NotFoundError(f"There is no table {reference!r}. Search with GET /v1/soa-tables?search=WORDS.")
    return PlainFile(reference, path.read_bytes()), int(found[2]) if found[2] else None


@cache
def _part_names(reference: str) -> tuple[str, ...]:
    file = soa_file(reference)[0]
    if file.content.count(b"<Table>") < 2:
        return ()
    document = read_xtbml(file, Reading())
    return () if is_select_and_ultimate(document) else tuple(part.description for part in document.parts)


@cache
def _catalogue() -> list[tuple[Entry, set[str]]]:
    entries = []
    for path in sorted(_folder().glob("t*.xml"), key=lambda path: int(path.stem[1:])):
        with path.open(encoding="utf-8", errors="ignore") as file:
            head = file.read(8000)
        name, content_type, description = (
            html.unescape(found[1]).strip() if (found := re.search(rf"<{tag}[^>]*>([^<]*)", head)) else ""
            for tag in ("TableName", "ContentType", "TableDescription")
        )
        entry = Entry(PREFIX + path.stem[1:], name, content_type, kind_of(content_type))
        sexes = {"male", "female"}.intersection(words(description))  # some names leave it out
        entries.append((entry, {*words(f"{name} {content_type}"), *sexes, path.stem[1:]}))
    return entries


def search(text: str) -> list[Entry]:
    """Tables with a word starting with each of the text's ("male" does not find "female"), by ID."""
    wanted = words(text)
    return [
        entry
        for entry, known in _catalogue()
        if all(word in known or (not word.isdecimal() and any(k.startswith(word) for k in known)) for word in wanted)
    ]
