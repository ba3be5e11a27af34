"""The Solvency II rules that a valuation asks for, with the regime's own figures filled in."""

from dataclasses import dataclass
from datetime import date
from typing import Self

from pydantic import Field, model_validator
from sqlalchemy.orm import Session

from service.actuarial.interest.curve import Curve
from service.actuarial.valuation.regimes import REGIMES, InterestShocks, RegimeName
from service.features.assumptions.bases.assumptions import Assumptions
from service.features.assumptions.simulation import CostOfCapital
from service.features.common.schema import Reference, Schema, check_maturities
from service.features.interest.curves import load_curve
from service.storage.things import Thing, find


class InterestShocksSpec(Schema):
    """Relative moves of the zero rates: linear between the maturities, and level beyond them."""

    maturities: list[float] = Field(min_length=1, max_length=250, description="Years, rising")
    up: list[float] = Field(max_length=250, description="0.7 raises a rate by 70% of itself")
    down: list[float] = Field(max_length=250, description="0.75 lowers a positive rate by 75% of itself")
    least_rise: float = Field(0.01, ge=0, le=0.1, description="The smallest upward move: 0.01 is one point")

    @model_validator(mode="after")
    def _matched(self) -> Self:
        check_maturities(self.maturities, self.up, self.down)
        if not all(0 <= shock <= 2 for shock in self.up + self.down):
            raise ValueError("Shocks are decimals from 0 to 2: for 70% write 0.7")
        return self


class SolvencySpec(Schema):
    """Any figure left out is the regime's, and is echoed."""

    regime: RegimeName | None = Field(None, description="By default, the EU's on the valuation date")
    longevity_shock: float | None = Field(None, gt=0, lt=1, description="The permanent fall in q: 0.2 is 20%")
    cost_of_capital: CostOfCapital | None = Field(None, description="A yearly rate: 0.06 is 6%")
    taper: float | None = Field(None, gt=0, le=1, description="The capital of year t counts max(taper^t, taper_floor)")
    taper_floor: float | None = Field(None, ge=0, le=1, description="The least that a year's capital counts")
    interest_shocks: InterestShocksSpec | None = Field(None, description="Or `curve_up` with `curve_down`")
    curve_up: Reference | None = Field(None, description="A stored curve, already shocked upward")
    curve_down: Reference | None = Field(None, description="A stored curve, already shocked downward")

    @model_validator(mode="after")
    def _one_kind_of_shock(self) -> Self:
        if (self.curve_up is None) != (self.curve_down is None) or (self.curve_up and self.interest_shocks):
            raise ValueError("Give either interest_shocks, or both curve_up and curve_down")
        return self


@dataclass(frozen=True)
class SolvencyTerms:
    spec: SolvencySpec  # with ids for names, and every figure filled in
    shocked_curves: list[Curve]  # up, then down; none where the regime has no shocks
    basic_curve: Curve  # discounts the risk margin
    inputs: list[Thing]
    warnings: list[str]


def resolve_solvency(session: Session, spec: SolvencySpec, assumptions: Assumptions, day: date) -> SolvencyTerms:
    warnings: list[str] = []
    spec = _with_regime(spec, day, warnings)
    inputs, shocked_curves = [], []
    for field in ("curve_up", "curve_down"):
        if reference := getattr(spec, field):
            curve = find(session, "curve", reference, f"solvency.{field}")
            spec = spec.model_copy(update={field: curve.id})
            inputs.append(curve)
            shocked_curves.append(load_curve(session, curve))
    if spec.interest_shocks:
        shocks = InterestShocks(**dict(spec.interest_shocks))
        shocked_curves = [shocks.raised(assumptions.interest), shocks.lowered(assumptions.interest)]
    return SolvencyTerms(spec, shocked_curves, assumptions.interest, inputs, warnings)


def _with_regime(spec: SolvencySpec, day: date, warnings: list[str]) -> SolvencySpec:
    name = spec.regime or ("eu_2027" if day >= REGIMES["eu_2027"].first_day else "eu_2016")
    regime = REGIMES[name]
    if not regime.first_day <= day <= (regime.last_day or day):
        warnings.append(f"The regime {name} is not in force on {day}.")
    own = {field: getattr(regime, field) for field in ("longevity_shock", "cost_of_capital", "taper", "taper_floor")}
    if regime.interest_shocks and not spec.curve_up:
        own["interest_shocks"] = InterestShocksSpec(**vars(regime.interest_shocks))
    elif not (spec.curve_up or spec.interest_shocks):
        warnings.append(
            f"The regime {name} comes without interest shocks: give interest_shocks, or two shocked curves."
        )
    return spec.model_copy(
        update={field: value for field, value in own.items() if getattr(spec, field) is None} | {"regime": name}
    )
