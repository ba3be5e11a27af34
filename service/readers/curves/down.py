"""A curve whose maturities run down a column, beside one or more columns of rates."""

import re
from dataclasses import replace
from datetime import date

import numpy as np

from service.actuarial.types import Floats
from service.readers.curves import selecting
from service.readers.curves.quotes import Conventions, CurveChoices, Quotes, quotes_of
from service.readers.curves.selecting import at, has_value, holds_figures, sample
from service.readers.curves.tenors import (
    bare_number,
    bare_unit,
    is_maturity_heading,
    is_sure_maturity_heading,
    parse_tenor,
    written_years,
)
from service.readers.curves.units import NO_RATE, bare_numbers, read_rates
from service.readers.curves.wording import conventions_of, is_other_figure
from service.readers.headings import unit_in
from service.readers.tabular import UNIT_DIVISORS, Column, Table
from service.readers.values import parse_number, shown

_RATE = re.compile("rate|yield|taux|zero|spot|^par|swap|discount|^df$|zins|rente$|rendement|tasa|tasso")
_DISCOUNT_FACTOR = re.compile("df|discount|.*(discount|diskont)fa[ck]tor.*|facteurdactualisation")


def maturity_columns(table: Table) -> list[Column]:
    """Those headed as maturities, and those whose values are all tenors such as 6M."""
    headed = [column for column in table.columns if is_maturity_heading(column.name) and column.key != "timeperiod"]
    return headed + [column for column in table.columns if column not in headed and _holds_tenors(column)]


def _holds_tenors(column: Column) -> bool:
    texts = sample(column)
    return len(set(texts)) > 1 and all(written_years(text) is not None for text in texts)


def read_down(table: Table, choices: CurveChoices) -> Quotes:
    mapped = choices.mapping.get("maturity")
    maturities = maturity_columns(table) if mapped is None else [table.column(mapped, "maturity")]
    if not maturities:
        likely = list(filter(_rises_in_steps, table.columns)) or table.columns
        raise _ask_maturity(table, "no column is known to hold the maturities", likely)
    dates = selecting.date_column(table, choices.mapping.get("date"), by_values=False)
    names = _curve_names(table, maturities, dates)
    others = [column for column in table.columns if column not in (*maturities, dates, names)]
    rate, day = _rate_column(table, others, choices if names is None else replace(choices, curve=None))
    maturity = _maturity_of(rate, maturities) if mapped is None else maturities[0]

    # Another table beside this one may be longer.
    table = table.select(~maturity.blank() | has_value([rate]))
    name = rate.name or None
    if names:
        table, name = selecting.rows_named(at(table, names), choices.curve, "curve")
        day = day or selecting.as_date(name, table.reading.date_order)
    whole = at(table, rate)
    if dates and _dates_the_curve(at(table, dates), at(table, maturity)):
        table, day = selecting.on_date(at(table, dates), [whole], choices.day)
    day = day or choices.day or selecting.date_in_titles(table)

    years = _years(at(table, maturity), choices)
    if _holds_discount_factors(at(table, rate), choices):
        quotes = _from_discount_factors(at(table, rate), years, choices)
    else:
        said = conventions_of(table, rate.name, [*rate.over, name or ""], choices)
        (rates,) = read_rates([at(table, rate)], [whole], None)
        quotes = quotes_of(table, years, rates, said, choices)
    return replace(quotes, curve=name, day=day)


def _curve_names(table: Table, maturities: list[Column], dates: Column | None) -> Column | None:
    """The column that says which curve each row belongs to, if there is one."""
    headed = table.find(selecting.CURVE_NAME)
    if headed and not (holds_figures(headed) and len(set(headed.texts())) > len(table.rows) / 2):
        return headed
    quoted = table.select(has_value(maturities))
    keys = [at(quoted, column) for column in (*maturities, dates) if column]
    found = selecting.naming_column(quoted, keys, [])
    return found and at(table, found)


def _rate_column(table: Table, others: list[Column], choices: CurveChoices) -> tuple[Column, date | None]:
    """The column to read, and its date if that is its heading."""
    for field in ("rate", "discount_factor"):
        if field in choices.mapping:
            if choices.curve:
                raise table.error(f"`mapping` gives the {field}, so there is no `curve` left to choose", "curve")
            column = table.column(choices.mapping[field], field)
            if column not in others:
                raise table.error(f"column {column.position} cannot be the {field} as well", "mapping")
            return column, selecting.as_date(column.name, table.reading.date_order)
    filled = [column for column in others if holds_figures(column) or _RATE.search(column.key)]
    if not filled:
        raise table.error("there is no column of rates")
    dated = {selecting.as_date(column.name, table.reading.date_order): column for column in filled}
    days = sorted(day for day in dated if day)
    if len(days) == len(filled) and choices.curve is None:
        day = selecting.choose_date(table, days, choices.day)
        return dated[day], day
    column = selecting.choose_column(table, filled if choices.curve else _likely_rates(filled), choices.curve, "curve")
    return column, selecting.as_date(column.name, table.reading.date_order)


def _likely_rates(columns: list[Column]) -> list[Column]:
    """Those headed as rates, and any other whose figures are of their size."""
    possible = [column for column in columns if not is_other_figure(column.name)]
    possible = [column for column in possible if holds_figures(column)] or possible or columns
    named = [column for column in possible if _RATE.search(column.key)]
    if not named:
        return possible
    return [column for column in possible if column in named or _could_be_rates(column, named[0])]


def _could_be_rates(column: Column, known: Column) -> bool:
    if is_maturity_heading(column.name) or selecting.holds_dates(column):
        return False
    if unit_in(column.name):
        return True
    numbers = bare_numbers(column)
    if not numbers.size:
        return any("%" in text for text in sample(column))
    # Whole numbers count or identify something, unless the known rates are whole too.
    if (numbers == numbers.round()).all() and not (bare_numbers(known) % 1 == 0).all():
        return False
    like_discount_factors = 0.8 < numbers[0] < 1.05 and (np.diff(numbers) < 0).all()
    return bool(np.abs(numbers).max() < 30 and not like_discount_factors)


def _maturity_of(rate: Column, columns: list[Column]) -> Column:
    """Among several, those of the rates' own table, if they agree."""
    table = rate.table
    gaps = [column.position for column in table.columns if not column.name and column.blank().all()]
    block = [c for c in table.columns if np.searchsorted(gaps, c.position) == np.searchsorted(gaps, rate.position)]
    in_block = [column for column in columns if column in block]
    if not in_block and (unnamed := [column for column in block if column is not rate and _rises_in_steps(column)]):
        raise _ask_maturity(table, "the rates stand apart from the column headed as maturities", [*unnamed, *columns])
    columns = in_block or columns
    columns = [column for column in columns if could_be_maturities(column)] or columns
    sure = [column for column in columns if is_sure_maturity_heading(column.name)] or columns
    if not all(_agree(sure[0], other) for other in sure[1:]):
        raise _ask_maturity(table, "several columns could hold the maturities", sure)
    return sure[0]


def could_be_maturities(column: Column) -> bool:
    """Unlike dates or calendar years."""
    texts = sample(column)
    numbers = [bare_number(text) for text in texts if written_years(text) is None]
    return (
        bool(texts) and all(number is not None for number in numbers) and min(filter(None, numbers), default=0) < 1900
    )


def _rises_in_steps(column: Column) -> bool:
    """As maturities do, and rates do not: by quarters of a year or more."""
    numbers = bare_numbers(column)
    return len(numbers) > 1 and bool((np.diff(numbers) >= 0.25).all() and (numbers % 0.25 == 0).all())


def _agree(one: Column, other: Column) -> bool:
    try:
        pairs = [[parse_tenor(text) for text in pair] for pair in zip(one.texts(), other.texts(), strict=True)]
    except ValueError:
        return one.texts() == other.texts()
    return all(abs(first - second) <= 0.02 * first + 0.01 for first, second in pairs)


def _ask_maturity(table: Table, cause: str, columns: list[Column]) -> Exception:
    offered = {column.label: {"maturity": column.position} for column in columns if holds_figures(column)}
    return table.ask(cause, "mapping", offered)


def _dates_the_curve(dates: Column, maturity: Column) -> bool:
    """A different date for each maturity is when it falls due."""
    count = len(dates.cells)
    if count > 1 and len(set(dates.texts())) == len(set(maturity.texts())) == count:
        dates.table.reading.warn(
            f"{dates.table.sheet.label}: column {shown(dates.name)} differs by row. It was not read."
        )
        return False
    return True


def _years(column: Column, choices: CurveChoices) -> Floats:
    table = column.table
    if not choices.maturity_unit and (units := _time_units(table)) and all(map(bare_number, column.texts())):
        years_each = units.read_as("maturity_unit").require().parse(lambda text: parse_tenor(f"1 {text}"))
        return column.read_as("maturity").parse(lambda text: parse_number(text, small=True)) * years_each
    labels = [column.name, *filter(is_maturity_heading, column.directly_over)]
    unit = bare_unit(table, column.texts(), labels, choices)
    column.read_as("maturity", {1: "years", 12: "months", 365: "days"}[round(1 / unit)])
    return column.require().parse(lambda text: parse_tenor(text, unit))


def _time_units(table: Table) -> Column | None:
    """A column that gives each maturity's unit, as M or years."""
    for column in table.columns:
        texts = sample(column)
        if "unit" in column.key and texts and all(written_years(f"1 {text}") for text in texts):
            return column
    return None


def _fall_from_one(numbers: Floats) -> bool:
    return len(numbers) > 2 and 0.9 < numbers[0] <= 1.01 and numbers[-1] > 0 and bool((np.diff(numbers) < 0).all())


def _holds_discount_factors(column: Column, choices: CurveChoices) -> bool:
    if "discount_factor" in choices.mapping:
        return True
    numbers = bare_numbers(column)
    if _DISCOUNT_FACTOR.fullmatch(column.key):
        return bool(numbers.max(initial=0) > 0.15) if column.key == "discount" else True
    if _fall_from_one(numbers) and not (column.table.reading.rate_unit or column.divisor):
        raise column.table.ask(
            f"{column.label} falls from 1, as discount factors do. If it holds rates, set `rate_unit` instead",
            "mapping",
            {"discount factors": {"rate": None, "discount_factor": column.position}},
        )
    return False


def _from_discount_factors(column: Column, years: Floats, choices: CurveChoices) -> Quotes:
    table = column.table
    if choices.type == "par" or choices.compounding not in (None, "annual"):
        field = "type" if choices.type == "par" else "compounding"
        raise table.error(f"{column.label} holds discount factors, so leave out `{field}`", field)
    factors = column.read_as("discount_factor").scaled(
        UNIT_DIVISORS[table.reading.rate_unit or "decimal"], missing=NO_RATE
    )
    column.fault((factors <= 0) | (factors > 5), "is not a discount factor")
    table.check()
    shifted = years + (choices.maturity_shift or 0)
    with np.errstate(over="ignore"):
        rates = np.expm1(-np.log(factors) / np.where(shifted > 0, shifted, 1))
    return quotes_of(table, years, rates, Conventions("zero", "annual"), choices)
