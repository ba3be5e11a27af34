"""The routes that start from published tables: ready-made mortality, and converging scales."""

from fastapi import APIRouter

from service.features.common.routes import Database, Page
from service.features.common.schema import Schema
from service.features.mortality.tables.basis import TablesBySex, by_sex
from service.features.mortality.tables.convergence import ConvergenceRequest, store_converged
from service.features.mortality.tables.ready_made import READY_MADE
from service.features.mortality.tables.routes import TableSummary

router = APIRouter(tags=["Tables"])


class ReadyMadeTable(Schema):
    name: str
    """Serves as `table` in a basis's mortality, and brings the scale and the base year"""
    title: str
    """The table, and the scale that improves it"""
    source: str
    """Who published them"""
    table: TablesBySex
    """What the name stands for"""
    improvement: TablesBySex
    """The scale, unless the basis gives another"""
    base_year: int
    """The calendar year of the table's rates"""
    before_start: str | None
    """The name of its publisher's table for those not yet retired, to give as the basis's `before_start`"""
    spouse: str | None
    """The name of its publisher's table for survivors, to give as the basis's `spouse`"""


@router.get("/ready-made-tables")
def list_ready_made_tables() -> Page[ReadyMadeTable]:
    """Ready-made mortality: published tables with their scales, which a basis may name without an upload."""
    items = [
        ReadyMadeTable(
            name=name,
            title=f"{ready.table.title}, with {ready.scale.title}",
            source=ready.source,
            table=by_sex(ready.table),
            improvement=by_sex(ready.scale),
            base_year=ready.base_year,
            before_start=ready.before_start,
            spouse=ready.spouse,
        )
        for name, ready in READY_MADE.items()
    ]
    return Page(items=items, next_cursor=None)


@router.post("/tables/convergence", status_code=201)
def create_converging_scale(session: Database, request: ConvergenceRequest) -> TableSummary:
    """Store a scale of improvement that leaves another in a given year, and converges to a long-term rate."""
    return TableSummary.of(store_converged(session, request))
