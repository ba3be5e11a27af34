from collections.abc import Iterator

import numpy as np

from service.reports.bases import basis_in_brief, basis_limitations, basis_sections
from service.reports.exhibits import YEARS_AHEAD, Band, Bars, Headline, Line, Plot, line, pick, with_error
from service.reports.outline import Document
from service.reports.passages import quantile_grid, simulation_limitations, simulation_sections
from service.reports.record import Record
from service.reports.sections import Exhibit, Facts, Section, grid, sentences
from service.reports.terms import name_of, terms
from service.reports.wording import SEXES, Money, counted, day, share, span

TITLE = "Price of a longevity derivative"
_RISKS = ("mortality", "interest")


def summary(record: Record) -> Iterator[str]:
    result, request, money = record.result, record.request, record.money
    contract = request["contract"]
    ages = contract["age"] if "age" in contract else span(contract["ages"])
    last = max(payment["time"] for payment in result["payments"])
    yield sentences(
        f"This report prices a contract ({name_of(contract['type'])}) at {day(request['valuation_date'])}.",
        f"It depends on the mortality of {SEXES[contract['sex']]} aged {ages}, "
        f"and has {counted(round(last, 1), 'year')} to run.",
        basis_in_brief(record),
    )
    worth = (
        f"{money(abs(result['present_value']))} to the {'hedger' if result['present_value'] >= 0 else 'other party'}"
    )
    bond = result["bond"]
    yield sentences(
        f"As it stands, the contract is worth {worth}.",
        f"Its premium is {share(result['premium'], 2)} of the fixed leg, the payments set in advance.",
        f"With no charge for risk it would be {share(result['expected_premium'], 2)}."
        if result["risk_premium"]
        else "",
        "" if result["risk_premium"] else "That holds no charge for risk.",
        f"The bond's price is {money(bond['price'])}." if bond else "",
    )


def headlines(result: Document, money: Money) -> Iterator[Headline]:
    request = result["request"]
    yield Headline("Contract", name_of(request["contract"]["type"]), f"Pricing: {name_of(request['pricing']['type'])}")
    yield with_error("Premium", result["premium"], result["standard_error"])
    note = f"With no charge for risk, {share(result['expected_premium'], 2)}"
    yield Headline("Of which for risk", result["risk_premium"], note, percent=True)
    yield with_error("Present value", result["present_value"], result["present_value_standard_error"], money)
    if bond := result["bond"]:
        yield with_error("Bond price", bond["price"], bond["price_standard_error"], money)
        yield Headline("Spread", bond["spread"], "A year, over the curve", percent=True)


def assumptions(record: Record) -> Iterator[Section]:
    yield Section("The contract", exhibits=[Facts("", terms(record, record.request["contract"]))])
    yield Section("The charge for risk", exhibits=[Facts("", terms(record, record.request["pricing"]))])
    yield from basis_sections(record)
    yield from simulation_sections(record, _RISKS)


def results(record: Record) -> Iterator[Section]:
    result = record.result
    text = (
        "The hedger is the party that buys protection. "
        "The premium is the loading on the fixed leg that makes the exchange fair."
    )
    yield Section("The price", text, list(_price(record)))
    yield Section(
        "The payments", "The index is the measure of mortality on which payments depend.", list(_payments(result))
    )
    if (distribution := result["distribution"]) and record.request["simulation"]["risks"]:
        yield Section(
            "The range of outcomes",
            exhibits=[quantile_grid("The hedger's net receipts", distribution, "Present value")],
        )
    if tranches := result["tranches"]:
        rows = [each | {"name": f"{each['attachment']:g} to {each['exhaustion']:g}"} for each in tranches]
        table = grid(
            "Each layer alone",
            rows,
            ("Layer", "name", "plain"),
            ("Price", "present_value", "money"),
            ("With no charge for risk", "expected_present_value", "money"),
            ("Expected loss", "expected_loss", "share"),
            ("Chance that it pays", "attachment_probability", "share"),
        )
        yield Section("Tranches", exhibits=[table])


def _price(record: Record) -> Iterator[Exhibit]:
    result, money = record.result, record.money
    pairs = [
        ("Present value to the hedger", money(result["present_value"])),
        ("With no charge for risk", money(result["expected_present_value"])),
        ("Value of the fixed leg", money(result["fixed_leg_value"])),
    ]
    if result["level_payment"] is not None:
        pairs.append(("Level payment that would buy the protection", f"{money(result['level_payment'])} on each date"))
    if result["risk_parameter"] is not None:
        pairs.append(("Price of risk used", f"{result['risk_parameter']:.4g}"))
    if buyer := result["buyer"]:
        pairs.append(
            (
                "The most that the hedger would pay",
                f"{money(buyer['present_value'])}, a premium of {share(buyer['premium'], 2)}",
            )
        )
    if strip := result["strip"]:
        pairs.append(
            (
                "Each date bought separately",
                f"{money(strip['present_value'])}, a premium of {share(strip['premium'], 2)}",
            )
        )
    yield Facts("", pairs)
    parts = [result[name] for name in ("expected_premium", "risk_premium", "premium")]
    names = ["Expected", "For risk", "Premium"]
    yield Bars("Parts of the premium", "Loading (%)", names, parts, starts=[0, parts[0], 0], colours=[0, 1, -1])
    if sweep := sorted(result["sweep"], key=lambda point: point["risk_parameter"]):
        premiums = [line("", sweep, "risk_parameter", "premium", style="joined")]
        yield Plot("Premium by price of risk", "Price of risk", "Premium (%)", premiums)


def _payments(result: Document) -> Iterator[Exhibit]:
    payments = sorted(result["payments"], key=lambda payment: payment["time"])
    times, means, deviations = map(np.array, pick(payments, "time", "expected_index", "index_standard_deviation"))
    # A single date makes no curve, and the table says all there is.
    if len(times) > 1:
        legs: list[Line | Band] = [
            line("Expected", payments, "time", "expected_index", 0, "joined"),
            line("Fixed leg", payments, "time", "fixed_index", 1, "dashed"),
        ]
        if deviations.any():
            legs.append(Band("Two standard deviations", times, means - 2 * deviations, means + 2 * deviations))
        yield Plot("The index and the fixed leg", YEARS_AHEAD, "Index", legs)
        premiums = [line("", payments, "time", "forward_premium", style="joined")]
        yield Plot("Premium of each date alone", YEARS_AHEAD, "Loading on the fixed leg (%)", premiums)
    step = -(-len(payments) // 12)
    yield grid(
        "By date" if step == 1 else f"One date in {step}",
        [payment | {"time": round(payment["time"], 2)} for payment in payments[::step]],
        ("Years ahead", "time", "plain"),
        ("Fixed leg", "fixed_index", "number"),
        ("Expected index", "expected_index", "number"),
        ("Hedger's expected receipt", "expected_payment", "money"),
        ("Left to investors", "investor_payment", "money"),
    )


def limitations(record: Record) -> Iterator[str]:
    yield "This is a model's price and not a dealer's. It allows nothing for default, collateral or expenses."
    yield from basis_limitations(record)
    yield from simulation_limitations(record, _RISKS)
