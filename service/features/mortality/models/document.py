"""A model as JSON: the stored form, the export and the import."""

from typing import Annotated

from pydantic import Field

from service.actuarial.mortality.predictor import LAST_AGE, Link
from service.actuarial.types import Sex
from service.features.common.schema import Schema
from service.features.mortality.models.diagnostics import Diagnostics, Label
from service.features.mortality.models.dynamics import TrendOptions, Year
from service.features.mortality.models.options import MOST_REPLICATES, CalibrationRequest, ClosureSpec

MOST_INDICES = 10
Number = Annotated[float, Field(ge=-1e9, le=1e9)]
Age = Annotated[int, Field(ge=0, le=LAST_AGE)]
ByAge = Annotated[list[Number], Field(min_length=1, max_length=LAST_AGE + 1)]
ByYear = Annotated[list[Number], Field(min_length=1, max_length=1200)]
Coefficients = Annotated[tuple[Number, ...], Field(max_length=10)]
Correlation = Annotated[float, Field(ge=-1, le=1)]
Observations = Annotated[
    float, Field(gt=1, le=1200, description="The innovations behind the dynamics; by default one less than the values")
]


class IndexEquation(Schema):
    """k(t) = constant + trend t + sum of ar(j) k(t - j) + e(t) + sum of ma(j) e(t - j), with t = 1 in the first year"""

    volatility: float = Field(ge=0, le=1e9)
    """The standard deviation of e"""
    constant: Number = 0
    """For a random walk, the drift"""
    trend: Number = 0
    """The coefficient of t"""
    ar: Coefficients = (1.0,)
    """The coefficients on the index's own past. The default is a random walk"""
    ma: Coefficients = ()
    """The coefficients on past innovations"""
    cross: tuple[Number, ...] = Field((), max_length=MOST_INDICES)
    """For a VAR, a further coefficient on last year's value of each of `indices`"""
    break_year: Year | None = None
    """From this year on, the next two apply"""
    break_constant: Number = 0
    """Added to the constant"""
    break_trend: Number = 0
    """The coefficient of the years since the break"""
    pending: Coefficients = ()
    """What past innovations still add to the first steps of the forecast"""
    shift: tuple[Number, ...] = Field((), max_length=200)
    """Added to the forecast, year by year, and the last value for ever: a forced drift"""


_StateRow = tuple[Number, Number, Number]


class WanderingDocument(Schema):
    """k(t) = L(t) + r e1(t), where L(t) = L(t - 1) + mu + d(t - 1) + q e2(t) and d(t) = phi d(t - 1) + sd sqrt(1 -
    phi^2) e3(t). The index's `dynamics` give mu as their `constant`, and q as their `volatility`"""

    level: Number
    """L in the last year of data"""
    drift: Number
    """d in that year"""
    covariance: tuple[_StateRow, _StateRow, _StateRow]
    """Of L, d and mu"""
    persistence: float = Field(ge=0, le=0.999)
    """phi"""
    drift_volatility: float = Field(ge=0, le=1e9)
    """sd"""
    one_year_volatility: float = Field(ge=0, le=1e9)
    """r"""
    sampling_variance: float = Field(0, ge=0, le=1e9)
    """Of a further year's observation of k, for the one-year value-at-risk"""


class PeriodIndex(Schema):
    name: Label | None = None
    """A label"""
    b: dict[Sex, ByAge] = Field(min_length=1)
    """The loading at each of `ages`, for each sex that the index moves"""
    k: ByYear
    """The index in each year from `first_year`"""
    dynamics: IndexEquation
    """How it goes on"""
    wandering: WanderingDocument | None = None
    """What a wandering drift adds to those dynamics, which are then a random walk. All indices have it, or none"""


class CohortEffect(Schema):
    first_birth_year: Year
    """Of the first value. Older cohorts take that value"""
    g: dict[Sex, ByYear]
    """The effect for each year of birth"""
    dynamics: dict[Sex, IndexEquation]
    """How it goes on"""
    correlation: Correlation = 0
    """Between the sexes' innovations"""
    observations: Observations | None = None


class Parameters(Schema):
    a: dict[Sex, ByAge] = Field({})
    """The level at each of `ages`; 0 if left out"""
    indices: list[PeriodIndex] = Field(min_length=1, max_length=MOST_INDICES)
    """The period terms"""
    correlation: list[Annotated[list[Correlation], Field(max_length=MOST_INDICES)]] | None = Field(
        None, max_length=MOST_INDICES
    )
    """Between the innovations of `indices`; independent if left out"""
    observations: Observations | None = None
    cohort: CohortEffect | None = None
    """The cohort term"""
    jump_off: dict[Sex, ByAge] | None = None
    """Added at each of `ages` from the last year of data on, to start from observed rates"""


class LinearTrendDocument(TrendOptions):
    covariance: tuple[tuple[Number, Number], tuple[Number, Number]] | None = None
    """Of (constant, trend), for noise of unit variance; by default that of least squares on every year"""


class ModelDocument(Parameters):
    """link(rate) = a(x) + sum of b(x) k(t) + g(t - x)"""

    link: Link = "log"
    """What the sum is: ln m with q = 1 - exp(-m), logit q, or ln q"""
    ages: list[Age] = Field(min_length=2, max_length=LAST_AGE + 1)
    """The ages, or the first age of each group, rising. Every age in a group takes its rate"""
    last_age: Age | None = None
    """The last age of the last group; by default the last of `ages`"""
    first_year: Year
    """The calendar year of each index's first value"""
    closure: ClosureSpec = ClosureSpec()
    """The ages beyond"""
    linear_trend: LinearTrendDocument | None = None
    """If given, each path draws its own constant and trend, and `volatility` is that of the noise"""
    refits: list[Parameters] = Field([], max_length=MOST_REPLICATES)
    """The bootstrap's refits, each shaped as the model is"""
    request: CalibrationRequest | None = None
    """The calibration that made it"""
    diagnostics: Diagnostics | None = None
    """Of that calibration"""
    data_cautions: list[str] | None = Field(None, max_length=200)
    """What its data warned of, to be repeated with every price. If left out, the pandemic's effect is estimated"""
    imported_from: Label | None = None
    """The id in the export that it was imported from. Its request and diagnostics are then as that export gave them"""
