"""Forms as data. A box is named by the path of its field in the API's request, such as `policy.age`."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel

from service.console.visit import Refusal
from service.readers.values import parse_number
from service.reports.notes import label
from service.reports.outline import Document


@dataclass(frozen=True)
class Box:
    """A `small` number cannot reach a thousand, so 0,030 is clear. `stored` names a collection to pick from."""

    name: str
    label: str
    kind: Literal["text", "number", "small", "range", "date", "flag"] = "text"
    default: str = ""
    hint: str = ""
    choices: Mapping[str, str] = field(default_factory=dict)
    stored: str = ""
    required: bool = False

    def value(self, text: str) -> Any:
        if self.kind in ("number", "small"):
            number = parse_number(text, small=self.kind == "small")
            return int(number) if number.is_integer() and abs(number) < 1e15 else number
        if self.kind == "range":
            if not (ends := re.fullmatch(r"([0-9]{1,4})(?:\s*(?:[-\u2013,]|to|\s)\s*([0-9]{1,4}))?", text)):
                raise ValueError("Write the first and the last, such as 55-89")
            return [int(ends[1]), int(ends[2] or ends[1])]
        return True if self.kind == "flag" else text


@dataclass(frozen=True)
class Form:
    """The boxes of `more` are folded away until one is filled."""

    title: str
    about: str
    button: str
    boxes: Sequence[Box]
    more: Sequence[Box] = ()

    @property
    def every_box(self) -> list[Box]:
        return [*self.boxes, *self.more]

    def defaults(self) -> dict[str, str]:
        return {box.name: box.default for box in self.every_box}

    def request(self, typed: Mapping[str, str]) -> Document:
        """An empty box is left out, so that the API's default applies."""
        body: Document = {}
        if unknown := typed.keys() - self.defaults():
            raise Refusal(422, f"The form has no box named '{min(unknown)[:100]}'.")
        for box in self.every_box:
            if text := typed.get(box.name):
                *parents, last = box.name.split(".")
                place = body
                for parent in parents:
                    place = place.setdefault(parent, {})
                try:
                    place[last] = box.value(text)
                except ValueError as error:
                    message = str(error).partition(", as its mark")[0]
                    raise Refusal(422, message, [{"field": box.name, "message": message}]) from None
        return body


def choices(*values: Any, blank: str | None = None) -> dict[str, str]:
    return ({} if blank is None else {"": blank}) | {str(value): label(str(value)) for value in values}


def boxes_of(options: type[BaseModel]) -> list[Box]:
    """For the fields of an upload, which the API itself takes as text."""
    boxes = []
    for name, info in options.model_fields.items():
        members = (info.annotation, *get_args(info.annotation))
        listed = [value for member in members if get_origin(member) is Literal for value in get_args(member)]
        hint = (info.description or "").replace("`", "")
        boxes.append(Box(name, label(name), hint=hint, choices=choices(*listed, blank="") if listed else {}))
    return boxes
