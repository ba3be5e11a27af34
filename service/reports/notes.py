"""What a schema says about each field, and how to word and round it for a reader."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from math import floor, log10
from statistics import median
from typing import Any, get_args, get_origin

from pydantic import BaseModel

ANY_KEY = "*"
_SPELLINGS = {
    spelling.lower().replace("-", " "): spelling
    for spelling in (
        "AIC", "BIC", "RMSE", "VaR", "UFR", "Vasicek", "Jarque-Bera", "Ljung-Box", "Diebold-Mariano", "Lin-Cox",
        "break-even", "jump-off", "run-off", "one-year", "p-value", "log-likelihood", "q-forward",
    )
} | {"sha256": "SHA-256"}  # fmt: skip
_SPELLED = re.compile(rf"\b({'|'.join(_SPELLINGS)})\b")
# Unless their description says that they are money.
_SHARE = re.compile(
    r"(^|[_.])(level|confidence|loading|probability|coverage|share|explained|rate|ratio|bias|variation|reduction"
    r"|premium|rebate|spread|loss|annuity_rmse)$|^error$|shares\."
)
# These tell a programmer when a field is there, or how to write it.
_FOR_PROGRAMMERS = re.compile(
    r"With (`|an? |individual)|If \w+( for)?$|As |In the order|For (each|a \w+$)|By sex|Whose|At each level|The index:"
    r"|A probability:|How many$|Money$|Its name$|Labels the answer|The Monte Carlo error of the figure"
)


@dataclass(frozen=True)
class Note:
    """A field's description, and those of the fields within it. It holds no class, so any process can read it."""

    description: str = ""
    fields: dict[str, "Note"] = field(default_factory=dict)

    def __getitem__(self, name: str) -> "Note":
        return self.fields.get(name) or self.fields.get(ANY_KEY) or Note()

    @property
    def is_money(self) -> bool:
        return self.description.startswith("Money")

    @property
    def meaning(self) -> str:
        """The description as a reader wants it, or nothing."""
        if _FOR_PROGRAMMERS.match(self.description):
            return ""
        text = re.sub(r"^Money[:,] |; null .*|, with `\w+`$", "", " ".join(self.description.split()))
        text = (
            text.replace("_", " ")
            .replace("`", "")
            .replace(" - ", " \N{MINUS SIGN} ")
            .replace(" x ", " \N{MULTIPLICATION SIGN} ")
        )
        return text[:1].upper() + text[1:] if re.match(r"[a-z]{2,}[ ,;:](?![(/])|a ", text) else text


def note_of(annotation: Any, description: str = "") -> Note:
    """For a pydantic model, or any list, mapping or union of them."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        fields = annotation.model_fields.items()
        return Note(
            description,
            {f.serialization_alias or name: note_of(f.annotation, f.description or "") for name, f in fields},
        )
    if get_origin(annotation) is dict:
        return Note(description, {ANY_KEY: note_of(get_args(annotation)[1])})
    members = [note_of(member).fields for member in get_args(annotation)]
    return Note(description, {name: note for fields in members for name, note in fields.items()})


def label(name: str) -> str:
    """`sensitivity.key_rates` is "Sensitivity: key rates". A symbol such as `q` or `r0` keeps its case."""
    text = _SPELLED.sub(lambda found: _SPELLINGS[found[0]], name.replace("_", " ").replace(".", ": "))
    return text if re.match(r"([a-z]\d?|qx)\b", text) else text[:1].upper() + text[1:]


@dataclass(frozen=True)
class Format:
    """One rounding for a whole column, the same on a page and in a workbook."""

    decimals: int = 0
    percent: bool = False
    grouped: bool = True

    def __call__(self, value: Any) -> str:
        if not is_number(value):
            return as_text(value)
        digits = f"{value * (100 if self.percent else 1):z{',' * self.grouped}.{self.decimals}f}"
        return digits.replace("-", "\N{MINUS SIGN}") + "%" * self.percent

    @property
    def excel(self) -> str:
        return ("#,##0" if self.grouped else "0") + f".{'0' * self.decimals}".rstrip(".") + "%" * self.percent


def format_for(values: Iterable[Any], name: str = "", note: Note | None = None) -> Format:
    """About five significant digits at the column's typical size, and none that are always zero."""
    note, numbers = note or Note(), [value for value in values if is_number(value)]
    sizes = [abs(value) for value in numbers if value] or [0]
    if all(isinstance(value, int) for value in numbers):
        return Format(grouped=not re.search(r"year|origin|seed|^at$|^table$|^value$", name))
    is_share = bool(_SHARE.search(name)) or note.description.startswith("The share")
    percent = is_share and not note.is_money and max(sizes) < 10
    sizes = [size * 100 for size in sizes] if percent else sizes
    magnitude = floor(log10(median(sizes) or 1))
    if percent:
        decimals = max(2, min(2 - floor(log10(max(sizes) or 1)), 4))
    elif max(sizes) >= 1000:
        decimals = 0
    elif note.is_money and max(sizes) >= 100:
        decimals = 2
    else:
        decimals = min(4 - magnitude if magnitude > 0 else 3 - magnitude, 8)
    while decimals and all(abs(round(size, decimals - 1) - size) <= 1e-13 * max(size, 1) for size in sizes):
        decimals -= 1
    return Format(decimals, percent)


def error_format(errors: Iterable[Any], of: Format) -> Format:
    """A standard error is rounded like its figure, but keeps a digit or two of its own."""
    sizes = [abs(error) * (100 if of.percent else 1) for error in errors if error]
    return Format(max(of.decimals, min(1 - floor(log10(median(sizes))), 8)) if sizes else 0, of.percent)


def formats_for(columns: Mapping[str, list[Any]], notes: Note, prefix: str = "") -> dict[str, Format]:
    """A standard error follows the figure that it belongs to."""
    formats, last = dict[str, Format](), Format()
    for name, values in columns.items():
        if name.endswith("standard_error"):
            formats[name] = error_format(values, formats.get(name.removesuffix("_standard_error"), last))
        else:
            formats[name] = last = format_for(values, prefix + name, notes[name])
    return formats


def number(value: Any, name: str = "") -> str:
    return format_for([value], name)(value)


def percent(value: float | None) -> str:
    return number(None if value is None else float(value), "share")


def is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def as_text(value: Any) -> str:
    """With nothing rounded away: for assumptions."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list):
        return ("; " if any(isinstance(item, list) for item in value) else ", ").join(map(as_text, value))
    if isinstance(value, float):
        return f"{value:,.15g}" if abs(value) >= 10_000 else f"{value:.12g}"
    return "\N{EN DASH}" if value is None else str(value)
