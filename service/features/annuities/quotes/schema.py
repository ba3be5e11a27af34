import datetime as dates
from datetime import datetime
from typing import Annotated, Any, Literal

from pydantic import ConfigDict, Field, SkipValidation

from service.features.annuities.benefits import Benefits
from service.features.annuities.policy import Policy
from service.features.assumptions.bases.schema import BasisChoice, ValuationDate
from service.features.assumptions.model_risk import ModelRisk
from service.features.assumptions.simulation import CostOfCapital, Distribution, Level, SimulationSpec
from service.features.common.schema import Answer, Name, Schema

MAX_BATCH = 10_000


class QuantileLoading(Schema):
    """A quantile of the value under mortality risk, less its mean."""

    type: Literal["quantile"]
    confidence: Level = 0.95


class WangLoading(Schema):
    """The mean of the value under mortality risk after Wang's transform, less its plain mean."""

    type: Literal["wang"]
    price_of_risk: float = Field(alias="lambda", ge=-5, le=5, description="In standard deviations")


class CostOfCapitalLoading(Schema):
    """The cost of holding capital each year against a permanent fall in mortality. It needs no simulation."""

    type: Literal["cost_of_capital"]
    cost_of_capital: CostOfCapital = 0.06
    longevity_shock: float = Field(0.2, gt=0, lt=1, description="The fall in every q: 0.2 is 20%")


Loading = Annotated[QuantileLoading | WangLoading | CostOfCapitalLoading, Field(discriminator="type")]


class FirmTerms(Schema):
    reference: Name | None = Field(None, description="The caller's own, such as a proposal number")
    valid_days: float = Field(30, gt=0, le=366, description="From now until the quote expires")


_EXAMPLE: dict[str, Any] = {"basis": "demo", "valuation_date": "2026-01-01"}
_POLICY: dict[str, Any] = {"sex": "male", "age": 65, "amount": 12000, "frequency": 12}


class QuoteRequest(Schema):
    model_config = ConfigDict(json_schema_extra={"examples": [_EXAMPLE | {"policy": _POLICY}]})

    basis: BasisChoice
    valuation_date: ValuationDate
    policy: Policy
    simulation: SimulationSpec | None = Field(None, description="Adds the distribution of the present value")
    longevity_loading: Loading | None = Field(None, description="How to load the premium for longevity risk")
    cash_flows: bool = Field(False, description="Adds the expected payments, which sum to the present value")
    firm: FirmTerms | None = Field(None, description="Stores the quote, to be fetched later by its id")


class ExpectedPayment(Schema):
    time: float = Field(
        description="Years from the valuation date. Without a dated start, a payment between two months is at the later"
    )
    date: dates.date | None = Field(None, description="When it is due")
    amount: float = Field(description="Money, times the chance that it is paid")
    discount_factor: float = Field(description="present_value / amount")
    present_value: float = Field(description="Money")


class Price(Schema):
    """premium = present_value + longevity_loading + expenses + margin.

    With a `count`, these are for all its lives; `amount` and `annuity_factor` are for one.
    """

    present_value: float = Field(description="Money: the net value of the benefits, on the central scenario")
    annuity_factor: float = Field(description="The value of an income of 1 a year on these terms, without lump sums")
    amount: float = Field(description="Money: the yearly income, as given or as the premium buys")
    premium: float = Field(description="Money: the gross price, as given or as the income costs")
    expenses: float = Field(description="Money: the value of all expenses, commission included")
    margin: float = Field(description="Money")


class Quote(Answer, Price):
    longevity_loading: float = Field(description="Money; 0 unless asked for")
    age: float = Field(description="The annuitant's exact age at the valuation date, in years")
    benefits: Benefits | None = Field(None, description="The present value by benefit")
    distribution: Distribution | None = Field(None, description="Of the present value, with `simulation`")
    model_risk: ModelRisk | None = Field(None, description="With a basis of weighted models")
    cash_flows: list[ExpectedPayment] | None = Field(None, description="If asked for")
    request: QuoteRequest = Field(description="With ids for names, and every default filled in")
    basis_version: int | None = Field(None, description="Of a named basis")
    id: str | None = Field(None, description="Of a firm quote")
    reference: str | None = Field(None, description="Of a firm quote: the caller's own")
    created_at: datetime | None = Field(None, description="Of a firm quote")
    expires_at: datetime | None = Field(None, description="Of a firm quote")
    expired: bool | None = Field(None, description="Of a firm quote, at the time of this answer")


class BatchPolicy(Policy):
    policy_id: str | None = Field(None, max_length=100, coerce_numbers_to_str=True, description="Returned with its row")


class BatchTerms(Schema):
    basis: BasisChoice
    valuation_date: ValuationDate


class BatchRequest(BatchTerms):
    model_config = ConfigDict(json_schema_extra={"examples": [_EXAMPLE | {"policies": [_POLICY]}]})

    # Each is validated apart, so that a bad row fails alone.
    policies: list[SkipValidation[BatchPolicy]] = Field(min_length=1, max_length=MAX_BATCH, description="One a row")


class RowError(Schema):
    field: str | None = Field(description="Of the policy")
    message: str = Field(description="What is wrong with it")


class BatchRow(Schema):
    """The figures of a quote, or null figures and `errors`."""

    policy_id: str | None = Field(description="As given")
    present_value: float | None = Field(description=Price.model_fields["present_value"].description)
    annuity_factor: float | None = Field(description=Price.model_fields["annuity_factor"].description)
    amount: float | None = Field(description=Price.model_fields["amount"].description)
    premium: float | None = Field(description=Price.model_fields["premium"].description)
    expenses: float | None = Field(description=Price.model_fields["expenses"].description)
    margin: float | None = Field(description=Price.model_fields["margin"].description)
    errors: list[RowError] | None = Field(description="Null if the row was priced")


class QuoteBatch(Answer):
    quotes: list[BatchRow] = Field(description="In the order of the policies")
    failed: int = Field(description="How many rows have errors")
    request: BatchTerms = Field(description="With ids for names; the policies are not repeated")
