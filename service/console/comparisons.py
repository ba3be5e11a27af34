"""Runs side by side: their figures, and how their requests differ."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import zip_longest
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
    return visit.show(
        "compare.html",
        runs=runs,
        titles=[names.of_run(run) for run in runs],
        figures=_figure_rows(runs),
        differences=list(_differences([run["request"] for run in runs])),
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
    return Row(label, cells, "+" * (change > 0) + form(change).replace("%", " points"), share)


def _differences(values: list[Any], words: str = "", key: str = "") -> Iterator[tuple[str, str, list[Any]]]:
    """Each option in which the requests differ: its label, its key, and its value in each."""
    given = [value for value in values if not is_blank(value)]
    if not given or all(value == values[0] for value in values):
        return
    if all(isinstance(value, list) and isinstance(value[0], dict) for value in given):
        for position, rows in enumerate(zip_longest(*(value or [] for value in values)), 1):
            yield from _differences(list(rows), f"{words} {position}", key)
    elif len(given) > 1 and all(isinstance(value, dict) for value in given):
        for inner in dict.fromkeys(inner for value in given for inner in value):
            inner_words = f"{words}: {label_of(inner).lower()}" if words else label_of(inner)
            yield from _differences([(value or {}).get(inner) for value in values], inner_words, inner)
    else:  # A part that only one has is named, and not listed field by field.
        yield words, key, [value.get("name") or "Given" if isinstance(value, dict) else value for value in values]
