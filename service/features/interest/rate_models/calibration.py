from collections.abc import Callable
from dataclasses import asdict
from typing import Any

import numpy as np
from sqlalchemy.orm import Session

from service.actuarial.interest.calibration import (
    CURVE_BOUNDS,
    HistoryFit,
    fit_to_curve,
    fit_to_history,
    lowest_long_rate,
)
from service.actuarial.interest.curve import Curve, zero_rates
from service.actuarial.interest.short_rate import ShortRateModel, VasicekCurve, vasicek
from service.actuarial.types import Floats
from service.errors import ConvergenceError, InputError
from service.features.interest.curves.stored import load_curve, load_request
from service.features.interest.rate_models.schema import RateCalibrationRequest, RateCalibrationResult, RateFit
from service.jobs.kinds import Context, JobKind, Resolved
from service.storage.cache import Decoded
from service.storage.items import Item, as_document, find, load_arrays, store

_MIN_OBSERVATIONS = 10
_USUAL = {"a": 0.1, "sigma": 0.01}
_POOR_FIT_BASIS_POINTS = 10


def _fixed(request: RateCalibrationRequest) -> dict[str, float]:
    return request.model.model_dump(exclude={"type"}, exclude_none=True)


def _from_history(request: RateCalibrationRequest) -> set[str]:
    """The parameters that a history supplies."""
    if request.model.type == "hull_white":
        return {"a", "sigma"} - _fixed(request).keys()
    return ({"sigma"} if request.curve else {"r0", "a", "b", "sigma"}) - _fixed(request).keys()


def _resolve(session: Session, request: RateCalibrationRequest) -> Resolved[RateCalibrationRequest]:
    inputs, warnings = [], []
    update: dict[str, Any] = {}
    hull_white, free = request.model.type == "hull_white", _from_history(request)
    for option, source in (("maturities", "curve"), ("dates", "rate_history")):
        if getattr(request, option) and not getattr(request, source):
            raise InputError(f"{option} has no effect without {source}.", field=option)
    if not request.curve and (hull_white or (free and not request.rate_history)):
        needs = "Hull-White needs a curve" if hull_white else "Give a curve, a rate_history, or all four parameters"
        raise InputError(f"{needs}.", field="curve")
    if request.curve:
        inputs.append(curve := find(session, "curve", request.curve, "curve"))
        quoted = [m for m in load_request(session, curve).maturities if m <= curve.summary["last_liquid_point"]]
        update |= {"curve": curve.id, "maturities": sorted(set(request.maturities or quoted or [1.0]))}
        unknowns = 4 - len(_fixed(request)) - bool(request.rate_history)
        if not hull_white and len(update["maturities"]) < unknowns:
            raise InputError(f"Fitting {unknowns} parameters needs as many maturities.", field="maturities")
    if request.rate_history:
        if not free:
            raise InputError("Every parameter that a history would give is fixed.", field="rate_history")
        if _fixed(request).get("sigma") == 0 or (not hull_white and not request.curve and request.model.a == 0):
            raise InputError("A history cannot be fitted with a or sigma fixed at 0.", field="model")
        inputs.append(history := find(session, "rate_history", request.rate_history, "rate_history"))
        days, _ = _observations(session, history, request)
        if len(days) < _MIN_OBSERVATIONS:
            raise InputError(f"A fit needs {_MIN_OBSERVATIONS} rates, and there are {len(days)}.", field="dates")
        update |= {"rate_history": history.id, "dates": tuple(days[[0, -1]].tolist())}
    elif hull_white and free:
        usual = {name: _USUAL[name] for name in sorted(free)}
        update["model"] = request.model.model_copy(update=usual)
        listed = " and ".join(f"{name} = {value}" for name, value in usual.items())
        warnings.append(f"A curve says nothing of risk, so {listed} is assumed. Give your own, or a rate_history.")
    return Resolved(request.model_copy(update=update), inputs, warnings)


def _observations(session: Session, history: Item, request: RateCalibrationRequest) -> tuple[Any, Floats]:
    arrays = load_arrays(session, history)
    first, last = np.array(request.dates or history.summary["dates"], "datetime64[D]")
    kept = (arrays["days"] >= first) & (arrays["days"] <= last)
    return arrays["days"][kept], arrays["short_rates"][kept]


def _years(days: Any) -> Floats:
    """A monthly series moves in twelfths of a year, whatever the months' lengths."""
    months = days.astype("datetime64[M]")
    monthly = np.ptp((days - months).astype(int)) <= 3 and len(np.unique(months)) == len(days)
    return np.asarray(months.astype(float) / 12 if monthly else days.astype(float) / 365.25)


def _run(context: Context, request: RateCalibrationRequest) -> Callable[[Session], RateCalibrationResult]:
    inputs, curve, observed = [], None, None
    with context.session() as session:
        if request.curve:
            inputs.append(find(session, "curve", request.curve))
            curve = load_curve(session, inputs[-1])
        if request.rate_history:
            inputs.append(find(session, "rate_history", request.rate_history))
            observed = _observations(session, inputs[-1], request)
    fit = _fit(request, curve, observed)
    # A curve's cautions reach a price with the curve itself, which a basis lists among its inputs.
    inherited = [note for one in inputs if one.kind == "rate_history" for note in one.summary.get("cautions", ())]
    fit = fit.model_copy(update={"warnings": [*fit.warnings, *inherited]})

    def finish(session: Session) -> RateCalibrationResult:
        summary = as_document(fit) | {"cautions": fit.warnings}
        item = store(session, "rate_model", name=request.name, summary=summary, refers_to=inputs)
        return RateCalibrationResult(rate_model=item.id, **dict(fit))

    return finish


def _fit(request: RateCalibrationRequest, curve: Curve | None, observed: tuple[Any, Floats] | None) -> RateFit:
    parameters, is_vasicek = _fixed(request), request.model.type == "vasicek"
    warnings: list[str] = []
    history: HistoryFit | None = None
    if observed:
        days, rates = observed
        # Beside a curve, Vasicek's a and b are prices of risk, which a history need not share.
        history = fit_to_history(_years(days), rates, {} if is_vasicek and curve else parameters)
        found = history.estimates | {"r0": float(rates[-1])}
        parameters |= {name: found[name] for name in _from_history(request)}
        if "a" in _from_history(request) and found["a"] < 2.5 * history.standard_errors["a"]:
            warnings.append("The history barely shows mean reversion: a is uncertain, and such estimates run high.")
        if is_vasicek and not curve:
            warnings.append("A history gives real-world dynamics, whose bond prices are not the market's.")
    misfit = []
    if curve:
        times = np.array(request.maturities)
        market = model = zero_rates(curve, times)
        if is_vasicek:
            fitted = fit_to_curve(times, np.log1p(market), parameters)
            model = zero_rates(fitted, times)
            warnings += _curve_warnings(fitted, parameters, market, model)
            parameters = asdict(fitted)
        rows = zip(times, market, model, strict=True)
        misfit = [{"maturity": t, "curve_rate": c, "model_rate": m, "basis_points": 1e4 * (m - c)} for t, c, m in rows]
    _check(parameters, warnings)
    errors = history.standard_errors if history else {}
    return RateFit.model_validate(
        {
            "parameters": parameters | {"type": request.model.type},
            "mortality_correlation": request.mortality_correlation,
            "curve": request.curve,
            "misfit": misfit,
            "rmse_basis_points": np.sqrt(np.mean([row["basis_points"] ** 2 for row in misfit])) if misfit else None,
            "rate_history": request.rate_history,
            "observations": len(observed[0]) if observed else None,
            "log_likelihood": history and history.log_likelihood,
            "estimates": [
                {"parameter": name, "value": history.estimates[name], "standard_error": error}
                for name, error in errors.items()
                if history
            ],
            "warnings": warnings,
        }
    )


def _curve_warnings(fitted: VasicekCurve, fixed: dict[str, float], market: Floats, model: Floats) -> list[str]:
    warnings = []
    if "sigma" not in fixed:
        warnings.append("A curve alone barely identifies sigma. Fix it, or estimate it from a rate_history.")
    for name, value in asdict(fitted).items():
        if name not in fixed and np.isclose(value, CURVE_BOUNDS[name], rtol=1e-6, atol=1e-9).any():
            warnings.append(f"{name} stopped at {value:.3g}, the edge of the range searched.")
    if fitted.a and np.isclose(fitted.b - (fitted.sigma / fitted.a) ** 2 / 2, lowest_long_rate(np.log1p(market))):
        warnings.append(
            "Beyond the maturities fitted, the model's rates fall toward zero. Fit longer `maturities` too."
        )
    if (worst := 1e4 * np.abs(model - market).max()) > _POOR_FIT_BASIS_POINTS:
        warnings.append(f"Vasicek misses the curve by up to {worst:.0f} basis points. Hull-White fits it exactly.")
    return warnings


def _check(parameters: dict[str, float], warnings: list[str]) -> None:
    if parameters["sigma"] > 0.2 or not -0.5 < parameters.get("b", 0) < 1:
        found = ", ".join(f"{name} = {value:.3g}" for name, value in parameters.items())
        raise ConvergenceError(f"The fit is not believable ({found}). Check the rates' unit, or fix a parameter.")
    if "b" in parameters:
        with np.errstate(over="ignore", divide="ignore"):
            near, far = zero_rates(VasicekCurve(**parameters), np.array([10.0, 100.0]))
        if far < min(near, 0) - 0.005:
            warnings.append(
                f"The model's 100-year zero rate is {far:.2%}, which inflates distant payments. Check sigma."
            )


RATE_CALIBRATION = JobKind("rate_calibration", RateCalibrationRequest, RateCalibrationResult, _resolve, _run)


def _decode(session: Session, item: Item) -> ShortRateModel:
    given, correlation = item.summary["parameters"], item.summary["mortality_correlation"]
    if given["type"] == "vasicek":
        return vasicek(given["r0"], given["a"], given["b"], given["sigma"], correlation)
    curve = load_curve(session, find(session, "curve", item.summary["curve"]))
    return ShortRateModel(curve, given["a"], given["sigma"], correlation)


load_rate_model = Decoded("rate_model", _decode, size=128)
