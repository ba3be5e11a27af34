"""The OpenAPI side of routes that read their own query strings. The gateway refuses any name not declared here."""

from collections.abc import Callable, Iterable
from typing import Any

from fastapi import APIRouter, Response

from service.actuarial.products.contracts import COLUMNS
from service.actuarial.products.terms import TERMS
from service.features.common.routes import Endpoint, requires
from service.features.spreadsheets.query import CHOICES

Parameter = dict[str, Any]

_TEXT, _NUMBER, _DATE = {"type": "string"}, {"type": "number"}, {"type": "string", "format": "date"}
_OPTIONS = {
    "format": "`text`, the default, is the bare figure",
    "errors": "`text` answers any error with status 200 and `#ERROR: the cause`, which a cell can show",
    "decimal": "The decimal mark of the numbers sent, and of the answer's. With `comma`, CSV has semicolons",
    "date_order": "For a date such as 03/04/1950, which is refused without it",
    "date_system": "Of dates sent as serial numbers; 1900 if left out",
}


def parameter(
    name: str, description: str, schema: Any = _NUMBER, example: Any = None, *, required: bool = False
) -> Parameter:
    """`schema` may be a tuple of the words allowed."""
    schema = _TEXT | {"enum": list(schema)} if isinstance(schema, tuple) else schema
    declared = {"name": name, "in": "query", "required": required, "description": description, "schema": schema}
    return declared if example is None else declared | {"example": example}


def text(name: str, description: str, example: str | None = None, *, required: bool = False) -> Parameter:
    return parameter(name, description, _TEXT, example, required=required)


def options(*, dates: bool = False) -> list[Parameter]:
    return [parameter(name, _OPTIONS[name], CHOICES[name]) for name in CHOICES if dates or "date" not in name]


def terms(columns: Iterable[str] = COLUMNS) -> list[Parameter]:
    """The columns of a contract, described as in a JSON policy."""

    def describe(column: str) -> Parameter:
        term = TERMS[column]
        kinds = {"date": _DATE, "flag": {"type": "boolean"}, "index": _TEXT, "person": _TEXT}
        words, schema = term.description, term.choices or kinds.get(term.unit, _NUMBER)
        example = {"sex": "male", "age": 65}.get(column)
        return parameter(column, f"Of the spouse. {words}" if "spouse_" in column else words, schema, example)

    return [describe(column) for column in columns]


BASIS = text("basis", "A stored basis's name or id", "demo", required=True)
VALUATION_DATE = parameter("valuation_date", "Ages and times count from this day; today (UTC) if left out", _DATE)


def cell_route(router: APIRouter, path: str, *parameters: Parameter) -> Callable[[Endpoint], Endpoint]:
    """Add a GET that a quote key may call, and that answers in text, CSV or XML."""
    content = {media_type: {"schema": _TEXT} for media_type in ("text/plain", "text/csv", "application/xml")}

    def add(endpoint: Endpoint) -> Endpoint:
        declare = router.get(
            path,
            response_class=Response,
            responses={200: {"description": "In the `format` asked for", "content": content}},
            openapi_extra={"parameters": list(parameters)},
        )
        return declare(requires("quote")(endpoint))

    return add
