"""Charts drawn for the console. It runs these in a process of its own, which imports no more than this module needs."""

from collections.abc import Sequence
from dataclasses import dataclass

from markupsafe import Markup

from service.reports import kinds
from service.reports.exhibits import Chart
from service.reports.notes import Note
from service.reports.record import load_record

_MOST_OF_A_JOB = 8


@dataclass(frozen=True)
class Drawn:
    title: str
    note: str
    wide: bool
    svg: Markup
    # Each one's label, colour and shape.
    legend: list[tuple[str, str, str]]


def drawn(charts: Sequence[Chart]) -> list[Drawn]:
    from service.reports.charts import draw

    figures = []
    for chart in charts:
        svg, keys = draw(chart)
        legend = [(key.label, key.colour, key.shape) for key in keys]
        figures.append(Drawn(chart.title, chart.note, chart.wide, svg, legend))
    return figures


def drawn_for_job(job_id: str, note: Note) -> list[Drawn]:
    """The first charts of its report."""
    return drawn(kinds.charts(load_record(job_id, note))[:_MOST_OF_A_JOB])
