from collections.abc import Iterator

from service.reports.exhibits import Bars, Chart, Headline, pick
from service.reports.notes import label, percent
from service.reports.outline import Document
from service.reports.record import Record


def headlines(result: Document) -> Iterator[Headline]:
    opening, change = result["opening_value"], result["change"]
    yield Headline("Opening value", opening, f"At {result['request']['opening']['valuation_date']}")
    yield Headline("Change", change, f"{percent(change / opening)} of the opening value" if opening else "")
    yield Headline("Closing value", result["closing_value"], f"At {result['request']['closing']['valuation_date']}")


def charts(record: Record) -> Iterator[Chart]:
    steps, changes = pick(record.result["steps"], "step", "change")
    starts = [sum(changes[:n]) for n in range(len(changes))]
    yield Bars(
        "From the opening to the closing value",
        "Change in present value",
        [*map(label, steps), "Total"],
        [*changes, record.result["change"]],
        starts=[*starts, 0],
        colours=[*(int(change < 0) for change in changes), -1],
        wide=True,
    )
