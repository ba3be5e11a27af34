"""From controls to a request, and from a request back to what would be typed."""

import re
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any

from service.console.forms.controls import Control, within
from service.console.forms.layout import NONE
from service.console.forms.shapes import Shape
from service.console.visit import Refusal
from service.readers.values import parse_number

NEEDED = "This is needed"
_CONTAINERS = {"group": dict, "entries": dict, "typed": dict, "rows": list, "tuple": list, "ticks": list}
_AMBIGUOUS = re.compile(r"-?[1-9]\d{0,2}\.\d{3}")
# Fields that cannot reach a thousand, though their schemas state no bound.
_SMALL = re.compile(r"(^|_)(age|years|multiplier|escalation|reversion|continuation|share|rates?|maturit(y|ies))$")


def read(control: Control, path: str = "") -> Any:
    """None for what was left empty, so that the API's default applies. A fault is noted on its control."""
    control.path = path
    value = None
    try:
        value = _value(control, path) if control.present else None
    except ValueError as error:
        control.errors.append(str(error))
    if value is None and control.shape.required and not any(each.errors for each in control.walk()):
        control.errors.append(NEEDED)
    return value


def _value(control: Control, path: str) -> Any:
    shape = control.shape
    match shape.kind:
        case "group":
            constants = {key: each.schema["const"] for key, each in shape.fields.items() if "const" in each.schema}
            return constants | _fields(control, path)
        case "typed":
            return {shape.tag: control.text} | _fields(control, path) if control.text else None
        case "rows":
            return [read(row, within(path, position)) for position, row in enumerate(control.children)]
        case "entries":
            return _entries(control, path)
        case "tuple":
            if not any(end.text for end in control.children):
                return None
            return [read(end, within(path, position)) for position, end in enumerate(control.children)]
        case "ticks":
            return [_single(shape.item, text) for text in control.ticked] or None
        case "numbers" if control.text.lower() == NONE:
            return []
        case "numbers":
            return [_number(shape.item, text) for text in _split(control.text, shape.item)] or None
    return _single(shape, control.text) if control.text else None


def _fields(control: Control, path: str) -> dict[str, Any]:
    values = {each.shape.key: read(each, within(path, each.shape.key)) for each in (*control.children, *control.folded)}
    return {key: value for key, value in values.items() if value is not None}


def _entries(control: Control, path: str) -> dict[str, Any]:
    entries = {}
    for row in control.children:
        assert row.key is not None
        key = read(row.key, within(path, f"{row.key.text}#key"))
        if key is not None and key in entries:
            row.key.errors.append("This is given twice")
        entries[key] = read(row, within(path, key))
    return entries


def _single(shape: Shape, text: str) -> Any:
    match shape.kind:
        case "number" | "integer":
            return _number(shape, text)
        case "flag":
            return True
        case "choice":
            return next((choice for choice in shape.choices if str(choice) == text), text)
        case "moment":
            return f"{text}Z"
    return text


def _number(shape: Shape, text: str) -> float:
    """As people write it: 250 000, 62,5 or 3%. A mark that could be read two ways is asked about."""
    bound = shape.schema.get("maximum", shape.schema.get("exclusiveMaximum"))
    small = bound < 1000 if bound is not None else bool(_SMALL.search(shape.key))
    if shape.kind == "integer" and re.fullmatch(r"[1-9]\d{0,2},\d{3}", text):
        text = text.replace(",", "")
    try:
        number = parse_number(text, small=small)
    except ValueError as error:
        fault, is_ambiguous, _ = str(error).partition(", as its mark")
        raise ValueError(
            fault + ". Write thousands with no mark, or add a fourth decimal" * bool(is_ambiguous)
        ) from None
    if shape.kind == "integer" and not number.is_integer():
        raise ValueError("Write a whole number")
    return int(number) if number.is_integer() and abs(number) < 1e15 else number


def _split(text: str, item: Shape) -> list[str]:
    """`1; 2,5`, `1, 2.5`, `1 2.5` and `1,2.5` are all two numbers."""
    text = re.sub(r"\s+%", "%", text)
    if ";" in text:
        parts = text.split(";")
    elif re.search(r"\s", text):
        parts = [part for word in re.split(r",?\s+", text) for part in _split(word, item)]
    elif item.kind == "number" and re.fullmatch(r"-?\d+,\d+%?", text):
        if not re.match("-?0,", text):
            raise ValueError(f"{text} may be one number or two. Put semicolons between numbers, or use a decimal point")
        parts = [text]
    elif re.fullmatch(r"[1-9]\d{0,2}(,\d{3})+", text):
        raise ValueError(f"{text} may be one number or several. Put semicolons between numbers, and no mark in them")
    elif item.kind == "number" and re.search(r",-?0,\d", text):
        raise ValueError("Put semicolons between numbers that have decimal commas")
    else:
        parts = text.split(",")
    return [part.strip() for part in parts if part.strip()]


def write(shape: Shape, name: str, value: Any) -> dict[str, str]:
    """What would be typed to send this value. A default is left empty, so that its part of the form stays folded."""
    if value is None or (value == shape.default and not shape.required):
        return {}
    if shape.kind == "typed" and isinstance(value, str):
        value = {shape.tag: value}
    if shape.kind in _CONTAINERS and not isinstance(value, _CONTAINERS[shape.kind]):
        raise Refusal(422, f"The form cannot hold this value of {name}.")
    match shape.kind:
        case "either":
            if not (tag := next((tag for tag, variant in shape.variants.items() if _fits(variant, value)), "")):
                raise Refusal(422, f"The form cannot hold this value of {name}.")
            return {f"{name}#as": tag} | write(shape.variants[tag], name, value)
        case "typed":
            tag = str(value.get(shape.tag) or (shape.default or {}).get(shape.tag))
            if tag not in shape.variants:
                raise Refusal(422, f"The form cannot hold this type of {name}.")
            return write(shape.variants[tag], name, value) | {within(name, shape.tag): tag}
        case "group":
            typed = {} if shape.required else {f"{name}#on": "1"}
            for key in shape.fields.keys() & value.keys():
                if "const" not in shape.fields[key].schema:
                    typed |= write(shape.fields[key], within(name, key), value[key])
            return typed
        case "rows" | "entries":
            typed = {f"{name}#rows": ",".join(map(str, range(len(value))))}
            for number, each in enumerate(value):
                row = within(name, number)
                if shape.kind == "entries":
                    typed[f"{row}#key"], each = each, value[each]
                typed |= write(shape.item, row, each)
            return typed
        case "tuple":
            return {within(name, position): text_of(end) for position, end in enumerate(value)}
        case "ticks":
            return {name: "\n".join(map(str, value))}
        case "moment":
            with suppress(ValueError):
                return {name: f"{datetime.fromisoformat(value).astimezone(UTC):%Y-%m-%dT%H:%M}"}
    return {name: text_of(value)}


def text_of(value: Any) -> str:
    if isinstance(value, list):
        return "; ".join(map(text_of, value)) or NONE
    if isinstance(value, float):
        text = repr(value).removesuffix(".0")
        return f"{text}0" if _AMBIGUOUS.fullmatch(text) else text
    return str(value)


def _fits(shape: Shape, value: Any) -> bool:
    if isinstance(value, dict):
        return value.keys() <= shape.fields.keys() if shape.kind == "group" else shape.kind in ("entries", "typed")
    if isinstance(value, list):
        return shape.kind in ("numbers", "rows", "ticks", "tuple")
    if shape.kind == "either":
        return any(_fits(variant, value) for variant in shape.variants.values())
    if shape.kind == "choice":
        return value in shape.choices
    if isinstance(value, str):
        return shape.kind in ("text", "reference", "date")
    return shape.kind == "number" or (shape.kind == "integer" and isinstance(value, int))
