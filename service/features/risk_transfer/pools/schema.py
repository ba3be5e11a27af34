from typing import Any, Literal

from pydantic import Field

from service.actuarial.types import Sex
from service.features.assumptions.bases.mortality_schema import MortalitySpec
from service.features.assumptions.bases.schema import BasisChoice, ValuationDate
from service.features.common.schema import Answer, Name, Rate, Schema
from service.features.risk_transfer.studies import (
    Error,
    FanPoint,
    FanSimulation,
    WholeAge,
)

_EXAMPLE: dict[str, Any] = {
    "basis": "demo",
    "valuation_date": "2026-01-01",
    "cohorts": [
        {"sex": "male", "age": 65, "lives": 500, "contribution": 100_000},
        {"sex": "female", "age": 62, "lives": 300, "contribution": 250_000, "entry_years": 5},
    ],
    "simulation": {"paths": 2000, "seed": 1},
}


class CohortSpec(Schema):
    """Members who are alike. Those who contribute different sums are different cohorts."""

    name: Name | None = Field(None, description="Labels the answer; by default the position in the list")
    sex: Sex = Field(description="Of every member")
    age: WholeAge = Field(description="On joining, in whole years")
    lives: int = Field(1, ge=1, le=10**9, description="How many join")
    contribution: float = Field(1, ge=1e-6, le=1e12, description="Money that each pays in")
    entry_years: int = Field(0, ge=0, le=50, description="From the valuation date to their joining")


class PoolRequest(Schema):
    model_config = Schema.model_config | {"json_schema_extra": {"examples": [_EXAMPLE]}}

    basis: BasisChoice
    valuation_date: ValuationDate
    cohorts: list[CohortSpec] = Field(min_length=1, max_length=100, description="The members")
    reference_mortality: MortalitySpec | None = Field(
        None, description="The expected mortality that sets the benefits; by default the basis's central forecast"
    )
    assumed_return: Rate | None = Field(
        None,
        description="The yearly return that sets them; by default the forward rates. The fund earns the short rate",
    )
    simulation: FanSimulation = Field(
        default_factory=FanSimulation.usual, description="The paths, and the fans' levels"
    )


class CohortTerms(Schema):
    cohort: str = Field(description="Its name")
    annuity_factor: float = Field(description="Yearly in advance, on joining, at the reference and the assumed return")
    first_benefit: float = Field(description="Money for each member: contribution / annuity_factor")


class BenefitPoint(FanPoint):
    cohort: str = Field(description="Its name")
    age: int = Field(description="At that time")
    probability: float = Field(description="That any of the cohort is alive. The fan is over those paths")


class AdjustmentPoint(FanPoint):
    adjustment: Literal["mortality", "interest"] = Field(
        description="Expected over realised survival, weighted by fund; or (1 + earned) / (1 + assumed return)"
    )


class PoolYear(Schema):
    time: int = Field(description="Years from the valuation date")
    members: float = Field(description="The mean number alive")
    benefits: float = Field(description="Money: the mean of all the benefits paid at that time")
    estates: float = Field(description="Money: the mean paid to estates, when all the last members died in the year")
    fund: float = Field(description="Money: the mean left after those payments")
    fund_standard_error: Error


class PoolProjection(Answer):
    contributions: float = Field(description="Money: all that is paid in")
    final_balance: float = Field(
        description="Money today: the largest surplus or deficit on any path once nobody is left. It is rounding error"
    )
    cohorts: list[CohortTerms] = Field(description="In the order asked")
    benefits: list[BenefitPoint] = Field(description="Money: the fan of a surviving member's yearly benefit")
    adjustments: list[AdjustmentPoint] = Field(description="The fans of the two factors that change it each year")
    accounts: list[PoolYear] = Field(description="The fund, year by year")
