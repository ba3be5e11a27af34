from collections.abc import Iterator

from service.reports.exhibits import YEARS_AHEAD, Bars, Chart, Headline, Plot, line, pick, with_error
from service.reports.notes import label, percent
from service.reports.outline import Document
from service.reports.record import Record


def headlines(result: Document) -> Iterator[Headline]:
    yield Headline(
        "Contract",
        label(result["request"]["contract"]["type"]),
        f"Priced by: {label(result['request']['pricing']['type'])}",
    )
    yield with_error("Premium", result["premium"], result["standard_error"], percent=True)
    yield Headline(
        "Of which for risk",
        result["risk_premium"],
        f"Expected premium {percent(result['expected_premium'])}",
        percent=True,
    )
    yield with_error("Present value", result["present_value"], result["present_value_standard_error"])
    if bond := result["bond"]:
        yield with_error("Bond price", bond["price"], bond["standard_error"])
        yield Headline("Spread", bond["spread"], "A year, over the curve", percent=True)


def charts(record: Record) -> Iterator[Chart]:
    result, payments = record.result, sorted(record.result["payments"], key=lambda payment: payment["time"])
    legs = [
        line("Fixed leg", payments, "time", "fixed_index", -1, "dashed"),
        line("Expected", payments, "time", "expected_index", 0, "joined"),
        line("With the price of risk", payments, "time", "adjusted_index", 1, "joined"),
    ]
    yield Plot("The index and the fixed leg", YEARS_AHEAD, "Index", legs)
    premiums = [line("", payments, "time", "forward_premium", style="joined")]
    yield Plot("Premium of each date alone", YEARS_AHEAD, "Loading on the fixed leg (%)", premiums)
    if sweep := sorted(result["sweep"], key=lambda point: point["risk_parameter"]):
        yield Plot(
            "Premium by price of risk",
            "Risk parameter",
            "Premium (%)",
            [line("", sweep, "risk_parameter", "premium", style="joined")],
        )
    if tranches := result["tranches"]:
        names = [f"{low:g} to {high:g}" for low, high in zip(*pick(tranches, "attachment", "exhaustion"), strict=True)]
        yield Bars("Tranches", "Expected loss (%)", names, [tranche["expected_loss"] for tranche in tranches])
