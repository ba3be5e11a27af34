from typing import Any, Literal

from pydantic import Field

from service.features.annuities.portfolio_on_basis import DeathsSinceExtract
from service.features.assumptions.bases.schema import BasisChoice, ValuationDate
from service.features.assumptions.simulation import Distribution, Level, SimulationSpec
from service.features.common.schema import Answer, Name, Reference, Schema
from service.features.risk_transfer.derivatives.contracts import Contract
from service.features.risk_transfer.derivatives.pricing import EXPECTED_VALUE, Pricing
from service.features.risk_transfer.studies import Error

_EXAMPLE: dict[str, Any] = {
    "basis": "demo",
    "valuation_date": "2026-01-01",
    "portfolio": "portfolio",
    "instruments": [{"contract": {"type": "survivor_swap", "sex": sex, "age": 70}} for sex in ("male", "female")],
    "pricing": {"type": "wang", "lambda": 0.2},
    "simulation": {"paths": 10_000, "seed": 1},
}


class HedgeInstrument(Schema):
    name: Name | None = Field(None, description="Labels the answer; by default the type and the position in the list")
    contract: Contract = Field(description="With a `notional` it is held as it is; without, the best one is found")
    pricing: Pricing | None = Field(None, description="In place of the request's")


class HedgeRequest(Schema):
    model_config = Schema.model_config | {"json_schema_extra": {"examples": [_EXAMPLE]}}

    basis: BasisChoice
    valuation_date: ValuationDate
    deaths_since_extract: DeathsSinceExtract = "expected"
    portfolio: Reference
    instruments: list[HedgeInstrument] = Field(min_length=1, max_length=20, description="What the portfolio may hold")
    pricing: Pricing = EXPECTED_VALUE
    simulation: SimulationSpec = Field(
        default_factory=SimulationSpec.usual,
        description="The paths that measure the hedge; as many others size it. Interest is simulated only if asked",
    )


class HedgePosition(Schema):
    name: str = Field(description="The instrument's")
    notional: float = Field(description="Money for each unit of the index; below 0 the portfolio sells protection")
    notional_standard_error: float | None = Field(description="Its Monte Carlo error; null if it was given")
    premium: float = Field(description="As for the derivative alone")
    present_value: float = Field(description="Money paid today for the position as struck")
    cost: float = Field(description="Money: that price less the expected value of what the position pays")
    cost_standard_error: float = Field(description="Its Monte Carlo error, for this notional")


class ValueAtRisk(Schema):
    confidence: Level
    unhedged: float = Field(description="Money: the liability's quantile less its mean")
    hedged: float = Field(description="Money: the same with the hedge")
    reduction: float = Field(description="1 - hedged / unhedged")
    reduction_standard_error: Error


class BasisRisk(Schema):
    source: Literal["age", "sex", "notionals", "individual", "interest"] = Field(
        description="`notionals` is the trend risk that other notionals would remove; `sex` what the same instruments "
        "on the other sex would remove besides; `age` the rest of it. `individual` is the chance of single deaths"
    )
    variance: float = Field(description="Money squared. The rows sum to the hedged variance")
    standard_deviation: float = Field(description="Money: its square root")
    share: float = Field(description="Of the hedged variance")


class Hedge(Answer):
    variance_reduction: float = Field(description="1 - hedged variance / unhedged variance, on fresh paths")
    variance_reduction_standard_error: Error
    trend_variance_reduction: float = Field(description="The same for the mortality risk alone")
    trend_variance_reduction_standard_error: Error
    cost: float = Field(description="Money: the sum of the positions' costs")
    cost_standard_error: float = Field(description="Its Monte Carlo error, for these notionals")
    instruments: list[HedgePosition] = Field(description="In the order asked")
    value_at_risk: list[ValueAtRisk] = Field(description="At each level of `simulation.confidence`")
    basis_risk: list[BasisRisk] = Field(description="The variance that remains, by its source")
    unhedged: Distribution = Field(description="Money: the liability's present value")
    hedged: Distribution = Field(description="Money: that, plus the positions' price, less what they pay")
