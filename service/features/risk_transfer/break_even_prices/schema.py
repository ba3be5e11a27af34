from typing import Any, Literal, Self

from pydantic import Field, model_validator

from service.actuarial.types import Sex
from service.features.common.schema import AgeRange, Answer, Schema, Seed
from service.features.mortality.models.dynamics import Year
from service.features.mortality.models.options import DataOptions, FitOptions
from service.features.mortality.models.structures import CbdSpec, ModelSpec
from service.features.risk_transfer.derivatives.contracts import Weights, check_weights
from service.features.risk_transfer.derivatives.pricing import Lambda

_EXAMPLE: dict[str, Any] = {
    "dataset": "demo",
    "sex": "female",
    "ages": [55, 94],
    "years": [1950, 2007],
    "first_origin": 1980,
}


class BreakEvenIndex(Schema):
    type: Literal["k1", "weighted_q"] = Field(
        "k1", description="The mean over ages of logit q, or a weighted mean of q"
    )
    ages: AgeRange | None = Field(None, description="First and last age; by default those of the fit")
    weights: Weights | None = Field(None, description="For `weighted_q`, one for each of `ages`; equal by default")

    @model_validator(mode="after")
    def _matched(self) -> Self:
        if self.weights and (self.type == "k1" or not self.ages):
            raise ValueError("weights go with the type weighted_q, and with ages")
        check_weights(self.ages or (0, 0), self.weights)
        return self


class BreakEvenRequest(FitOptions, DataOptions):
    model_config = Schema.model_config | {"json_schema_extra": {"examples": [_EXAMPLE]}}

    sex: Sex | None = Field(None, description="By default each sex in the dataset, apart")
    model: ModelSpec = Field(CbdSpec(type="cbd"), description="What the seller refits each year")
    index: BreakEvenIndex = Field(BreakEvenIndex(), description="What the forwards are written on")
    first_origin: Year | None = Field(
        None, description="The last year of the first fit; by default the middle of `years`"
    )
    window_years: int | None = Field(None, ge=3, le=500, description="Fit only so many years up to each origin")
    second_lambda: Lambda | None = Field(None, description="The second index's price of risk; by default 0")
    second_lambda_ratio: Lambda | None = Field(None, description="Or its ratio to the first index's")
    notional: float = Field(100, gt=0, le=1e15, description="Money for each unit of the index")
    seed: Seed

    @model_validator(mode="after")
    def _one_second_price(self) -> Self:
        if self.second_lambda is not None and self.second_lambda_ratio is not None:
            raise ValueError("Give second_lambda or second_lambda_ratio, not both")
        return self

    def prices(self, first: float) -> tuple[float, ...]:
        second = self.second_lambda or first * (self.second_lambda_ratio or 0)
        return (first, second) if second else (first,)


class BreakEvenPrice(Schema):
    sex: Sex = Field(description="Whose index")
    lambda_: float = Field(alias="lambda", description="The first index's price of risk")
    lambda_standard_error: float = Field(description="Its sampling error, if the years' gains are independent")
    second_lambda: float = Field(description="The second index's")
    mean_premium: float = Field(description="Money: the mean of the years' premiums, and so of the model's bias")
    forwards_sold: int = Field(description="How many: one for each year in which the index was observed")


class YearlyForward(Schema):
    sex: Sex = Field(description="Whose index")
    year: int = Field(description="The calendar year of the index. The model is fitted to those before it")
    expected_index: float = Field(description="The model's mean")
    forward_index: float = Field(description="Its mean under the break-even price of risk")
    realised_index: float = Field(description="What was observed")
    premium: float = Field(description="Money: notional x (expected - forward)")
    gain: float = Field(description="Money: the seller's, notional x (realised - forward)")


class BreakEven(Answer):
    prices_of_risk: list[BreakEvenPrice] = Field(description="For each sex")
    forwards: list[YearlyForward] = Field(description="The series of premiums and gains. Each sex's gains sum to 0")
