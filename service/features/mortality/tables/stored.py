"""Tables in and out of storage, and the Society of Actuaries' beside them."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from sqlalchemy.orm import Session

from service.actuarial.mortality.table import Grid
from service.errors import InputError, ViagerError
from service.readers import soa
from service.readers.life_tables import TableChoices, Tables, read_tables
from service.readers.sheets import Reading
from service.storage.cache import Decoded
from service.storage.items import Item, find, load_arrays, load_document, store


@dataclass(frozen=True)
class FoundTable:
    id: str
    tables: Tables
    warnings: list[str]
    item: Item | None = None  # the Society's are not stored

    @property
    def label(self) -> str:
        """What messages call it."""
        return (self.item and self.item.name) or self.id


def describe(tables: Tables) -> dict[str, Any]:
    populations = [
        {
            "sex": sex,
            "ages": [grid.ages[0], grid.ages[-1]],
            "year_type": grid.year_type,
            "years": [grid.years[0], grid.years[-1]] if grid.year_type else None,
        }
        for sex, grid in tables.grids.items()
    ]
    about = {"kind": tables.kind, "title": tables.title, "year": tables.period}
    return about | {"sexes": list(tables.grids), "populations": populations}


def store_table(session: Session, name: str | None, tables: Tables, *inputs: Item, **about: Any) -> Item:
    """`about` adds to the summary."""
    if name and name.startswith(soa.PREFIX):
        raise InputError(f"Names that start with {soa.PREFIX} mean the Society of Actuaries' tables.", field="name")
    arrays: dict[str, Any] = {sex: grid.values for sex, grid in tables.grids.items()}
    layout = describe(tables)
    document = dict(layout)
    if tables.select:
        arrays |= {f"{sex}.select": grid.values for sex, grid in tables.select.items()}
        document["select_first_ages"] = {sex: grid.first_age for sex, grid in tables.select.items()}
    if tables.age_basis:
        document["age_basis"] = tables.age_basis
    summary = layout | about
    return store(session, "table", name=name, summary=summary, document=document, arrays=arrays, refers_to=inputs)


def _decode(session: Session, item: Item) -> Tables:
    arrays, layout = load_arrays(session, item), load_document(session, item)
    grids = {
        one["sex"]: Grid(one["ages"][0], arrays[one["sex"]], one["year_type"], (one["years"] or [0])[0])
        for one in layout["populations"]
    }
    select = {sex: Grid(age, arrays[f"{sex}.select"]) for sex, age in layout.get("select_first_ages", {}).items()}
    return Tables(layout["kind"], grids, layout["title"], layout["year"], select, layout.get("age_basis"))


load_tables = Decoded("table", _decode)


@lru_cache(maxsize=128)
def soa_table(reference: str) -> FoundTable:
    file, part = soa.soa_file(reference)
    reading = Reading()
    return FoundTable(reference, read_tables([file], reading, TableChoices(part=part)), reading.warnings)


def find_table(session: Session, reference: str, field: str | None = None) -> FoundTable:
    if not reference.startswith(soa.PREFIX):
        item = find(session, "table", reference, field)
        return FoundTable(item.id, load_tables(session, item), item.summary["warnings"], item)
    try:
        return soa_table(reference)
    except ViagerError as error:
        raise type(error)(error.detail, field=field) from None
