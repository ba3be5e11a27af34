from collections.abc import Iterator

from service.reports.bases import basis_in_brief, basis_limitations, basis_sections
from service.reports.exhibits import Bars, Headline, amount, pick
from service.reports.notes import label
from service.reports.outline import Document
from service.reports.passages import portfolio_section, the
from service.reports.record import Record
from service.reports.sections import Section, grid, sentences
from service.reports.wording import Money, day, share

TITLE = "Analysis of change"
_STEPS = {
    "portfolio": "Changes to the policies",
    "mortality": "Change of mortality assumptions",
    "inflation": "Change of inflation",
    "interest": "Change of discount rates",
}
_MOVEMENTS = {
    "deaths": "Deaths, against those expected",
    "new_business": "New business",
    "exits": "Other exits",
    "corrections": "Corrections to the data",
}
_UNWINDING = {
    "same_curve": "As time passes, the opening discount curve is taken to keep its shape.",
    "forward_rates": "As time passes, the opening discount curve is taken to move to its forward rates.",
}


def summary(record: Record) -> Iterator[str]:
    result, money = record.result, record.money
    opening, closing = record.request["opening"], record.request["closing"]
    yield sentences(
        f"This report explains how the value of {the(record, 'portfolio', closing['portfolio'])} moved between",
        f"{day(opening['valuation_date'])} and {day(closing['valuation_date'])}.",
        basis_in_brief(record),
    )
    change, largest = result["change"], max(_causes(result), key=lambda cause: abs(cause["change"]))
    moved = f"{'rose' if change > 0 else 'fell'} by {money(abs(change))}" if change else "did not move"
    effect = f"{'added' if largest['change'] > 0 else 'took away'} {money(abs(largest['change']))}"
    yield sentences(
        f"The present value {moved}, from {money(result['opening_value'])} to {money(result['closing_value'])}.",
        f"The largest cause ({largest['cause'].lower()}) {effect}." if largest["change"] else "",
    )


def headlines(result: Document, money: Money) -> Iterator[Headline]:
    opening, change = result["opening_value"], result["change"]
    yield amount("Opening value", opening, f"At {day(result['request']['opening']['valuation_date'])}")
    yield amount("Change", change, f"{share(change / opening)} of the opening value" if opening else "")
    yield amount("Closing value", result["closing_value"], f"At {day(result['request']['closing']['valuation_date'])}")


def _causes(result: Document) -> list[Document]:
    """The steps in a reader's words. Time, and the portfolio where its movements are known, are shown in parts."""
    causes: list[Document] = []
    for step in result["steps"]:
        if step["step"] == "time":
            causes.append({"cause": "Interest on the reserve", "change": result["unwinding"]})
            causes.append({"cause": "Benefits expected to be paid", "change": -result["expected_payments"]})
        elif step["step"] == "portfolio" and result.get("portfolio_changes"):
            causes += [each | {"cause": _MOVEMENTS[each["cause"]]} for each in result["portfolio_changes"]]
        else:
            causes.append({"cause": _STEPS.get(step["step"]) or label(step["step"]), "change": step["change"]})
    return causes


def assumptions(record: Record) -> Iterator[Section]:
    portfolios = {role: record.request[role]["portfolio"] for role in ("opening", "closing")}
    if portfolios["opening"] == portfolios["closing"]:
        yield portfolio_section(record, portfolios["closing"], "The portfolio, at both dates")
    else:
        yield from (
            portfolio_section(record, id, f"The portfolio, at the {role} date") for role, id in portfolios.items()
        )
    yield from basis_sections(record)


def results(record: Record) -> Iterator[Section]:
    result, causes = record.result, _causes(record.result)
    names, changes = pick(causes, "cause", "change")
    starts = [sum(changes[:n]) for n in range(len(changes))]
    waterfall = Bars(
        "From the opening to the closing value",
        "Change in present value",
        [*names, "Total"],
        [*changes, result["change"]],
        starts=[*starts, 0],
        colours=[*(int(change < 0) for change in changes), -1],
        wide=True,
    )
    rows = [
        {"cause": "Opening value", "value": result["opening_value"]},
        *(
            cause | {"value": result["opening_value"] + start + cause["change"]}
            for cause, start in zip(causes, starts, strict=True)
        ),
        {"cause": "Closing value", "change": result["change"], "value": result["closing_value"]},
    ]
    table = grid(
        "Step by step",
        rows,
        ("Step", "cause", "plain"),
        ("Policies", "policies", "count"),
        ("Change", "change", "money"),
        ("Value after it", "value", "money"),
        total=True,
        wide=True,
    )
    text = (
        "Each step moves one part from its opening state to its closing state, and the steps sum to the whole change."
    )
    yield Section(
        "The causes of the change",
        sentences(text, _UNWINDING.get(record.request.get("unwind_on", ""), "")),
        [waterfall, table],
    )


def limitations(record: Record) -> Iterator[str]:
    yield "The steps are taken in the order shown. Another order would share the same total out differently."
    yield "The benefits are those that the opening valuation expected, and not those in the accounts."
    yield from basis_limitations(record)
