from collections.abc import Iterator

from service.reports.exhibits import YEARS_AHEAD, Bars, Chart, Headline, Plot, Rows, by, fan, line, pick, where
from service.reports.notes import percent
from service.reports.outline import Document
from service.reports.record import Record

_MOST_HEADLINES = 6


def headlines(result: Document) -> Iterator[Headline]:
    for case in _drawn(result["cases"])[:_MOST_HEADLINES]:
        note = f"{case['lives']:,} lives" if case["design"] == "level" else f"Rebate {percent(case['rebate'])}"
        yield Headline(f"Capital cost: {case['design']}", case["capital_cost"], note)


def charts(record: Record) -> Iterator[Chart]:
    result, cases = record.result, _drawn(record.result["cases"])
    term, lives = cases[0]["term_years"], cases[0]["lives"]
    note, colours = (
        f"{lives:,} lives, for at most {term} years.",
        {case["design"]: n - 1 for n, case in enumerate(cases)},
    )
    capital = by(_drawn(result["capital"]), "design")
    lines = [line(design, rows, "time", "capital", colours[design]) for design, rows in capital.items()]
    yield Plot("Capital by design", YEARS_AHEAD, "Capital", lines, note)
    designs, rebates = pick([case for case in cases if case["design"] != "level"], "design", "rebate")
    yield Bars("Rebate to annuitants", "Share of the premium (%)", designs, rebates, note)
    for design, rows in by(where(result["income"], term_years=term), "design").items():
        if design != "level":
            yield Plot(
                f"A survivor's income: {design}",
                YEARS_AHEAD,
                "Yearly payment",
                fan(rows, "time", colours[design], median=True),
            )


def _drawn(rows: Rows) -> list[Document]:
    """Those of the longest term and the largest group."""
    return where(rows, term_years=max(by(rows, "term_years")), lives=max(by(rows, "lives")))
