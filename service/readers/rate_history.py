"""The history of one short rate: a column of dates and one of rates."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from service.actuarial.interest.bootstrap import Compounding
from service.actuarial.types import Floats, Ints
from service.readers.curves import across, ecb, publishers, selecting
from service.readers.curves.finding import coded_header, one_table
from service.readers.curves.selecting import at
from service.readers.curves.units import is_to_two_decimals, read_rates
from service.readers.curves.wording import compounding_of
from service.readers.headings import key
from service.readers.locating import find_tables
from service.readers.questions import QuestionError
from service.readers.sheets import File, Reading, read_sheets
from service.readers.tabular import Column, Table

# bill_discount: the bank discount rate of a 91-day bill, on a year of 360 days.
Quoting = Compounding | Literal["bill_discount"]
# Series of the Federal Reserve Bank of St. Louis, all in percent.
_FRED: dict[str, Quoting] = {"tb3ms|dtb3|wtb3ms": "bill_discount", "fedfunds|dff|sofr": "continuous"}


@dataclass(frozen=True)
class HistoryChoices:
    column: str | None = None
    series: str | None = None
    mapping: Mapping[str, str | int] = field(default_factory=dict)  # from `date` or `rate` to a heading or a position


@dataclass(frozen=True)
class History:
    column: str
    days: Ints  # since 1970, rising
    rates: Floats  # decimals, as quoted
    quoting: Quoting | None


def _is_header(names: list[str]) -> bool:
    others = [name for name in names if name and key(name) not in selecting.DATE]
    has_date = len(others) < len(list(filter(None, names)))
    return (has_date and any(re.search(r"[^\W\d]", name) for name in others)) or across.is_header(names)


def read_history(file: File, reading: Reading, choices: HistoryChoices) -> History:
    sheets = read_sheets(file, reading)
    tables = find_tables(sheets, reading, coded_header(sheets) or _is_header, [*choices.mapping.values()] or [1])
    if not tables:
        raise QuestionError(f"{file.name} has no table of dates and rates. Give `rows` and `mapping`", "mapping")
    table = one_table(tables, "rates")
    dates = selecting.date_column(table, choices.mapping.get("date"), by_values=True)
    if dates is None:
        offered = {one.label: {"date": one.position} for one in table.columns if selecting.holds_figures(one)}
        raise table.ask("no column is known to hold the dates", "mapping", offered)
    rate = _rate_column(table, dates, choices)
    table = _one_series(across.rows_with_data(table, [rate], dates), dates, rate, choices.series)
    dates, rate = at(table, dates), at(table, rate)

    quoting, divisor = _publisher(rate)
    is_treasury = publishers.has_treasury_headings([rate]) and is_to_two_decimals([rate])
    days = selecting.read_days(dates.read_as("date"), "month_first" if is_treasury else None)
    (values,) = read_rates([rate], [rate], divisor)
    rate.fault((values <= -0.5) | (values >= 1), "is not a rate above -50% and below 100%")
    order = np.argsort(days, kind="stable")
    dates.fault(np.isin(np.arange(len(days)), order[1:][np.diff(days[order]) == 0]), "is given twice")
    table.check()

    if missing := int(np.isnan(values).sum()):
        reading.warn(f"{table.sheet.label}: {missing:,} dates have no rate, and were left out.")
    order = order[~np.isnan(values[order])]
    if len(order) < 2:
        raise table.error("a history needs at least two rates")
    return History(rate.name, days[order].astype(np.int64), values[order], quoting or compounding_of(rate))


def _rate_column(table: Table, dates: Column, choices: HistoryChoices) -> Column:
    if "rate" in choices.mapping:
        if (column := table.column(choices.mapping["rate"], "rate")) is dates:
            raise table.error(f"column {column.position} cannot be both the date and the rate", "mapping")
        if choices.column not in (None, column.name[:100]):
            raise table.error("`mapping` gives the rate, so there is no `column` left to choose", "column")
        return column
    if ecb.is_header(table.names) and choices.column is None:
        return table.column("obsvalue", "rate")
    others = [column for column in table.columns if column is not dates and not column.blank().all()]
    others = [column for column in others if not selecting.holds_dates(column)]
    if not others:
        raise table.error("there is no column of rates")
    figures = [column for column in others if selecting.holds_figures(column)] or others
    return selecting.choose_column(table, figures, choices.column, "column")


def _one_series(table: Table, dates: Column, rate: Column, wanted: str | None) -> Table:
    """Where dates repeat, the rows of one value of the column that tells them apart."""
    if names := selecting.naming_column(table, [at(table, dates)], [rate]):
        return selecting.rows_named(names, wanted, "series")[0]
    if wanted is not None:
        raise table.error("no date repeats, so there is no `series` to choose", "series")
    return table


def _publisher(rate: Column) -> tuple[Quoting | None, int | None]:
    """How a publisher quotes this series, and what its numbers are divided by."""
    table = rate.table
    if fred := next((quoting for series, quoting in _FRED.items() if re.fullmatch(series, rate.key)), None):
        return fred, 100
    if coded := publishers.coded_series(rate.name):
        conventions = coded[2]
    elif publishers.is_bank_of_england(table):
        conventions = publishers.bank_of_england(table)
    elif publishers.has_treasury_headings([rate]):
        conventions = publishers.TREASURY
    elif ecb.is_header(table.names) and "SR_" in table.column("datatypefm", "series").texts()[0]:
        conventions = ecb.SPOT
    else:
        return None, None
    return conventions.compounding, conventions.divisor
