"""Wording and order. Nothing here is needed for a field to appear: one that is not listed is folded, under its name."""

import re
from typing import Any

from service.reports.notes import label
from service.reports.terms import name_of

_FITTING = ("dataset", "model", "sex", "ages", "years")
_VALUING = ("portfolio", "basis", "valuation_date", "simulation", "stresses", "solvency", "assets", "group_by")
_POLICY = ("sex", "age", "birth_date", "frequency", "amount", "premium", "escalation", "guarantee_years", "timing")
_BASIS = ("mortality", "interest", "inflation", "expenses", "segments")
_UPLOAD = ("name",)

# The fields that are shown first, by the name of their schema. Required fields always are.
COMMON: dict[str, tuple[str, ...]] = {
    "QuoteRequest": ("basis", "valuation_date", "policy"),
    "Policy": (*_POLICY, "spouse"),
    "Spouse": ("sex", "age", "birth_date", "reversion"),
    "BasisRequest": ("name", "description", *_BASIS),
    "BasisSpec": _BASIS,
    "MortalitySpec": ("model", "table", "improvement", "base_year", "multiplier"),
    "RatesSpec": ("model", "table", "improvement", "base_year", "multiplier"),
    "InterestSpec": ("rate", "curve", "rate_model"),
    "CalibrationRequest": ("name", *_FITTING),
    "BacktestRequest": (*_FITTING, "candidates", "horizons"),
    "BreakEvenRequest": (*_FITTING, "index"),
    "FitOptions": ("model",),
    "ProjectionRequest": ("basis", "valuation_date", "sex", "ages", "simulation"),
    "ValuationRequest": _VALUING,
    "ScheduledValuation": _VALUING,
    "ScheduleRequest": ("name", "cron", "time_zone", "valuation_date_rule", "valuation"),
    "ChangeRequest": ("opening", "closing"),
    "ExperienceStudyRequest": ("portfolio", "period", "mortality", "group_by", "factors"),
    "Stress": ("name", "mortality_multiplier", "rate_shift", "inflation_shift"),
    "SolvencySpec": ("regime",),
    "RateCalibrationRequest": ("name", "curve", "rate_history", "model"),
    "LinkedAnnuityRequest": ("basis", "valuation_date", "sex", "age", "amount", "simulation"),
    "PoolRequest": ("basis", "valuation_date", "cohorts", "simulation"),
    "CurveRequest": ("name", "type", "maturities", "rates", "extrapolation"),
    "PortfolioUpload": (*_UPLOAD, "as_at"),
    **dict.fromkeys(("DatasetUpload", "TableUpload", "CurveUpload", "RateHistoryUpload"), _UPLOAD),
    **dict.fromkeys(("SimulationSpec", "ValuationSimulation", "FanSimulation"), ("paths", "seed")),
}
# Of a longer schema that is not listed, these are shown first.
USUAL = (
    "name", "policy_id", "basis", "valuation_date", "sex", "age", "amount", "ages", "years", "notional", "term_years",
    "portfolio", "pricing", "simulation", "across", "values", "first_age", "last_age", "year", "curve",
)  # fmt: skip
MOST_UNFOLDED = 6
# What is typed for an empty list, since an empty box means the default.
NONE = "none"

_LABELS = {
    "Policy.premium": "Or premium",
    "Policy.birth_date": "Or date of birth",
    "Policy.amount": "Yearly income",
    "Spouse.birth_date": "Or date of birth",
    "MortalitySpec.table": "Or table",
    "RatesSpec.table": "Or table",
    "MortalitySpec.models": "Weighted models",
    "MortalitySpec.spouse": "Spouses' mortality",
    "MortalitySpec.before_start": "Mortality before the start",
    "InterestSpec.rate": "Flat rate",
    "InterestSpec.curve": "Or curve",
    "InterestSpec.rate_model": "Or rate model",
    "CalibrationRequest.name": "Name for the model",
    "RateCalibrationRequest.name": "Name for the model",
    "ProjectionRequest.model": "Model, in place of a basis",
    "as_at": "As at",
    "birth_date": "Date of birth",
    "cron": "Timetable",
    "escalation": "Yearly escalation",
    "expires_at": "Expires (UTC)",
    "firm": "Firm quote",
    "frequency": "Payments a year",
    "improvement": "Improvement scale",
    "job_name": "Name of the run",
    "request": "Options given",
    "upload": "Options given",
    "lambda": "Price of risk (lambda)",
    "male": "Men",
    "female": "Women",
    "one_year_var": "One-year value at risk",
    "policy_values": "Value of each policy",
    "solvency": "Solvency II capital",
    "timing": "Paid in",
    "candidates_key": "Name",
    "inflation_key": "Index",
    "keep_key": "Column",
    "mapping_key": "Field",
    "values_key": "Code in the file",
    "where_key": "Column",
    "year_weights_key": "Year",
}
_ONE_OF = {
    "stresses": "stress", "policies": "policy", "group_by": "column to group by", "inflation": "inflation index",
    "where": "condition", "keep": "filter on rows", "mapping": "rule for a field", "published": "published figure",
    "models": "weighted model", "values": "replacement",
}  # fmt: skip
# The choices that a menu words otherwise than a report does.
_WORDS = {
    "none": "None", "auto": "Automatic", "eu_2016": "EU 2016", "eu_2027": "EU 2027", "uk_2024": "UK 2024",
    "mx": "Central death rates (m)", "qx": "Probabilities of death (q)", "lx": "Survivors (l)",
}  # fmt: skip
_HINTS = {
    "Policy.amount": "The income whose price you want",
    "Policy.premium": "To find the income that it buys",
    "Policy.age": "Exact years at the valuation date",
    "Policy.birth_date": "",
    "MortalitySpec.table": "A ready-made, stored or published life table",
    "MortalitySpec.improvement": "To project the table",
    "basis": "",
    "TablesBySex.male": "",
    "TablesBySex.female": "",
    "frequency": "",
    "policy": "",
    "BasisRequest.mortality": "A model, or a table",
    "BasisSpec.mortality": "A model, or a table",
    "interest": "A flat rate, a curve or a model of rates",
    "job_name": "To find it by later",
    "mapping": "A scale, a default or replacement codes",
    "solvency": "The standard formula's shocks, and the risk margin",
    "cron": "Written out, it is minute, hour, day, month and weekday",
    "time_zone": "Such as Europe/Paris",
    "ScheduleRequest.name": "No two schedules have the same",
    "BasisRequest.name": "To find it in menus",
    "opening": "The earlier valuation",
    "closing": "The later valuation",
}
_COLLECTIONS = {
    "basis": "bases", "portfolio": "portfolios", "dataset": "datasets", "table": "tables", "improvement": "scales",
    "scale": "scales", "rate_model": "rate-models", "rate_history": "rate-histories", "opening": "valuations",
    "closing": "valuations", "model": "models", "curve": "curves",
}  # fmt: skip
TIMETABLES = {
    "0 6 1 * *": "06:00 on the first of each month",
    "0 6 1 1,4,7,10 *": "06:00 on the first of each quarter",
    "0 6 * * 1": "06:00 on Mondays",
    "0 6 * * 1-5": "06:00 on weekdays",
}
_FOR_PROGRAMMERS = re.compile(r"\n*By default `\{.*|^An id, a name .*|^As JSON[,:] |; \{\} will do|: \{.*\}$", re.S)


def collection_of(key: str) -> str | None:
    """`risk_model` is a model, and `curve_up` a curve."""
    found = [_COLLECTIONS[word] for word in (key, *reversed(key.split("_"))) if word in _COLLECTIONS]
    return found[0] if found else None


def label_of(key: str, within: str = "") -> str:
    in_years = re.fullmatch(r"(deferral|term|guarantee|maturity|window)_years", key)
    return _LABELS.get(f"{within}.{key}") or _LABELS.get(key) or label(f"{in_years[1]} in years" if in_years else key)


def hint_of(key: str, within: str, description: str) -> str:
    written = _HINTS.get(f"{within}.{key}", _HINTS.get(key, _FOR_PROGRAMMERS.sub("", description)))
    hint = " ".join(written.partition("\n\n")[0].replace("`", "").replace("_", " ").replace("[]", f"“{NONE}”").split())
    return hint[:1].upper() + hint[1:] if re.match("[a-z]{2}", hint) else hint


def in_plain_words(message: str) -> str:
    """The API names a field as a program writes it, such as `model.left_out_years`; a person knows it by its label."""
    named = re.sub(r"`(?:[a-z_]+\.)*([a-z_]+)`", lambda found: f"“{label_of(found[1])}”", message)
    return named.replace(" as []", f" as “{NONE}”")


def timetable(cron: str) -> str:
    return TIMETABLES.get(cron, cron)


def one_of(key: str) -> str:
    """What a list calls one of its rows."""
    return _ONE_OF.get(key) or key.replace("_", " ").removesuffix("s")


def words_for(value: Any) -> str:
    """A choice, as its menu shows it."""
    if isinstance(value, bool):
        return "Yes" if value else "No"
    return _WORDS.get(value) or TIMETABLES.get(value) or name_of(value) if isinstance(value, str) else str(value)
