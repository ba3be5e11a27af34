from typing import Any

import numpy as np
from fastapi import APIRouter
from pydantic import ValidationError
from sqlalchemy.orm import Session

from service.actuarial.interest.curve import Curve, zero_rates
from service.errors import InputError
from service.features.common.files import only_file, source_files
from service.features.common.stored import add_stored_routes
from service.features.common.uploads import Upload, upload_route
from service.features.interest.curves.fitting import fit_curve, to_curve
from service.features.interest.curves.schema import (
    CurveDetail,
    CurveOptions,
    CurveRequest,
    CurveSummary,
    FlatForward,
    SmithWilsonTail,
    Solvency2027Tail,
)
from service.readers.curves import Quotes, read_curve
from service.storage.cache import Decoded
from service.storage.things import Thing, load_arrays, load_document, store

router = APIRouter(tags=["Interest"])
_SHOWN = np.arange(1.0, 151)


@upload_route(router, "/curves", CurveOptions, body=CurveRequest)
def create_curve(session: Session, given: Upload[CurveOptions] | CurveRequest) -> CurveDetail:
    """Store zero or par rates, from JSON or a file: a plain table, EIOPA's workbook, or a US Treasury or ECB file."""
    summary: dict[str, Any] = {"curve": None, "date": None, "files": [], "upload": None}
    warnings: list[str] = []
    liquid = None
    if isinstance(given, CurveRequest):
        request = given
    else:
        options, reading = given.options, given.options.reading()
        quotes = read_curve(only_file(given.files), reading, options.curve, options.date)
        warnings, liquid = reading.warnings, quotes.last_liquid_point
        request = _from_file(given, quotes, warnings)
        summary = {"curve": quotes.curve, "date": quotes.day and quotes.day.isoformat()}
        summary |= {"files": source_files(given.files), "upload": options.model_dump(mode="json")}
    request, knots = fit_curve(request)
    tail = request.extrapolation
    end = tail.first_smoothing_point if isinstance(tail, Solvency2027Tail) else tail.last_liquid_point
    assert end is not None
    cautions = _cautions(to_curve(tail, knots), request, end)
    summary |= {"last_liquid_point": min(end, liquid or end), "warnings": warnings + cautions, "cautions": cautions}
    document = request.model_dump(mode="json", exclude={"name"})
    thing = store(session, "curve", name=request.name, summary=summary, document=document, arrays={"knots": knots})
    return _detail(session, thing)


def _from_file(given: Upload[CurveOptions], quotes: Quotes, warnings: list[str]) -> CurveRequest:
    options, tail = given.options, given.options.extrapolation
    if not isinstance(tail, FlatForward) and tail.ufr is None:
        tail = tail.model_copy(update={"ufr": quotes.ufr})
        if isinstance(tail, SmithWilsonTail) and not (tail.alpha or tail.convergence_point or tail.last_liquid_point):
            tail = tail.model_copy(update={"alpha": quotes.alpha})
    if isinstance(tail, SmithWilsonTail):
        tail = tail.model_copy(update={"last_liquid_point": tail.last_liquid_point or quotes.last_liquid_point})
    if not options.type and not quotes.type:
        warnings.append("The file does not say what its rates are. They were read as zero rates; for par, set `type`.")
    try:
        return CurveRequest(
            name=given.name,
            type=options.type or quotes.type or "zero",
            maturities=quotes.maturities.tolist(),
            rates=quotes.rates.tolist(),
            compounding=options.compounding or quotes.compounding or "annual",
            money_market_until=options.money_market_until,
            extrapolation=tail,
        )
    except ValidationError as error:
        fault = error.errors()[0]
        where = f"{fault['loc'][0]}: " if fault["loc"] else ""
        cause = fault["msg"].removeprefix("Value error, ")
        raise InputError(f"{given.files[0].name}: {where}{cause}.", field="file") from None


def _cautions(curve: Curve, request: CurveRequest, end: float) -> list[str]:
    cautions = []
    if max(request.rates) > 0.25:
        cautions.append(f"Rates are decimals, and the curve's highest is {max(request.rates):.0%} a year.")
    forwards = _forward_rates(curve)
    if isinstance(request.extrapolation, FlatForward) and end < 60 and not -0.01 < forwards[-1] < 0.1:
        cautions.append(f"The curve's forward rate stays at {forwards[-1]:.2%} for ever beyond {end:g} years.")
    return cautions


def _forward_rates(curve: Curve) -> list[float]:
    return list((curve.discount(_SHOWN - 1) / curve.discount(_SHOWN) - 1).tolist())


def load_request(session: Session, thing: Thing) -> CurveRequest:
    return CurveRequest.model_validate(load_document(session, thing) | {"name": thing.name})


def _decode(session: Session, thing: Thing) -> Curve:
    return to_curve(load_request(session, thing).extrapolation, load_arrays(session, thing)["knots"])


load_curve = Decoded("curve", _decode, size=128)


def _detail(session: Session, thing: Thing) -> CurveDetail:
    curve = load_curve(session, thing)
    return CurveDetail.of(
        thing,
        request=load_request(session, thing),
        maturities=_SHOWN.tolist(),
        zero_rates=zero_rates(curve, _SHOWN).tolist(),
        forward_rates=_forward_rates(curve),
        discount_factors=curve.discount(_SHOWN).tolist(),
    )


add_stored_routes(router, "/curves", "curve", CurveSummary, _detail)
