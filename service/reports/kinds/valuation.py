from collections.abc import Iterator

from service.reports.bases import basis_in_brief, basis_limitations, basis_sections
from service.reports.exhibits import Headline, amount, level_name, tail, with_error
from service.reports.kinds import valuation_risks as risks
from service.reports.kinds import valuation_values as values
from service.reports.outline import Document
from service.reports.passages import portfolio_section, simulation_limitations, simulation_sections, the
from service.reports.record import Record
from service.reports.sections import Section, sentences
from service.reports.wording import Money, counted, day, quoted, share

TITLE = "Valuation"


def summary(record: Record) -> Iterator[str]:
    result, request, money = record.result, record.request, record.money
    yield sentences(
        f"This report values {the(record, 'portfolio', request['portfolio'])} at {day(request['valuation_date'])}:",
        f"{counted(result['policies'], 'policy', 'policies')}, with a yearly income of {money(result['amount'])}.",
        basis_in_brief(record),
    )
    yield sentences(
        f"The benefits have a present value of {money(result['present_value'])}:",
        "the sum that would pay them all, with the interest that it earns, if every assumption came true.",
        _main_results(record),
    )


def _main_results(record: Record) -> Iterator[str]:
    result, money = record.result, record.money
    if risks.is_simulated(record):
        quantile = tail(result["distribution"])
        yield (
            f"A reserve of {money(quantile['value'])} is enough in {level_name(quantile['level'])} of the "
            f"{result['distribution']['paths']:,} scenarios simulated."
        )
    if (assets := result["assets"]) and assets["funding_ratio"] is not None:
        balance = f"a {'surplus' if assets['surplus'] >= 0 else 'deficit'} of {money(abs(assets['surplus']))}"
        yield (
            f"Assets of {money(assets['present_value'])} cover {share(assets['funding_ratio'])} of the liabilities, "
            f"leaving {balance}."
        )
    worst = max(result["stresses"], key=lambda stress: stress["change"], default=None)
    if worst and worst["change"] > 0:
        which = "The costliest stress tried" if len(result["stresses"]) > 1 else "The stress tried"
        yield f"{which}, {quoted(worst['name'])}, adds {money(worst['change'])} to the present value."


def headlines(result: Document, money: Money) -> Iterator[Headline]:
    yield amount("Present value", result["present_value"], "Of the benefits, on the central scenario")
    if distribution := result["distribution"]:
        yield with_error("Mean", distribution["mean"], distribution["standard_error"], money)
        quantile = tail(distribution)
        level = level_name(quantile["level"])
        yield with_error(f"Reserve at {level}", quantile["value"], quantile["standard_error"], money)
        note = "Over the mean, for the whole run-off"
        yield Headline(f"Loading at {level}", quantile["loading"], note, percent=True, decimals=1)
    yield Headline("Policies", result["policies"], f"Income of {money(result['amount'])} a year")
    if assets := result["assets"]:
        note = f"{'Surplus' if assets['surplus'] >= 0 else 'Deficit'} of {money(abs(assets['surplus']))}"
        yield Headline("Funding ratio", assets["funding_ratio"], note, percent=True, decimals=1)
    if solvency := result["solvency"]:
        yield amount("Longevity capital", solvency["longevity"], "Solvency II standard formula")
        yield amount("Risk margin", solvency["risk_margin"], "For longevity, by cost of capital")
    yield Headline("Modified duration", result["sensitivity"]["modified_duration"], "Years", decimals=1)
    for key, name in (("one_year_var", "One-year value at risk"), ("risk_adjustment", "Risk adjustment")):
        if measure := result[key]:
            yield amount(name, measure["value"], f"At {level_name(measure['confidence'])}")


def assumptions(record: Record) -> Iterator[Section]:
    yield portfolio_section(record, record.request["portfolio"])
    yield from basis_sections(record)
    yield from simulation_sections(record)


def results(record: Record) -> Iterator[Section]:
    yield values.present_value(record)
    yield values.cash_flows(record)
    yield from risks.outcomes(record)
    yield from risks.stresses(record)
    yield risks.sensitivity(record)
    yield from risks.capital(record)
    yield from values.funding(record)
    yield from risks.model_risk(record)


def _ageing(record: Record) -> Iterator[str]:
    as_at = record.result.get("as_at")
    if as_at and as_at < record.request["valuation_date"]:
        nobody = record.request.get("deaths_since_extract") == "none"
        deaths = "Nobody is taken to have died since" if nobody else "Deaths since are as the basis expects"
        yield f"The policy data are as at {day(as_at)}. {deaths}, and no new policy is counted."


def limitations(record: Record) -> Iterator[str]:
    result = record.result
    yield from _ageing(record)
    yield from basis_limitations(record)
    yield from simulation_limitations(record)
    if result["expenses"]:
        yield (
            f"Running expenses, valued at {record.money(result['expenses'])}, "
            "are not in the present value or the reserve."
        )
    else:
        yield "The figures are for the benefits alone, with nothing for expenses or tax."
    if result["distribution"] and result.get("inflation_sensitivity"):
        yield "Inflation is the same in every scenario, so the range of outcomes leaves its risk out."
    if result["solvency"]:
        yield (
            "The capital is for longevity and interest rates, each alone. "
            "It is not a whole solvency capital requirement."
        )
    if result["assets"]:
        yield "The assets are taken as fixed payments that never default."
    yield "The policy data are taken as they were supplied."
