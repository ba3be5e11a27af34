"""A job's report: page one, then assumptions, results, limitations and provenance."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from markupsafe import Markup

from service.reports import kinds
from service.reports.charts import Key, draw
from service.reports.csv_text import plain
from service.reports.exhibits import Chart
from service.reports.layout import MOST_ROWS, LaidGrid, lay_out
from service.reports.notes import Note, is_number, label
from service.reports.outline import Group
from service.reports.pages import templates
from service.reports.passages import options_section
from service.reports.provenance import provenance_sections
from service.reports.record import Record
from service.reports.sections import Facts, Grid, GridColumn, Section
from service.reports.wording import counted, day, quoted

# What page one has room for.
_MOST_HEADLINES, _MOST_CAUTIONS, _CAUTION_CHARACTERS = 8, 5, 1100


@dataclass(frozen=True)
class Drawn:
    chart: Chart
    svg: Markup
    legend: list[Key]


Shown = Drawn | LaidGrid | Facts


@dataclass(frozen=True)
class LaidSection:
    title: str
    anchor: str
    text: str = ""
    rows: Sequence[list[Shown]] = ()
    points: Sequence[str] = ()


@dataclass(frozen=True)
class Part:
    title: str
    sections: list[LaidSection]


def report(record: Record) -> str:
    warnings = [_in_plain_words(record, warning) for warning in record.result["warnings"]]
    limitations = kinds.limitations(record)
    first_cautions = _for_page_one([*warnings, *limitations])
    unsaid = len(warnings) - len(first_cautions)
    headlines = kinds.headlines(record.job.kind, record.result, record.money)[:_MOST_HEADLINES]
    parts = [
        _part(record, "Assumptions", kinds.assumptions(record) or [options_section(record, "What was asked")]),
        _part(record, "Results", kinds.results(record) or list(_results_as_they_are(record))),
        _limitations(warnings, limitations),
        _part(record, "Provenance", list(provenance_sections(record))),
    ]
    page = templates().get_template("report.html")
    return page.render(
        title=record.cover.title or _usual_title(record),
        byline=list(_byline(record)),
        summary=kinds.summary(record),
        headlines=[(each, record.money(each.value) if each.money else each.text) for each in headlines],
        first_cautions=first_cautions,
        more_warnings=counted(unsaid, "more warning") if unsaid > 0 else "",
        parts=[part for part in parts if part.sections],
    )


def _usual_title(record: Record) -> str:
    dated = record.request.get("valuation_date")
    return kinds.title(record.job.kind) + (f" at {day(dated)}" if dated else "")


def _byline(record: Record) -> Iterator[str]:
    if record.cover.title:
        yield _usual_title(record)
    elif record.job.name:
        yield record.job.name
    if record.cover.preparer:
        yield f"Prepared by {record.cover.preparer}"
    yield f"Computed on {day(record.job.finished_at or record.job.created_at)}"


def _for_page_one(cautions: list[str]) -> list[str]:
    chosen = cautions[:_MOST_CAUTIONS]
    while len(chosen) > 1 and sum(map(len, chosen)) > _CAUTION_CHARACTERS:
        chosen.pop()
    return chosen


def _in_plain_words(record: Record, warning: str) -> str:
    """A warning speaks to a caller of the API. Ids become names, and fields words; quoted text is kept."""
    fields = set(_field_names(record.note))

    def reworded(found: re.Match[str]) -> str:
        if found["code"]:
            return quoted(found["code"].replace("_", " ").replace(".", ", "))
        word = found["word"]
        return word.replace("_", " ") if word in fields else record.names.get(word, found[0])

    return re.sub(r"`(?P<code>[^`]+)`|(?<!\w)'[^']*'|\b(?P<word>[a-z]+_\w+)", reworded, warning)


def _field_names(note: Note) -> Iterator[str]:
    for name, inner in note.fields.items():
        yield name
        yield from _field_names(inner)


def _limitations(warnings: list[str], limitations: list[str]) -> Part:
    sections = [
        LaidSection("Warnings from this calculation", "warnings", points=warnings),
        LaidSection("What the figures leave out", "left-out", points=limitations),
    ]
    return Part("Limitations", [section for section in sections if section.points])


def _part(record: Record, title: str, sections: Sequence[Section]) -> Part:
    laid = [
        LaidSection(section.title, f"{title.lower()}-{number}", section.text, _in_rows(list(_shown(record, section))))
        for number, section in enumerate(sections, 1)
    ]
    return Part(title, [section for section in laid if section.text or section.rows])


def _shown(record: Record, section: Section) -> Iterator[Shown]:
    for exhibit in section.exhibits:
        if isinstance(exhibit, Grid):
            if laid := lay_out(exhibit, record.money):
                yield laid
        elif not isinstance(exhibit, Facts):
            yield Drawn(exhibit, *draw(exhibit))
        elif exhibit.pairs:
            yield exhibit


def _in_rows(exhibits: list[Shown]) -> list[list[Shown]]:
    """Two narrow exhibits stand side by side."""
    rows: list[list[Shown]] = []
    for exhibit in exhibits:
        if rows and len(rows[-1]) == 1 and _is_narrow(rows[-1][0]) and _is_narrow(exhibit):
            rows[-1].append(exhibit)
        else:
            rows.append([exhibit])
    return rows


def _is_narrow(exhibit: Shown) -> bool:
    if isinstance(exhibit, LaidGrid):
        return not exhibit.wide
    return isinstance(exhibit, Drawn) and not exhibit.chart.wide


def _results_as_they_are(record: Record) -> Iterator[Section]:
    """For a kind of job that writes no results of its own."""
    for part in record.parts:
        title = label(part.name) or "Figures"
        if isinstance(part, Group):
            yield Section(title, exhibits=[Facts("", [(each.label, each.format(each.value)) for each in part.figures])])
        else:
            cells = {name: plain(column[: MOST_ROWS + 1]) for name, column in part.columns.items()}
            columns = [
                GridColumn(label(name), values, "number" if any(map(is_number, values)) else "plain")
                for name, values in cells.items()
            ]
            yield Section(title, exhibits=[Grid("", columns)])
