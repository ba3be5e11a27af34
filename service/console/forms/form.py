"""One form: its controls, the request that they make, and the faults found in it."""

import re
from dataclasses import dataclass

from service.console.forms import layout, values
from service.console.forms.controls import Control, Typed, lay_out, within
from service.console.forms.shapes import Shape
from service.console.visit import Refusal
from service.reports.outline import Document

__all__ = ["Form", "Typed"]

# The name of every button that changes the form rather than sending it. Its value is `name=value`.
CHANGE = "#change"


@dataclass(frozen=True)
class Complaint:
    """A line of the summary above a refused form."""

    message: str
    label: str = ""
    control: str = ""


class Form:
    def __init__(self, shape: Shape, typed: Typed, *, by_name: bool = False, changed: str = "") -> None:
        """With `by_name`, menus offer names, which mean their newest versions whenever the request is used."""
        self.shape, self.by_name, self.typed = shape, by_name, dict(typed)
        self.is_changing = CHANGE in typed
        name, _, value = self.typed.pop(CHANGE, "").partition("=")
        if name:
            self.typed[name] = value
        self.changed = name or changed
        self.root = lay_out(shape, "", self.typed)
        self.complaints: list[Complaint] = []
        self.suggestions: dict[str, dict[str, str]] = {}

    @classmethod
    def holding(cls, shape: Shape, request: Document, *, by_name: bool = False) -> "Form":
        return cls(shape, values.write(shape, "", request), by_name=by_name)

    def request(self) -> Document:
        request: Document = values.read(self.root)
        if any(control.errors for control in self.root.walk()):
            raise Refusal(422, "")
        if unread := [name for name, text in self.typed.items() if text and "#" not in name and not self._has(name)]:
            # Without scripts, a menu may have been changed since the boxes below it were drawn.
            raise Refusal(422, f"The form no longer has a box for {unread[0][:100]}. Check it, and send it again.")
        return request

    def _has(self, name: str) -> bool:
        return any(name == self.name_of(control) for control in self.root.walk())

    @staticmethod
    def name_of(control: Control) -> str:
        return within(control.name, control.shape.tag) if control.kind == "typed" else control.name

    def is_open(self, control: Control, *, if_used: bool = True) -> bool:
        """Whether its folded part has a fault, has just been changed, or is used."""
        changed = self.changed.partition("#")[0]
        is_changed = any(f"{changed}.".startswith(f"{each.name}.") for each in control.folded)
        is_faulty = any(inner.errors for each in control.folded for inner in each.walk())
        return is_changed or is_faulty or (if_used and any(each.is_used for each in control.folded))

    def note(self, refusal: Refusal) -> None:
        """Put each fault beside its control, and list them all."""
        loose = [] if refusal.errors or not refusal.detail else [refusal.detail]
        for fault in refusal.errors:
            if fault.get("row") or (fault.get("policy_id") and not fault.get("field")):
                loose.append(refusal.detail)  # The page lists such rows and policies below it.
            elif control := self._control_at(fault.get("field") or ""):
                message = self._in_words(fault["message"])
                control.errors.append(message[:1].upper() + message[1:])
            else:
                loose.append(fault["message"])
        self.complaints = [Complaint(self._in_words(message)) for message in dict.fromkeys(loose)]
        for control in self.root.walk():
            self.complaints += [Complaint(error, control.label, self.name_of(control)) for error in control.errors]

    def _control_at(self, path: str) -> Control | None:
        """The innermost that holds this field."""
        holders = [each for each in self.root.walk() if each.path and f"{path}.".startswith(f"{each.path}.")]
        return max(holders, key=lambda each: len(each.path or ""), default=None)

    def _in_words(self, message: str) -> str:
        """Some messages name this form's fields without marking them, as `birth_date` is in "Give birth_date"."""
        keys = {control.shape.key for control in self.root.walk() if "_" in control.shape.key}
        marked = re.sub(r"(?<![\w'\"`.])\w+(?![\w'\"`])", lambda w: f"`{w[0]}`" if w[0] in keys else w[0], message)
        return layout.in_plain_words(marked)
