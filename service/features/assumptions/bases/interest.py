"""A basis's interest, as callers write it and as a curve."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import date
from math import expm1
from typing import Literal, Self

from pydantic import Field, model_validator
from sqlalchemy.orm import Session

from service.actuarial.interest.bootstrap import PERIODS_A_YEAR
from service.actuarial.interest.curve import Curve, FlatCurve
from service.actuarial.interest.short_rate import ShortRateModel, vasicek
from service.actuarial.interest.volatility_adjustment import add_adjustment
from service.features.common.schema import Rate, Reference, Schema, exactly_one
from service.features.interest.curves import check_unadjusted, load_curve
from service.features.interest.curves.schema import VolatilityAdjustment
from service.features.interest.rate_models import load_rate_model
from service.storage.items import Item, find

# A curve from the last month end is still current.
_STALE_AFTER_DAYS = 31


class VasicekSpec(Schema):
    """dr = a (b - r) dt + sigma dW, continuously compounded."""

    r0: Rate = Field(description="Today's short rate, as a decimal")
    a: float = Field(ge=0, le=50, description="The speed of mean reversion, a year")
    b: Rate = Field(description="The long-run short rate, as a decimal")
    sigma: float = Field(ge=0, le=0.25, description="The short rate's volatility over a year: 0.012 is 1.2 points")
    mortality_correlation: float = Field(
        0, ge=-1, le=1, description="Between a year's shocks to the short rate and to the first mortality index"
    )


class InterestSpec(Schema):
    """One of `rate`, `curve`, `rate_model` and `vasicek`."""

    rate: Rate | None = Field(None, description="A flat yearly rate as a decimal: 0.04 is 4%")
    compounding: Literal["annual", "semiannual", "quarterly", "monthly", "continuous"] | None = Field(
        None, description="Of `rate`; annual if left out"
    )
    curve: Reference | None = Field(None, description="A stored curve")
    rate_model: Reference | None = Field(None, description="A calibrated Vasicek or Hull-White model")
    vasicek: VasicekSpec | None = Field(None, description="A Vasicek model by its parameters")
    volatility_adjustment: VolatilityAdjustment | None = Field(
        None, description="Solvency II's addition to the liquid rates, as a decimal: 0.0014 is 14 basis points"
    )

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        exactly_one(self, "rate", "curve", "rate_model", "vasicek")
        if self.compounding and self.rate is None:
            raise ValueError("compounding goes with rate")
        return self


def resolve_interest(session: Session, spec: InterestSpec, field: str) -> tuple[InterestSpec, Curve, list[Item]]:
    """The spec with ids for names, the curve or rate model that discounts, and the stored inputs."""
    spec, interest, inputs = _resolve_source(session, spec, field)
    if not spec.volatility_adjustment:
        return spec, interest, inputs
    check_unadjusted(inputs, f"{field}.volatility_adjustment")
    if isinstance(interest, ShortRateModel):
        return spec, replace(interest, curve=add_adjustment(interest.curve, spec.volatility_adjustment)), inputs
    return spec, add_adjustment(interest, spec.volatility_adjustment), inputs


def _resolve_source(session: Session, spec: InterestSpec, field: str) -> tuple[InterestSpec, Curve, list[Item]]:
    if spec.vasicek:
        return spec, vasicek(**dict(spec.vasicek)), []
    if spec.rate is not None:
        compounding = spec.compounding or "annual"
        m = PERIODS_A_YEAR.get(compounding)
        rate = spec.rate if m == 1 else (1 + spec.rate / m) ** m - 1 if m else expm1(spec.rate)
        return spec.model_copy(update={"compounding": compounding}), FlatCurve(rate), []
    kind = "curve" if spec.curve else "rate_model"
    item = find(session, kind, getattr(spec, kind), f"{field}.{kind}")
    curve = load_curve(session, item) if spec.curve else load_rate_model(session, item)
    inputs = [item]
    if spec.rate_model and item.summary["curve"]:
        inputs.append(find(session, "curve", item.summary["curve"]))
    return spec.model_copy(update={kind: item.id}), curve, inputs


def misused_curve_warnings(items: Iterable[Item], interest: str | None, inflation: Iterable[str | None]) -> list[str]:
    """Where a basis uses a curve for something other than its publisher says. The last two are ids of curves."""
    indices, warnings = set(inflation), []
    for item in items:
        measure, name = item.summary.get("measure"), item.name or item.id
        if item.id == interest and measure == "inflation":
            warnings.append(f"The curve {name} measures inflation, but the basis discounts on it.")
        if item.id in indices and measure in ("nominal", "real"):
            warnings.append(f"The curve {name} measures {measure} interest, but the basis takes it for inflation.")
    return list(dict.fromkeys(warnings))


def stale_curve_warnings(items: Iterable[Item], valuation_date: date) -> list[str]:
    """One for each curve dated more than a month from the valuation date. A rate model's inputs include its curve."""
    warnings = []
    for item in items:
        if item.kind != "curve" or not (dated := item.summary.get("date")):
            continue
        days = (valuation_date - date.fromisoformat(dated)).days
        if abs(days) > _STALE_AFTER_DAYS:
            warnings.append(
                f"The curve {item.name or item.id} is dated {dated}, more than a month "
                f"{'before' if days > 0 else 'after'} the valuation date, {valuation_date}. "
                "Its rates are used as if they were that day's."
            )
    return list(dict.fromkeys(warnings))
