from collections.abc import Iterator

from service.reports.exhibits import Headline, Plot, by, line, sex_colour
from service.reports.notes import Format, number
from service.reports.outline import Document
from service.reports.passages import data_in_brief, data_section, options_section
from service.reports.record import Record
from service.reports.sections import Section, grid, sentences
from service.reports.terms import name_of
from service.reports.wording import SEXES, Money, capitalised, counted

TITLE = "Break-even price of longevity risk"


def summary(record: Record) -> Iterator[str]:
    yield sentences(
        "This report asks what a seller of one-year forwards on mortality would have had to charge for risk "
        "to break even.",
        f"The seller refits the {name_of(record.request['model']['type'])} model each year, "
        f"on {data_in_brief(record)}.",
    )
    yield sentences(map(_finding, record.result["prices_of_risk"]))


def _finding(row: Document) -> str:
    text = (
        f"For {SEXES[row['sex']]}, over {counted(row['forwards_sold'], 'year')}, "
        f"the price of risk is {Format(2)(row['lambda'])} standard deviations"
    )
    error = row["lambda_standard_error"]
    return text + (", which chance alone could explain." if error and abs(row["lambda"]) < 2 * error else ".")


def headlines(result: Document, money: Money) -> Iterator[Headline]:
    for row in result["prices_of_risk"]:
        note = f"Standard error {number(row['lambda_standard_error'])}, over {counted(row['forwards_sold'], 'year')}"
        yield Headline(f"Price of risk, {SEXES[row['sex']]}", row["lambda"], note)


def assumptions(record: Record) -> Iterator[Section]:
    yield data_section(record)
    yield options_section(record, "The forwards and the model")


def results(record: Record) -> Iterator[Section]:
    table = grid(
        "The price that breaks even",
        [row | {"sex": capitalised(SEXES[row["sex"]])} for row in record.result["prices_of_risk"]],
        ("Lives", "sex", "plain"),
        ("Forwards sold", "forwards_sold", "count"),
        ("Price of risk", "lambda", "number"),
        ("Standard error", "lambda_standard_error", "number"),
        ("Mean premium", "mean_premium", "money"),
    )
    charts = []
    for sex, rows in by(record.result["forwards"], "sex").items():
        indices = [
            line("Forward", rows, "year", "forward_index", sex_colour(sex)),
            line("Realised", rows, "year", "realised_index", -1, "dots"),
        ]
        gains = [line("", rows, "year", "gain", sex_colour(sex), "columns")]
        charts.append(Plot(f"The index, {SEXES[sex]}", "Calendar year", "Index", indices))
        charts.append(Plot(f"The seller's gains, {SEXES[sex]}", "Calendar year", "Gain on the notional", gains))
    text = (
        "A forward fixes the coming year's index of mortality. At the break-even price, "
        "the seller's gains and losses sum to nothing."
    )
    yield Section("Year by year", text, [table, *charts])


def limitations(record: Record) -> Iterator[str]:
    yield (
        "The price is found with hindsight, and measures the model's past bias. "
        "It is not a price that a market charged."
    )
    yield "The standard error takes the years' gains as independent."
