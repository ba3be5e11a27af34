from typing import Any

from pydantic import Field

from service.features.assumptions.bases.schema import BasisChoice, ValuationDate
from service.features.assumptions.simulation import Distribution, SimulationSpec
from service.features.common.schema import Answer, Schema
from service.features.risk_transfer.derivatives.contracts import Contract
from service.features.risk_transfer.derivatives.pricing import EXPECTED_VALUE, Pricing
from service.features.risk_transfer.studies import Error

_EXAMPLE: dict[str, Any] = {
    "basis": "demo",
    "valuation_date": "2026-01-01",
    "contract": {"type": "survivor_swap", "sex": "male", "age": 65, "notional": 1e6, "payment_years": [5, 10, 15, 20]},
    "pricing": {"type": "wang", "lambda": 0.1},
    "simulation": {"paths": 10_000, "seed": 1},
}


class DerivativeRequest(Schema):
    model_config = Schema.model_config | {"json_schema_extra": {"examples": [_EXAMPLE]}}

    basis: BasisChoice
    valuation_date: ValuationDate
    contract: Contract
    pricing: Pricing = EXPECTED_VALUE
    simulation: SimulationSpec | None = Field(
        None,
        description="Without it, a swap, forward or longevity bond with no price of risk is valued on the central "
        "scenario; anything else takes the default simulation",
    )


class DerivativeValue(Schema):
    premium: float = Field(
        description="The fixed leg's loading that makes the exchange fair; for a layer, its price over the fixed leg's"
    )
    standard_error: Error
    present_value: float = Field(description="Money: what the hedger would pay today for the contract as it stands")
    present_value_standard_error: Error


class SweepValue(DerivativeValue):
    risk_parameter: float = Field(description="One of `pricing.sweep`")


class ForwardStrip(DerivativeValue):
    """Each date priced as a contract of its own."""

    difference: float = Field(description="Money: the whole contract's present value less the strip's")
    difference_standard_error: Error


class BondValue(Schema):
    price: float = Field(description="Money: what the bond's holders pay")
    price_standard_error: Error
    promised_value: float = Field(
        description="Money: the promised payments (a longevity bond's fixed leg) on the curve"
    )
    spread: float | None = Field(description="s, where price = sum of promised x discount factor / (1 + s)^time")


class TrancheValue(Schema):
    attachment: float = Field(description="As asked")
    exhaustion: float = Field(description="As asked")
    present_value: float = Field(description="Money: the layer's price under the same rule and risk parameter")
    present_value_standard_error: Error
    expected_present_value: float = Field(description="Money: with no price of risk")
    expected_loss: float = Field(description="That value, as a share of the most that the layer could pay")
    attachment_probability: float = Field(description="That the layer pays on at least one date")


class DerivativePayment(Schema):
    time: float = Field(description="Years from the valuation date")
    year: int = Field(description="The last calendar year whose mortality enters the index")
    discount_factor: float = Field(description="On today's curve")
    fixed_index: float = Field(description="The fixed leg, before any loading")
    expected_index: float = Field(description="The index's mean")
    index_standard_deviation: float = Field(description="Over the paths")
    adjusted_index: float | None = Field(
        description="Its mean with the price of risk; null for a layer, or where the rule prices only the whole"
    )
    expected_payment: float = Field(description="Money: the hedger's mean net receipt on that date")
    investor_payment: float | None = Field(description="Money: the mean left to investors, if their bond is at risk")
    forward_premium: float = Field(description="The premium of this date as a contract of its own")


class DerivativePrice(DerivativeValue, Answer):
    expected_premium: float = Field(description="The premium with no price of risk")
    expected_premium_standard_error: Error
    risk_premium: float = Field(description="The rest of the premium")
    risk_premium_standard_error: Error
    expected_present_value: float = Field(description="Money: the present value with no price of risk")
    fixed_leg_value: float = Field(description="Money: the fixed leg's present value, before any loading")
    level_payment: float = Field(description="Money: paid on every date, it would buy what the hedger receives")
    risk_parameter: float | None = Field(description="As given or solved; where `lambda` is a list, its multiple")
    risk_parameter_standard_error: float | None = Field(description="Its Monte Carlo error, if it was solved")
    bond: BondValue | None = Field(description="For a bond")
    buyer: DerivativeValue | None = Field(description="Under equivalent utility, the most that the hedger would pay")
    strip: ForwardStrip
    payments: list[DerivativePayment] = Field(description="One for each date to come")
    tranches: list[TrancheValue] = Field(description="In the order asked")
    sweep: list[SweepValue] = Field(description="In the order asked")
    distribution: Distribution | None = Field(description="Money: the present value of the hedger's net receipts")
