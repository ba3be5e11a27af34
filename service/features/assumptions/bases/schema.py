from datetime import UTC, date, datetime
from typing import Annotated, Literal

from pydantic import AfterValidator, Discriminator, Field, Tag, field_validator

from service.features.assumptions.bases.inflation import InflationSpec
from service.features.assumptions.bases.interest import InterestSpec
from service.features.assumptions.bases.mortality_schema import MortalitySpec
from service.features.assumptions.bases.segments import MAX_SEGMENTS, REST, SegmentSpec
from service.features.common.schema import Reference, Schema


class FrankCopula(Schema):
    type: Literal["frank"] = Field("frank", description="The copula of a couple's remaining lifetimes")
    theta: float = Field(ge=-30, le=30, description="Above 0, spouses tend to die close together; 0 is independence")


class ExpensesSpec(Schema):
    initial: float = Field(0, ge=0, le=1e12, description="Money a policy, at the sale")
    per_year: float = Field(0, ge=0, le=1e12, description="Money a policy, at the start of each year in force")
    inflation: float = Field(0, ge=-0.25, le=0.25, description="The yearly rise of `per_year`: 0.02 is 2%")
    benefit_share: float = Field(0, ge=0, le=0.5, description="A share of every payment: 0.01 is 1%")
    premium_share: float = Field(0, ge=0, lt=0.5, description="Commission, as a share of the gross premium")


class MarriedShares(Schema):
    male: float = Field(ge=0, le=1, description="The chance that a male annuitant has a spouse: 0.8 is 80%")
    female: float = Field(ge=0, le=1, description="The same for a female annuitant")


class SpousesSpec(Schema):
    """For a policy with a reversion and no details of a spouse, who is then of the other sex."""

    married: MarriedShares = Field(MarriedShares(male=1, female=1), description="On the valuation date")
    age_difference: float = Field(ge=-30, le=30, description="Years by which the man is the older")


class BasisSpec(Schema):
    """A set of assumptions."""

    mortality: MortalitySpec
    interest: InterestSpec
    fractional_ages: Literal["uniform_deaths", "constant_force"] = Field(
        "uniform_deaths", description="How deaths are spread within a year of age"
    )
    spouse_dependence: FrankCopula | None = Field(None, description="Spouses die independently if left out")
    expenses: ExpensesSpec = Field(default_factory=ExpensesSpec, description="They enter the gross premium")
    margin: float = Field(0, ge=0, lt=0.5, description="Profit, as a share of the gross premium: 0.02 is 2%")
    inflation: dict[Annotated[str, Field(min_length=1, max_length=40)], InflationSpec] = Field(
        default_factory=dict, max_length=20, description="The indices that policies may follow, by name, such as `rpi`"
    )
    spouses: SpousesSpec | None = Field(None, description="Who is assumed where a policy's spouse is not known")
    segments: list[SegmentSpec] = Field(
        [], max_length=MAX_SEGMENTS, description="A policy takes the first that it matches, and otherwise `mortality`"
    )
    instalments: Literal["exact", "woolhouse"] = Field(
        "exact", description="Each on its own date, or by Woolhouse's rule: shared between the ends of its year"
    )

    @field_validator("segments")
    @classmethod
    def _distinct_names(cls, segments: list[SegmentSpec]) -> list[SegmentSpec]:
        if len({REST, *(segment.name for segment in segments)}) <= len(segments):
            raise ValueError(f"Two segments have the same name, or one is called {REST}")
        return segments


BasisChoice = Annotated[
    Annotated[Reference, Tag("str")] | Annotated[BasisSpec, Tag("dict")],
    Discriminator(lambda value: "str" if isinstance(value, str) else "dict"),
    Field(description="A stored basis's name or id, or the assumptions themselves"),
]


def today() -> date:
    return datetime.now(UTC).date()


def check_valuation_date(day: date) -> date:
    if not 1800 <= day.year <= 2200:
        raise ValueError("A valuation date lies between the years 1800 and 2200")
    return day


ValuationDate = Annotated[
    date,
    Field(default_factory=today, description="Ages and times count from this day; today (UTC) if left out"),
    AfterValidator(check_valuation_date),
]
