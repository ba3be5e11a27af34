import numpy as np
from fastapi import APIRouter
from pydantic import ValidationError
from sqlalchemy.orm import Session

from service.actuarial.interest.curve import Curve, zero_rates
from service.errors import InputError
from service.features.common.files import file_account, only_file
from service.features.common.messages import plain_message
from service.features.common.stored import add_stored_routes
from service.features.common.uploads import Upload, upload_route
from service.features.interest.curves.schema import (
    CurveDetail,
    CurveOptions,
    CurveRequest,
    CurveSummary,
    FlatForward,
    SmithWilsonTail,
)
from service.features.interest.curves.stored import Published, load_curve, load_request, store_curve
from service.readers.curves import CurveChoices, Quotes, read_curve
from service.storage.items import Item

router = APIRouter(tags=["Interest"])
_SHOWN = np.arange(1.0, 151)


@upload_route(router, "/curves", CurveOptions, body=CurveRequest)
def create_curve(session: Session, given: Upload[CurveOptions] | CurveRequest) -> CurveDetail:
    """Store zero or par rates, from JSON or a file: any table, or the file of EIOPA or of a central bank."""
    if isinstance(given, CurveRequest):
        return _detail(session, store_curve(session, given, {"curve": None, "files": [], "upload": None}))
    quotes = read_curve(only_file(given.files), given.reading, _choices(given.options))
    if not quotes.type:
        given.reading.warn(
            "The file does not say what its rates are. They were read as zero rates; for par, set `type`."
        )
    summary = {"curve": quotes.curve, "measure": quotes.measure, "upload": given.options.model_dump(mode="json")}
    summary |= file_account(given)
    return _detail(session, store_curve(session, _from_file(given, quotes), summary, _published(given, quotes)))


def _choices(options: CurveOptions) -> CurveChoices:
    return CurveChoices(
        curve=options.curve,
        day=options.date,
        mapping=options.mapping.model_dump(exclude_none=True) if options.mapping else {},
        maturity_columns=options.maturity_columns or {},
        maturity_unit=options.maturity_unit,
        maturity_shift=options.maturity_shift,
        type=options.type,
        compounding=options.compounding,
    )


def _published(given: Upload[CurveOptions], quotes: Quotes) -> Published | None:
    if quotes.last_liquid_point is None:
        return None
    basic = (_from_file(given, quotes.basic), _published(given, quotes.basic)) if quotes.basic else None
    return Published(quotes.last_liquid_point, quotes.ufr, quotes.alpha, basic)


def _from_file(given: Upload[CurveOptions], quotes: Quotes) -> CurveRequest:
    options, tail = given.options, given.options.extrapolation
    if not isinstance(tail, FlatForward) and tail.ufr is None:
        tail = tail.model_copy(update={"ufr": quotes.ufr})
        if isinstance(tail, SmithWilsonTail) and not (tail.alpha or tail.convergence_point or tail.last_liquid_point):
            tail = tail.model_copy(update={"alpha": quotes.alpha})
    if isinstance(tail, SmithWilsonTail):
        tail = tail.model_copy(update={"last_liquid_point": tail.last_liquid_point or quotes.last_liquid_point})
    try:
        return CurveRequest(
            name=given.name,
            type=quotes.type or "zero",
            maturities=quotes.maturities.tolist(),
            rates=quotes.rates.tolist(),
            compounding=quotes.compounding or "annual",
            money_market_until=options.money_market_until,
            extrapolation=tail,
            date=quotes.day,
            included_volatility_adjustment=quotes.volatility_adjustment,
        )
    except ValidationError as error:
        fault = error.errors()[0]
        where = f"{fault['loc'][0]}: " if fault["loc"] else ""
        cause = plain_message(fault).rstrip(".")
        raise InputError(f"{given.files[0].name}: {where}{cause}.", field="file") from None


def _forward_rates(curve: Curve) -> list[float]:
    return list((curve.discount(_SHOWN - 1) / curve.discount(_SHOWN) - 1).tolist())


def _detail(session: Session, item: Item) -> CurveDetail:
    curve = load_curve(session, item)
    return CurveDetail.of(
        item,
        request=load_request(session, item),
        maturities=_SHOWN.tolist(),
        zero_rates=zero_rates(curve, _SHOWN).tolist(),
        forward_rates=_forward_rates(curve),
        discount_factors=curve.discount(_SHOWN).tolist(),
    )


add_stored_routes(router, "/curves", "curve", CurveSummary, _detail)
