"""The pricing rules as callers write them, and the price that one gives."""

from dataclasses import dataclass
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Discriminator, Field, Tag, model_validator

from service.actuarial.products.derivatives import Derivative
from service.actuarial.types import Floats
from service.actuarial.valuation import pricing_rules as rules
from service.actuarial.valuation.derivatives import Price, Quotation, Sample
from service.actuarial.valuation.estimates import centred_on
from service.errors import InputError
from service.features.assumptions.bases.assumptions import Assumptions
from service.features.assumptions.simulation import CostOfCapital
from service.features.common.schema import Rate, Schema, exactly_one
from service.features.risk_transfer.derivatives.contracts import MAX_DATES

_SOLVER_STEPS = 15

Lambda = Annotated[float, Field(ge=-5, le=5)]
Lambdas = Annotated[
    Annotated[Lambda, Tag("float")] | Annotated[list[Lambda], Field(min_length=1, max_length=MAX_DATES), Tag("list")],
    Discriminator(lambda value: "list" if isinstance(value, list) else "float"),
]
RiskAversion = Annotated[float, Field(ge=0, le=1e6)]
_SWEEP = "Further values of the risk parameter, priced on the same paths"


class MarketQuote(Schema):
    """One figure of the result, as the market quotes it."""

    premium: float | None = Field(None, ge=-100, le=100, description="The fixed leg's loading: 0.02 is 2%")
    price: float | None = Field(None, ge=-1e18, le=1e18, description="Money: a bond's price, or else `present_value`")
    spread: Rate | None = Field(None, description="A bond's yearly spread over the curve: -0.002 is 20 points under")

    @model_validator(mode="after")
    def _one_figure(self) -> Self:
        exactly_one(self, "premium", "price", "spread")
        return self


class ExpectedValue(Schema):
    """No price of risk."""

    type: Literal["expected_value"]


class RiskPricing(Schema):
    """A subclass names the field of its risk parameter. Where that holds a list, the parameter is a multiple of it."""

    parameter_field: ClassVar[str]
    usual: ClassVar[float | None] = None

    market_quote: MarketQuote | None = Field(None, description="Solve for the risk parameter that gives this")
    sweep: list[Lambda] = Field([], max_length=50, description=f"{_SWEEP}; multiples of a `lambda` that is a list")

    @property
    def given(self) -> float | list[float] | None:
        return getattr(self, self.parameter_field)  # type: ignore[no-any-return]

    @property
    def parameter(self) -> float:
        return 1.0 if isinstance(self.given, list) else self.given or 0.0

    @property
    def is_neutral(self) -> bool:
        return not any(
            [self.market_quote, np.any(self.given or 0), *self.sweep, getattr(self, "buyer_risk_aversion", 0)]
        )

    @property
    def evaluations(self) -> int:
        return 1 + len(self.sweep) + _SOLVER_STEPS * bool(self.market_quote)

    @model_validator(mode="after")
    def _one_parameter(self) -> Self:
        name = self.parameter_field.rstrip("_")
        if self.market_quote and isinstance(self.given, float):
            raise ValueError(f"Give {name} or a market_quote to solve it from, not both")
        if self.given is None and self.usual is None and not (self.market_quote or self.sweep):
            raise ValueError(f"Give {name}, or a market_quote to solve it from")
        return self

    def rule(self, dates: int) -> rules.Rule:
        raise NotImplementedError


class WangPricing(RiskPricing):
    """Wang's transform of the index on each date."""

    parameter_field = "lambda_"
    type: Literal["wang"]
    lambda_: Lambdas | None = Field(
        None,
        alias="lambda",
        description="One number, or one for each payment still due. Above 0 it favours longer lives, or an eroding "
        "bond's loss",
    )
    dependence: Literal["marginal", "correlated"] = Field(
        "marginal", description="`correlated` gives date i the sum over dates j of corr(i, j) x lambda j"
    )

    def rule(self, dates: int) -> rules.Rule:
        shape = np.array(self.lambda_) if isinstance(self.lambda_, list) else np.ones(dates)
        return rules.Wang(shape, self.dependence == "correlated")


class DriftPricing(RiskPricing):
    """The expected value once the drift of the model's indices is mu - C lambda, from the valuation year on."""

    parameter_field = "lambda_"
    type: Literal["market_price_of_risk"]
    lambda_: Lambdas | None = Field(
        None,
        alias="lambda",
        description="For the first index of the contract's sex, or a list for the first few. Above 0 it lowers them",
    )

    def rule(self, dates: int) -> rules.Rule:
        return rules.DriftShift(np.array(self.lambda_) if isinstance(self.lambda_, list) else np.ones(1))


class SharpePricing(RiskPricing):
    """The expected value plus a multiple of the present value's standard deviation."""

    parameter_field, usual = "sharpe_ratio", 0.25
    type: Literal["sharpe_ratio"]
    sharpe_ratio: Lambda | None = Field(None, description="That multiple, for the whole term; by default 0.25")

    def rule(self, dates: int) -> rules.Rule:
        return rules.SharpeRatio()


class CapitalPricing(RiskPricing):
    """The expected value plus the cost of holding, each year, a quantile less the mean of the remaining payments."""

    parameter_field, usual = "cost_of_capital", 0.06
    type: Literal["cost_of_capital"]
    cost_of_capital: CostOfCapital | None = Field(None, description="A yearly rate; by default 0.06, which is 6%")
    confidence: float = Field(0.995, gt=0.5, lt=1, description="The level of that quantile")
    sweep: list[CostOfCapital] = Field([], max_length=50, description=_SWEEP)

    def rule(self, dates: int) -> rules.Rule:
        return rules.CostOfCapital(self.confidence)


class UtilityPricing(RiskPricing):
    """The seller's least price, and the hedger's greatest, under exponential utility."""

    parameter_field = "risk_aversion"
    type: Literal["equivalent_utility"]
    risk_aversion: RiskAversion | None = Field(None, description="The seller's, for each unit of money today")
    buyer_risk_aversion: RiskAversion | None = Field(None, description="The hedger's; by default the seller's")
    sweep: list[RiskAversion] = Field([], max_length=50, description=_SWEEP)

    def rule(self, dates: int) -> rules.Rule:
        return rules.ExponentialUtility()


Pricing = Annotated[
    ExpectedValue | WangPricing | DriftPricing | SharpePricing | CapitalPricing | UtilityPricing,
    Field(discriminator="type", description="What the seller of protection asks for the risk"),
]
EXPECTED_VALUE = ExpectedValue(type="expected_value")


def resolve_pricing(spec: Pricing, derivative: Derivative, assumptions: Assumptions, field: str) -> Pricing:
    if isinstance(spec, ExpectedValue):
        return spec
    if spec.given is None and not spec.market_quote:
        spec = spec.model_copy(update={spec.parameter_field: spec.sweep[0] if spec.usual is None else spec.usual})
    models, dates = assumptions.mortality.models, len(derivative.times)
    if not (models or spec.is_neutral):
        raise InputError("A table has no mortality risk to price: the basis needs a model.", field=field)
    if spec.market_quote and spec.market_quote.spread is not None and not derivative.bond:
        raise InputError("Only a bond has a spread: quote a premium or a price.", field=f"{field}.market_quote.spread")
    if isinstance(spec.given, list):
        count, sex = len(spec.given), derivative.index.sex
        if isinstance(spec, WangPricing) and count != dates:
            message = f"There are {dates} payments to come, and {count} lambdas. For several prices, use `sweep`."
            raise InputError(message, field=f"{field}.lambda")
        if isinstance(spec, DriftPricing) and count > (most := max([1, *(len(m.indices_of(sex)) for m in models)])):
            message = f"There are {count} lambdas, and the model's {sex} rates follow {most} of its indices."
            raise InputError(message, field=f"{field}.lambda")
    return spec


@dataclass(frozen=True)
class Priced:
    """A rule with its parameter settled. Margins are over the expected value."""

    rule: rules.Rule
    parameter: float
    margin: Price
    implied: Floats | None = None  # the parameter's pseudo-values, if it was solved for

    def warnings(self, sample: Sample, parameters: list[float]) -> list[str]:
        """A rule that puts much weight on a few paths is biased low, and its standard error cannot show that."""
        if not rules.rests_on_few_paths(self.rule, sample, max(map(abs, [self.parameter, *parameters]))):
            return []
        advice = "so its margin and standard error are understated. Use more paths, or a smaller risk parameter."
        return [f"The price of risk rests largely on the ten worst paths, {advice}"]


def price(spec: Pricing, sample: Sample) -> Priced:
    rule = rules.DriftShift(np.ones(1)) if isinstance(spec, ExpectedValue) else spec.rule(sample.dates)
    if isinstance(spec, ExpectedValue) or not spec.market_quote:
        parameter = 0.0 if isinstance(spec, ExpectedValue) else spec.parameter
        return Priced(rule, parameter, rule.margin(sample, parameter))

    quote, quotation = spec.market_quote, Quotation(sample.derivative, sample.basis)
    if quote.premium is not None:
        quoted = quote.premium
    else:
        quoted = quotation.promised(quote.spread) if quote.spread is not None else quote.price or 0.0

    def figure(margin: Price) -> Floats:
        values = sample.expected.paths + margin.paths
        if quote.premium is not None:
            return quotation.premium(values)
        return quotation.bond_price(values) if sample.derivative.bond else quotation.present_value(values)

    parameter, slope = rules.implied(lambda x: figure(rule.margin(sample, x)).mean(), quoted, rule.reach(sample))
    margin = rule.margin(sample, parameter)
    return Priced(rule, parameter, margin, centred_on(parameter, -figure(margin) / (slope or np.inf)))
