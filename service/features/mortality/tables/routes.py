from typing import Annotated, Any, Literal

import numpy as np
from fastapi import APIRouter, Path, Query
from pydantic import Field
from sqlalchemy.orm import Session

from service.actuarial.mortality.experience import Population
from service.actuarial.mortality.table import YearType
from service.actuarial.types import Sex
from service.features.common.files import FileAccount, FileOptions, file_account
from service.features.common.routes import Cursor, Database, Limit, Page
from service.features.common.schema import Answer, Schema
from service.features.common.stored import Stored, add_stored_routes
from service.features.common.uploads import Upload, upload_route
from service.features.mortality.mapping import Keep, TableMapping, sources
from service.features.mortality.tables.basis import Year
from service.features.mortality.tables.convergence import ConvergenceRequest
from service.features.mortality.tables.log_linear import LogLinearRequest, LogLinearTerms, project_log_linear
from service.features.mortality.tables.stored import describe, load_tables, soa_table, store_table
from service.readers import soa
from service.readers.life_tables import Kind, TableChoices, Tables, read_tables
from service.storage.items import Item

router = APIRouter(tags=["Tables"])


class TableOptions(FileOptions):
    sex: Sex | None = None
    """The sex of a file that does not say; of one that holds both, the one to keep"""
    measure: Literal["qx", "mx", "lx", "improvement"] | None = None
    """What the values are: probabilities of death, central rates, survivors, or yearly rates of improvement"""
    year: Year | None = None
    """Of a file with several calendar years, the one to keep"""
    year_type: YearType | None = None
    """Whether the file's years are calendar years or years of birth"""
    part: int | None = Field(None, ge=1, le=99)
    """Of a Society of Actuaries file with several tables, the one to read, counting from 1"""
    mapping: TableMapping = Field(default_factory=dict)
    """As JSON, each field's column, by heading or by position from 1: {"age": 1, "male": "AM92", "female": "AF92"}"""
    keep: Keep = Field(default_factory=dict)
    """As JSON, the rows to read of a file with several populations: {"Region": ["North"]}"""


class Coverage(Schema):
    sex: Population
    """An `unspecified` table serves either sex"""
    ages: tuple[int, int]
    """First and last age. Nobody survives the last age of a mortality table"""
    year_type: YearType | None
    """Null if the same values serve every year"""
    years: tuple[int, int] | None
    """First and last year"""


class TableLayout(Answer):
    kind: Kind
    """Probabilities of death, or yearly rates of improvement"""
    title: str | None
    """What the file calls itself"""
    year: int | None
    """The calendar year of a table that has only one"""
    sexes: list[Population]
    """The populations held"""
    populations: list[Coverage]
    """What each covers"""


class TableSummary(Stored, FileAccount, TableLayout):
    request: TableOptions | LogLinearRequest | ConvergenceRequest
    """The upload's form fields, or the projection's request"""
    cautions: list[str] = Field(default_factory=list)
    """Those of the warnings that cast doubt on how the files were read"""


class TableValues(Schema):
    values: dict[Population, list[list[float | None]]]
    """For each sex, a row for each age and a column for each year, as decimals; null where not covered"""


class TableDetail(TableSummary, TableValues):
    pass


class LogLinearTable(TableSummary):
    terms: list[LogLinearTerms]
    """The fitted coefficients"""


class SoaTable(TableLayout, TableValues):
    id: str
    """Serves in a basis as a stored table's does"""


class SoaPart(Schema):
    id: str
    """Serves in a basis as a stored table's does"""
    name: str
    """The Society's description of it"""


class SoaEntry(Schema):
    id: str
    """Serves in a basis as a stored table's does"""
    name: str
    """The Society's name for it"""
    content_type: str
    """The Society's classification"""
    kind: Kind | None
    """Null for a table of something else, such as lapses, which no basis can use"""
    parts: list[SoaPart]
    """Of an entry with several tables, those to choose from; empty if it serves whole"""


@upload_route(router, "/tables", TableOptions)
def create_table(session: Session, given: Upload[TableOptions]) -> TableSummary:
    """Store a life table (qx or lx; static, by calendar year or generational) or an improvement scale."""
    options, reading = given.options, given.reading
    choices = TableChoices(
        options.sex,
        options.measure,
        options.year,
        options.year_type,
        options.part,
        sources(options.mapping),
        options.keep,
    )
    tables = read_tables(given.files, reading, choices)
    about = {"request": options.model_dump(mode="json") | {"name": given.name}} | file_account(given)
    return TableSummary.of(store_table(session, given.name, tables, **about))


@router.post("/tables/log-linear", status_code=201)
def create_log_linear_table(session: Database, request: LogLinearRequest) -> LogLinearTable:
    """Store a reference table that projects a dataset by ln q = alpha(age) + beta(age) t."""
    item, terms = project_log_linear(session, request)
    return LogLinearTable.of(item, terms=terms)


@router.get("/soa-tables")
def list_soa_tables(
    search: Annotated[str, Query(max_length=200, description="Words that the name must all have")] = "",
    limit: Limit = 100,
    cursor: Cursor = None,
) -> Page[SoaEntry]:
    """Search the Society of Actuaries' tables that ship with the service, in order of ID."""
    found, start = soa.search(search), int(cursor or 0)
    items = [SoaEntry.model_validate(vars(entry) | {"parts": entry.parts}) for entry in found[start : start + limit]]
    return Page(items=items, next_cursor=str(start + limit) if start + limit < len(found) else None)


@router.get("/tables/soa:{id}")
def get_soa_table(id: Annotated[str, Path(max_length=20, description="ID, or ID.PART for one of several")]) -> SoaTable:
    """One of the Society of Actuaries' tables, as a basis would use it."""
    found = soa_table(soa.PREFIX + id)
    shown = {"id": found.id, "warnings": found.warnings, "values": _values(found.tables)}
    return SoaTable.model_validate(describe(found.tables) | shown)


def _values(tables: Tables) -> dict[Population, Any]:
    return {sex: np.where(np.isnan(grid.values), None, grid.values).tolist() for sex, grid in tables.grids.items()}  # type: ignore[call-overload]


def _detail(session: Session, item: Item) -> TableDetail:
    return TableDetail.of(item, values=_values(load_tables(session, item)))


add_stored_routes(router, "/tables", "table", TableSummary, _detail)
