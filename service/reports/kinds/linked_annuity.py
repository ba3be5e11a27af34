from collections.abc import Iterator

from service.reports.bases import basis_in_brief, basis_limitations, basis_sections
from service.reports.exhibits import YEARS_AHEAD, Bars, Headline, Plot, Rows, amount, by, fan, line, pick, where
from service.reports.outline import Document
from service.reports.passages import options_section, simulation_limitations, simulation_sections
from service.reports.record import Record
from service.reports.sections import Exhibit, Facts, Section, grid, sentences
from service.reports.terms import terms
from service.reports.wording import SEXES, Money, counted, quoted, share

TITLE = "Longevity-linked annuity"
_MOST_HEADLINES = 6


def summary(record: Record) -> Iterator[str]:
    request, money = record.request, record.money
    cases = _drawn(record.result["cases"])
    (level,), linked = where(cases, design="level"), [case for case in cases if case["design"] != "level"]
    yield sentences(
        f"This report compares a level annuity with {counted(len(linked), 'design')} whose income moves with "
        "longevity,",
        f"for {level['lives']:,} {SEXES[request['sex']]} aged {request['age']}, "
        f"each paid {money(request['amount'])} a year",
        f"for at most {counted(level['term_years'], 'year')}.",
        basis_in_brief(record),
    )
    best = min(linked, key=lambda case: case["capital_cost"])
    yield sentences(
        f"The capital behind the level annuity costs {money(level['capital_cost'])}.",
        f"With {quoted(_name(best['design']))}{', the cheapest design,' if len(linked) > 1 else ''} it costs "
        f"{money(best['capital_cost'])}.",
        f"The annuitants' part of the saving is {share(best['rebate'], 2)} of their premium."
        if (best["rebate"] or 0) > 0
        else "",
    )


def _name(design: str) -> str:
    """A design that its user did not name is called by its terms."""
    is_by_terms = design.split(",")[0] in ("survival", "life_expectancy")
    return design.replace("_", " ") if is_by_terms else design


def headlines(result: Document, money: Money) -> Iterator[Headline]:
    for case in _drawn(result["cases"])[:_MOST_HEADLINES]:
        note = f"{case['lives']:,} lives" if case["design"] == "level" else f"Rebate {share(case['rebate'] or 0, 2)}"
        yield amount(f"Capital cost: {_name(case['design'])}", case["capital_cost"], note)


def assumptions(record: Record) -> Iterator[Section]:
    yield options_section(record, "The annuity", ["designs"])
    pairs = [
        (_name(design["name"]), "; ".join(f"{name}: {text}" for name, text in terms(record, design, ["name"])))
        for design in record.request["designs"]
    ]
    yield Section(
        "The designs", "Each payment is the income times an index, held between any floor and cap.", [Facts("", pairs)]
    )
    yield from basis_sections(record)
    yield from simulation_sections(record)


def results(record: Record) -> Iterator[Section]:
    result, cases = record.result, _drawn(record.result["cases"])
    term, lives = cases[0]["term_years"], cases[0]["lives"]
    note = f"{lives:,} lives, for at most {counted(term, 'year')}."
    colours = {case["design"]: n - 1 for n, case in enumerate(cases)}
    table = grid(
        "Each design",
        [case | {"design": _name(case["design"])} for case in result["cases"]],
        ("Design", "design", "plain"),
        ("Years", "term_years", "count"),
        ("Lives", "lives", "count"),
        ("Cost of capital", "capital_cost", "money"),
        ("Saving", "saving", "money"),
        ("Rebate", "rebate", "share"),
        note="The rebate is the annuitants' part of the saving, as a share of their premium.",
    )
    capital = by(_drawn(result["capital"]), "design")
    lines = [line(_name(design), rows, "time", "capital", colours[design]) for design, rows in capital.items()]
    designs, rebates = pick([case for case in cases if case["design"] != "level"], "design", "rebate")
    text = "Linking passes some risk to the annuitants, so the insurer needs less capital."
    charts: list[Exhibit] = [
        Plot("Capital by design", YEARS_AHEAD, "Capital", lines, note),
        Bars("Rebate to annuitants", "Share of the premium (%)", [*map(_name, designs)], rebates, note),
    ]
    yield Section("What the insurer saves", text, [table, *charts])
    incomes = [
        Plot(
            f"A survivor's income: {_name(design)}",
            YEARS_AHEAD,
            "Yearly payment",
            fan(rows, "time", colours[design], median=True),
        )
        for design, rows in by(where(result["income"], term_years=term), "design").items()
        if design != "level"
    ]
    yield Section(
        "What the annuitants bear", "The bands show the range of a survivor's income over the scenarios.", incomes
    )


def _drawn(rows: Rows) -> list[Document]:
    """Those of the longest term and the largest group."""
    return where(rows, term_years=max(by(rows, "term_years")), lives=max(by(rows, "lives")))


def limitations(record: Record) -> Iterator[str]:
    yield "A linked income falls when people live longer than expected. The rebate may not make up for that risk."
    yield from basis_limitations(record)
    yield from simulation_limitations(record)
