"""From a request to a curve's stored numbers, and from those to the curve."""

import numpy as np

from service.actuarial.interest.bootstrap import (
    PERIODS_A_YEAR,
    Instrument,
    LogLinearCurve,
    bootstrap,
    log_discount,
    par_instrument,
    zero_coupon,
)
from service.actuarial.interest.curve import Curve
from service.actuarial.interest.extrapolation import (
    ForwardMean,
    SmithWilson,
    SmoothedTail,
    calibrate_alpha,
    smith_wilson,
    usual_convergence_point,
)
from service.actuarial.types import Floats
from service.errors import InputError
from service.features.interest.curves.schema import (
    CurveRequest,
    Extrapolation,
    FlatForward,
    ForwardWeights,
    SmithWilsonTail,
    Solvency2027Tail,
)

_MAX_PAYMENT_DATES = 1000


def to_curve(tail: Extrapolation, knots: Floats) -> Curve:
    """`knots` is (2, n): times, and Smith-Wilson's weights or else the logarithms of discount factors."""
    if isinstance(tail, SmithWilsonTail):
        assert tail.ufr is not None and tail.alpha is not None
        return SmithWilson(tail.ufr, tail.alpha, *knots)
    if isinstance(tail, FlatForward):
        return LogLinearCurve(*knots)
    assert tail.ufr is not None and tail.first_smoothing_point and tail.last_liquid_forward_rate is not None
    start, forward = tail.first_smoothing_point, tail.last_liquid_forward_rate
    market = LogLinearCurve(*knots)
    return SmoothedTail(market, start, forward, tail.ufr, tail.alpha_in_force, _forward_mean(tail, market))


def _forward_mean(tail: Solvency2027Tail, market: LogLinearCurve) -> ForwardMean:
    """Without weights, the forward rate into the first smoothing point counts alone."""
    point, given = tail.first_smoothing_point, tail.last_liquid_forward_weights
    assert point
    before = max(market.maturities[market.maturities < point - 1e-6], default=0.0)
    if given and given.first_from is not None:
        before = given.first_from
    ends = np.array(given.maturities if given else [point])
    starts = np.where(ends > point, point, before)
    return ForwardMean(starts, ends, np.array(given.weights if given else [1.0]))


def fit_curve(request: CurveRequest) -> tuple[CurveRequest, Floats]:
    """The request with every default filled in, and its knots."""
    if request.type == "par" and request.money_market_until is None:
        request = request.model_copy(update={"money_market_until": 1 / PERIODS_A_YEAR[request.compounding]})
    tail = request.extrapolation
    if not isinstance(tail, FlatForward) and tail.ufr is None:
        raise InputError("Give ufr, the ultimate forward rate.", field="extrapolation.ufr")
    instruments = _instruments(request, None if isinstance(tail, Solvency2027Tail) else tail.last_liquid_point)
    last = float(instruments[-1].times[-1])
    if isinstance(tail, SmithWilsonTail):
        tail, knots = _fit_smith_wilson(tail.model_copy(update={"last_liquid_point": last}), instruments, last)
    else:
        liquid = bootstrap(instruments)
        knots = np.array([liquid.maturities, liquid.log_discounts])
        if isinstance(tail, Solvency2027Tail):
            tail = _resolve_2027(tail, liquid, last)
        else:
            tail = FlatForward(last_liquid_point=last)
    _check(to_curve(tail, knots), instruments, isinstance(tail, SmithWilsonTail))
    return request.model_copy(update={"extrapolation": tail}), knots


def _instruments(request: CurveRequest, last: float | None) -> list[Instrument]:
    if last is not None and not min(request.maturities) <= last <= max(request.maturities):
        raise InputError("The last liquid point is outside the maturities.", field="extrapolation.last_liquid_point")
    quotes = sorted(quote for quote in zip(request.maturities, request.rates, strict=True) if quote[0] <= (last or 200))
    if request.type == "par":
        frequency, until = PERIODS_A_YEAR[request.compounding], request.money_market_until or 0
        return [par_instrument(maturity, rate, frequency, until) for maturity, rate in quotes]
    maturities, rates = np.array(quotes).T
    return list(map(zero_coupon, maturities, log_discount(rates, maturities, request.compounding)))


def _fit_smith_wilson(
    tail: SmithWilsonTail, instruments: list[Instrument], last: float
) -> tuple[SmithWilsonTail, Floats]:
    assert tail.ufr is not None
    ufr, alpha, point = tail.ufr, tail.alpha, tail.convergence_point
    if len(np.unique(np.concatenate([one.times for one in instruments]).round(9))) > _MAX_PAYMENT_DATES:
        raise InputError(f"Smith-Wilson takes at most {_MAX_PAYMENT_DATES:,} payment dates.", field="maturities")
    if point is not None and (alpha is not None or point <= last):
        cause = "has no effect when alpha is given" if alpha else "must be beyond the last liquid point"
        raise InputError(f"convergence_point {cause}.", field="extrapolation.convergence_point")
    alpha = alpha or calibrate_alpha(instruments, ufr, point or usual_convergence_point(last))
    curve = smith_wilson(instruments, ufr, alpha)
    return tail.model_copy(update={"alpha": alpha, "convergence_point": None}), np.array([curve.dates, curve.weights])


def _resolve_2027(tail: Solvency2027Tail, liquid: LogLinearCurve, last: float) -> Solvency2027Tail:
    start = tail.first_smoothing_point or min(20.0, last)
    if start > last:
        raise InputError(f"The rates end at {last:g} years, before it.", field="extrapolation.first_smoothing_point")
    tail = tail.model_copy(update={"first_smoothing_point": start})
    given, weighted = tail.last_liquid_forward_rate, tail.last_liquid_forward_weights
    if weighted:
        _check_weights(weighted, start, last)
    elif given is not None:
        return tail
    mean = _forward_mean(tail, liquid)
    forward = float(np.expm1(np.clip(mean.continuous_rate(liquid), -5, 5)))
    if not -0.5 < forward < 1:
        raise InputError(f"The rates imply a forward rate of {forward:.0%} at {start:g} years.", field="rates")
    if given is not None and abs(given - forward) > 1e-7:
        raise InputError(
            f"The weights give a last liquid forward rate of {forward:.7f}, annual effective. Leave out one of them.",
            field="extrapolation.last_liquid_forward_rate",
        )
    weighted = weighted and weighted.model_copy(update={"first_from": float(mean.starts[0])})
    return tail.model_copy(update={"last_liquid_forward_rate": forward, "last_liquid_forward_weights": weighted})


def _check_weights(weighted: ForwardWeights, start: float, last: float) -> None:
    field = "extrapolation.last_liquid_forward_weights"
    if weighted.maturities[0] != start:
        raise InputError(f"The first weight is that of the first smoothing point, {start:g} years.", field=field)
    if weighted.maturities[-1] > last:
        raise InputError(f"The rates end at {last:g} years, before the last weight's maturity.", field=field)
    if weighted.first_from is not None and weighted.first_from > start - 1e-3:
        raise InputError(f"first_from must be before the first smoothing point, {start:g} years.", field=field)


def _check(curve: Curve, instruments: list[Instrument], solved: bool) -> None:
    """Nothing is stored that would give a meaningless price at any time that a life can reach."""
    times = np.arange(1, 200 * 12) / 12
    with np.errstate(all="ignore"):
        factors = curve.discount(times)
    if (wrong := ~((factors > 1e-150) & (factors < 1e9))).any():
        raise InputError(
            f"These rates give a discount factor of {factors[wrong][0]:.3g} at {times[wrong][0]:.1f} years. Check the"
            " last rates, or choose another extrapolation or a higher alpha.",
            field="rates",
        )
    if solved and any(abs(curve.discount(one.times) @ one.payments - 1) > 1e-6 for one in instruments):
        raise InputError("Smith-Wilson cannot pass through these rates precisely: use fewer.", field="maturities")
