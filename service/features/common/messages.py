"""The validator's errors in plain words. Whatever shows one to a person goes through `plain_message`."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from service.suggestions import did_you_mean


@dataclass(frozen=True)
class UnknownField:
    """Stands in for the value of a field that a schema lacks, so that its error can suggest one that it has."""

    known: tuple[str, ...]


_NUMBER = "Must be a number, such as 12000 or 0.03"
_WHOLE = "Must be a whole number"
_DATE = "Must be a real date, written YYYY-MM-DD"
_MOMENT = "Must be a date and a time with its zone, such as 2030-01-31T12:00:00Z"
_OBJECT = "Must be a JSON object, written in { }"
# By the start of the error's type; the first that fits.
_SENTENCES = {
    "missing": "This is required",
    "finite_number": "Must be a finite number",
    "float_": _NUMBER,
    "decimal_": _NUMBER,
    "int_": _WHOLE,
    "bool_": "Must be true or false",
    "string_pattern_mismatch": "This is not written in the expected form",
    "string_unicode": "Must be valid unicode text",
    "string_": "Must be text",
    "date_": _DATE,
    "datetime_": _MOMENT,
    "timezone_": _MOMENT,
    "model_": _OBJECT,
    "dict_": _OBJECT,
    "dataclass_": _OBJECT,
    "list_": "Must be a list, written in [ ]",
    "tuple_": "Must be a list, written in [ ]",
    "set_": "Must be a list, written in [ ]",
    "none_required": "Must be left out",
}
_BOUNDS = {
    "greater_than": ("gt", "greater than"),
    "greater_than_equal": ("ge", "at least"),
    "less_than": ("lt", "less than"),
    "less_than_equal": ("le", "at most"),
}
_LENGTHS = {
    "too_short": ("min_length", "at least", "item"),
    "too_long": ("max_length", "at most", "item"),
    "string_too_short": ("min_length", "at least", "character"),
    "string_too_long": ("max_length", "at most", "character"),
}
# The bound by which a schema keeps a number clear of zero.
_TINY = 1e-9
_EXAMPLES = {"cursor": "Must be the `next_cursor` of the previous page"}


# A batch may misspell one field in every row.
_field_meant = lru_cache(maxsize=256)(did_you_mean)


def plain_message(error: Mapping[str, Any]) -> str:
    """One of `ValidationError.errors()` as a sentence, without the field's name."""
    kind, context, given = error["type"], error.get("ctx", {}), error.get("input")
    field = next((step for step in reversed(error["loc"]) if isinstance(step, str)), "")
    if kind == "extra_forbidden":
        suggestion = _field_meant(field[:200], given.known) if isinstance(given, UnknownField) else ""
        return f"Unknown field.{suggestion}" if suggestion else "Unknown field"
    if kind == "greater_than_equal" and context["ge"] == _TINY and isinstance(given, int | float) and given <= 0:
        return "Must be greater than 0"
    if kind in _BOUNDS:
        name, words = _BOUNDS[kind]
        return f"Must be {words} {_figure(context[name])}{_as_a_decimal(field, given, context[name], name)}"
    if kind in _LENGTHS:
        name, words, unit = _LENGTHS[kind]
        if (name, context[name]) == ("min_length", 1):
            return "May not be empty"
        return f"Must have {words} {context[name]:,} {unit}{'s' * (context[name] != 1)}"
    if kind in ("literal_error", "enum"):
        return _one_of(context["expected"], given)
    if kind == "union_tag_invalid":
        return f"Its {_tag(context)} m{_one_of(context['expected_tags'], context['tag'])[1:]}"
    if kind == "union_tag_not_found":
        return f"Its {_tag(context)} is required"
    if kind == "string_pattern_mismatch" and field in _EXAMPLES:
        return _EXAMPLES[field]
    if kind == "float_parsing" and (decimal := _written_otherwise(given)):
        return f"Must be a plain number: for {str(given).strip()} write {decimal}"
    sentence = next((sentence for start, sentence in _SENTENCES.items() if kind.startswith(start)), None)
    # What is left was written by one of our own validators.
    return sentence or str(error["msg"]).removeprefix("Value error, ").removeprefix("Assertion failed, ")


def _figure(bound: Any) -> str:
    if not isinstance(bound, int | float):
        return str(bound)
    return f"{bound:,.15g}" if abs(bound) >= 10_000 else f"{bound:.15g}"  # A year takes no comma.


def _as_a_decimal(field: str, given: Any, bound: Any, side: str) -> str:
    """90 where a multiplier, a share or a probability is wanted most likely means 90%."""
    try:
        number = float(given)
    except (TypeError, ValueError, OverflowError):
        return ""
    is_proportion = isinstance(bound, int | float) and 0 < abs(bound) <= (20 if "multiplier" in field else 1)
    within = is_proportion and (number / 100 <= bound if side in ("lt", "le") else number / 100 >= bound)
    if within and abs(number) >= 1 and number * bound > 0 and abs(number) > abs(bound):
        return f". It is a decimal: for {number:g}% write {number / 100:g}"
    return ""


def _written_otherwise(given: Any) -> str | None:
    """A percentage, or a decimal comma, as the number that it means. 12,000 could mean two, and gets none."""
    found = re.fullmatch(r"\s*(-?[0-9]{1,9}(?:[.,][0-9]{1,9})?)\s*(%?)\s*", given) if isinstance(given, str) else None
    if not found or re.fullmatch(r"-?[1-9][0-9]{0,2},[0-9]{3}", found[1]):
        return None
    return f"{float(found[1].replace(',', '.')) / (100 if found[2] else 1):.12g}"


def _one_of(expected: str, given: Any) -> str:
    choices = re.findall(r"'([^']*)'", expected)
    suggestion = did_you_mean(given, choices) if isinstance(given, str) else ""
    listed = re.sub(r", (?=[^,]*$)", " or ", expected) if " or " not in expected else expected
    return f"Must be {listed}.{suggestion}" if suggestion else f"Must be {listed}"


def _tag(context: Mapping[str, Any]) -> str:
    """The field that says which of several forms an object has."""
    named = re.match(r"'(\w+)'", context["discriminator"])
    return f"`{named[1] if named else 'type'}`"
