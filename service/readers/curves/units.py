"""Whether bare rates are percents or decimals, judged on the whole file and not on one date's rates."""

from collections.abc import Sequence

import numpy as np

from service.actuarial.types import Floats
from service.readers.headings import unit_in
from service.readers.tabular import MISSING, Column, rates

# Bare numbers above this are more likely percents than decimals.
PLAUSIBLE_RATE = 0.15
NO_RATE = MISSING | {"nc"}


def bare_numbers(column: Column) -> Floats:
    """A look at the numbers that have no percent sign, which records no fault."""
    copy = Column(column.table.select(np.ones(len(column.cells), bool), slice(0)), column.name, column.cells)
    numbers = copy.numbers(small=True, missing=NO_RATE)
    return numbers[~np.isnan(numbers) & ~copy.signed()]


def largest(columns: Sequence[Column]) -> float:
    return float(max(np.abs(bare_numbers(column)).max(initial=0) for column in columns))


def looks_like_percent(columns: Sequence[Column]) -> bool:
    return largest(columns) > PLAUSIBLE_RATE


def is_to_two_decimals(columns: Sequence[Column]) -> bool:
    numbers = np.concatenate([bare_numbers(column) for column in columns])
    return bool(np.allclose(numbers, numbers.round(2), rtol=0, atol=1e-9))


def read_rates(columns: Sequence[Column], whole: Sequence[Column], published_divisor: int | None) -> list[Floats]:
    """`columns` as decimals. `whole` are the same columns with the rows of every date."""
    table = columns[0].table
    for column in columns:
        column.read_as("rate")
    if table.reading.rate_unit:
        return rates(columns, PLAUSIBLE_RATE, NO_RATE)
    is_low = 0 < largest(columns) <= PLAUSIBLE_RATE
    if published_divisor == 100:
        # Rates near zero are believed where they are written as these publishers write them.
        if is_low and not looks_like_percent(whole) and not is_to_two_decimals(whole):
            raise _percent_or_decimal(columns[0], "its publisher writes percents, but these rates could be decimals")
        return [column.scaled(100, missing=NO_RATE) for column in columns]
    if len({column.divisor for column in columns} - {None}) > 1:
        return [rates([column], PLAUSIBLE_RATE, NO_RATE)[0] for column in columns]
    # Rates in decimals have reached 0.2 in the past, but not 0.5.
    if is_low and largest(whole) > 0.5:
        if divisor := columns[0].divisor:
            return [column.scaled(divisor, missing=NO_RATE) for column in columns]
        raise _percent_or_decimal(columns[0], "these rates could be decimals, but those of other dates could not")
    units = table.find(("unit", "units", "unite", "einheit"))
    if is_low and units and any(map(unit_in, set(units.texts()))):
        raise _percent_or_decimal(columns[0], f"these rates could be decimals, but column {units.name!r} gives a unit")
    return rates(columns, PLAUSIBLE_RATE, NO_RATE)


def _percent_or_decimal(column: Column, cause: str) -> Exception:
    return column.table.ask(cause, "rate_unit", ["percent", "decimal"])
