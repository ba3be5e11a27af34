"""The base of every request and answer, and the types that they share."""

import re
import secrets
from datetime import date, datetime
from functools import cache
from itertools import islice
from typing import Annotated, Any, get_args, get_origin

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    TypeAdapter,
    ValidationError,
    model_validator,
)
from pydantic_core import PydanticCustomError

from service.features.common.messages import UnknownField
from service.storage.items import ID, VERSIONED_NAME

_UNSTORABLE = re.compile("[\0\ud800-\udfff]")
_CONTROL = re.compile("[\0-\x1f\x7f-\x9f\u2028\u2029]")
_NUMBER = re.compile(r"[-+]?[\d.]+")
# The largest whole number that a spreadsheet's 15 digits hold. JavaScript's limit is higher.
MAX_SEED = 10**15 - 1
# How many rows of a long list are validated at a time.
_ROWS_AT_A_TIME = 500


class Schema(BaseModel):
    """Refuses unknown fields, NaN, infinity, text that cannot be stored, `true` as a number and a number as a date."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        serialize_by_alias=True,
        hide_input_in_errors=True,
        use_attribute_docstrings=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _refuse_lookalikes(cls, data: Any) -> Any:
        if type(data) is dict:
            accepted = _accepted_types(cls)
            if not data.keys() <= accepted.keys() and cls.model_config.get("extra") == "forbid":
                # Pydantic builds an error for each unknown field, and there may be millions.
                unknown = islice((field for field in data if field not in accepted), 3)
                known = {field: data[field] for field in accepted if field in data}
                data = known | dict.fromkeys(unknown, UnknownField(tuple(accepted)))
            dates = _date_fields(cls)
            for field, value in data.items():
                if type(value) in (float, int) and field not in dates:
                    continue  # Most values are plain numbers, and a batch has very many.
                if field in accepted and (fault := _lookalike(value, accepted[field])):
                    raise _refusal(field, fault)
                if type(value) is list and len(value) > _ROWS_AT_A_TIME and field in _lists_of_rows(cls):
                    validator, longest = _lists_of_rows(cls)[field]
                    if len(value) > longest:
                        raise _refusal(field, f"Must have at most {longest:,} items")
                    data = data | {field: _up_to_first_faults(value, validator)}
        return data


def _refusal(field: str, message: Any) -> ValidationError:
    error = PydanticCustomError("invalid", message)
    return ValidationError.from_exception_data("", [{"type": error, "loc": (field,), "input": None}])


@cache
def _lists_of_rows(model: type[BaseModel]) -> dict[str, tuple[TypeAdapter[Any], int]]:
    """For each field that is a bounded list of objects: its validator, and its greatest length."""
    found = {}
    for name, field in model.model_fields.items():
        annotation: Any = field.annotation
        row = get_args(annotation)[0] if get_origin(annotation) is list else None
        longest = next((rule.max_length for rule in field.metadata if hasattr(rule, "max_length")), None)
        if longest and isinstance(row, type) and issubclass(row, BaseModel):
            found[field.alias or name] = (TypeAdapter[Any](annotation), longest)
    return found


def _up_to_first_faults(rows: list[Any], validator: TypeAdapter[Any]) -> list[Any]:
    """The rows, validated; or the sound ones and then the first few with a fault, for the field itself to refuse.

    One mistake repeated in 100,000 rows would otherwise cost half a gigabyte of errors.
    """
    sound: list[Any] = []
    for start in range(0, len(rows), _ROWS_AT_A_TIME):
        some = rows[start : start + _ROWS_AT_A_TIME]
        try:
            sound += validator.validate_python(some)
        except ValidationError:
            return sound + some
    return sound


@cache
def _accepted_types(model: type[BaseModel]) -> dict[str, set[Any]]:
    def leaves(annotation: Any) -> set[Any]:
        if inner := get_args(annotation):
            return {leaf for argument in inner for leaf in leaves(argument)}
        return {annotation if isinstance(annotation, type) else type(annotation)}

    return {field.alias or name: leaves(field.annotation) for name, field in model.model_fields.items()}


@cache
def _date_fields(model: type[BaseModel]) -> set[str]:
    return {field for field, accepted in _accepted_types(model).items() if date in accepted or datetime in accepted}


def _lookalike(value: Any, accepted: set[Any]) -> str | None:
    kind = type(value)
    if kind is str:
        if _UNSTORABLE.search(value):
            return "Text may not hold NUL or half of a surrogate pair"
    elif kind is bool:
        return None if not accepted.isdisjoint((bool, Any, object)) else "May not be true or false"
    elif kind is list:
        return next(filter(None, (_lookalike(item, accepted) for item in value if type(item) is not float)), None)
    elif kind is dict:
        # A nested model checks its own fields; a plain mapping has nobody else to do it.
        if str not in accepted:
            return None
        holds_models = any(issubclass(leaf, BaseModel) for leaf in accepted)
        return _lookalike([*value] if holds_models else [*value, *value.values()], accepted)
    is_date = (date in accepted or datetime in accepted) and accepted.isdisjoint((int, float, str))
    if is_date and (kind in (int, float) or (kind is str and _NUMBER.fullmatch(value))):
        return "Must be a date, written YYYY-MM-DD"
    return None


class Answer(Schema):
    """The base of an answer or of a job's result."""

    warnings: list[str] = Field(default_factory=list, description="What the caller should know before relying on this")

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        # An inherited field would come first, ahead of the figures that the caller asked for.
        fields = cls.__pydantic_fields__
        if cls.__pydantic_complete__ and list(fields)[-1] != "warnings":
            fields["warnings"] = fields.pop("warnings")
            cls.model_rebuild(force=True)


def _check_name(name: str) -> str:
    if _CONTROL.search(name) or name != name.strip() or name in (".", ".."):
        raise ValueError("A name may not hold control characters, start or end with a space, or be . or ..")
    if ID.fullmatch(name) or VERSIONED_NAME.fullmatch(name):
        raise ValueError("A name may not look like an id, or end with @ and a number")
    return name


def check_rate(value: Any) -> Any:
    try:
        rate = float(value)
    except (TypeError, ValueError, OverflowError):
        return value
    if 1 <= abs(rate) <= 100:
        raise ValueError(f"Rates are decimals: for {rate:g}% write {rate / 100:g}")
    return value


def check_order(ends: tuple[int, int]) -> tuple[int, int]:
    if ends[0] > ends[1]:
        raise ValueError(f"A range is [first, last], but {ends[0]} is after {ends[1]}")
    return ends


def new_seed() -> int:
    return secrets.randbelow(2**31)


Name = Annotated[
    str,
    Field(min_length=1, max_length=100, description="A name. Storing under it again makes a new version"),
    AfterValidator(_check_name),
]
Reference = Annotated[
    str, Field(min_length=1, max_length=120, description="An id, a name (its newest version), or name@version")
]
Rate = Annotated[
    float, Field(gt=-0.5, lt=1, description="A yearly rate as a decimal: 0.04 is 4%"), BeforeValidator(check_rate)
]
Seed = Annotated[
    int,
    Field(default_factory=new_seed, ge=0, le=MAX_SEED, description="Fixes the random numbers; drawn if left out"),
    BeforeValidator(lambda seed: new_seed() if seed is None else seed),
]
_Age = Annotated[int, Field(ge=0, le=150)]
_Year = Annotated[int, Field(ge=1500, le=2500)]
AgeRange = Annotated[tuple[_Age, _Age], Field(description="First and last age, inclusive"), AfterValidator(check_order)]
YearRange = Annotated[
    tuple[_Year, _Year], Field(description="First and last calendar year, inclusive"), AfterValidator(check_order)
]


def exactly_one(schema: Schema, *fields: str) -> None:
    if sum(getattr(schema, field) is not None for field in fields) != 1:
        raise ValueError(f"Give exactly one of {', '.join(fields)}")


def check_maturities(maturities: list[float], *columns: list[float]) -> None:
    if any(len(column) != len(maturities) for column in columns):
        raise ValueError("Give one figure for each maturity")
    if maturities[0] < 0 or maturities[-1] > 250 or sorted(set(maturities)) != maturities:
        raise ValueError("Maturities must rise, and lie between 0 and 250 years")
