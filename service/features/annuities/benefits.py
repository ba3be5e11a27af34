"""A present value by benefit, the same in a quote and in a valuation."""

from pydantic import Field

from service.actuarial.products.legs import BENEFITS, EXPENSES
from service.actuarial.types import Floats
from service.features.common.schema import Schema

BENEFIT_NAMES = BENEFITS[:EXPENSES]


class Benefits(Schema):
    """They sum to the present value."""

    annuity: float = Field(description="Money: the income paid while the annuitant lives")
    reversion: float = Field(description="Money: the income paid to the spouse after the annuitant's death")
    guarantee: float = Field(description="Money: what the guarantee adds to those two")
    proportion: float = Field(description="Money: the part instalment paid on death")
    refund: float = Field(description="Money: the refund, in cash or by instalments")
    death_benefit: float = Field(description="Money")
    deferral_death_benefit: float = Field(description="Money")
    endowment: float = Field(description="Money")

    @classmethod
    def of(cls, values: Floats) -> "Benefits":
        return cls.model_construct(None, **dict(zip(BENEFIT_NAMES, values.tolist(), strict=False)))
