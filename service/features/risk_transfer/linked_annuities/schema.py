from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from service.actuarial.products.sharing import Link, LongevityIndex
from service.actuarial.types import Sex
from service.features.assumptions.bases.mortality_schema import MortalitySpec
from service.features.assumptions.bases.schema import BasisChoice, ValuationDate
from service.features.assumptions.simulation import ONE_OR_MORE, CostOfCapital
from service.features.common.schema import Answer, Name, Schema
from service.features.risk_transfer.studies import (
    Error,
    FanPoint,
    FanSimulation,
    WholeAge,
)

LEVEL = "level"
_EXAMPLE: dict[str, Any] = {
    "basis": "demo",
    "valuation_date": "2026-01-01",
    "sex": "male",
    "age": 65,
    "term_years": [20],
    "lives": [1000, 10_000],
    "designs": [{"index": "survival", "floor": 0.9, "cap": 1.1}],
    "simulation": {"paths": 10_000, "seed": 1},
}


class LinkedDesign(Schema):
    """Each payment is the amount times an index, which is normalised first and held within its bounds last."""

    name: Name | None = Field(None, description="Labels the answer; by default a summary of the terms")
    index: LongevityIndex = Field(
        "survival",
        description="Reference over realised: the population's survival to the payment, or its period life expectancy",
    )
    interest_index: bool = Field(
        False, description="Multiplies it by the forward over the realised price of a bond that ends with the annuity"
    )
    floor: float | None = Field(None, ge=0, le=10, description="The least share of the amount paid: 0.9 is 90%")
    cap: float | None = Field(None, gt=0, le=10, description="The greatest: 1.1 is 110%")
    normalised: bool = Field(False, description="Divides the index by its value at the first linked payment")
    level_years: int = Field(0, ge=0, le=139, description="A later start: so many first payments are not linked")

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.floor is not None and self.cap is not None and self.floor > self.cap:
            raise ValueError(f"The floor, {self.floor:g}, is above the cap, {self.cap:g}")
        return self

    def link(self) -> Link:
        return Link(self.index, self.interest_index, self.floor, self.cap, self.normalised, self.level_years)

    def summary(self) -> str:
        terms = self.model_dump(exclude={"name", "index"}, exclude_defaults=True).items()
        return ", ".join([self.index, *(key if value is True else f"{key} {value:.3g}" for key, value in terms)])


class LinkedAnnuityRequest(Schema):
    model_config = Schema.model_config | {"json_schema_extra": {"examples": [_EXAMPLE]}}

    basis: BasisChoice
    valuation_date: ValuationDate
    sex: Sex = Field(description="Of the closed group, all of whom buy at the valuation date")
    age: WholeAge = 65
    amount: float = Field(1, ge=1e-6, le=1e12, description="Money a year for each life, in arrears, before the index")
    term_years: Annotated[list[Annotated[int, Field(ge=1, le=140)]], ONE_OR_MORE] | None = Field(
        None, min_length=1, max_length=10, description="Each is studied; by default the whole of life"
    )
    lives: Annotated[list[Annotated[int, Field(ge=1, le=10**9)]], ONE_OR_MORE] = Field(
        [1000], min_length=1, max_length=10, description="The sizes of the group, each of which is studied"
    )
    designs: list[LinkedDesign] = Field(
        [LinkedDesign(index="survival"), LinkedDesign(index="life_expectancy")],
        min_length=1,
        max_length=10,
        description="Each is compared with the level annuity",
    )
    reference_mortality: MortalitySpec | None = Field(
        None, description="The mortality written into the contract; by default the basis's central forecast"
    )
    capital_confidence: float = Field(0.995, gt=0.5, lt=1, description="Capital is this quantile less the mean")
    cost_of_capital: CostOfCapital = Field(
        0.1, description="A yearly rate; the years' costs are summed without discounting"
    )
    annuitants_share: float = Field(0.9, ge=0, le=1, description="Of the saving against the level annuity")
    simulation: FanSimulation = Field(
        default_factory=FanSimulation.usual,
        description="Interest is simulated only if asked, or if a design has its index",
    )


class _Case(Schema):
    design: str = Field(description="Its name, or `level`")
    term_years: int = Field(description="How many yearly payments there are at most")


class LinkedCase(_Case):
    lives: int = Field(description="The size of the group")
    premium: float = Field(description="Money for each life: the mean present value, before any rebate")
    premium_standard_error: Error
    summed_capital: float = Field(description="Money: the group's capital, summed over the years")
    summed_capital_standard_error: Error
    capital_cost: float = Field(description="Money: cost_of_capital x summed_capital")
    saving: float = Field(description="Money: the level annuity's capital cost less this one's")
    rebate: float = Field(description="annuitants_share x saving / (lives x premium); below 0 it is a surcharge")
    rebate_standard_error: Error


class LinkedCapital(_Case):
    lives: int = Field(description="The size of the group")
    time: int = Field(description="Years from the valuation date")
    capital: float = Field(description="Money at that time: the quantile less the mean of the later payments' value")
    capital_standard_error: Error


class IncomePoint(FanPoint, _Case):
    pass


class LinkedAnnuities(Answer):
    cases: list[LinkedCase] = Field(description="For each term, design and size of group")
    capital: list[LinkedCapital] = Field(description="Each case, year by year")
    income: list[IncomePoint] = Field(description="Money: the fan of a survivor's payment")
