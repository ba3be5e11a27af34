"""A valuation's sections on what the benefits are worth, and when they are paid."""

from collections.abc import Iterator
from math import ceil

from service.reports.exhibits import YEARS_AHEAD, Bars, Line, Plot, band, by, line, pick
from service.reports.notes import label
from service.reports.outline import Document
from service.reports.record import Record
from service.reports.sections import Exhibit, Facts, Grid, Section, grid, sentences
from service.reports.wording import capitalised, day, share

# The last years of the periods in which cash flows are summed.
_PERIOD_ENDS = (1, 2, 3, 4, 5, 10, 20, 30)
_BENEFITS = {
    "annuity": "Income to annuitants",
    "reversion": "Income to surviving spouses",
    "guarantee": "Guarantee periods",
    "proportion": "Part payments on death",
    "refund": "Refunds on death",
    "death_benefit": "Lump sums on death",
    "deferral_death_benefit": "Lump sums on death before the start",
    "endowment": "Endowments",
}


def present_value(record: Record) -> Section:
    result, money = record.result, record.money
    text = sentences(
        f"The present value is {money.in_full(result['present_value'])}.",
        f"That is {result['present_value'] / result['amount']:,.1f} times the yearly income."
        if result["amount"]
        else "",
        f"Running expenses would add {money(result['expenses'])}." if result["expenses"] else "",
    )
    exhibits: list[Exhibit] = []
    if benefits := {name: value for name, value in (result.get("benefits") or {}).items() if value}:
        rows = [
            {"name": _BENEFITS.get(name) or label(name), "present_value": value} for name, value in benefits.items()
        ]
        exhibits.append(_parts("By benefit", "Benefit", rows, "name"))
    if segments := result.get("segments"):
        rows = (
            [*segments[:-1], segments[-1] | {"name": "In no segment"}] if segments[-1]["name"] == "(rest)" else segments
        )
        exhibits.append(_parts("By segment", "Segment", rows, "name"))
    for column, groups in by(result["subtotals"], "column").items():
        rows = [group | {"group": group["group"] or "(blank)"} for group in groups]
        names, values = pick(rows, "group", "present_value")
        exhibits.append(Bars(f"Present value by {column}", "Present value", names, values, wide=True))
        exhibits.append(_parts(f"By {column}", capitalised(column), rows, "group"))
    return Section("The value of the benefits", text, exhibits)


def _parts(title: str, heading: str, rows: list[Document], key: str) -> Grid:
    """Parts of the present value, with their total."""
    total: Document = {key: "All"}
    total |= {
        name: sum(row[name] for row in rows) for name in ("policies", "amount", "present_value") if name in rows[0]
    }
    whole = total["present_value"]
    return grid(
        title,
        [row | {"share": row["present_value"] / whole if whole else None} for row in [*rows, total]],
        (heading, key, "plain"),
        ("Policies", "policies", "count"),
        ("Yearly income", "amount", "money"),
        ("Present value", "present_value", "money"),
        ("Share", "share", "share"),
        total=True,
        wide=True,
    )


def cash_flows(record: Record) -> Section:
    result, flows = record.result, record.result["cash_flows"]
    run_off: list[Line] = [line("Reserve", result["run_off"], "time", "reserve")]
    if solvency := result["solvency"]:
        run_off.append(line("Longevity capital", solvency["longevity_capital"], "time", "capital", 1))
    reserve = Plot("Run-off of the reserve", YEARS_AHEAD, "Value at that time", run_off)
    if not flows:
        return Section("When they are paid", "No payment is expected.")
    # What is due on the day itself is no whole period's payment, and would drag the line down.
    drawn = [flow for flow in flows if flow["time"] > 0] or flows
    layers = [
        line("Expected", drawn, "time", "amount"),
        line("Discounted", drawn, "time", "present_value", 1, "dashed"),
    ]
    spread = [band("5% to 95% of scenarios", drawn, "time")] if any(flow["lower"] is not None for flow in drawn) else []
    paid = Plot(
        "Benefit cash flows", YEARS_AHEAD, f"Paid in the {record.request['cash_flow_period']}", [*layers, *spread]
    )
    periods = _by_period(flows)
    total = {"period": "All"} | {key: sum(row[key] for row in periods) for key in ("amount", "present_value")}
    table = grid(
        "Expected payments",
        [*periods, total],
        ("Years ahead", "period", "plain"),
        ("Up to", "until", "plain"),
        ("Paid", "amount", "money"),
        ("Present value", "present_value", "money"),
        total=True,
    )
    text = f"The payments are expected to total {record.money(total['amount'])} before discounting."  # type: ignore[arg-type]
    return Section("When they are paid", text, [paid, reserve, table])


def _by_period(flows: list[Document]) -> list[Document]:
    def period(time: float) -> str:
        for before, last in zip((0, *_PERIOD_ENDS), _PERIOD_ENDS, strict=False):
            if ceil(time - 1e-9) <= last:
                return str(last) if last == before + 1 else f"{before + 1} to {last}"
        return f"After {_PERIOD_ENDS[-1]}"

    periods = by([flow | {"period": period(flow["time"])} for flow in flows], "period")
    return [
        {"period": name, "until": day(own[-1]["date"]) if own[-1].get("date") else None}
        | {key: sum(flow[key] for flow in own) for key in ("amount", "present_value")}
        for name, own in periods.items()
    ]


def funding(record: Record) -> Iterator[Section]:
    if not (assets := record.result["assets"]):
        return
    money = record.money
    pairs = [
        ("Assets", money(assets["present_value"])),
        ("Liabilities", money(assets["present_value"] - assets["surplus"])),
        ("Surplus" if assets["surplus"] >= 0 else "Deficit", money(abs(assets["surplus"]))),
    ]
    if assets["funding_ratio"] is not None:
        pairs.append(("Funding ratio", share(assets["funding_ratio"])))
    if (gap := assets["duration_gap"]) is not None:
        pairs.append(
            ("Duration gap", f"{abs(gap):.1f} years; a {'rise' if gap > 0 else 'fall'} in rates lowers the surplus")
        )
    if (chance := assets["shortfall_probability"]) is not None:
        pairs.append(("Scenarios in which the assets fall short", share(chance)))
    yield Section("Funding", "The assets are valued at the same rates as the liabilities.", [Facts("", pairs)])
