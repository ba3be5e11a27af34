"""The form fields by which the upload of a table or a dataset chooses columns and rows."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from service.features.common.files import ColumnName
from service.features.common.schema import Schema
from service.readers.limits import MAX_COLUMNS
from service.readers.mortality.choices import VALUE_FIELDS, Source

_Cell = Annotated[str, Field(max_length=200)]
_Columns = Annotated[list[ColumnName], Field(min_length=1, max_length=MAX_COLUMNS)]


class MortalityColumn(Schema):
    """Where a field comes from. A heading or a position alone means `column`; null, that the field is not read."""

    column: ColumnName | _Columns | None = None
    """A heading, a position from 1, or a list of those for a matrix; by default the column that is understood"""
    scale: float | None = Field(None, ge=1e-9, le=1e9)
    """What bare numbers are multiplied by: 0.00001 for rates per 100,000"""
    values: dict[_Cell, _Cell] = Field(default_factory=dict, max_length=200)
    """Replacements for the file's own codes: {"1": "male", "2": "female"}"""


_Given = ColumnName | _Columns | MortalityColumn | None


def _source(given: _Given) -> Source:
    full = given if isinstance(given, MortalityColumn) else MortalityColumn(column=given)
    columns = full.column if isinstance(full.column, list) else [] if full.column is None else [full.column]
    return Source(columns, full.scale, full.values)


def sources(mapping: Mapping[Any, _Given]) -> dict[str, Source | None]:
    return {name: None if given is None else _source(given) for name, given in mapping.items()}


def _check(mapping: Mapping[Any, _Given]) -> Mapping[Any, _Given]:
    if "age" in mapping and mapping["age"] is None:
        raise ValueError("The ages must be read: give their column, or leave age out")
    given = {name: source for name, source in sources(mapping).items() if source}
    for name, source in given.items():
        if name not in VALUE_FIELDS and (source.scale or len(source.columns) > 1):
            raise ValueError(f"{name} takes one column, and no scale")
    named = {name for name, source in given.items() if source.columns}
    if named & {"male", "female"} and named & {"value", "sex", "deaths", "exposure"}:
        raise ValueError("male and female each name a column of values, so they go with age and year alone")
    if {"value", "deaths"} <= named:
        raise ValueError("Give deaths with exposure, or value, not both")
    return mapping


def _as_texts(values: Any) -> Any:
    listed = values if isinstance(values, list) else [values]
    return [str(value) if type(value) in (int, float) else value for value in listed]


TableMapping = Annotated[dict[Literal["age", "male", "female", "value", "sex", "year"], _Given], AfterValidator(_check)]
DatasetMapping = Annotated[
    dict[Literal["year", "age", "sex", "deaths", "exposure", "value", "male", "female"], _Given], AfterValidator(_check)
]
Keep = Annotated[
    dict[_Cell, Annotated[list[_Cell], Field(min_length=1, max_length=200), BeforeValidator(_as_texts)]],
    Field(max_length=20),
]
