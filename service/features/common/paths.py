"""Naming a figure inside a job's result: `present_value`, `cash_flows.0.amount`, `distribution.quantiles(0.995).value`.

A number picks a row of a list by its position. Brackets pick the row whose first columns have those values.
"""

import re
from collections.abc import Iterable
from typing import Annotated, Any, get_args

from pydantic import BaseModel, Field

from service.errors import InputError
from service.features.common.job_routes import result_model
from service.jobs.kinds import JobKind

_STEP = r"([^.()]+)(?:\(([^()]+)\))?"
_PATH = re.compile(rf"{_STEP}(?:\.{_STEP})*")

PublishedFields = Annotated[list[Annotated[str, Field(min_length=1, max_length=200)]], Field(max_length=100)]


def steps(path: str, field: str = "field") -> list[str]:
    """Names, and selections with their brackets."""
    if not _PATH.fullmatch(path):
        raise InputError(f"{field}: write it as distribution.quantiles(0.995).value.", field=field)
    return [step for name, key in re.findall(_STEP, path) for step in ([name, f"({key})"] if key else [name])]


def is_published(path: str, published: Iterable[str]) -> bool:
    """Publishing a part of the result publishes all that it holds."""
    asked = steps(path)
    return any(asked[: len(start)] == start for start in map(steps, published))


def check_fields(paths: Iterable[str], kind: JobKind[Any, Any]) -> None:
    """Refuse a name that no result of this kind can have."""
    for path in paths:
        model: type[BaseModel] | None = result_model(kind)
        for step in steps(path, "published"):
            if model and not (step.isdecimal() or step.startswith("(")):
                if step not in model.model_fields:
                    known = ", ".join(model.model_fields)
                    raise InputError(f"published: there is no `{step}` there, only {known}.", field="published")
                model = _model_in(model.model_fields[step].annotation)


def _model_in(annotation: Any) -> type[BaseModel] | None:
    inner = [argument for argument in get_args(annotation) if argument is not type(None)]
    if inner:
        return _model_in(inner[0]) if len(inner) == 1 else None
    return annotation if isinstance(annotation, type) and issubclass(annotation, BaseModel) else None


def pick(value: Any, path: str) -> Any:
    for step in steps(path):
        if isinstance(value, dict) and step in value:
            value = value[step]
        elif isinstance(value, list) and re.fullmatch("[0-9]{1,9}", step) and int(step) < len(value):
            value = value[int(step)]
        elif isinstance(value, list) and step.startswith("("):
            rows = [row for row in value if isinstance(row, dict) and _starts_with(row, step[1:-1].split(","))]
            if len(rows) != 1:
                raise InputError(f"field: {len(rows)} rows start with {step}, where one must.", field="field")
            value = rows[0]
        else:
            known = f", only {', '.join(value)}" if isinstance(value, dict) else ""
            raise InputError(f"field: the result has no `{step}` there{known}.", field="field")
    if value is None:
        raise InputError(f"field: this job did not compute `{path}`.", field="field")
    return value


def _starts_with(row: dict[str, Any], keys: list[str]) -> bool:
    def equal(cell: Any, key: str) -> bool:
        try:
            return bool(cell == (key if isinstance(cell, str) else float(key)))
        except ValueError:
            return False

    return len(keys) <= len(row) and all(map(equal, row.values(), keys))
