from collections.abc import Iterator

from service.reports.exhibits import Chart, Headline, Plot, by, line, sex_colour
from service.reports.notes import number
from service.reports.outline import Document
from service.reports.record import Record


def headlines(result: Document) -> Iterator[Headline]:
    for row in result["prices_of_risk"]:
        note = f"Standard error {number(row['lambda_standard_error'])}, over {row['forwards_sold']} years"
        yield Headline(f"Price of risk, {row['sex']}", row["lambda"], note)


def charts(record: Record) -> Iterator[Chart]:
    for sex, rows in by(record.result["forwards"], "sex").items():
        indices = [
            line("Forward", rows, "year", "forward_index", sex_colour(sex)),
            line("Realised", rows, "year", "realised_index", -1, "dots"),
        ]
        yield Plot(f"The index, {sex}", "Calendar year", "Index", indices)
        gains = [line("", rows, "year", "gain", sex_colour(sex), "columns")]
        yield Plot(f"The seller's gains, {sex}", "Calendar year", "Gain on the notional", gains)
