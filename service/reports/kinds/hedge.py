from collections.abc import Iterator

from service.reports.bases import basis_in_brief, basis_limitations, basis_sections
from service.reports.exhibits import Bars, Headline, amount, level_name, pick, with_error
from service.reports.outline import Document
from service.reports.passages import named, portfolio_section, simulation_limitations, simulation_sections, the
from service.reports.record import Record
from service.reports.sections import Facts, Section, grid, sentences
from service.reports.terms import terms
from service.reports.wording import Money, day, joined, share

TITLE = "Longevity hedge"
# Each source of the risk that remains, and the risk that must be simulated to measure it.
_SOURCES = {
    "notionals": ("Sizes of the positions", "mortality"),
    "sex": ("The other sex", "mortality"),
    "age": ("Other ages", "mortality"),
    "individual": ("Individual deaths", "individual"),
    "interest": ("Interest rates", "interest"),
}


def summary(record: Record) -> Iterator[str]:
    result, request, money = record.result, record.request, record.money
    yield sentences(
        f"This report measures a hedge of {the(record, 'portfolio', request['portfolio'])} at "
        f"{day(request['valuation_date'])},",
        f"made of {named([each['name'] for each in result['instruments']])}.",
        basis_in_brief(record),
    )
    risk, reduction = _main_level(result), result["variance_reduction"]
    yield sentences(
        f"At {level_name(risk['confidence'])} confidence, "
        f"the liability could exceed its mean by {money(risk['unhedged'])}",
        f"without the hedge, and by {money(risk['hedged'])} with it.",
        ""
        if reduction is None
        else (
            f"The hedge {'removes' if reduction >= 0 else 'adds'} {share(abs(reduction))} of the risk, "
            "measured as variance."
        ),
        f"It costs {money(result['cost'])} more than it is expected to pay back." if result["cost"] > 0 else "",
    )


def _main_level(result: Document) -> Document:
    risks: list[Document] = result["value_at_risk"]
    return max(risks, key=lambda row: (row["confidence"] == 0.995, row["confidence"]))


def headlines(result: Document, money: Money) -> Iterator[Headline]:
    for name, key in (
        ("Risk removed", "variance_reduction"),
        ("Of the trend's risk alone", "trend_variance_reduction"),
    ):
        yield with_error(name, result[key], result[f"{key}_standard_error"])
    risk = _main_level(result)
    yield amount(
        f"Value at risk, {level_name(risk['confidence'])}", risk["hedged"], f"Unhedged {money(risk['unhedged'])}"
    )
    yield with_error("Cost", result["cost"], result["cost_standard_error"], money)


def assumptions(record: Record) -> Iterator[Section]:
    yield portfolio_section(record, record.request["portfolio"])
    pairs = [
        (position["name"], "; ".join(f"{name}: {text}" for name, text in terms(record, instrument["contract"])))
        for position, instrument in zip(record.result["instruments"], record.request["instruments"], strict=True)
    ]
    yield Section(
        "The instruments",
        exhibits=[Facts("", pairs), Facts("The charge for risk", terms(record, record.request["pricing"]))],
    )
    yield from basis_sections(record)
    yield from simulation_sections(record)


def results(record: Record) -> Iterator[Section]:
    result = record.result
    risks = [
        row | {"level": level_name(row["confidence"])}
        for row in sorted(result["value_at_risk"], key=lambda row: row["confidence"])
    ]
    cases = [(row, case) for row in risks for case in ("unhedged", "hedged")]
    names, values = [f"{row['level']}, {case}" for row, case in cases], [row[case] for row, case in cases]
    chart = Bars("Value at risk", "Excess over the mean", names, values, colours=[-1, 0] * len(risks), wide=True)
    table = grid(
        "By confidence",
        risks,
        ("Confidence", "level", "plain"),
        ("Unhedged", "unhedged", "money"),
        ("Hedged", "hedged", "money"),
        ("Reduction", "reduction", "share"),
    )
    text = "Value at risk is how far the liability could exceed its mean, at a given confidence."
    yield Section("The risk before and after", text, [table, chart])
    yield _remaining_risk(record)
    table = grid(
        "Positions",
        result["instruments"],
        ("Instrument", "name", "plain"),
        ("Notional", "notional", "money"),
        ("Premium", "premium", "share"),
        ("Price today", "present_value", "money"),
        ("Cost", "cost", "money"),
        note=(
            "A notional below zero sells protection. "
            "The cost is the price less the expected value of what the position pays."
        ),
    )
    yield Section("What to hold", exhibits=[table])


def _remaining_risk(record: Record) -> Section:
    simulated = record.request["simulation"]["risks"]
    rows = [row for row in record.result["basis_risk"] if _SOURCES[row["source"]][1] in simulated]
    absent = [name.lower() for name, risk in _SOURCES.values() if risk not in simulated]
    sources, shares = pick(rows, "source", "share")
    note = f"Not simulated: {joined(absent)}." if absent else ""
    chart = Bars(
        "Sources of the remaining risk",
        "Share of the remaining risk (%)",
        [_SOURCES[each][0] for each in sources],
        shares,
        note,
        wide=True,
    )
    text = (
        "Other sizes, or instruments on the other sex or on other ages, could remove more. "
        "No index removes the chance of individual deaths."
    )
    return Section("The risk that remains", text, [chart])


def limitations(record: Record) -> Iterator[str]:
    yield (
        "The portfolio's lives are taken to follow the same trend as the index. If they do not, the hedge will do less."
    )
    yield from basis_limitations(record)
    yield from simulation_limitations(record)
    yield "The positions are held unchanged to the end, and the other party never defaults."
