"""The mortality of a basis that uses tables."""

from dataclasses import dataclass
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Discriminator, Field, Tag, model_validator
from sqlalchemy.orm import Session

from service.actuarial.mortality.table import Grid, TableSurface, at_exact_ages, closed, improved, in_select_year
from service.actuarial.types import SEXES, Sex
from service.errors import InputError
from service.features.common.schema import Reference, Schema
from service.features.mortality.tables.ready_made import READY_MADE, Published, ReadyMade
from service.features.mortality.tables.stored import FoundTable, find_table
from service.readers.life_tables import Kind
from service.readers.notices import Notice, without
from service.readers.xtbml import stated_age_basis
from service.storage.items import Item, lookup

Year = Annotated[int, Field(ge=1600, le=2300)]
AgeBasis = Literal["exact", "last_birthday"]


class TablesBySex(Schema):
    male: Reference | None = None
    """Men's: a stored table, or soa:ID"""
    female: Reference | None = None
    """Women's: a stored table, or soa:ID"""

    @model_validator(mode="after")
    def _some_sex(self) -> Self:
        if self.male is None and self.female is None:
            raise ValueError("Give a table for male, for female, or for both")
        return self


# The discriminator keeps an error to the form that was meant.
TableChoice = Annotated[
    Annotated[Reference, Tag("str")] | Annotated[TablesBySex, Tag("dict")],
    Discriminator(lambda value: "str" if isinstance(value, str) else "dict"),
]


class TableMortality(Schema):
    table: TableChoice
    """A stored table, soa:ID or a name from GET /v1/ready-made-tables; for both sexes, or one for each"""
    improvement: TableChoice | None = None
    """Yearly rates of improvement, by age or by age and year, given in the same way"""
    base_year: Year | None = None
    """The calendar year of the table's rates, from which improvement runs; by default the table's own, if it has one"""
    year: Year | None = None
    """Of a table with several calendar years, the one whose rates serve for all; by default each year takes its own"""
    age_basis: AgeBasis = "exact"
    """`last_birthday` if the table's rate at age x is that of exact age x + 1/2. Nearest birthday counts as `exact`"""
    select: bool = False
    """Use a select-and-ultimate table's select rates, by the time since the annuity's start"""


@dataclass(frozen=True)
class ResolvedTables:
    spec: TableMortality  # with ids for names
    inputs: list[Item]
    surface: TableSurface  # the ultimate rates
    select: list[TableSurface]  # for each year since selection
    by_birth_year: bool
    warnings: list[str]


def resolve_tables(session: Session, spec: TableMortality, field: str = "mortality") -> ResolvedTables:
    """`field` is where the request gave `spec`."""
    warnings: list[str] = []
    spec = _spell_out(session, spec, field)
    tables = find_by_sex(session, spec.table, "mortality", f"{field}.table")
    scales = find_by_sex(session, spec.improvement, "improvement", f"{field}.improvement") if spec.improvement else {}
    if spec.base_year is not None and not scales:
        raise InputError("base_year has no effect without an improvement scale.", field=f"{field}.base_year")
    base_year = _base_year(spec, tables, field) if scales else None
    _check_sexes(spec, tables, scales, field)
    ultimate, scale_grids = {}, {}
    for sex, found in tables.items():
        ultimate[sex] = _period(found, grid_for(found, sex, warnings), spec.year, base_year, field, warnings)
        _check_age_basis(found, spec.age_basis, warnings)
        if base_year is not None:
            scale_grids[sex] = grid_for(scales[sex], sex, warnings)
            _check_scale(scales[sex].label, scale_grids[sex], ultimate[sex], base_year, warnings)

    def surface(grids: dict[Sex, Grid]) -> TableSurface:
        if base_year is not None:
            grids = {sex: improved(grid, scale_grids[sex], base_year) for sex, grid in grids.items()}
        if spec.age_basis == "last_birthday":
            grids = {sex: at_exact_ages(grid) for sex, grid in grids.items()}
        return TableSurface(grids)

    select = _select_years(tables, ultimate, field) if spec.select else []
    used = {found.id: found for found in (*tables.values(), *scales.values())}.values()
    ids = {
        "table": with_ids(spec.table, tables),
        "improvement": with_ids(spec.improvement, scales) if spec.improvement else None,
        "base_year": base_year,
    }
    notes = [note for found in used for note in _bearing_on_rates(found.warnings, spec)] + warnings
    return ResolvedTables(
        spec=spec.model_copy(update=ids),
        inputs=[found.item for found in used if found.item],
        surface=surface(ultimate),
        select=[surface(grids) for grids in select],
        by_birth_year=any(grid.year_type == "birth" for grid in ultimate.values()),
        warnings=list(dict.fromkeys(notes)),
    )


def by_sex(published: Published) -> TablesBySex:
    return TablesBySex(male=published.reference("male"), female=published.reference("female"))


def _spell_out(session: Session, spec: TableMortality, field: str) -> TableMortality:
    """With its tables in place of a ready-made name, and its scale and base year unless others are given."""
    given = {sex: spec.table if isinstance(spec.table, str) else getattr(spec.table, sex) for sex in SEXES}
    named = {sex: _ready_made(session, name) for sex, name in given.items() if name is not None}
    ready = {sex: found for sex, found in named.items() if found}
    if not ready:
        return spec
    base_years = {found.base_year for found in ready.values()}
    if len(ready) < len(named) or len(base_years) > 1:
        message = "A ready-made table brings its scale and base year, so the other sex's must be one of the same year."
        raise InputError(message, field=f"{field}.table")
    tables = TablesBySex(**{sex: found.table.reference(sex) for sex, found in ready.items()})
    scales = TablesBySex(**{sex: found.scale.reference(sex) for sex, found in ready.items()})
    return spec.model_copy(
        update={
            "table": tables,
            "improvement": spec.improvement or scales,
            "base_year": spec.base_year or base_years.pop(),
        }
    )


def _ready_made(session: Session, name: str) -> ReadyMade | None:
    """A stored table of the same name comes first."""
    found = READY_MADE.get(name.lower())
    return found if found and not lookup(session, "table", name) else None


def _bearing_on_rates(warnings: list[str], spec: TableMortality) -> list[str]:
    """How a file's text was decoded does not, nor that select rates are left out when they are not."""
    untrue = (Notice.LAST_DURATION_USED, Notice.ULTIMATE_RATES_USED) if spec.select else ()
    return without(warnings, Notice.GUESSED_ENCODING, *untrue)


def _check_sexes(
    spec: TableMortality, tables: dict[Sex, FoundTable], scales: dict[Sex, FoundTable], field: str
) -> None:
    if scales and (lacking := [sex for sex in tables if sex not in scales]):
        raise InputError(
            f"There is a table for {lacking[0]} lives but no scale.", field=f"{field}.improvement.{lacking[0]}"
        )
    if isinstance(spec.improvement, TablesBySex) and (unused := sorted(scales.keys() - tables.keys())):
        raise InputError(f"There is a scale for {unused[0]} lives but no table.", field=f"{field}.table.{unused[0]}")


def _check_age_basis(found: FoundTable, age_basis: AgeBasis, warnings: list[str]) -> None:
    stated = found.tables.age_basis or stated_age_basis(found.tables.title or "")  # older uploads kept only the title
    if stated == "last_birthday" and age_basis == "exact":
        warnings.append(
            f"{found.label} says that it is by age last birthday, and is used as if by exact age, which makes lives"
            ' half a year older and annuities 1-2% cheaper. Set `age_basis` to "last_birthday".'
        )
    if stated == "nearest_birthday" and age_basis == "last_birthday":
        warnings.append(
            f"{found.label} says that it is by age nearest birthday. With `age_basis` at last_birthday, lives are"
            " valued half a year too young."
        )


def _select_years(tables: dict[Sex, FoundTable], ultimate: dict[Sex, Grid], field: str) -> list[dict[Sex, Grid]]:
    """Each sex's table for each year of the select period."""
    select = {}
    for sex, found in tables.items():
        population = sex if sex in found.tables.grids else next(iter(found.tables.grids))
        if population not in found.tables.select:
            again = " If its file has them, upload it again." if found.item else ""
            raise InputError(f"{found.label} has no select rates by single age.{again}", field=f"{field}.select")
        select[sex] = found.tables.select[population]
    period = max(grid.values.shape[1] for grid in select.values())
    return [{sex: in_select_year(ultimate[sex], select[sex], year) for sex in tables} for year in range(period)]


def find_by_sex(session: Session, choice: str | TablesBySex, kind: Kind, field: str) -> dict[Sex, FoundTable]:
    chosen = {}
    for sex in SEXES:
        reference, at = (choice, field) if isinstance(choice, str) else (getattr(choice, sex), f"{field}.{sex}")
        if reference is not None:
            chosen[sex] = find_table(session, reference, at)
            if chosen[sex].tables.kind != kind:
                raise InputError(f"{reference} is a table of {chosen[sex].tables.kind}, not of {kind}.", field=at)
    return chosen


def with_ids(choice: str | TablesBySex, found: dict[Sex, FoundTable]) -> str | TablesBySex:
    return found["male"].id if isinstance(choice, str) else TablesBySex(**{sex: one.id for sex, one in found.items()})


def grid_for(found: FoundTable, sex: Sex, warnings: list[str]) -> Grid:
    grids = found.tables.grids
    if sex in grids:
        return grids[sex]
    ((held, grid),) = grids.items()
    if held != "unspecified":
        warnings.append(f"{found.label} is for {held} lives, and this basis uses it for any {sex} life too.")
    return grid


def _base_year(spec: TableMortality, tables: dict[Sex, FoundTable], field: str) -> int:
    own = {found.tables.period for found in tables.values()}
    year = spec.base_year or spec.year or (own.pop() if len(own) == 1 else None)
    if year is None:
        raise InputError("Give base_year, the calendar year from which improvement runs.", field=f"{field}.base_year")
    return year


def _period(
    found: FoundTable, grid: Grid, year: int | None, base_year: int | None, field: str, warnings: list[str]
) -> Grid:
    """The table for the year asked for. Improvement needs one year's rates, by default the base year's."""
    if grid.year_type == "birth" and base_year is not None:
        raise InputError(
            f"{found.label} is generational, so it has its improvement already.", field=f"{field}.improvement"
        )
    if grid.year_type != "calendar":
        if year not in (None, found.tables.period):
            raise InputError(f"{found.label} has no calendar years to choose {year} from.", field=f"{field}.year")
        return grid
    chosen, last = year or base_year, grid.years[-1]
    if chosen is None:
        if last < 2100:
            warnings.append(f"{found.label} ends in {last}. Later years keep that year's rates, with no improvement.")
        return grid
    if chosen not in grid.years or np.isnan(grid.period(chosen).values).all():
        raise InputError(
            f"{found.label} has no rates for {chosen}. Set `year` to one of its own, {grid.first_year} to {last}.",
            field=f"{field}.year",
        )
    return closed(grid.period(chosen))


def _check_scale(name: str, scale: Grid, table: Grid, base_year: int, warnings: list[str]) -> None:
    if scale.ages[-1] < table.ages[-2:][0] and scale.values[-1].any():
        warnings.append(f"{name} ends at age {scale.ages[-1]}. Older ages take that age's improvement.")
    if scale.first_age > max(table.first_age, 20):
        warnings.append(f"{name} starts at age {scale.first_age}. Younger ages take that age's improvement.")
    if scale.year_type and scale.first_year > base_year + 1:
        warnings.append(f"{name} starts in {scale.first_year}. Earlier years take that year's improvement.")
