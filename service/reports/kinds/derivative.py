from collections.abc import Iterator

import numpy as np

from service.reports.exhibits import (
    YEARS_AHEAD,
    Band,
    Bars,
    Chart,
    Headline,
    Line,
    Plot,
    level_name,
    line,
    pick,
    with_error,
)
from service.reports.notes import label, percent
from service.reports.outline import Document
from service.reports.record import Record


def headlines(result: Document) -> Iterator[Headline]:
    yield Headline(
        "Contract",
        label(result["request"]["contract"]["type"]),
        f"Pricing: {label(result['request']['pricing']['type'])}",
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
        yield with_error("Bond price", bond["price"], bond["price_standard_error"])
        yield Headline("Spread", bond["spread"], "A year, over the curve", percent=True)


def charts(record: Record) -> Iterator[Chart]:
    result, payments = record.result, sorted(record.result["payments"], key=lambda payment: payment["time"])
    times, means, deviations = map(np.array, pick(payments, "time", "expected_index", "index_standard_deviation"))
    legs: list[Line | Band] = [
        line("Expected", payments, "time", "expected_index", 0, "joined"),
        line("Fixed leg", payments, "time", "fixed_index", 1, "dashed"),
    ]
    if deviations.any():
        legs.append(Band("Two standard deviations", times, means - 2 * deviations, means + 2 * deviations))
    # A single date makes no curve, and the tables say all there is.
    if len(times) > 1:
        yield Plot("The index and the fixed leg", YEARS_AHEAD, "Index", legs)
        premiums = [line("", payments, "time", "forward_premium", style="joined")]
        yield Plot("Premium of each date alone", YEARS_AHEAD, "Loading on the fixed leg (%)", premiums)
    parts = [result[name] for name in ("expected_premium", "risk_premium", "premium")]
    names = ["Expected", "For risk", "Premium"]
    yield Bars("Parts of the premium", "Loading (%)", names, parts, starts=[0, parts[0], 0], colours=[0, 1, -1])
    if distribution := result["distribution"]:
        levels, values = pick(distribution["quantiles"], "level", "value")
        names = ["Mean", *(f"{level_name(level)} quantile" for level in levels)]
        yield Bars("The hedger's net receipts", "Present value", names, [distribution["mean"], *values])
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
