"""A basis's price indices, as callers write them and as `InflationIndex`."""

from typing import Self

import numpy as np
from pydantic import Field, model_validator
from sqlalchemy.orm import Session

from service.actuarial.interest.inflation import InflationIndex
from service.errors import InputError
from service.features.common.schema import Rate, Reference, Schema, exactly_one
from service.features.interest.curves import load_curve
from service.storage.items import Item, find

_YEARS_CHECKED = np.arange(1.0, 151)


class InflationSpec(Schema):
    """A price index: one of `rate` and `curve`."""

    rate: Rate | None = Field(None, description="Flat yearly inflation as a decimal: 0.03 is 3%")
    curve: Reference | None = Field(None, description="A stored curve whose zero rates are inflation")
    spread: float = Field(0, ge=-0.1, le=0.1, description="Added to each year's inflation: -0.008 is 0.8 points less")
    volatility: float = Field(
        0, ge=0, le=0.1, description="Of one year's inflation, for floors and caps: 0.015 is 1.5 points"
    )

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        exactly_one(self, "rate", "curve")
        return self


def resolve_inflation(
    session: Session, specs: dict[str, InflationSpec], field: str
) -> tuple[dict[str, InflationSpec], dict[str, InflationIndex], list[Item]]:
    """The specs with ids for names, the indices by their names in lower case, and the curves that they use."""
    resolved: dict[str, InflationSpec] = {}
    indices: dict[str, InflationIndex] = {}
    curves: dict[str, Item] = {}
    for name, spec in specs.items():
        key = name.strip().lower()
        if not key:
            raise InputError("An index needs a name, such as rpi.", field=field)
        if key in indices:
            raise InputError(f"The index {key} is given twice: capitals do not tell names apart.", field=field)
        if spec.rate is not None:
            resolved[name] = spec
            indices[key] = InflationIndex.flat(spec.rate, spec.spread, spec.volatility)
        else:
            assert spec.curve
            curve = find(session, "curve", spec.curve, f"{field}.{name}.curve")
            curves[curve.id] = curve
            resolved[name] = spec.model_copy(update={"curve": curve.id})
            indices[key] = InflationIndex(load_curve(session, curve), spec.spread, spec.volatility)
        _check_forwards(indices[key], f"{field}.{name}")
    return resolved, indices, list(curves.values())


def _check_forwards(index: InflationIndex, field: str) -> None:
    forwards = index.forwards(_YEARS_CHECKED)
    wrong = np.flatnonzero((forwards <= -0.5) | (forwards >= 1))
    if wrong.size:
        raise InputError(f"This index gives inflation of {forwards[wrong[0]]:.0%} in year {wrong[0] + 1}.", field=field)
