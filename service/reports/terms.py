"""Options that have no sentence of their own, as labelled lines. Nothing that was asked for goes unsaid."""

import re
from collections.abc import Collection, Iterator
from typing import Any

from service.reports.notes import as_text, is_number, label
from service.reports.outline import Document
from service.reports.record import Record
from service.reports.wording import counted, day, joined, rate, span

NAMES = {
    "lee_carter": "Lee-Carter", "cbd": "CBD", "principal_components": "Principal components", "apc": "APC",
    "renshaw_haberman": "Renshaw-Haberman", "m6": "M6", "m7": "M7", "plat": "Plat", "li_lee": "Li-Lee",
    "wandering_drift": "Wandering drift", "hull_white": "Hull-White", "vasicek": "Vasicek", "wang": "Wang transform",
    "smith_wilson": "Smith-Wilson", "kannisto": "Kannisto", "coale_kisker": "Coale-Kisker", "poisson": "Poisson",
    "denuit_goderniaux": "Denuit-Goderniaux", "svd": "Singular value decomposition", "ar1": "AR(1)", "arima": "ARIMA",
    "var": "Vector autoregression", "k1_forward": "K-forward", "k1": "Mean of logit q", "sharpe_ratio": "Sharpe ratio",
    "none": "Not allowed for", "ungroup": "Spread smoothly over single ages", "fitted": "The fitted rates",
    "observed": "The last observed rates",
}  # fmt: skip
_LABELS = {
    "lambda": "Price of risk", "second_lambda": "Second index's price of risk", "jump_off": "Forecast starts from",
    "second_lambda_ratio": "Second index's price of risk, as a multiple", "closure": "Oldest ages",
    "sweep": "Other prices of risk tried", "origin_step": "Years between fits", "age_groups": "Grouped ages",
    "first_origin": "First fit ends in", "last_origin": "Last fit ends in", "window_years": "Years in each fit",
    "rate_conversion": "From death rates to probabilities", "auto_start": "Choice of the first year",
    "left_out_years": "Years left out", "seed": "Random seed", "maturity_years": "Years to maturity",
    "payment_years": "Paid after years", "deferral_years": "Years deferred", "term_years": "Term in years",
    "annuitants_share": "Annuitants' share of the saving", "amount": "Yearly income", "horizons": "Years ahead",
}  # fmt: skip
_RATES = re.compile(r"escalation|coupon|confidence|spread|cost_of_capital|premium|_rate$|_share$|^rate$|^ufr$|return")
_AMOUNTS = ("notional", "face", "agreed_payment", "price", "amount", "contribution")
_RANGES = ("ages", "years", "dates", "period")
_SAID_IF_NIL = ("age", "constant", "interest_rate", "lambda", "seed")
# The workbook has these, which only a statistician could read.
_PRIORS = (
    "persistence",
    "drift_volatility",
    "long_run_drift",
    "long_run_drift_deviation",
    "shock_grid",
    "sex_correlation",
)
_LONGEST_LIST = 8


def name_of(choice: str) -> str:
    """For one of the API's choices, such as `lee_carter`."""
    return NAMES.get(choice) or label(choice)


def terms(record: Record, options: Document, leave_out: Collection[str] = ()) -> list[tuple[str, str]]:
    return [(_label(key), _text(record, key, value)) for key, value in _given(options) if key not in leave_out]


def _given(options: Document) -> Iterator[tuple[str, Any]]:
    """Its type first. An option that is switched off, or nil, is no assumption."""
    for key, value in sorted(options.items(), key=lambda option: option[0] != "type"):
        if key not in _PRIORS and (value or (value == 0 and key in _SAID_IF_NIL)):
            yield key, value


def _label(key: str) -> str:
    return _LABELS.get(key) or label(key)


def _text(record: Record, key: str, value: Any) -> str:
    if isinstance(value, dict):
        return _nested(record, value)
    if isinstance(value, list):
        return _list(record, key, value)
    if is_number(value):
        return record.money.in_full(value) if key in _AMOUNTS else rate(value) if _RATES.search(key) else as_text(value)
    if not isinstance(value, str):
        return as_text(value).capitalize()
    if re.fullmatch(r"\d{4}-\d\d-\d\d", value):
        return day(value)
    return record.names.get(value) or (value if key in ("name", "store_dataset") else name_of(value))


def _nested(record: Record, options: Document) -> str:
    """Its kind first: "Poisson (replicates 500; random seed 1)"."""
    kind = next((key for key in ("type", "method") if isinstance(options.get(key), str)), None)
    rest = "; ".join(
        f"{name[:1].lower() + name[1:]} {text}" for name, text in terms(record, options, [kind] if kind else [])
    )
    if kind is None:
        return rest or "Yes"
    return f"{name_of(options[kind])} ({rest})" if rest else name_of(options[kind])


def _list(record: Record, key: str, values: list[Any]) -> str:
    texts = [_text(record, key, value) for value in values]
    if key in _RANGES and len(texts) == 2:
        return span(texts)
    if len(texts) > _LONGEST_LIST:
        return f"{', '.join(texts[:3])} \N{HORIZONTAL ELLIPSIS} {texts[-1]} ({counted(len(texts), 'value')})"
    return " | ".join(texts) if isinstance(values[0], dict | list) else joined(texts)
