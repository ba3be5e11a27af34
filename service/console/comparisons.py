"""Runs side by side: their figures, and how their requests differ."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from fastapi import APIRouter, Response

from service.console import names
from service.console.drawing import show_charts
from service.console.forms.layout import label_of
from service.console.visit import Refusal, Visit, checked_id, page
from service.console.wording import is_blank
from service.reports import kinds
from service.reports.exhibits import YEARS_AHEAD, Headline, Plot, line
from service.reports.notes import format_for, is_number
from service.reports.outline import Document

pages = APIRouter(prefix="/console/compare")
_MOST_RUNS = 4


@dataclass(frozen=True)
class Row:
    label: str
    cells: list[str]
    # Of two runs: the second less the first, and that as a share of the first.
    change: str = ""
    share: str = ""


@page(pages, "GET", "")
async def compare_runs(visit: Visit) -> Response:
    runs = await _runs(visit)
    requests = [dict(_flattened(run["request"])) for run in runs]
    fields = dict.fromkeys(field for request in requests for field in request)
    values = {field: [request.get(field) for request in requests] for field in fields}
    return visit.show(
        "compare.html",
        runs=runs,
        titles=[names.of_run(run) for run in runs],
        figures=_figure_rows(runs),
        differences={field: row for field, row in values.items() if any(value != row[0] for value in row)},
        are_valuations=all(run["kind"] == "valuation" for run in runs),
        links=await names.links_in(visit, [run["request"] for run in runs]),
    )


@page(pages, "GET", "/charts")
async def comparison_charts(visit: Visit) -> Response:
    runs = [run for run in await _runs(visit) if run["kind"] == "valuation"]
    labels = [f"{n}. {names.of_run(run)}" for n, run in enumerate(runs, 1)]

    def plot(title: str, y_label: str, table: str, column: str) -> Plot:
        lines = [line(labels[n], run["result"][table], "time", column, n) for n, run in enumerate(runs)]
        return Plot(title, YEARS_AHEAD, y_label, lines)

    charts = [
        plot("Benefit cash flows", "Paid in the period", "cash_flows", "amount"),
        plot("Run-off of the reserve", "Value at that time", "run_off", "reserve"),
    ]
    return await show_charts(visit, charts if runs else [])


@page(pages, "POST", "/change", "write")
async def analyse_change(visit: Visit) -> Response:
    job = await visit.call("POST", "/v1/analyses-of-change", json=await visit.typed())
    return visit.go_to(f"/console/jobs/{job['id']}")


async def _runs(visit: Visit) -> list[Document]:
    """The earliest first."""
    await visit.check_access()
    ids = list(dict.fromkeys(visit.request.query_params.getlist("run")))
    if not 2 <= len(ids) <= _MOST_RUNS:
        raise Refusal(422, f"Go back, and tick from 2 to {_MOST_RUNS} runs to compare.")
    runs = [await visit.read(f"/v1/jobs/{checked_id(id)}") for id in ids]
    if not all(run["result"] for run in runs):
        raise Refusal(409, "Only runs that have succeeded can be compared.")
    return sorted(runs, key=lambda run: (run["request"].get("valuation_date") or "", run["created_at"]))


def _figure_rows(runs: list[Document]) -> list[Row]:
    figures = [{headline.label: headline for headline in _figures(run)} for run in runs]
    labels = dict.fromkeys(label for own in figures for label in own)
    return [_row(label, [own.get(label) for own in figures]) for label in labels]


def _figures(run: Document) -> Iterator[Headline]:
    yield from kinds.headlines(run["kind"], run["result"])
    if run["kind"] == "valuation":
        for stress in run["result"]["stresses"]:
            yield Headline(f"Change under stress: {stress['name']}", stress["change"])


def _row(label: str, figures: list[Headline | None]) -> Row:
    given = [figure for figure in figures if figure]
    if not all(is_number(figure.value) for figure in given):
        return Row(label, [figure.text if figure else "\N{EN DASH}" for figure in figures])
    form = format_for([figure.value for figure in given], "share" if given[0].percent else "")
    cells = [form(figure.value if figure else None) for figure in figures]
    if not len(figures) == len(given) == 2:
        return Row(label, cells)
    first, change = given[0].value, given[1].value - given[0].value
    share = f"{change / abs(first):+z.2%}".replace("-", "\N{MINUS SIGN}") if first and not form.percent else ""
    return Row(label, cells, "+" * (change > 0) + form(change), share)


def _flattened(value: Any, words: str = "") -> Iterator[tuple[str, Any]]:
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from _flattened(inner, f"{words}: {label_of(key).lower()}" if words else label_of(key))
    elif isinstance(value, list) and any(isinstance(row, dict) for row in value):
        for position, row in enumerate(value, 1):
            yield from _flattened(row, f"{words} {position}")
    elif not is_blank(value):
        yield words, value
