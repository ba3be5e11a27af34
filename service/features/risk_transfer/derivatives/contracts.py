"""The contracts as callers write them. The hedger is the side that buys protection."""

from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Discriminator, Field, Tag, model_validator

from service.actuarial.types import Sex
from service.features.assumptions.bases.mortality_schema import MortalitySpec
from service.features.assumptions.bases.schema import check_valuation_date
from service.features.common.schema import AgeRange, Rate, Schema
from service.features.risk_transfer.studies import WholeAge

MAX_DATES = 600


def _check_rising(years: list[float]) -> list[float]:
    if sorted(set(years)) != years:
        raise ValueError("The years must rise")
    return years


def _form(value: Any) -> str:
    return "list" if isinstance(value, list) else "float" if isinstance(value, int | float) else "dict"


Years = Annotated[int, Field(ge=1, le=140)]
IndexValue = Annotated[float, Field(ge=-1e6, le=1e6)]
FixedLeg = Annotated[
    Annotated[MortalitySpec, Tag("dict")]
    | Annotated[list[IndexValue], Field(min_length=1, max_length=MAX_DATES), Tag("list")]
    | Annotated[IndexValue, Tag("float")],
    Discriminator(_form),
]
AgreedPremium = Annotated[
    float, Field(gt=-1, le=10, description="The loading of the fixed leg that was agreed: 0.02 is 2%")
]
Weights = Annotated[list[Annotated[float, Field(ge=0, le=1e15)]], Field(min_length=1, max_length=141)]


def check_weights(ages: tuple[int, int], weights: list[float] | None) -> None:
    if weights and (len(weights) != ages[1] - ages[0] + 1 or not any(weights)):
        raise ValueError(f"Give one weight for each of the {ages[1] - ages[0] + 1} ages, not all 0")


class Tranche(Schema):
    """A layer of the hedger's payment on a notional of 1."""

    attachment: float = Field(ge=0, le=1, description="The tranche pays what exceeds this...")
    exhaustion: float = Field(gt=0, le=1, description="...up to this")

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.exhaustion - self.attachment < 1e-9:
            raise ValueError("exhaustion must be above attachment")
        return self


Tranches = Annotated[
    list[Tranche], Field(default_factory=list, max_length=10, description="Layers of the same payoff, each priced too")
]


class RunningTerms(Schema):
    """A contract that began before the valuation date. Its ages and years count from its start."""

    start_date: Annotated[date, AfterValidator(check_valuation_date)] = Field(description="When it began")
    realised_index: float | None = Field(
        None,
        gt=0,
        le=1e6,
        description="The share of the cohort alive at the last anniversary; an eroding bond's worst ratio so far",
    )


class ContractSpec(Schema):
    sex: Sex = Field(description="Of the population on which the index is measured")
    notional: float | None = Field(
        None, ge=-1e15, le=1e15, description="Money for each unit of the index; by default 1, or in a hedge the best"
    )
    fixed_leg: FixedLeg | None = Field(
        None,
        description="The index that is agreed: from a basis's `mortality`, or a number for each date, or one for all. "
        "By default the basis's central forecast",
    )
    running: RunningTerms | None = Field(None, description="Marks to model a contract that has already begun")


class SurvivalSpec(ContractSpec):
    """On the share of a cohort that is still alive."""

    age: WholeAge = Field(description="Of the cohort when the contract starts")


class SurvivorForward(SurvivalSpec):
    """At maturity the hedger receives the survival index, and pays the fixed leg."""

    type: Literal["survivor_forward"]
    maturity_years: float = Field(ge=0.01, le=140, description="From the start")
    agreed_premium: AgreedPremium = 0


class ScheduledSpec(SurvivalSpec):
    payment_years: Annotated[list[Annotated[float, Field(ge=0.01, le=140)]], AfterValidator(_check_rising)] | None = (
        Field(None, min_length=1, max_length=MAX_DATES, description="From the start; by default each year's end")
    )
    deferral_years: int = Field(
        0, ge=0, le=139, description="Without `payment_years`: the first years, which pay nothing"
    )
    term_years: Years | None = Field(
        None, description="Without `payment_years`: how many payments follow; by default to the end of the table"
    )

    @model_validator(mode="after")
    def _one_schedule(self) -> Self:
        if self.payment_years and (self.term_years or self.deferral_years):
            raise ValueError("Give payment_years, or else term_years and deferral_years")
        return self


class SurvivorSwap(ScheduledSpec):
    """On each date the hedger receives the survival index, and pays the fixed leg."""

    type: Literal["survivor_swap"]
    agreed_premium: AgreedPremium = 0
    escalation: float = Field(0, ge=-0.25, le=0.25, description="The notional's yearly rise after the first year")


class LongevityBond(ScheduledSpec):
    """The hedger buys coupons that follow the survival index. The spread is quoted on the fixed leg."""

    type: Literal["longevity_bond"]


class SurvivorOption(ScheduledSpec):
    """On each date a cap pays the hedger the survival index's excess over the fixed leg, and a floor its shortfall."""

    type: Literal["survivor_cap", "survivor_floor"] = Field(
        description="A cap pays for longer lives, and a floor for shorter"
    )
    tranches: Tranches


class LinCoxSpec(ScheduledSpec):
    cap: float = Field(ge=1e-9, le=1, description="The most paid on a date, as a share of the notional")
    tranches: Tranches

    @model_validator(mode="after")
    def _within_cap(self) -> Self:
        if any(tranche.exhaustion > self.cap for tranche in self.tranches):
            raise ValueError("A tranche's exhaustion may not exceed the cap")
        return self


class LinCoxBond(LinCoxSpec):
    """Of each coupon of notional x cap, the hedger gets the survivors above the fixed leg, and investors the rest."""

    type: Literal["lin_cox_bond"]
    face: float = Field(0, ge=0, le=1e15, description="Money repaid to the investors on the last date")


class LinCoxSwap(LinCoxSpec):
    """On each date the hedger gets the survivors above the fixed leg, up to the cap, and makes a level payment."""

    type: Literal["lin_cox_swap"]
    agreed_payment: float = Field(0, ge=0, le=1e15, description="Money: the level payment, if one was agreed")


class PeriodSpec(ContractSpec):
    """On the death probabilities of one calendar year: the first is the year of the start."""

    maturity_years: Years = Field(description="From the start")


class QForward(PeriodSpec):
    """At maturity the hedger receives the fixed leg, and pays the last year's q."""

    type: Literal["q_forward"]
    age: WholeAge = Field(description="The age of that q")
    agreed_premium: AgreedPremium = 0


class K1Forward(PeriodSpec):
    """At maturity the hedger receives the fixed leg, and pays the last year's mean of logit q over the ages."""

    type: Literal["k1_forward"]
    ages: AgeRange
    agreed_premium: AgreedPremium = 0


class WeightedSpec(PeriodSpec):
    ages: AgeRange
    weights: Weights | None = Field(None, description="One for each age, on any scale; equal by default")

    @model_validator(mode="after")
    def _matched(self) -> Self:
        check_weights(self.ages, self.weights)
        return self


class WeightedQForward(WeightedSpec):
    """At maturity the hedger receives the fixed leg, and pays the last year's weighted mean of q."""

    type: Literal["weighted_q_forward"]
    agreed_premium: AgreedPremium = 0


class ErodingBond(WeightedSpec):
    """Investors lose the principal, `notional`, to the hedger as the weighted q moves from one level to another.

    The levels are multiples of the fixed leg. Rising levels insure against deaths, and falling ones against longevity.
    """

    type: Literal["eroding_bond"]
    attachment: float = Field(gt=0, le=100, description="The level at which the loss starts: 1.3 is 130%")
    exhaustion: float = Field(gt=0, le=100, description="The level at which all is lost")
    observation_years: Annotated[list[Years], AfterValidator(_check_rising)] | None = Field(
        None, min_length=1, max_length=140, description="The worst of these years counts; by default the last alone"
    )
    coupon: Rate = Field(0, ge=0, description="Paid yearly on the whole principal: 0.05 is 5%")
    tranches: Tranches

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if abs(self.exhaustion - self.attachment) < 1e-9:
            raise ValueError("attachment and exhaustion must differ")
        if self.observation_years and self.observation_years[-1] > self.maturity_years:
            raise ValueError("An observation year may not follow the maturity")
        return self


Contract = Annotated[
    SurvivorSwap
    | SurvivorForward
    | LongevityBond
    | SurvivorOption
    | LinCoxBond
    | LinCoxSwap
    | QForward
    | K1Forward
    | WeightedQForward
    | ErodingBond,
    Field(discriminator="type", description="The terms. The hedger is the side that buys protection"),
]
