"""A scale of improvement made from another, converging to a chosen long-term rate."""

from itertools import pairwise
from typing import Annotated, Self

from pydantic import BeforeValidator, Discriminator, Field, Tag, model_validator
from sqlalchemy.orm import Session

from service.actuarial.mortality.convergence import LongTermRate, converged
from service.actuarial.mortality.experience import Population
from service.actuarial.mortality.table import Grid
from service.errors import InputError
from service.features.common.schema import Name, Schema, check_rate
from service.features.mortality.tables.basis import TableChoice, Year, find_by_sex, grid_for, with_ids
from service.features.mortality.tables.stored import store_table
from service.readers.life_tables import Tables
from service.storage.items import Item

Improvement = Annotated[float, Field(ge=-0.1, le=0.1), BeforeValidator(check_rate)]


class RatesByAge(Schema):
    ages: list[Annotated[float, Field(ge=0, le=150)]] = Field(min_length=1, max_length=151)
    """Rising. The rate is linear between them, and flat outside"""
    rates: list[Improvement] = Field(min_length=1, max_length=151)
    """The yearly improvement at each: 0.0135 is 1.35%"""

    @model_validator(mode="after")
    def _one_rate_an_age(self) -> Self:
        if len(self.ages) != len(self.rates):
            raise ValueError("Give one rate for each age")
        if any(younger >= older for younger, older in pairwise(self.ages)):
            raise ValueError("The ages must rise")
        return self


class ConvergenceRequest(Schema):
    name: Name | None = None
    """A name to store the scale under"""
    scale: TableChoice
    """The scale that gives the rates up to `from_year`: a stored one or soa:ID, or one for each sex"""
    from_year: Year
    """The last year whose rates are kept. The long-term rate is reached twenty years later"""
    long_term_rate: Annotated[
        Annotated[Improvement, Tag("float")] | Annotated[RatesByAge, Tag("dict")],
        Discriminator(lambda value: "dict" if isinstance(value, dict | RatesByAge) else "float"),
    ]
    """Yearly improvement by age. One number means that rate to age 85, falling to 0 at 110"""


def store_converged(session: Session, request: ConvergenceRequest) -> Item:
    scales = find_by_sex(session, request.scale, "improvement", "scale")
    warnings = [warning for found in scales.values() for warning in found.warnings]
    grids: dict[Population, Grid]
    if isinstance(request.scale, str):
        grids = dict(scales["male"].tables.grids)
    else:
        grids = {sex: grid_for(found, sex, warnings) for sex, found in scales.items()}
    for grid in grids.values():
        if grid.year_type and request.from_year < grid.first_year:
            message = f"The scale starts in {grid.first_year}, so it has no rates for {request.from_year}."
            raise InputError(message, field="from_year")
        if grid.year_type and request.from_year > grid.years[-1]:
            warnings.append(f"The scale ends in {grid.years[-1]}. Its rates then are kept until {request.from_year}.")

    rate = request.long_term_rate
    long_term = (
        LongTermRate(tuple(rate.ages), tuple(rate.rates))
        if isinstance(rate, RatesByAge)
        else LongTermRate.tapered(rate)
    )
    tables = Tables("improvement", {sex: converged(grid, request.from_year, long_term) for sex, grid in grids.items()})
    return store_table(
        session,
        request.name,
        tables,
        *(found.item for found in scales.values() if found.item),
        request=request.model_copy(update={"scale": with_ids(request.scale, scales)}).model_dump(mode="json"),
        files=[],
        warnings=list(dict.fromkeys(warnings)),
    )
