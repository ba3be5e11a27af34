"""A module named after a kind of job writes its report. It may define any of these, the functions as generators.

- `TITLE`: what the report is called.
- `summary(record)`: the paragraphs of page one, which say what was done, on what, and with what result.
- `headlines(result, money)`: the few figures that lead the report, the workbook and the job's page.
- `assumptions(record)`, `results(record)`: the sections of those two parts.
- `limitations(record)`: what the result leaves out, the gravest first. The job's warnings are added to them.

A kind without `results` gets its result's own figures and tables.
"""

from importlib import import_module
from importlib.util import find_spec
from typing import Any

from service.reports.exhibits import Chart, Headline
from service.reports.notes import label
from service.reports.outline import Document
from service.reports.record import Record
from service.reports.sections import Section
from service.reports.wording import Money


def title(kind: str) -> str:
    return _declared(kind, "TITLE") or label(kind)


def headlines(kind: str, result: Document, money: Money | None = None) -> list[Headline]:
    return [each for each in _written(kind, "headlines", result, money or Money()) if each.value is not None]


def summary(record: Record) -> list[str]:
    return list(filter(None, _written(record.job.kind, "summary", record)))


def assumptions(record: Record) -> list[Section]:
    return _written(record.job.kind, "assumptions", record)


def results(record: Record) -> list[Section]:
    return _written(record.job.kind, "results", record)


def limitations(record: Record) -> list[str]:
    return _written(record.job.kind, "limitations", record)


def charts(record: Record) -> list[Chart]:
    """Those of the results."""
    return [each for section in results(record) for each in section.exhibits if isinstance(each, Chart)]


def _written(kind: str, name: str, *arguments: object) -> list[Any]:
    write = _declared(kind, name)
    return list(write(*arguments)) if write else []


def _declared(kind: str, name: str) -> Any:
    module = f"{__name__}.{kind}"
    return getattr(import_module(module), name, None) if kind.isidentifier() and find_spec(module) else None
