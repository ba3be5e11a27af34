from collections.abc import Iterator

from service.reports.exhibits import Bars, Chart, Headline, level_name, pick, with_error
from service.reports.notes import label, number
from service.reports.outline import Document
from service.reports.record import Record


def headlines(result: Document) -> Iterator[Headline]:
    for name, key in (
        ("Variance removed", "variance_reduction"),
        ("Of the trend's variance", "trend_variance_reduction"),
    ):
        yield with_error(name, result[key], result[f"{key}_standard_error"], percent=True)
    risk = max(result["value_at_risk"], key=lambda row: (row["confidence"] == 0.995, row["confidence"]))
    yield Headline(
        f"Value at risk, {level_name(risk['confidence'])}", risk["hedged"], f"Unhedged {number(risk['unhedged'])}"
    )
    yield with_error("Cost", result["cost"], result["cost_standard_error"])


def charts(record: Record) -> Iterator[Chart]:
    result = record.result
    risks = sorted(result["value_at_risk"], key=lambda row: row["confidence"])
    cases = [(row, case) for row in risks for case in ("unhedged", "hedged")]
    names = [f"{level_name(row['confidence'])}, {case}" for row, case in cases]
    yield Bars(
        "Value at risk",
        "Quantile less the mean",
        names,
        [row[case] for row, case in cases],
        colours=[-1, 0] * len(risks),
    )
    sources, shares = pick(result["basis_risk"], "source", "share")
    yield Bars("Sources of the remaining risk", "Share of the hedged variance (%)", [*map(label, sources)], shares)
    names, notionals, costs = pick(result["instruments"], "name", "notional", "cost")
    yield Bars("Positions", "Notional", names, notionals)
    if any(costs):
        yield Bars("Cost of each position", "Price less expected value", names, costs)
