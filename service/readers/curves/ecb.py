"""An export of the ECB's data portal. Spot rates are the series SR_3M to SR_30Y, beside forwards and parameters."""

from dataclasses import replace

from service.readers.curves import selecting
from service.readers.curves.quotes import Conventions, CurveChoices, Quotes, quotes_of
from service.readers.curves.selecting import at
from service.readers.curves.tenors import parse_tenor
from service.readers.curves.units import read_rates
from service.readers.headings import key
from service.readers.tabular import Table

SPOT = Conventions("zero", "continuous", 100, "nominal")


def is_header(names: list[str]) -> bool:
    return {"datatypefm", "obsvalue"} <= set(map(key, names))


def read_ecb(table: Table, choices: CurveChoices) -> Quotes:
    series, values = table.find(["datatypefm"]), table.find(["obsvalue"])
    assert series and values
    name, day = None, choices.day
    if issuers := table.find(["instrumentfm"]):
        table, name = selecting.rows_named(issuers, choices.curve, "curve")
    table = table.select(at(table, series).parse(lambda text: text.upper().startswith("SR_")) == 1)
    if not len(table.rows):
        raise table.error("there are no spot rates (series SR_...)")
    whole = at(table, values)
    if dates := selecting.date_column(table, choices.mapping.get("date"), by_values=False):
        table, day = selecting.on_date(dates, [whole], choices.day)
    maturities = at(table, series).read_as("maturity").parse(lambda text: parse_tenor(text[3:]))
    (rates,) = read_rates([at(table, values)], [whole], SPOT.divisor)
    return replace(quotes_of(table, maturities, rates, SPOT, choices), curve=name, day=day)
