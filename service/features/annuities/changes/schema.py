from typing import Annotated, Any, Literal

from pydantic import Discriminator, Field, Tag

from service.actuarial.valuation.movements import Cause
from service.features.annuities.portfolio_on_basis import DeathsSinceExtract
from service.features.assumptions.bases.schema import BasisChoice, ValuationDate
from service.features.common.schema import Answer, Reference, Schema

StepName = Literal["time", "portfolio", "mortality", "inflation", "interest"]


class ValuationTerms(Schema):
    """What a valuation's central figure depends on."""

    basis: BasisChoice
    valuation_date: ValuationDate
    portfolio: Reference
    deaths_since_extract: DeathsSinceExtract = "expected"


ValuationChoice = Annotated[
    Annotated[str, Field(max_length=120), Tag("str")] | Annotated[ValuationTerms, Tag("dict")],
    Discriminator(lambda value: "str" if isinstance(value, str) else "dict"),
]
_EXAMPLE: dict[str, Any] = {
    end: {"basis": "demo", "valuation_date": day, "portfolio": "portfolio"}
    for end, day in (("opening", "2025-12-31"), ("closing", "2026-06-30"))
}


class ChangeRequest(Schema):
    model_config = Schema.model_config | {"json_schema_extra": {"examples": [_EXAMPLE]}}

    opening: ValuationChoice = Field(description="The id of the earlier valuation's job, or its terms")
    closing: ValuationChoice = Field(description="The same for the later one")
    unwind_on: Literal["same_curve", "forward_rates"] = Field(
        "same_curve", description="In the `time` step, the opening curve keeps its shape, or moves to its forward rates"
    )


class ChangeStep(Schema):
    step: StepName = Field(description="What is moved from its opening to its closing state")
    change: float = Field(description="Money: its effect on the reserve")
    present_value: float = Field(description="Money: the reserve after this step")


class PortfolioChange(Schema):
    cause: Cause = Field(
        description="`deaths` are against those expected; `exits` are policies that the closing extract lacks"
    )
    change: float = Field(description="Money: its effect on the reserve")
    policies: int = Field(description="How many rows it touched")


class AnalysisOfChange(Answer):
    opening_value: float = Field(description="Money: the earlier valuation's `present_value`")
    closing_value: float = Field(description="Money: the later valuation's `present_value`")
    change: float = Field(description="Money: closing less opening, and the sum of the steps")
    unwinding: float = Field(description="Money: the interest in the `time` step, which is this less the payments")
    expected_payments: float = Field(description="Money: the benefits that the opening valuation expected in between")
    steps: list[ChangeStep] = Field(description="In the order applied; `inflation` only if a basis has any")
    portfolio_changes: list[PortfolioChange] = Field([], description="They sum to the `portfolio` step")
