"""The history of one short rate: a column of dates and one of rates."""

import re
from dataclasses import dataclass
from typing import Literal

import numpy as np

from service.actuarial.interest.bootstrap import Compounding
from service.actuarial.types import Floats, Ints
from service.errors import InputError
from service.readers.curves import DATE, PLAUSIBLE_RATE, choose, in_percent, is_treasury
from service.readers.headings import key
from service.readers.locating import find_table
from service.readers.sheets import File, Reading, read_sheets
from service.readers.tabular import MISSING, rates

# bill_discount: the bank discount rate of a 91-day bill, on a year of 360 days.
Quoting = Compounding | Literal["bill_discount"]
# Series of the Federal Reserve Bank of St. Louis, all in percent.
_FRED: dict[str, Quoting] = {
    "tb3ms|dtb3|wtb3ms": "bill_discount",
    r"d?gs\d+mo?": "semiannual",
    "fedfunds|dff|sofr": "continuous",
}


@dataclass(frozen=True)
class History:
    column: str
    days: Ints  # since 1970, rising
    rates: Floats  # decimals, as quoted
    quoting: Quoting | None


def _is_header(names: list[str]) -> bool:
    others = [name for name in names if name and key(name) not in DATE]
    return len(others) < len(list(filter(None, names))) and any(re.search(r"[^\W\d]", name) for name in others)


def read_history(file: File, reading: Reading, wanted: str | None) -> History:
    tables = [table for sheet in read_sheets(file, reading) if (table := find_table(sheet, reading, _is_header))]
    if len(tables) != 1:
        raise InputError(
            f"{file.name} needs one sheet with a `date` column and one of rates, or set `sheet`.", field="file"
        )
    table = tables[0]
    dates = table.find(DATE)
    assert dates
    others = [column for column in table.columns if column.name and column is not dates]
    numeric = [column for column in others if any(re.match(r"[-+]?[.,]?\d", text) for text in column.texts())]
    column = (numeric or others)[choose(table, [one.name for one in numeric or others], wanted, "column")]
    treasury = is_treasury(table)
    known = (quoting for series, quoting in _FRED.items() if re.fullmatch(series, column.key))
    quoting = "semiannual" if treasury else next(known, None)
    days = dates.require().dates(order="month_first" if treasury else None)
    (values,) = in_percent([column]) if quoting else rates([column], PLAUSIBLE_RATE, MISSING)
    column.fault((values <= -0.5) | (values >= 1), "is not a rate above -50% and below 100%")
    order = np.argsort(days, kind="stable")
    dates.fault(np.isin(np.arange(len(days)), order[1:][np.diff(days[order]) == 0]), "is given twice")
    table.check()
    if missing := int(np.isnan(values).sum()):
        reading.warn(f"{table.sheet.label}: {missing:,} dates have no rate, and were left out.")
    order = order[~np.isnan(values[order])]
    if len(order) < 2:
        raise table.error("a history needs at least two rates")
    return History(column.name, days[order].astype(np.int64), values[order], quoting)
