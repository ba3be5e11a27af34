from collections.abc import Iterator

from service.reports.exhibits import (
    YEARS_AHEAD,
    Bars,
    Chart,
    Headline,
    Line,
    Mark,
    Plot,
    band,
    by,
    histogram,
    level_name,
    line,
    pick,
    tail,
    with_error,
)
from service.reports.notes import number
from service.reports.outline import Document
from service.reports.record import Record

_RISKS = {"mortality": "Mortality trend", "individual": "Individual deaths", "interest": "Interest rates"}


def headlines(result: Document) -> Iterator[Headline]:
    yield Headline("Present value", result["present_value"], "Net, on the central scenario")
    if distribution := result["distribution"]:
        yield with_error("Mean", distribution["mean"], distribution["standard_error"])
        quantile = tail(distribution)
        level = level_name(quantile["level"])
        yield with_error(f"Reserve at {level}", quantile["value"], quantile["standard_error"])
        yield Headline(f"Loading at {level}", quantile["loading"], "Over the mean, for the whole run-off", percent=True)
    yield Headline("Policies", result["policies"], f"Paying {number(result['amount'])} a year")
    yield Headline("Modified duration", result["sensitivity"]["modified_duration"], "Years")
    if solvency := result["solvency"]:
        yield Headline("Longevity capital", solvency["longevity"], "Solvency II standard formula")
        yield Headline("Risk margin", solvency["risk_margin"], "For longevity, by cost of capital")
    for key, name in (("one_year_var", "One-year value at risk"), ("risk_adjustment", "Risk adjustment")):
        if measure := result[key]:
            yield Headline(name, measure["value"], f"At {level_name(measure['confidence'])}")
    if assets := result["assets"]:
        yield Headline("Funding ratio", assets["funding_ratio"], f"Surplus {number(assets['surplus'])}", percent=True)


def charts(record: Record) -> Iterator[Chart]:
    result, flows = record.result, record.result["cash_flows"]
    if bins := result["histogram"]:
        distribution, quantile = result["distribution"], tail(result["distribution"])
        marks = [
            Mark("Mean", distribution["mean"]),
            Mark(f"{level_name(quantile['level'])} quantile", quantile["value"], 1),
        ]
        note = f"{distribution['paths']:,} simulated paths."
        yield Plot(
            "Distribution of the liability", "Present value", "Share of paths (%)", [histogram(bins), *marks], note
        )
    if flows:
        layers = [
            line("Central", flows, "time", "amount"),
            line("Discounted", flows, "time", "present_value", 1, "dashed"),
        ]
        spread = [band("5% to 95%", flows, "time")] if any(flow["lower"] is not None for flow in flows) else []
        yield Plot(
            "Benefit cash flows",
            YEARS_AHEAD,
            f"Paid in the {result['request']['cash_flow_period']}",
            [*layers, *spread],
        )
    run_off: list[Line] = [line("Reserve", result["run_off"], "time", "reserve")]
    if solvency := result["solvency"]:
        run_off.append(line("Longevity capital", solvency["longevity_capital"], "time", "capital", 1))
    yield Plot("Run-off of the reserve", YEARS_AHEAD, "Value at that time", run_off)
    rates = result["sensitivity"]["key_rates"]
    maturities = [f"{rate['maturity']:g}-year rate" for rate in rates]
    yield Bars("Key-rate durations", "Years", maturities, [rate["duration"] for rate in rates])
    if shares := result["variance_shares"]:
        yield Bars(
            "Sources of risk", "Share of the variance (%)", [*_RISKS.values()], [shares[risk] for risk in _RISKS]
        )
    if result["stresses"]:
        names, changes = pick(result["stresses"], "name", "change")
        yield Bars("Stresses", "Change in present value", names, changes)
    for column, groups in by(result["subtotals"], "column").items():
        names, values = pick(groups, "group", "present_value")
        yield Bars(f"Present value by {column}", "Present value", [name or "(blank)" for name in names], values)
    if risk := result["model_risk"]:
        names = [record.names[each["model"]] for each in risk["models"]]
        gaps = [each["present_value"] - result["present_value"] for each in risk["models"]]
        yield Bars("Model risk", "Present value less the weighted mean", names, gaps)
