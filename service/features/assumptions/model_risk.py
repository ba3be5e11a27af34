"""What each of a basis's weighted models says alone."""

import numpy as np
from pydantic import Field

from service.actuarial.types import Floats
from service.features.assumptions.bases.assumptions import Assumptions
from service.features.common.schema import Schema


class ModelValue(Schema):
    model: str = Field(description="The model's id")
    weight: float = Field(description="Its probability")
    present_value: float = Field(description="Money, on this model's central forecast")


class ModelRisk(Schema):
    models: list[ModelValue] = Field(description="Their weighted mean is the answer's `present_value`")
    spread: float = Field(description="Money: the highest value less the lowest")
    standard_deviation: float = Field(description="Money: of the values, by weight")


def model_risk(values: Floats, assumptions: Assumptions) -> ModelRisk | None:
    chosen, weights = assumptions.spec.mortality.models, np.array(assumptions.mortality.mortality.weights)
    if not chosen:
        return None
    models = [ModelValue(model=c.model, weight=c.weight, present_value=v) for c, v in zip(chosen, values, strict=True)]
    deviation = np.sqrt(weights @ (values - weights @ values) ** 2)
    return ModelRisk(models=models, spread=float(np.ptp(values)), standard_deviation=deviation)
