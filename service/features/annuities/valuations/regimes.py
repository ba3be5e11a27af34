"""The Solvency II rules that a valuation asks for, with the regime's own figures filled in."""

from dataclasses import dataclass
from datetime import date
from typing import Annotated, Any, Self

from pydantic import Field, model_validator
from sqlalchemy.orm import Session

from service.actuarial.interest.curve import Curve
from service.actuarial.interest.shifts import with_spread
from service.actuarial.interest.shocks import InterestShocks
from service.actuarial.interest.short_rate import ShortRateModel
from service.actuarial.interest.volatility_adjustment import VolatilityAdjusted, basic_curve
from service.actuarial.valuation.regimes import REGIMES, RegimeName, eu_regime_on
from service.features.assumptions.bases.assumptions import Assumptions
from service.features.assumptions.bases.cautions import cautions_of
from service.features.assumptions.bases.interest import stale_curve_warnings
from service.features.assumptions.simulation import CostOfCapital
from service.features.common.schema import Reference, Schema, check_maturities
from service.features.interest.curves import load_curve, shock_warnings, unknown_adjustment_warnings
from service.storage.items import Item, find

_Shift = Annotated[float, Field(ge=0, le=0.1)]
_Floor = Annotated[float, Field(ge=-0.1, le=0.1)]


class InterestShocksSpec(Schema):
    """Moves of the annual zero rates: linear between the maturities, and level beyond them."""

    maturities: list[float] = Field(min_length=1, max_length=250, description="Years, rising")
    up: list[float] = Field(max_length=250, description="0.7 raises a rate by 70% of itself")
    down: list[float] = Field(max_length=250, description="0.75 lowers a positive rate by 75% of itself")
    least_rise: float = Field(
        0.01, ge=0, le=0.1, description="The smallest upward move: 0.01 is one point. Beside `up_shifts`, by default 0"
    )
    up_shifts: list[_Shift] | None = Field(None, max_length=250, description="b in r (1 + up) + b")
    down_shifts: list[_Shift] | None = Field(
        None, max_length=250, description="b in r (1 - down) - b, which then holds for negative rates too"
    )
    floors: list[_Floor] | None = Field(None, max_length=250, description="The least that a lowered rate may be")
    ufr_shift: float | None = Field(
        None, ge=0, le=0.01, description="Shocks only the market's rates, and extrapolates again to a UFR moved by this"
    )

    @model_validator(mode="before")
    @classmethod
    def _no_least_rise_beside_shifts(cls, data: Any) -> Any:
        return {"least_rise": 0.0} | data if isinstance(data, dict) and data.get("up_shifts") else data

    @model_validator(mode="after")
    def _matched(self) -> Self:
        optional = [column for column in (self.up_shifts, self.down_shifts, self.floors) if column is not None]
        check_maturities(self.maturities, self.up, self.down, *optional)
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
    shocked_curves: list[Curve]  # up, then down; each holds any volatility adjustment
    basic_curve: Curve  # discounts the risk margin
    inputs: list[Item]
    warnings: list[str]


def resolve_solvency(session: Session, spec: SolvencySpec, assumptions: Assumptions, day: date) -> SolvencyTerms:
    spec = _with_regime(spec, day)
    interest = assumptions.interest
    curve = interest.curve if isinstance(interest, ShortRateModel) else interest
    warnings = [*_regime_warnings(spec, day), *unknown_adjustment_warnings(assumptions.inputs)]
    if spec.interest_shocks:
        shocks = InterestShocks(**dict(spec.interest_shocks))
        warnings += shock_warnings(shocks, curve)
        return SolvencyTerms(spec, [shocks.raised(curve), shocks.lowered(curve)], basic_curve(curve), [], warnings)

    assert spec.curve_up and spec.curve_down
    up = find(session, "curve", spec.curve_up, "solvency.curve_up")
    down = find(session, "curve", spec.curve_down, "solvency.curve_down")
    spec = spec.model_copy(update={"curve_up": up.id, "curve_down": down.id})
    warnings += [*cautions_of([up, down]), *stale_curve_warnings([up, down], day)]
    adds_adjustment = bool(assumptions.spec.interest.volatility_adjustment)
    shocked = [_given_curve(load_curve(session, one), curve, adds_adjustment, warnings) for one in (up, down)]
    return SolvencyTerms(spec, shocked, basic_curve(curve), [up, down], list(dict.fromkeys(warnings)))


def _given_curve(shocked: Curve, curve: Curve, adds_adjustment: bool, warnings: list[str]) -> Curve:
    """A stored shocked curve. It gets the adjustment that the basis adds to its own curve, unless it holds one."""
    holds_adjustment = isinstance(shocked, VolatilityAdjusted)
    if adds_adjustment and not holds_adjustment:
        warnings.append("The basis's volatility adjustment was added to curve_up and curve_down.")
        return with_spread(shocked, basic_curve(curve), curve)
    if holds_adjustment != isinstance(curve, VolatilityAdjusted):
        warnings.append(
            "The basis's curve and the shocked curves should hold the same volatility adjustment, but only one side "
            "is known to hold any. They were used as they are."
        )
    return shocked


def _with_regime(spec: SolvencySpec, day: date) -> SolvencySpec:
    name = spec.regime or eu_regime_on(day)
    regime = REGIMES[name]
    figures = ("longevity_shock", "cost_of_capital", "taper", "taper_floor")
    defaults = {field: getattr(regime, field) for field in figures if getattr(spec, field) is None}
    if not (spec.curve_up or spec.interest_shocks):
        defaults["interest_shocks"] = InterestShocksSpec(**vars(regime.interest_shocks))
    return spec.model_copy(update=defaults | {"regime": name})


def _regime_warnings(spec: SolvencySpec, day: date) -> list[str]:
    assert spec.regime
    regime = REGIMES[spec.regime]
    in_force = regime.first_day <= day <= (regime.last_day or day)
    return [] if in_force else [f"The regime {spec.regime} is not in force on {day}."]
