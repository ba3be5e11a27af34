from typing import Annotated, Literal, Self

from pydantic import ConfigDict, Field, model_validator

from service.actuarial.types import Sex
from service.features.assumptions.bases.interest import InterestSpec
from service.features.assumptions.bases.mortality_schema import MortalitySpec
from service.features.assumptions.bases.schema import BasisChoice, ValuationDate
from service.features.assumptions.simulation import Level, SimulationSpec
from service.features.common.schema import AgeRange, Answer, Reference, Schema, YearRange, exactly_one
from service.features.mortality.models.dynamics import Year

Quantity = Literal[
    "death_probabilities", "period_life_expectancies", "cohort_life_expectancies", "survival_indices", "annuity_factors"
]


class AnnuityGrid(Schema):
    ages: list[Annotated[int, Field(ge=0, le=150)]] | None = Field(None, min_length=1, max_length=121)
    """Exact ages at the valuation date; by default those of 55, 60, ..., 85 that are covered"""
    deferral_years: list[Annotated[int, Field(ge=0, le=100)]] = Field([0], min_length=1, max_length=20)
    """One column of the grid for each"""
    frequency: Literal[1, 2, 4, 12] = 1
    """Payments a year"""
    timing: Literal["arrears", "advance"] = "arrears"
    """At the end or the start of each period"""


class ProjectionRequest(Schema):
    """Give one of `basis`, `mortality` and `model`."""

    model_config = ConfigDict(json_schema_extra={"examples": [{"basis": "demo", "simulation": {"paths": 1000}}]})

    basis: BasisChoice | None = None
    """A stored basis's name or id, or the assumptions themselves"""
    mortality: MortalitySpec | None = None
    """The mortality part of a basis"""
    model: Reference | None = None
    """A mortality model, unadjusted"""
    interest: InterestSpec | None = None
    """With `mortality` or `model`, for annuity factors"""
    valuation_date: ValuationDate
    sex: Sex | None = None
    """By default every sex covered"""
    ages: AgeRange | None = None
    """First and last age of the rates, life expectancies and survival indices; by default 65 alone"""
    years: YearRange | None = None
    """First and last calendar year of the rates and life expectancies; by default the valuation's and 30 more"""
    table_years: list[Year] | None = Field(None, max_length=20)
    """A period life table for each; by default the valuation year"""
    birth_years: list[Year] | None = Field(None, max_length=20)
    """A cohort life table for each; by default those who reach the first of `ages` in the valuation year"""
    annuities: AnnuityGrid | None = None
    """The grid of annuity factors; made by default wherever there is interest"""
    simulation: SimulationSpec | None = None
    """For fans. Their `confidence` defaults to 0.005, 0.025, 0.1, 0.5, 0.9, 0.975 and 0.995"""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        exactly_one(self, "basis", "mortality", "model")
        if self.basis is not None and self.interest:
            raise ValueError("A basis has its own interest: give `mortality` or `model` with `interest`")
        if self.annuities and self.basis is None and not self.interest:
            raise ValueError("Annuity factors need `interest`, or a basis")
        return self


class _Place(Schema):
    sex: Sex
    """Whose mortality"""
    age: int
    """Exact age in `year`; for a survival index or an annuity, at the valuation date"""
    year: int
    """Calendar year; for a survival index, of the anniversary reached; for an annuity, in which its deferral ends"""


class Point(_Place):
    central: float
    """On the central forecast"""
    without_improvement: float
    """If rates stayed as they are in the valuation year"""
    mean: float | None = None
    """Over the paths; null without a simulation"""
    standard_error: float | None = None
    """The Monte Carlo error of the mean"""
    standard_deviation: float | None = None
    """Over the paths"""


class SurvivalPoint(Point):
    log_variance: float | None = None
    """The variance of the index's logarithm over the paths; null if it reaches 0"""


class AnnuityPoint(Point):
    deferral_years: int
    """From the valuation date to the start of the first period"""


class FanPoint(_Place):
    quantity: Quantity
    """The table that it belongs to"""
    level: Level
    value: float
    """Exceeded with probability 1 - level"""


class LifeTableRow(_Place):
    type: Literal["period", "cohort"]
    """One calendar year's rates, or one cohort's"""
    table: int
    """That calendar year, or that year of birth"""
    q: float
    """The probability of dying before the next birthday"""
    survivors: float
    """Of 100,000 at the table's first age"""
    life_expectancy: float
    """In years: one half plus the sum of the survival probabilities"""


class ProjectionResult(Answer):
    life_tables: list[LifeTableRow]
    """Central. A period table has every age covered; a cohort's starts at its age in the valuation year"""
    death_probabilities: list[Point]
    """q by age and year"""
    period_life_expectancies: list[Point]
    """In years, on the rates of the year itself"""
    cohort_life_expectancies: list[Point]
    """In years, on the rates that those lives go on to meet"""
    survival_indices: list[SurvivalPoint]
    """The share still alive on each anniversary of the valuation date"""
    annuity_factors: list[AnnuityPoint]
    """The present value of 1 a year for life"""
    fans: list[FanPoint]
    """The quantiles of all five; empty without a simulation"""
