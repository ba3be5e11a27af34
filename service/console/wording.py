"""The console's templates, and the filters with which they word a value."""

import re
from functools import cache
from typing import Any

from jinja2 import Environment

from service.reports.notes import as_text, is_number, number
from service.reports.pages import templates

_LONGEST_LIST, _MOST_DIGITS = 25, 9
# Fields whose values are the API's own words, not a user's.
_CHOICES = (
    "type", "method", "regime", "kind", "field", "parameter_uncertainty", "fractional_ages", "valuation_date_rule",
    "individual_method", "age_basis", "deaths_since_extract", "refund_on", "jump_off", "timing", "sampling",
)  # fmt: skip
_PRICES = ("premium", "amount", "present_value", "expenses", "margin", "longevity_loading")
_RANGES = ("ages", "years", "dates", "birth_dates", "period")


@cache
def environment() -> Environment:
    # Imported here, since these modules themselves use a Visit, which renders.
    from service.console import names
    from service.console.forms import layout, values

    found = templates(__package__)
    found.filters |= {"stated": stated, "when": _when, "field": layout.label_of, "typed": values.text_of}
    found.filters |= {"choice": layout.words_for, "columns": _columns, "figure": _figure, "asked": _asked}
    found.filters |= {"named": names.of_item, "path": names.path_of, "timetable": layout.timetable}
    found.tests |= {"blank": is_blank, "rows": _is_rows, "published": lambda reference: reference.startswith("soa:")}
    found.tests["chosen"] = lambda key: key in _CHOICES
    found.tests["nested"] = _is_nested
    found.filters["plain"] = layout.in_plain_words
    return found


def stated(value: Any, key: str = "") -> str:
    """An assumption keeps its digits, and a computed figure is rounded."""
    if isinstance(value, list):
        if len(value) > _LONGEST_LIST:
            return f"{len(value):,} values"
        between = " to " if key in _RANGES and len(value) == 2 else ", "
        return between.join(stated(each, key) for each in value)
    if is_number(value) and key in _PRICES and abs(value) >= 100:
        return f"{value:,.2f}"
    if is_number(value) and (isinstance(value, int) or len(repr(value)) > _MOST_DIGITS + 4 * (abs(value) >= 1000)):
        return number(value, key)
    return as_text(value)


def is_blank(value: Any) -> bool:
    return all(map(is_blank, value.values())) if isinstance(value, dict) else value is None or value in ([], "")


def _is_rows(value: Any) -> bool:
    return isinstance(value, list) and all(isinstance(row, dict) for row in value)


def _is_nested(rows: list[dict[str, Any]]) -> bool:
    """Rows that hold objects are too wide for a table."""
    return any(isinstance(value, dict) and not is_blank(value) for row in rows for value in row.values())


def _columns(rows: list[dict[str, Any]]) -> dict[str, bool]:
    """Those that hold anything, and whether that is a number."""
    filled = {key: is_number(value) for row in rows for key, value in row.items() if not is_blank(value)}
    return {key: filled[key] for row in rows for key in row if key in filled}


def _figure(headline: dict[str, Any]) -> str:
    unit = {"years": " years", "basis_points": " basis points"}.get(headline["unit"], "")
    return number(headline["value"], "share" if headline["unit"] == "share" else "") + unit


def _asked(question: str) -> str:
    """Without the advice to set a field, for which the page has its choices."""
    return re.sub(r"[:.;] [Ss]et `\w+`.*", ".", question)


def _when(moment: str) -> str:
    return moment[:16].replace("T", "\N{NO-BREAK SPACE}")
