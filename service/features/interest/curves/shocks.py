"""A stored curve under Solvency II's interest shocks."""

from collections.abc import Iterable
from typing import Annotated

import numpy as np
from fastapi import APIRouter, Query

from service.actuarial.interest.curve import Curve, zero_rates
from service.actuarial.interest.extrapolation import PublishedCurve, SmithWilson, SmoothedTail
from service.actuarial.interest.shocks import InterestShocks
from service.actuarial.interest.volatility_adjustment import add_adjustment, basic_curve
from service.actuarial.valuation.regimes import REGIMES, RegimeName
from service.errors import InputError
from service.features.common.routes import Database, requires
from service.features.common.schema import Answer, Schema
from service.features.common.stored import PathId
from service.features.interest.curves.schema import VolatilityAdjustment
from service.features.interest.curves.stored import load_curve
from service.storage.items import Item, find

router = APIRouter(tags=["Interest"])
_SHOWN = np.arange(1.0, 151)


class CurveShocksRequest(Schema):
    regime: RegimeName
    """Whose shocks"""
    volatility_adjustment: VolatilityAdjustment | None = None
    """Added as a basis adds it: 0.0014 is 14 basis points"""


class CurveShocks(Answer):
    """Annual effective zero rates, as a valuation uses them."""

    curve: str
    """The curve's id"""
    request: CurveShocksRequest
    """As understood"""
    maturities: list[int]
    """1 to 150 years"""
    basic: list[float]
    """Without any volatility adjustment"""
    base: list[float]
    """With it"""
    up: list[float]
    """After the upward shock, with the adjustment"""
    down: list[float]
    """After the downward shock, with the adjustment"""


@router.get("/curves/{id}/shocks")
@requires("write")
def get_curve_shocks(session: Database, id: PathId, request: Annotated[CurveShocksRequest, Query()]) -> CurveShocks:
    """The curve's rates before and after Solvency II's interest shocks."""
    stored = find(session, "curve", id)
    curve, shocks = load_curve(session, stored), REGIMES[request.regime].interest_shocks
    if request.volatility_adjustment:
        check_unadjusted([stored], "volatility_adjustment")
        curve = add_adjustment(curve, request.volatility_adjustment)
    return CurveShocks(
        curve=stored.id,
        request=request,
        maturities=_SHOWN.tolist(),
        basic=zero_rates(basic_curve(curve), _SHOWN).tolist(),
        base=zero_rates(curve, _SHOWN).tolist(),
        up=zero_rates(shocks.raised(curve), _SHOWN).tolist(),
        down=zero_rates(shocks.lowered(curve), _SHOWN).tolist(),
        warnings=[*stored.summary["cautions"], *unknown_adjustment_warnings([stored]), *shock_warnings(shocks, curve)],
    )


def check_unadjusted(inputs: Iterable[Item], field: str) -> None:
    """Refuse to add a volatility adjustment to a curve that holds one."""
    for curve in inputs:
        if curve.summary.get("included_volatility_adjustment") or _holds_unknown_adjustment(curve):
            raise InputError(
                f"The curve {curve.name or curve.id} already holds a volatility adjustment. Leave this one out, or use "
                "the curve without it (EIOPA's sheet RFR_spot_no_VA).",
                field=field,
            )


def unknown_adjustment_warnings(inputs: Iterable[Item]) -> list[str]:
    return [
        f"The curve {curve.name or curve.id} holds a volatility adjustment whose size was not stored, so the shocks "
        "and the risk margin treat it as the basic curve. Upload its workbook again."
        for curve in inputs
        if _holds_unknown_adjustment(curve)
    ]


def _holds_unknown_adjustment(curve: Item) -> bool:
    """The first release read EIOPA's sheets with the adjustment as it read any other."""
    if curve.kind != "curve" or "included_volatility_adjustment" in curve.summary:
        return False
    sheet = (curve.summary["upload"] or {}).get("sheet") or ""
    return "with_va" in sheet.lower()


def shock_warnings(shocks: InterestShocks, curve: Curve) -> list[str]:
    """Where shocks that extrapolate again cannot follow the rules of 2027, and a refusal if they give no curve."""
    if shocks.ufr_shift is None:
        return []
    basic = basic_curve(curve)
    if isinstance(basic, SmoothedTail):
        taken = np.expm1(basic.forward_mean.continuous_rate(basic.liquid))
        if abs(taken - basic.last_liquid_forward_rate) < 1e-7:
            return []
        return [
            "The curve's last liquid forward rate was given, so a shock moves it as it moves the forward rate into "
            "the first smoothing point. To follow the rules, give the curve last_liquid_forward_weights."
        ]
    if isinstance(basic, SmithWilson | PublishedCurve):
        _check_extrapolated(shocks, curve)
        return [
            "The shocked rates were extrapolated by Smith-Wilson, as the curve is. For the method of 2027, store the "
            "curve with the extrapolation solvency_2027."
        ]
    return [
        "The interest has no ultimate forward rate, so it was shocked at every maturity and not extrapolated again. "
        "For the method of 2027, use a curve with the extrapolation solvency_2027."
    ]


def _check_extrapolated(shocks: InterestShocks, curve: Curve) -> None:
    """Smith-Wilson gives negative discount factors when the last forward rate exceeds the UFR by more than alpha."""
    with np.errstate(all="ignore"):
        factors = np.array([shocks.raised(curve).discount(_SHOWN), shocks.lowered(curve).discount(_SHOWN)])
    if not (factors > 0).all():
        raise InputError(
            "Smith-Wilson cannot extrapolate the shocked rates. Store the curve with the extrapolation solvency_2027.",
            field="solvency",
        )
