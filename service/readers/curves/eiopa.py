"""EIOPA's workbook: a column for each country, with a code, the parameters, and then 150 annual zero rates."""

import re
from dataclasses import replace
from datetime import date

from service.errors import InputError
from service.readers.curves.quotes import Conventions, CurveChoices, Quotes, quotes_of
from service.readers.curves.selecting import at, choose
from service.readers.curves.tenors import parse_tenor
from service.readers.headings import key
from service.readers.locating import find_table
from service.readers.sheets import File, Reading, Sheet, read_sheets
from service.readers.tabular import MISSING, Column, Table, rates
from service.readers.values import parse_date, parse_number

_BASIC_SHEET, _ADJUSTED_SHEET = "RFR_spot_no_VA", "RFR_spot_with_VA"
_COUNTRIES = {"usd": "us", "gbp": "uk", "gb": "uk", "chf": "ch", "jpy": "jp", "cad": "ca", "aud": "au"}
_COUNTRIES |= {"dkk": "dk", "nok": "no", "sek": "se", "pln": "pl", "czk": "cz", "huf": "hu"}


def read_eiopa(file: File, sheets: list[Sheet], reading: Reading, choices: CurveChoices) -> Quotes | None:
    """None if the file is not EIOPA's. Of a whole workbook, the basic curve is read."""
    sheet = sheets[0] if len(sheets) == 1 else _named(sheets, _BASIC_SHEET)
    if sheet is None or (table := _table(sheet, reading)) is None:
        return None
    quotes = _read(table, choices)
    for other in sheets:
        other.account.dismissed = True
    if len(sheets) > 1:
        reading.warn(f"{sheet.label} has no volatility adjustment. For one, set `sheet` to {_ADJUSTED_SHEET}.")
    if quotes.volatility_adjustment and key(sheet.name) == key(_ADJUSTED_SHEET):
        return replace(quotes, basic=_basic(file, reading, replace(choices, curve=quotes.curve, mapping={})))
    return quotes


def _named(sheets: list[Sheet], name: str) -> Sheet | None:
    return next((sheet for sheet in sheets if key(sheet.name) == key(name)), None)


def _basic(file: File, reading: Reading, choices: CurveChoices) -> Quotes | None:
    """The same country's curve without the adjustment, if the workbook has it."""
    aside = Reading(reading.decimal, rows=reading.rows)
    sheet = _named(read_sheets(file, aside), _BASIC_SHEET)
    if sheet is None or (table := _table(sheet, aside)) is None:
        return None
    quotes = _read(table, choices)
    reading.sheets[:] = [sheet.account if one.name == sheet.name else one for one in reading.sheets]
    return quotes


def _table(sheet: Sheet, reading: Reading) -> Table | None:
    top = [sheet.row(index) for index in range(min(sheet.height, 12))]
    if not {"llp", "ufr", "alpha"} <= {key(cell) for row in top for cell in row[:2]}:
        return None
    if key(sheet.name) == "va":
        raise InputError(f"{sheet.label} holds the adjustment alone. Use {_ADJUSTED_SHEET}.", field="sheet")
    if any([cell for cell in row if cell] == ["Main menu"] for row in top):
        raise InputError(
            f"{sheet.label} holds formulas that were never calculated, so its figures are not EIOPA's. Save it "
            f"from a spreadsheet program, or use {_BASIC_SHEET}: a valuation shocks it.",
            field="sheet",
        )
    # The parameters stand above the rates, so the caller's rows are chosen later.
    table = find_table(sheet, replace(reading, rows=None), lambda names: "Euro" in names)
    return table and replace(table, reading=reading)


def _read(table: Table, choices: CurveChoices) -> Quotes:
    if table.reading.rate_unit not in (None, "decimal"):
        raise table.error("EIOPA's rates are decimals, though they are displayed in percent", "rate_unit")
    if choices.maturity_unit not in (None, "years"):
        raise table.error("EIOPA's maturities are years", "maturity_unit")
    if not len(table.rows):
        raise table.error("there are no rates under the header")
    first = table.names.index("Euro")
    labels = table.columns[max(first - 1, 0)]
    for field, mapped in choices.mapping.items():
        if field != "rate" and (field != "maturity" or table.column(mapped, field) is not labels):
            raise table.error(
                f"in EIOPA's layout, column {labels.position} holds the maturities, by country", "mapping"
            )
    country = _country(table, [column for column in table.columns[first:] if column.name], choices)
    day, parameters = _parameters(labels, country, choices.day)

    first_row, last_row = table.reading.rows or (1, None)
    wanted = (table.rows >= first_row) & (table.rows <= (last_row or table.rows[-1]))
    body = table.select((labels.parse(str.isdecimal) == 1) & wanted)
    maturities = at(body, labels).read_as("maturity", "years").parse(parse_tenor)
    (values,) = rates([at(body, country).read_as("rate")], 1, MISSING)
    quotes = quotes_of(body, maturities, values, Conventions("zero", "annual", 1, "nominal"), choices)
    return replace(
        quotes,
        curve=country.name,
        day=day,
        ufr=round(parameters["ufr"] / 100, 10) if "ufr" in parameters else None,
        alpha=round(parameters["alpha"], 10) if "alpha" in parameters else None,
        last_liquid_point=parameters.get("llp"),
        volatility_adjustment=round(parameters.get("va", 0) / 10_000, 10) or None,
    )


def _code(country: Column) -> list[str]:
    """The parts of EUR_31_12_2025_SWP_LLP_20."""
    return country.texts()[0].lower().split("_")


def _country(table: Table, countries: list[Column], choices: CurveChoices) -> Column:
    if "rate" in choices.mapping:
        if choices.curve:
            raise table.error("`mapping` gives the rate, so there is no `curve` left to choose", "curve")
        return table.column(choices.mapping["rate"], "rate")
    wanted = (choices.curve or "").lower()
    by_code = [column.name for column in countries if wanted and _code(column)[0] == _COUNTRIES.get(wanted, wanted)]
    names = [column.name for column in countries]
    return countries[choose(table, names, by_code[0] if by_code else choices.curve, "curve")]


def _parameters(labels: Column, country: Column, wanted: date | None) -> tuple[date | None, dict[str, float]]:
    table = country.table
    dated = "/".join(_code(country)[1:4])
    cells = dict(zip(map(key, labels.texts()), country.texts(), strict=True))
    try:
        day = parse_date(dated, "day_first") if re.fullmatch(r"\d\d?/\d\d?/\d{4}", dated) else wanted
        given = [name for name in ("llp", "ufr", "alpha", "va") if cells.get(name, "").lower() not in MISSING]
        parameters = {name: parse_number(cells[name], small=True) for name in given}
    except ValueError as error:
        raise table.error(f"in the parameters of {country.name}, {error}") from None
    if wanted not in (None, day):
        raise table.error(f"the curves are those of {day}, not {wanted}", "date")
    return day, parameters
