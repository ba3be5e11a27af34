"""A shape laid out with what was typed.

A box is named by the path of its field in the request, such as `stresses.0.name`. A name with `#` holds the state of
the form: `stresses#rows` lists the rows, `solvency#on` says that a part was added, and `basis#as` picks a variant.
A button that changes the form only sets one of these, and the form is drawn again.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

from service.console.forms import layout
from service.console.forms.shapes import Shape
from service.console.visit import Refusal

Typed = Mapping[str, str]
MOST_ROWS, _MOST_DEPTH = 1000, 24
_BLOCKS = ("group", "rows", "entries", "typed")
_VARIANT_WORDS = {
    "reference": "Choose a stored one", "group": "Write it out", "entries": "Write it out", "number": "One number",
    "integer": "A whole number", "numbers": "Several numbers", "rows": "A list of values", "text": "Write it out",
    "choice": "Choose from a list",
}  # fmt: skip


@dataclass(frozen=True)
class Change:
    """A button that sets one name of the form's state."""

    words: str
    name: str
    value: str


@dataclass
class Control:
    shape: Shape
    name: str
    label: str
    hint: str = ""
    text: str = ""
    present: bool = True
    children: list["Control"] = field(default_factory=list)
    folded: list["Control"] = field(default_factory=list)
    options: dict[str, str] = field(default_factory=dict)
    ticked: list[str] = field(default_factory=list)
    # The names of the form's state that it keeps, and the buttons that change them.
    state: dict[str, str] = field(default_factory=dict)
    add: Change | None = None
    remove: Change | None = None
    switches: list[Change] = field(default_factory=list)
    # Of a row of a mapping, the box for its key.
    key: "Control | None" = None
    # Where its value stands in the request, which the API's refusals name.
    path: str | None = None
    errors: list[str] = field(default_factory=list)

    @property
    def kind(self) -> str:
        return self.shape.kind

    @property
    def is_block(self) -> bool:
        return self.kind in _BLOCKS

    def walk(self) -> Iterator["Control"]:
        yield self
        for child in filter(None, (self.key, *self.children, *self.folded)):
            yield from child.walk()

    @property
    def is_used(self) -> bool:
        return any(each.text or each.ticked or any(each.state.values()) for each in self.walk())


def within(name: str, key: object) -> str:
    return f"{name}.{key}" if name else str(key)


def lay_out(shape: Shape, name: str, typed: Typed) -> Control:
    if name.count(".") > _MOST_DEPTH:
        raise Refusal(422, "The form's parts are nested too deeply.")
    owner = shape.parent.component if shape.parent else ""
    hint = layout.hint_of(shape.key, owner, shape.schema.get("description", ""))
    control = Control(shape, name, layout.label_of(shape.key, owner), hint)
    match shape.kind:
        case "either":
            return _either(control, typed)
        case "typed":
            _typed_union(control, typed)
        case "group":
            _group(control, typed)
        case "rows" | "entries":
            _rows(control, typed)
        case "tuple":
            control.children = [lay_out(each, within(name, n), typed) for n, each in enumerate(shape.positions)]
        case "ticks":
            control.ticked = typed.get(name, "").splitlines()
            if not shape.collection:
                control.options = {str(value): layout.words_for(value) for value in shape.item.choices}
        case _:
            control.text = typed.get(name, "")
            if shape.kind == "choice":
                control.options = _options(shape, shape.choices, shape.default)
    return control


def _options(shape: Shape, choices: list[object], default: object) -> dict[str, str]:
    """The default is the empty choice, which is not sent: some options are refused where they mean nothing."""
    options = {"" if value == default else str(value): layout.words_for(value) for value in choices}
    return options if "" in options else {"": "Choose…" if shape.required else "Not set"} | options


def _group(control: Control, typed: Typed) -> None:
    if not control.shape.required:
        switch = f"{control.name}#on"
        if not typed.get(switch):
            control.present, control.add = False, Change(control.label, switch, "1")
            return
        control.state[switch], control.remove = "1", Change("Remove", switch, "")
    _fill(control, control.shape, typed)


def _fill(control: Control, group: Shape, typed: Typed, without: str = "") -> None:
    fields = {key: each for key, each in group.fields.items() if key != without and "const" not in each.schema}
    required, is_short = group.schema.get("required", ()), len(fields) <= layout.MOST_UNFOLDED
    usual = [key for key in fields if (is_short and key != "webhook") or key in layout.USUAL or key in required]
    common = (*layout.COMMON.get(group.component, usual), *required, *group.schema.get("common", ()))
    first = dict.fromkeys(key for key in common if key in fields)
    control.children = [lay_out(fields[key], within(control.name, key), typed) for key in first]
    control.folded = [lay_out(fields[key], within(control.name, key), typed) for key in fields if key not in first]


def _typed_union(control: Control, typed: Typed) -> None:
    shape = control.shape
    default = (shape.default or {}).get(shape.tag)
    control.options = _options(shape, list(shape.variants), None)
    if default:
        control.options[""] = f"By default: {layout.words_for(default)}"
    if (chosen := typed.get(within(control.name, shape.tag), "")) in shape.variants:
        control.text, variant = chosen, shape.variants[chosen]
        control.hint = layout.hint_of("", "", variant.schema.get("description", "")) or control.hint
        _fill(control, variant, typed, without=shape.tag)


def _either(union: Control, typed: Typed) -> Control:
    """The control of the chosen variant, with buttons that lead to the others."""
    variants, switch = union.shape.variants, f"{union.name}#as"
    chosen = typed[switch] if typed.get(switch) in variants else "0"
    variant = variants[chosen]
    # To switch to a variant is to add it.
    control = lay_out(replace(variant, required=True) if chosen != "0" else variant, union.name, typed)
    control.label, control.hint = union.label, union.hint
    if chosen != "0":
        control.state[switch] = chosen
    control.switches = [Change(_words_for(each), switch, tag) for tag, each in variants.items() if tag != chosen]
    return control


def _words_for(variant: Shape) -> str:
    if variant.kind == "group" and variant.fields.keys() == {"male", "female"}:
        return "One for each sex"
    if variant.kind == "group" and variant.fields.keys() >= {"from", "to"}:
        return "A range"
    return _VARIANT_WORDS.get(variant.kind, layout.words_for(variant.kind))


def _kinds_above(shape: Shape) -> list[str]:
    """Of the shapes that hold it within one field, such as the mapping whose values are lists."""
    parent = shape.parent
    return [parent.kind, *_kinds_above(parent)] if parent and parent.key == shape.key else []


def _rows(control: Control, typed: Typed) -> None:
    """A row keeps its number when another is removed, so that what was typed stays with it."""
    shape, switch, noun = control.shape, f"{control.name}#rows", layout.one_of(control.shape.key)
    if "entries" in _kinds_above(shape):
        noun = "value"
    listed = typed.get(switch, "0" if shape.required else "").split(",")
    numbers = list(dict.fromkeys(number for number in listed if number.isdecimal() and len(number) < 9))
    if len(numbers) > MOST_ROWS:
        raise Refusal(422, f"A form holds at most {MOST_ROWS:,} rows in a list. The API takes more.")
    for position, number in enumerate(numbers, 1):
        row = lay_out(shape.item, within(control.name, number), typed)
        row.label, row.hint = f"{noun[:1].upper()}{noun[1:]} {position}", ""
        row.remove = Change("Remove", switch, ",".join(other for other in numbers if other != number))
        if shape.kind == "entries":
            row.key = lay_out(shape.entry_key, f"{row.name}#key", typed)
        control.children.append(row)
    control.present, control.state[switch] = bool(numbers), ",".join(numbers)
    most: int = shape.schema.get("maxItems") or shape.schema.get("maxProperties") or MOST_ROWS
    if len(numbers) < min(most, MOST_ROWS):
        following = str(max(map(int, numbers), default=-1) + 1)
        words = f"Another {noun}" if numbers else noun[:1].upper() + noun[1:]
        control.add = Change(words, switch, ",".join([*numbers, following]))
