"""Storing a curve, and loading it again."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from sqlalchemy.orm import Session

from service.actuarial.interest.curve import Curve
from service.actuarial.interest.extrapolation import PublishedCurve
from service.actuarial.interest.volatility_adjustment import VolatilityAdjusted
from service.actuarial.types import Floats
from service.features.interest.curves.fitting import fit_curve, to_curve
from service.features.interest.curves.schema import CurveRequest, FlatForward, SmithWilsonTail, Solvency2027Tail
from service.storage.cache import Decoded
from service.storage.items import Item, load_arrays, load_document, store
from service.storage.tables import Document


@dataclass(frozen=True)
class Published:
    """What a publisher says of rates that it has already extrapolated."""

    last_liquid_point: float
    ufr: float | None
    alpha: float | None
    basic: "tuple[CurveRequest, Published | None] | None" = None  # the curve without its volatility adjustment


def store_curve(
    session: Session, request: CurveRequest, summary: dict[str, Any], published: Published | None = None
) -> Item:
    """`summary` says where the rates came from."""
    request, knots = fit_curve(request)
    document, arrays = _document(request, published), {"knots": knots}
    if published and published.basic:
        basic_request, basic_published = published.basic
        basic_request, arrays["basic_knots"] = fit_curve(basic_request)
        document["basic"] = _document(basic_request, basic_published)
    cautions = [*summary.get("cautions", ()), *_cautions(request, knots, published)]
    summary = summary | {
        "date": request.date and request.date.isoformat(),
        "last_liquid_point": min(_last_rate_used(request), published.last_liquid_point if published else np.inf),
        "included_volatility_adjustment": request.included_volatility_adjustment,
        "alpha": _alpha(request, published),
        "warnings": list(dict.fromkeys([*summary.get("warnings", ()), *cautions])),
        "cautions": cautions,
    }
    return store(session, "curve", name=request.name, summary=summary, document=document, arrays=arrays)


def _document(request: CurveRequest, published: Published | None) -> Document:
    document = request.model_dump(mode="json", exclude={"name"})
    if published:
        document["published"] = {name: getattr(published, name) for name in ("last_liquid_point", "ufr", "alpha")}
    return document


def _last_rate_used(request: CurveRequest) -> float:
    tail = request.extrapolation
    end = tail.first_smoothing_point if isinstance(tail, Solvency2027Tail) else tail.last_liquid_point
    assert end is not None
    return end


def _alpha(request: CurveRequest, published: Published | None) -> float | None:
    match tail := request.extrapolation:
        case Solvency2027Tail():
            return tail.alpha_in_force
        case SmithWilsonTail():
            return tail.alpha
    return published.alpha if published else None


def _cautions(request: CurveRequest, knots: Floats, published: Published | None) -> list[str]:
    cautions, tail, end = [], request.extrapolation, _last_rate_used(request)
    if max(request.rates) > 0.25:
        cautions.append(f"Rates are decimals, and the curve's highest is {max(request.rates):.0%} a year.")
    if (stray := _stray_maturity(request)) is not None:
        cautions.append(
            f"The curve's rate at {stray:g} years is far from those on both sides. Check its decimal point."
        )
    early, late = to_curve(tail, knots).discount(np.array([149.0, 150.0]))
    if isinstance(tail, FlatForward) and end < 60 and not -0.01 < early / late - 1 < 0.1:
        cautions.append(f"The curve's forward rate stays at {early / late - 1:.2%} for ever beyond {end:g} years.")
    weighted = tail.last_liquid_forward_weights if isinstance(tail, Solvency2027Tail) else None
    if weighted and published and weighted.maturities[-1] > published.last_liquid_point:
        cautions.append(
            f"The last liquid forward rate uses the file's rates beyond {published.last_liquid_point:g} years, "
            "which are extrapolated and not the market's."
        )
    return cautions


def _stray_maturity(request: CurveRequest) -> float | None:
    """The first whose rate is over three times both its neighbours', or under a third, and a point from them."""
    quotes = sorted(zip(request.maturities, request.rates, strict=True))
    for (_, before), (maturity, rate), (_, after) in zip(quotes, quotes[1:], quotes[2:], strict=False):
        low, high = sorted((before, after))
        if rate > max(3 * high, high + 0.01) or rate < min(low / 3, low - 0.01):
            return maturity
    return None


def load_request(session: Session, item: Item) -> CurveRequest:
    return _request(load_document(session, item) | {"name": item.name, "date": item.summary["date"]})


def _request(document: Document) -> CurveRequest:
    return CurveRequest.model_validate({key: document[key] for key in CurveRequest.model_fields if key in document})


def _decode(session: Session, item: Item) -> Curve:
    # The first release kept only the last liquid point of a published curve.
    liquid = {"last_liquid_point": item.summary["last_liquid_point"], "ufr": None, "alpha": None}
    document: Document = {"published": liquid, **load_document(session, item)}
    arrays = load_arrays(session, item)
    curve = _curve(document, arrays["knots"])
    if amount := document.get("included_volatility_adjustment"):
        basic = _curve(document["basic"], arrays["basic_knots"]) if "basic" in document else None
        return VolatilityAdjusted(curve, amount, basic)
    return curve


def _curve(document: Document, knots: Floats) -> Curve:
    request, published = _request(document), document["published"]
    curve = to_curve(request.extrapolation, knots)
    if isinstance(request.extrapolation, FlatForward) and published["last_liquid_point"] < _last_rate_used(request):
        return PublishedCurve(curve, **published)
    return curve


load_curve = Decoded("curve", _decode, size=128)
