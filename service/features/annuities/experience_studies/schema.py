from datetime import date
from itertools import pairwise
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from service.actuarial.types import Sex
from service.features.assumptions.bases.mortality_schema import MortalitySpec
from service.features.assumptions.bases.segments import SegmentSpec
from service.features.common.schema import Answer, Name, Reference, Schema

Column = Annotated[str, Field(min_length=1, max_length=200)]
_EXAMPLE: dict[str, Any] = {
    "portfolio": "portfolio",
    "period": ["2019-01-01", "2023-12-31"],
    "mortality": {"table": "2012-iam-basic"},
    "factors": ["sex"],
}


class CredibilitySpec(Schema):
    """The standard for full credibility, by limited fluctuation."""

    error: float = Field(0.05, gt=0, le=1, description="The relative error allowed: 0.05 is 5%")
    probability: float = Field(0.9, ge=0.5, le=0.9999, description="The probability of staying within it")


class ExperienceStudyRequest(Schema):
    model_config = Schema.model_config | {"json_schema_extra": {"examples": [_EXAMPLE]}}

    portfolio: Reference
    """A portfolio uploaded with `as_at`, the dead included"""
    period: tuple[date, date]
    """The first and the last day observed"""
    mortality: MortalitySpec
    """What gives the expected deaths, as in a basis"""
    group_by: list[Column] = Field([], max_length=10)
    """Columns or terms to compare by, beside `sex`, `age`, `year` and `amount`, which are always given"""
    factors: list[Column] = Field([], max_length=10)
    """Columns or terms to fit together as rating factors. `age` and `year` are slopes; `amount` goes by its bands"""
    baselines: dict[Column, Annotated[str, Field(max_length=200)]] = Field({}, max_length=10)
    """For a factor, the value that the others are measured from; by default men, or the most expected deaths"""
    age_band: int = Field(5, ge=1, le=50)
    """How many years of age make a band"""
    amount_bands: list[Annotated[float, Field(gt=0, le=1e15)]] | None = Field(None, max_length=20)
    """The yearly incomes at which a new band starts; by default round figures near the quintiles"""
    confidence: float = Field(0.95, ge=0.5, le=0.9999)
    """The level of every interval"""
    credibility: CredibilitySpec = Field(default_factory=CredibilitySpec)
    store_dataset: Name | None = None
    """A name under which to store the deaths and exposures, by sex, age and year, as a dataset"""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        first, last = self.period
        if first > last:
            raise ValueError(f"A period is [first day, last day], but {first} is after {last}")
        if first.year < 1800 or last.year > 2200 or last.year - first.year > 150:
            raise ValueError("A period lies between the years 1800 and 2200, and lasts at most 150 years")
        if any(low >= high for low, high in pairwise(self.amount_bands or ())):
            raise ValueError("amount_bands must rise")
        return self


class Comparison(Schema):
    """Actual against expected deaths. A ratio is null where no death is expected."""

    deaths: float
    """People who died"""
    exposure: float
    """Years lived under observation"""
    expected_deaths: float
    """Those years times the mortality's force"""
    actual_to_expected: float | None
    """By lives: 0.9 is 90%"""
    actual_to_expected_lower: float | None
    """The lower end of its confidence interval"""
    actual_to_expected_upper: float | None
    """The upper end"""
    credibility: float
    """Z, the weight that the ratio deserves, from 0 to 1"""
    blended: float
    """Z x the ratio + (1 - Z) x 1"""
    deaths_by_amount: float
    """Money a year: the income of those who died"""
    expected_deaths_by_amount: float
    """Money a year"""
    actual_to_expected_by_amount: float | None
    """With each life weighted by its income"""
    actual_to_expected_by_amount_lower: float | None
    """The lower end of its confidence interval"""
    actual_to_expected_by_amount_upper: float | None
    """The upper end"""
    credibility_by_amount: float
    """Z for the ratio by amount"""
    blended_by_amount: float
    """Z x that ratio + (1 - Z) x 1"""


class GroupName(Schema):
    column: str
    """What the lives are grouped by"""
    value: str
    """The group"""


class GroupComparison(Comparison, GroupName):
    pass


class RatesAtAge(Schema):
    sex: Sex
    """Whose rates"""
    age: int
    """Last birthday"""
    deaths: float
    """People who died at this age"""
    exposure: float
    """Years lived at this age"""
    crude_rate: float
    """Deaths over exposure"""
    crude_rate_lower: float
    """The lower end of its confidence interval"""
    crude_rate_upper: float
    """The upper end"""
    expected_rate: float
    """Expected deaths over exposure"""


class Factor(Schema):
    """A term of the regression. Its figures are null if the deaths cannot estimate it."""

    column: str
    """The factor, or `intercept` for the baseline life"""
    value: str | None
    """The level; null for the intercept, and for a slope, which is per year"""
    baseline: bool
    """Whether the factor's other levels are measured from this one"""
    coefficient: float | None
    """The change in the logarithm of the force of mortality"""
    standard_error: float | None
    """Of the coefficient"""
    multiplier: float | None
    """exp(coefficient): 1.2 is 20% more deaths, other things being equal"""
    multiplier_lower: float | None
    """The lower end of its confidence interval"""
    multiplier_upper: float | None
    """The upper end"""


class SegmentRating(Schema):
    segment: str
    """Its name"""
    deaths: float
    """People who died"""
    expected_deaths: float
    """On the study's mortality"""
    fitted: float | None
    """The ratio of deaths to expected that the factors give"""
    credibility: float
    """Z, from the standard error of that ratio"""
    blended: float
    """Z x that ratio + (1 - Z) x 1"""
    multiplier: float
    """The factor on q that gives the blended ratio, and that the segment's mortality takes"""


class ExperienceStudy(Answer):
    totals: Comparison
    """Everyone observed"""
    observed_until: date
    """The period's last day, or the extract's if that is earlier"""
    groups: list[GroupComparison]
    """By sex, age band, calendar year and band of income, then by each of `group_by` and `factors`"""
    rates: list[RatesAtAge]
    """Crude against expected death rates"""
    factors: list[Factor]
    """Fitted together by Poisson regression, by lives. The slopes are 0 at age 70 and in the last year observed"""
    segment_ratings: list[SegmentRating]
    """How each segment's multiplier was reached"""
    segments: list[SegmentSpec]
    """For a basis, as they are: the study's mortality, rated for each combination of the factors' levels"""
    dataset: str | None
    """The id of the stored deaths and exposures"""
