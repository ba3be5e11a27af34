"""A module named after a kind of job may define `headlines(result)` and `charts(record)`, as generators.

A kind without one still gets its figures, tables, assumptions and provenance.
"""

from importlib import import_module
from importlib.util import find_spec
from typing import Any

from service.reports.exhibits import Chart, Headline
from service.reports.outline import Document
from service.reports.record import Record


def headlines(kind: str, result: Document) -> list[Headline]:
    return [headline for headline in _declared(kind, "headlines", result) if headline.value is not None]


def charts(record: Record) -> list[Chart]:
    return _declared(record.job.kind, "charts", record)


def _declared(kind: str, name: str, argument: object) -> list[Any]:
    module = f"{__name__}.{kind}"
    if kind.isidentifier() and find_spec(module) and (declare := getattr(import_module(module), name, None)):
        return list(declare(argument))
    return []
