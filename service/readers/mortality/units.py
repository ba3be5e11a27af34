"""A mortality table's numbers in the service's units, by what its headings and titles say and by their size."""

import math
import re

import numpy as np

from service.actuarial.types import Floats
from service.readers.headings import split_unit, unit_in
from service.readers.mortality.labels import Stated
from service.readers.mortality.shapes import PLAUSIBLE_IMPROVEMENT, beyond_any_population
from service.readers.tabular import MISSING, UNIT_DIVISORS, UNIT_NAMES, Column, rates
from service.readers.values import shown, words

# CDC WONDER's words, and the signs of German and Dutch statistics.
NO_VALUE = MISSING | {"not applicable", "suppressed", "unreliable", "missing", "/"}
# No population's mortality has fallen by this much a year at most ages.
_TYPICAL_IMPROVEMENT = 0.05
_THOUSANDS = re.compile(
    r"\b(thousands|000s|000 s|milliers|in 1 ?000|x 1 ?000|tausend|duizenden|miles|migliaia)\b|^000$"
)


def read_numbers(columns: list[Column], measure: Stated, ages: Floats, scale: float | None, said: str) -> Floats:
    """The columns' values end to end, with `ages` alike. `said` is what the table's other cells say of their unit."""
    if measure == "improvement":
        return _improvement(columns, scale)
    is_rate = measure in ("mx", "qx", "rate")
    stated = (
        _divisors(columns, ages, said, is_rate) if measure in ("mx", "qx", "rate", "unknown") and not scale else None
    )
    other_units = "; if per 100,000, give `mapping` a scale of 0.00001" if measure != "qx" else ""
    found = []
    for column, divisor in zip(columns, stated or [None] * len(columns), strict=True):
        if is_rate or divisor:
            numbers = column.scaled(1 / scale if scale else divisor or 1, missing=NO_VALUE)
        else:
            numbers = column.numbers(missing=NO_VALUE) * (scale or _multiple(column, measure))
        column.fault(numbers < 0, "cannot be negative")
        largest = {"qx": 1, "mx": 50, "rate": 50}.get(measure, math.inf)
        column.fault(numbers > largest, f"is above {largest}: if in percent or per mille, set `rate_unit`{other_units}")
        column.fault((numbers > 1e15) & (largest == math.inf), "is too large")
        found.append(numbers)
    return np.concatenate(found)


def _divisors(columns: list[Column], ages: Floats, said: str, is_rate: bool) -> list[int | None]:
    """The caller's unit, or each heading's. One in a title may be about something else, so the values must fit it."""
    table = columns[0].table
    if table.reading.rate_unit:
        return [UNIT_DIVISORS[table.reading.rate_unit]] * len(columns)
    own = [split_unit(column.name)[1] or unit_in(column.name) for column in columns]
    divisor = columns[0].divisor or unit_in(said)
    if any(own) or not divisor or any(column.signed().any() for column in columns):
        return own
    bare = np.concatenate([column.numbers(small=True, missing=NO_VALUE) for column in columns])
    largest = np.nanmax(bare, initial=0)
    if not is_rate and (largest > 1.5 * divisor or (largest == divisor and np.nanargmax(bare) == 0)):
        return own  # survivors, or counts
    if largest > 1.5 or beyond_any_population(ages, bare) == "higher":
        return [divisor] * len(columns)
    unit = UNIT_NAMES[divisor].replace("_", " ")
    if largest < 1 and not beyond_any_population(ages, bare / divisor):
        choices = [name for name, its in UNIT_DIVISORS.items() if its in (1, divisor)]
        raise table.ask(f"the text above says {unit}, and the rates could be that or decimals", "rate_unit", choices)
    table.reading.caution(
        f"{table.sheet.label}: the text above says {unit}, but the rates were read as decimals, which they look like."
    )
    return own


def _multiple(column: Column, measure: Stated) -> int:
    """A thousand for counts in thousands. A title over both deaths and exposures may mean either."""
    if measure not in ("deaths", "exposure", "initial_exposure"):
        return 1
    table = column.table
    if any(_THOUSANDS.search(" ".join(words(text))) for text in [column.name, *column.directly_over]):
        column.read_as(measure, "thousands")
        return 1000
    if _THOUSANDS.search(" ".join(words(table.title[:5000]))):
        table.reading.caution(
            f"{table.sheet.label}: the text above speaks of thousands, and the counts were read as they are written."
            ' To multiply them, give `mapping` a scale: {"exposure": {"scale": 1000}}.'
        )
    return 1


def _improvement(columns: list[Column], scale: float | None) -> Floats:
    table = columns[0].table
    if scale:
        return np.concatenate([column.scaled(1 / scale, missing=NO_VALUE) for column in columns])
    found = np.concatenate(rates(columns, PLAUSIBLE_IMPROVEMENT, NO_VALUE))
    bare = np.concatenate([~column.signed() for column in columns]) & (np.nan_to_num(found) != 0)
    if table.faults or table.reading.rate_unit or not bare.any():
        return found
    if (typical := np.median(np.abs(found[bare]))) >= _TYPICAL_IMPROVEMENT:
        raise table.ask(
            f"column {shown(columns[0].name)} is typically {typical:g}, which may be {typical:g}% a year or, as a"
            f" decimal, {typical:.0%} a year",
            "rate_unit",
            ["percent", "decimal"],
        )
    return found
