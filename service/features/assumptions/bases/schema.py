from datetime import UTC, date, datetime
from math import isclose
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Discriminator, Field, Tag, model_validator

from service.features.common.schema import Rate, Reference, Schema
from service.features.mortality.tables.basis import TableChoice, TableMortality, Year


def exactly_one(schema: Schema, *fields: str) -> None:
    if sum(getattr(schema, field) is not None for field in fields) != 1:
        raise ValueError(f"Give exactly one of {', '.join(fields)}")


class WeightedModel(Schema):
    model: Reference
    weight: float = Field(gt=0, le=1, description="The model's probability. The weights sum to 1")


class Selection(Schema):
    """Annuitants' log death rates as a line in the reference's: ln m' = intercept + slope ln m."""

    intercept: float = Field(ge=-10, le=10, description="0 leaves the level alone")
    slope: float = Field(gt=0, le=5, description="1 leaves the shape alone")


class MortalitySpec(Schema):
    """One of `model`, `models` and `table`. The adjustments that follow apply to any of them, in their order here."""

    model: Reference | None = Field(None, description="A calibrated or imported mortality model")
    models: list[WeightedModel] | None = Field(None, min_length=1, max_length=10, description="Several, for model risk")
    table: TableChoice | None = Field(None, description=TableMortality.model_fields["table"].description)
    improvement: TableChoice | None = Field(None, description=TableMortality.model_fields["improvement"].description)
    base_year: Year | None = Field(None, description=TableMortality.model_fields["base_year"].description)
    year: Year | None = Field(None, description=TableMortality.model_fields["year"].description)
    age_shift: int = Field(0, ge=-20, le=20, description="Years added to every age: -2 sets lives two years younger")
    selection: Selection | None = Field(None, description="A relational adjustment for annuitants")
    multiplier: float = Field(1, gt=0, le=10, description="Multiplies every q: 0.9 is 90%")
    male_share: float | None = Field(
        None, ge=0, le=1, description="Makes the basis unisex: the weight of men's q in both sexes' q"
    )
    improvement_until: Year | None = Field(None, description="The calendar year after which rates no longer change")

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        exactly_one(self, "model", "models", "table")
        for field in ("improvement", "base_year", "year"):
            if self.table is None and getattr(self, field) is not None:
                raise ValueError(f"{field} goes with a table; a model projects its own rates")
        if self.models and not isclose(total := sum(each.weight for each in self.models), 1, abs_tol=1e-6):
            raise ValueError(f"The models' weights sum to {total:g}, not to 1")
        return self


class VasicekSpec(Schema):
    """dr = a (b - r) dt + sigma dW, continuously compounded."""

    r0: Rate = Field(description="Today's short rate, as a decimal")
    a: float = Field(ge=0, le=50, description="The speed of mean reversion, a year")
    b: Rate = Field(description="The long-run short rate, as a decimal")
    sigma: float = Field(ge=0, le=0.25, description="The short rate's volatility over a year: 0.012 is 1.2 points")
    mortality_correlation: float = Field(
        0, ge=-1, le=1, description="Between a year's shocks to the short rate and to the first mortality index"
    )


class InterestSpec(Schema):
    """One of `rate`, `curve`, `rate_model` and `vasicek`."""

    rate: Rate | None = Field(None, description="A flat yearly rate as a decimal: 0.04 is 4%")
    compounding: Literal["annual", "semiannual", "quarterly", "monthly", "continuous"] | None = Field(
        None, description="Of `rate`; annual if left out"
    )
    curve: Reference | None = Field(None, description="A stored curve")
    rate_model: Reference | None = Field(None, description="A calibrated Vasicek or Hull-White model")
    vasicek: VasicekSpec | None = Field(None, description="A Vasicek model by its parameters")

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        exactly_one(self, "rate", "curve", "rate_model", "vasicek")
        if self.compounding and self.rate is None:
            raise ValueError("compounding goes with rate")
        return self


class FrankCopula(Schema):
    type: Literal["frank"] = Field("frank", description="The copula of a couple's remaining lifetimes")
    theta: float = Field(ge=-30, le=30, description="Above 0, spouses tend to die close together; 0 is independence")


class ExpensesSpec(Schema):
    initial: float = Field(0, ge=0, le=1e12, description="Money a policy, at the sale")
    per_year: float = Field(0, ge=0, le=1e12, description="Money a policy, at the start of each year in force")
    inflation: float = Field(0, ge=-0.25, le=0.25, description="The yearly rise of `per_year`: 0.02 is 2%")
    benefit_share: float = Field(0, ge=0, le=0.5, description="A share of every payment: 0.01 is 1%")
    premium_share: float = Field(0, ge=0, lt=0.5, description="Commission, as a share of the gross premium")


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
