"""The series of central banks and the US Treasury, and how each quotes its rates."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from service.readers.curves.quotes import Conventions, Measure
from service.readers.curves.tenors import written_years
from service.readers.curves.units import is_to_two_decimals, looks_like_percent
from service.readers.tabular import Column, Table

TREASURY = Conventions("par", "semiannual", 100, "nominal")
_TREASURY_MONTHS = {1, 1.5, 2, 3, 4, 6, 12, 24, 36, 60, 84, 120, 240, 360}


@dataclass(frozen=True)
class _Code:
    pattern: str  # of a heading, whose number is the maturity
    units_a_year: int
    curve: str
    conventions: Conventions


_CODES = [
    # The Federal Reserve's fitted curves: nominal, index-linked, and the inflation between them.
    _Code(r"SVENY(\d\d)", 1, "SVENY", Conventions("zero", "continuous", 100, "nominal")),
    _Code(r"SVENPY(\d\d)", 1, "SVENPY", TREASURY),
    _Code(r"TIPSY(\d\d)", 1, "TIPSY", Conventions("zero", "continuous", 100, "real")),
    _Code(r"TIPSPY(\d\d)", 1, "TIPSPY", Conventions("par", "semiannual", 100, "real")),
    _Code(r"BKEVEN(\d\d)", 1, "BKEVEN", Conventions("zero", "continuous", 100, "inflation")),
    # Treasury yields at constant maturities, in its release H.15 and in FRED.
    _Code(r"RIFLGFCM(\d\d)_N\.\w+", 12, "H.15", TREASURY),
    _Code(r"RIFLGFCY(\d\d)_N\.\w+", 1, "H.15", TREASURY),
    _Code(r"D?GS(\d\d?)MO?", 12, "DGS", TREASURY),
    _Code(r"D?GS(\d\d?)", 1, "DGS", TREASURY),
    # The Bank of Canada's zero-coupon curve, in hundredths of a year.
    _Code(r"ZC(\d{3,4})YR", 100, "ZC", Conventions("zero", "continuous", 1, "nominal")),
]


def coded_series(heading: str) -> tuple[float, str, Conventions] | None:
    """The maturity, the curve and the conventions that a publisher's code stands for."""
    for code in _CODES:
        if found := re.fullmatch(code.pattern, heading.strip().upper()):
            return int(found[1]) / code.units_a_year, code.curve, code.conventions
    return None


def is_bank_of_england(table: Table) -> bool:
    """A sheet titled as "UK nominal spot curve", whose row of maturities starts with "years:" or "months:"."""
    titled = re.search(r"\bUK\b.*\b(spot|forward)\b", table.title)
    return bool(titled) and any(re.fullmatch("(years|months):", name.lower()) for name in table.names)


def bank_of_england(table: Table) -> Conventions:
    title = table.title.lower()
    measure: Measure = "inflation" if "inflation" in title else "real" if "real" in title else "nominal"
    return Conventions("zero", "continuous", 100, measure)


def has_treasury_headings(columns: Sequence[Column]) -> bool:
    return all(re.fullmatch(r"[\d.]+[ _]+(mo|month|yr)", column.name.lower()) for column in columns)


def is_treasury(columns: Sequence[Column], dates: Column) -> bool:
    """Anybody may write "1 Yr". The Treasury also has its own maturities, percents to two decimals, and US dates."""
    months = {float(np.round(12 * (written_years(column.name) or 0), 6)) for column in columns}
    if not (has_treasury_headings(columns) and months <= _TREASURY_MONTHS):
        return False
    # A spreadsheet may have rewritten the dates, but then the whole range of maturities speaks for itself.
    us_dates = all(re.fullmatch(r"(0?\d|1[012])/\d\d?/\d+", text) for text in dates.texts())
    whole_range = len(months) >= 8 and {3, 6, 36, 84} <= months
    # Its yields have been near zero only up to three years.
    in_percent = looks_like_percent(columns) or (min(months) < 12 and max(months) <= 36)
    return (us_dates or whole_range) and in_percent and is_to_two_decimals(columns)
