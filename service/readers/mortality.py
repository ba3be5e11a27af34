"""The layouts of mortality files, long or wide, reduced to one form for experience and tables alike."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from service.actuarial.mortality.table import YearType
from service.actuarial.types import SEXES, Floats, Ints, Sex
from service.errors import InputError
from service.readers.headings import key, split_unit
from service.readers.locating import find_table
from service.readers.mortality_labels import (
    AGE,
    BIRTH_YEAR,
    BOTH_SEXES,
    SEX,
    YEAR,
    Measure,
    Stated,
    context,
    country_named,
    heading_age,
    heading_year,
    is_header,
    measure_headings,
    parse_age,
    parse_year,
    sex_named,
)
from service.readers.sheets import Reading, Sheet
from service.readers.tabular import MISSING, UNIT_DIVISORS, Column, Table, rates
from service.readers.values import parse_sex, shown


@dataclass(frozen=True)
class Series:
    """One measure for one sex: equally long lists, a cell each."""

    source: str
    sex: Sex | None
    measure: Stated
    rows: Ints | None
    ages: Ints
    widths: Ints  # as in Experience
    years: Ints | None
    year_type: YearType | None  # None where the file does not say
    values: Floats
    country: str | None = None  # where the title names it


def read_series(sheets: Sequence[Sheet], reading: Reading, measure: Measure | None) -> list[Series]:
    """Every series in a file's sheets. `measure` names the values whose heading does not."""
    tables = [table for sheet in sheets if (table := find_table(sheet, reading, is_header))]
    if not tables:
        raise InputError(
            f"{sheets[0].file} has no header that is understood. It needs an `age` column, and beside it `deaths` and"
            " `exposure`, `mx`, `qx`, `lx`, `improvement`, a column for each sex, or one for each year.",
            field="file",
        )
    found = [series for table in tables for block in _blocks(table) for series in _series(block, measure)]
    if not found:
        raise tables[0].error("there are no values under the header")
    if measure and all(series.measure != measure for series in found):
        raise tables[0].error(f"`measure` is {measure}, but the heading says {found[0].measure}", "measure")
    return found


def _blocks(table: Table) -> list[Table]:
    """Tables set side by side, each starting with its ages."""
    starts = [i for i, column in enumerate(table.columns) if column.key in AGE]
    if len(starts) < 2 or len({table.columns[i].key for i in starts}) > 1:
        return [table]
    blocks: list[Table] = []
    for start, stop in zip(starts, [*starts[1:], len(table.names)], strict=True):
        # A column without a heading ends a table: publishers leave scratch work beyond it.
        span = slice(start if blocks else 0, start + [*table.names[start:stop], ""].index(""))
        if is_header(table.names[span]):
            blocks.append(table.select(~table.columns[start].blank(), span))
    return blocks or [table]


def _series(table: Table, measure: Measure | None) -> Iterator[Series]:
    sex, stated, year_type, period = context(table)
    stated, country = measure or stated, country_named(table.title)
    table = _without_totals(table)
    count = len(table.rows)
    age_column, sex_column, year_column = table.find(AGE), table.find(SEX), table.find(YEAR)
    if year_column:
        # The Human Mortality Database heads a cohort file's birth years "Year".
        year_type = "birth" if re.search(r"\(cohort \d+x\d+\)", table.title) else "calendar"
    elif year_column := table.find(BIRTH_YEAR):
        year_type = "birth"
    elif period:
        year_type = "calendar"
    if not age_column and not year_column:
        age_column = table.columns[0]
    years = year_column.require().parse(parse_year) if year_column else np.full(count, period) if period else None
    ages = widths = np.zeros(count)
    if age_column:
        # One number holds both, so that a bad age is reported once.
        widths, ages = np.divmod(age_column.require().parse(lambda text: np.dot(parse_age(text), (1, 1000))), 1000)
    sexes = sex_column.require().parse(lambda text: SEXES.index(parse_sex(text))) if sex_column else None

    others = [column for column in table.columns if column not in (age_column, sex_column, year_column)]
    parts: list[tuple[Sex | None, Stated, list[Column], Floats, Floats, Floats | None]] = []
    if not age_column:
        heads = [(column, age) for column in others if (age := heading_age(column.name))]
        assert years is not None
        ages, widths = (np.repeat([age[i] for _, age in heads], count) for i in (0, 1))
        parts.append((sex, stated, [column for column, _ in heads], ages, widths, np.tile(years, len(heads))))
    elif not year_column and (wide := [(c, year) for c in others if (year := heading_year(c.name))]):
        years = np.repeat([year for _, year in wide], count)
        parts.append((sex, stated, [c for c, _ in wide], np.tile(ages, len(wide)), np.tile(widths, len(wide)), years))
    else:
        for column, own_sex, own in _measure_columns(table, measure):
            vague = own == "unknown" or (own == "rate" and stated in ("mx", "qx", "improvement"))
            parts.append((own_sex or sex, stated if vague else own, [column], ages, widths, years))

    for part_sex, part_measure, columns, ages, widths, years in parts:
        cells = np.concatenate(_values(columns, part_measure))
        if table.faults:
            continue
        by_sex = {part_sex: np.ones(len(cells), bool)}
        if sexes is not None:
            by_sex = {name: np.tile(sexes, len(columns)) == index for index, name in enumerate(SEXES)}
        for name, chosen in by_sex.items():
            if not np.isnan(cells[chosen]).all():
                rows, x, n = (a[chosen].astype(np.int64) for a in (np.tile(table.rows, len(columns)), ages, widths))
                t = None if years is None else years[chosen].astype(np.int64)
                yield Series(table.sheet.label, name, part_measure, rows, x, n, t, year_type, cells[chosen], country)
    table.check()


def _without_totals(table: Table) -> Table:
    """Statistical offices list "Total" among the ages and among the sexes."""
    kept = np.ones(len(table.rows), bool)
    if age := table.find(AGE):
        kept &= age.parse(lambda text: key(text) in ("total", "allages", "ensemble")) != 1
    if sex := table.find(SEX):
        both = sex.parse(lambda text: key(text) in BOTH_SEXES) == 1
        if both.all():
            table.names[table.columns.index(sex)] = ""
        else:
            kept &= ~both
    if not kept.all():
        table.reading.warn(f"{table.sheet.label}: {np.sum(~kept):,} rows of totals over ages or sexes were left out.")
    return table.select(kept)


def _measure_columns(table: Table, measure: Measure | None) -> list[tuple[Column, Sex | None, Stated]]:
    """The columns to read. A life table prints many functions, of which one is enough."""
    # "Males" and "Females" may stand over their groups of columns.
    over = [sex_named(cell) for cell in table.above[-1]] if table.above else []
    found: dict[tuple[Sex | None, Stated], Column] = {}
    for index, (column, heading) in enumerate(zip(table.columns, measure_headings(table.names), strict=True)):
        if heading:
            before = over[: index + 1] if len(set(over) - {None}) == 2 else []
            heading = (heading[0] or next(filter(None, reversed(before)), None), heading[1])
            if heading in found and column.name not in ("Lx", "L(x)"):  # l(x) is followed by L(x)
                raise table.error(f"columns {shown(found[heading].name)} and {shown(column.name)} hold the same thing")
            found.setdefault(heading, column)
    present = {stated for _, stated in found}
    exposure = present & {"exposure", "initial_exposure"}
    order: list[Stated | None] = [measure, "deaths" if exposure else None, "qx", "mx", "rate", "lx", "improvement"]
    wanted = {next((m for m in order if m in present), "deaths" if "deaths" in present else "unknown"), *exposure}
    if "improvement" in present - wanted:
        table.reading.warn(f"{table.sheet.label}: the improvement rates were not read; set `measure` to store them.")
    return [(column, sex, stated) for (sex, stated), column in found.items() if stated in wanted]


def _values(columns: list[Column], measure: Stated) -> list[Floats]:
    if measure == "improvement":
        return rates(columns, 0.2, MISSING)
    found = []
    for column in columns:
        unit = column.table.reading.rate_unit
        divisor = UNIT_DIVISORS[unit] if unit else split_unit(column.name)[1]
        if measure in ("mx", "qx", "rate") or (measure == "unknown" and divisor):
            numbers = column.scaled(divisor or 1, missing=MISSING)
        else:
            numbers = column.numbers(missing=MISSING)
        column.fault(numbers < 0, "cannot be negative")
        largest = {"qx": 1, "mx": 50, "rate": 50}.get(measure, math.inf)
        column.fault(numbers > largest, f"is above {largest}: if in percent or per mille, set `rate_unit`")
        column.fault((numbers > 1e15) & (largest == math.inf), "is too large")
        found.append(numbers)
    return found


def for_sex(series: list[Series], sex: Sex | None) -> list[tuple[Sex | None, Series]]:
    """Each series with its sex. The user's `sex` names those that have none, and leaves out the other's."""
    by_name = [sex_named(one.source, letters=True) for one in series]
    if all(one.sex is None for one in series) and set(by_name) == set(SEXES):  # men.csv beside women.csv
        series = [replace(one, sex=named) for one, named in zip(series, by_name, strict=True)]
    chosen = [(one.sex or sex, one) for one in series if sex is None or one.sex in (sex, None)]
    if not chosen:
        raise InputError(f"{series[0].source} holds {series[0].sex} lives only, and `sex` is {sex}.", field="sex")
    if len({name is None for name, _ in chosen}) > 1:
        source = next(one.source for name, one in chosen if name is None)
        raise InputError(f"{source} does not say which sex it holds, unlike the rest. Add a sex column.", field="file")
    return chosen


def to_grid(series: Sequence[Series], ages: Ints, years: Ints) -> Floats:
    """The series' values as one (ages, years) array, NaN where there is none. No cell may be given twice."""
    grid = np.full(len(ages) * len(years), np.nan)
    taken = np.zeros(len(grid), bool)
    for one in series:
        cell = np.searchsorted(ages, one.ages) * len(years) + (0 if one.years is None else one.years - years[0])
        repeated = np.ones(len(cell), bool)
        repeated[np.unique(cell, return_index=True)[1]] = False
        if (twice := np.flatnonzero(repeated | taken[cell])).size:
            at = twice[0]
            year = "" if one.years is None else f" in {one.years[at]}"
            row = "" if one.rows is None else f", row {one.rows[at]}"
            raise InputError(
                f"{one.source}{row}: age {one.ages[at]}{year} is given twice for the same sex. Keep one"
                " population and one value for each sex, age and year.",
                field="file",
            )
        grid[cell], taken[cell] = one.values, True
    return grid.reshape(len(ages), len(years))
