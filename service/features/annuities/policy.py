"""A policy as callers write it, in a quote, a batch or a JSON portfolio. Its fields are the declared terms."""

from array import array
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date
from math import isnan
from typing import TYPE_CHECKING, Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, ConfigDict, Field, create_model, model_validator

from service.actuarial.products.calendar import day_number
from service.actuarial.products.contracts import BLANK, COLUMNS, CONTRACT, Contracts
from service.actuarial.products.terms import LIFE_TERMS, POLICY_TERMS, SHARE_TERMS, SPOUSE_TERMS, TERMS, Term
from service.features.common.schema import Schema

_SHARES = {term.name for term in SHARE_TERMS}
_FLAT_SPOUSE = {term.name for term in SPOUSE_TERMS}
Text = Annotated[
    str, Field(max_length=200), BeforeValidator(lambda value: str(value) if type(value) in (int, float) else value)
]
IndexName = Annotated[str, Field(min_length=1, max_length=40)]


def _type_of(term: Term) -> Any:
    if term.name == "frequency":
        return Literal[1, 2, 4, 12]
    if term.choices:
        return Literal[term.choices]
    return {"date": date, "flag": bool, "index": IndexName, "person": Text}.get(term.unit, float)


def _default_of(term: Term) -> Any:
    if term.choices:
        return term.choices[int(term.default)]
    return bool(term.default) if term.unit == "flag" else term.default


def _fields(terms: Iterable[Term], required: Sequence[str]) -> dict[str, Any]:
    fields = {}
    for term in terms:
        if term.name in required:
            fields[term.name] = (_type_of(term), Field(description=term.description))
        elif isnan(term.default):
            fields[term.name] = (_type_of(term) | None, Field(None, description=term.description))
        else:
            fields[term.name] = (_type_of(term), Field(_default_of(term), description=term.description))
    return fields


if TYPE_CHECKING:
    Spouse = _PolicyTerms = Schema
else:
    Spouse = create_model("Spouse", __base__=Schema, **_fields((*LIFE_TERMS, *SHARE_TERMS), ("sex", "reversion")))
    _PolicyTerms = create_model("PolicyTerms", __base__=Schema, **_fields(POLICY_TERMS, ("sex",)))


class Policy(_PolicyTerms):  # type: ignore[valid-type, misc]
    """The ranges of its numbers are checked with those of a portfolio file, by `broken_rules`."""

    model_config = ConfigDict(json_schema_extra={"description": "The terms of one contract"})

    spouse: Annotated[Spouse | None, Field(description="A second life")] = None  # type: ignore[valid-type]
    reversion: float | None = Field(
        None, description="In place of `spouse`: the share paid to a spouse whom the basis's `spouses` describes"
    )
    groups: dict[Annotated[str, Field(min_length=1, max_length=100)], Text] = Field(
        default_factory=dict,
        max_length=20,
        description='Labels for a basis\'s segments to match, and to group results by: {"region": "North"}',
    )

    @model_validator(mode="before")
    @classmethod
    def _complete(cls, data: Any) -> Any:
        if type(data) is not dict:
            return data
        if data.get("amount") is None and data.get("premium") is None:
            data = data | {"amount": 1.0}
        return data if data.get("spouse") is None and _FLAT_SPOUSE.isdisjoint(data) else _place_spouse(data)


def _place_spouse(data: dict[str, Any]) -> dict[str, Any]:
    """A known spouse stands in `spouse`, and an assumed one's shares in the policy, wherever they were written."""
    flat = {name.removeprefix("spouse_"): data[name] for name in _FLAT_SPOUSE & data.keys() if data[name] is not None}
    rest = {name: value for name, value in data.items() if name not in _FLAT_SPOUSE and name != "spouse"}
    spouse = data.get("spouse")
    if spouse is None:
        spouse = flat
    elif flat:
        raise ValueError("Give the spouse's terms either inside `spouse` or beside it, not in both places")
    if type(spouse) is not dict or "sex" in spouse:
        return rest | {"spouse": spouse}
    if {name: value for name, value in spouse.items() if name != "reversion"} in ({}, {"continuation": 1}):
        return rest | {"reversion": spouse.get("reversion")} if spouse is flat or "reversion" in spouse else data
    if spouse is flat:
        raise ValueError("spouse_sex is missing, though the policy has other terms for a spouse")
    return data


@dataclass(frozen=True)
class Labels:
    """The texts that contracts hold as positions, numbered as they are met."""

    indices: dict[str, int] = field(default_factory=dict)  # in lower case
    people: dict[str, int] = field(default_factory=dict)

    def index(self, name: str) -> int:
        return self.indices.setdefault(name.strip().lower(), len(self.indices))

    def person(self, life_id: str) -> float:
        return self.people.setdefault(life_id, len(self.people)) if life_id else np.nan


def _encoder(term: Term) -> Callable[[Labels, Any], float] | None:
    """How a field becomes a contract's number, unless it is one already."""
    if term.choices:
        return lambda labels, choice: term.choices.index(choice)
    if term.unit == "date":
        return lambda labels, day: day_number(day)
    return {"index": Labels.index, "person": Labels.person}.get(term.unit)


_OWN_COLUMNS = {name: (COLUMNS.index(name), _encoder(term)) for name, term in TERMS.items()}
_SPOUSE_COLUMNS = {term.name.removeprefix("spouse_"): _OWN_COLUMNS[term.name] for term in SPOUSE_TERMS}
_BLANK = BLANK.tobytes()


def to_contracts(policies: Iterable[Policy], labels: Labels | None = None) -> Contracts:
    """`labels` gathers the policies' names of indices and of people."""
    labels, numbers = labels or Labels(), array("d")  # It takes single numbers faster than NumPy does.
    for policy in policies:
        first = len(numbers)
        numbers.frombytes(_BLANK)
        _fill(numbers, first, policy, _OWN_COLUMNS, labels)
        if policy.spouse is not None:
            _fill(numbers, first, policy.spouse, _SPOUSE_COLUMNS, labels)
    return np.frombuffer(numbers, CONTRACT)


def _fill(numbers: "array[float]", first: int, given: Schema, columns: dict[str, Any], labels: Labels) -> None:
    values = vars(given)
    for name in given.__pydantic_fields_set__:
        if name in columns and (value := values[name]) is not None:
            position, encode = columns[name]
            numbers[first + position] = encode(labels, value) if encode else value


def field_of(column: str) -> str:
    """Where a contract's column stands in a policy: `spouse_age` is `spouse.age`."""
    return f"spouse.{column}" if column in _SHARES else column.replace("spouse_", "spouse.")


def with_suggestion(message: str, column: str, contract: Any) -> str:
    """A broken rule's message, which gives the decimal where a percent was probably meant."""
    term, value = TERMS[column], contract[column]
    bounds = term.bounds
    if term.unit not in ("rate", "share", "factor") or message != bounds.message or not abs(value) >= 1:
        return message
    if bounds.least <= value <= bounds.most or not bounds.least <= value / 100 <= bounds.most:
        return message
    return f"{message.partition(';')[0]}; {value:g}% is {value / 100:g}"
