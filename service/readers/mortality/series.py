"""One table of a mortality file, long or wide, reduced to a series for each sex and measure."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import PurePath

import numpy as np

from service.actuarial.mortality.table import YearType
from service.actuarial.types import SEXES, Floats, Ints, Sex
from service.readers.headings import key
from service.readers.mortality.axes import Axes, find_layout
from service.readers.mortality.choices import Wanted
from service.readers.mortality.choosing import find_values
from service.readers.mortality.labels import (
    BIRTH_YEAR,
    YEAR,
    Lives,
    Stated,
    as_age,
    as_year,
    lives_named,
    measure_named,
    parse_age,
    parse_year,
    period_of,
    sex_named,
    year_type_named,
    years_named,
)
from service.readers.mortality.offered import Values
from service.readers.mortality.rows import BOTH, Rows, check_for_repeats, data_rows, kept_by_caller, sexes_in
from service.readers.mortality.units import read_numbers
from service.readers.tabular import Column, Table
from service.readers.values import words

# The headings under which a long file says what its values are.
_DESCRIBING = frozenset({"element", "indicator", "indicateur", "indicde", "measure", "variable", "unit", "uom"})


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
    title: str = ""
    both_sexes: bool = False  # whether the file says that it is of men and women together
    likely_years: tuple[int, ...] = ()  # for a series without years, those that its heading or title mentions


@dataclass(frozen=True)
class _Context:
    """What a table's titles, its sheet's name and its file's name say."""

    lives: Lives | None
    measure: Stated | None
    year_type: YearType | None
    period: int | None
    described: str  # by the cells of a column such as "Indicator"


def table_series(table: Table, wanted: Wanted) -> list[Series]:
    table = kept_by_caller(table, wanted)
    wanted = _for_this_table(table, wanted)
    layout = find_layout(table, wanted)
    if len(layout.blocks) == 1 and (age := layout.blocks[0].age):
        age.read_as("age")  # so that a question about the values shows this much
    context = _context(table, layout.blocks[0])
    chosen = find_values(table, layout, wanted, wanted.measure or context.measure)
    found: list[Series] = []
    read = np.zeros(len(table.rows), bool)
    for axes in layout.blocks:
        if own := [values for values in chosen if values.axes == axes]:
            rows = data_rows(table, axes, [column for values in own for column in values.columns], wanted)
            found += _block_series(table, axes, own, rows, context, wanted)
            read |= rows.kept
    table.sheet.account.rows = table.select(read, slice(0)).row_spans()
    return found


def _for_this_table(table: Table, wanted: Wanted) -> Wanted:
    """Deaths and exposures may come apart, so a table need have only one of the two headings that a mapping gives."""
    keys = {one for column in table.columns for one in (column.key, *column.longer_keys)}
    headings = {
        name: [key(one) for one in wanted.source(name).columns if isinstance(one, str)]
        for name in ("deaths", "exposure")
    }
    absent = [name for name, named in headings.items() if keys.isdisjoint(named)]
    if not all(headings.values()) or len(absent) != 1 or any(named[0].isdecimal() for named in headings.values()):
        return wanted
    return replace(wanted, mapping={**wanted.mapping, absent[0]: None})


def _context(table: Table, axes: Axes) -> _Context:
    sheet = table.sheet
    naming_rows = table.columns[:1] if axes == Axes(None, None, None) else []
    describing = [one.cells.distinct[1] for one in table.columns if one.key in _DESCRIBING or one in naming_rows]
    described = " ".join(texts.at(0) for texts in describing if len(texts) == 1)
    # What stands over the ages is part of the title. What stands over another column is that column's alone.
    edge = axes.age or axes.year or axes.sex
    title = " ".join([table.header.caption, *(edge.over if edge else [])])
    # A file's name is too casual to give a sex: the user may name it, and would not expect it to be refused.
    by_name, by_title = lives_named(sheet.name, letters=len(words(sheet.name)) <= 2), sex_named(table.title)
    if by_name in SEXES and by_title and by_name != by_title:
        table.reading.caution(
            f"{sheet.label}: its title says {by_title}, and its name says {by_name}, which was believed."
        )
    lives = by_name if by_name in SEXES else by_title or by_name or lives_named(table.title)
    lives = lives_named(described) or lives
    measure = measure_named([described, title, sheet.name, PurePath(sheet.file).stem])
    period = as_year(sheet.name) if re.fullmatch(r"(19|20)[-\u2013/_ \dto]+", sheet.name.strip()) else None
    return _Context(lives, measure, year_type_named(table.title), period or _queried_year(table), described)


def _queried_year(table: Table) -> int | None:
    """CDC WONDER gives the year of a query in the notes under its table."""
    if table.columns[0].key != "notes":
        return None
    notes = table.sheet.columns[0][-200:].texts()
    return next(
        (as_year(found[1]) for note in notes if (found := re.fullmatch(r"Year(?:/Month)?: (\d{4})", note))), None
    )


def _block_series(
    whole: Table, axes: Axes, chosen: list[Values], rows: Rows, context: _Context, wanted: Wanted
) -> list[Series]:
    """The series that share one column of ages."""
    table = whole.select(rows.kept)
    if not len(table.rows):
        raise table.error("there are no values under the header")

    def own(column: Column) -> Column:
        return table.columns[whole.columns.index(column)]

    ages = _ages(own(axes.age), wanted) if axes.age else np.zeros(len(table.rows))
    years, year_type = _years(table, axes.year and own(axes.year), rows.years[rows.kept], context, wanted)
    sexes = rows.sexes[rows.kept]
    if axes.sex and not all(values.field in SEXES for values in chosen):
        sexes = _sexes(own(axes.sex), chosen, wanted)
    table.check()
    read = [column for values in chosen for column in values.columns] + [one for one in vars(axes).values() if one]
    cells = ((np.nan_to_num(sexes, nan=-1) + 1) * 3000 + (0 if years is None else years)) * 1e6 + ages
    check_for_repeats(table, cells, read)
    found: list[Series] = []
    for values in chosen:
        values = replace(values, columns=list(map(own, values.columns)))
        found += _series(table, values, ages, years, year_type, sexes, context, wanted)
    table.check()
    return found


def _ages(column: Column, wanted: Wanted) -> Floats:
    """A thousand times each group's width, plus its first age. One number holds both, so a bad age is one fault."""
    column = column.read_as("age").replaced(wanted.source("age").values, None)
    widths, ages = np.divmod(column.require().parse(lambda text: np.dot(parse_age(text), (1, 1000))), 1000)
    # In 0-1, 1-2 and 2-3, each group ends where the next starts.
    ends = np.unique((ages + widths - 1)[widths > 1])
    if len(ends) > 1 and np.isin(ends[:-1], ages).all():
        widths = np.where(widths > 1, widths - 1, widths)
    return np.asarray(1000 * widths + ages)


def _years(
    table: Table, column: Column | None, by_section: Floats, context: _Context, wanted: Wanted
) -> tuple[Floats | None, YearType | None]:
    if column is None:
        if np.isnan(by_section).all():
            period = context.period
            return (np.full(len(table.rows), period), "calendar") if period else (None, context.year_type)
        if np.isnan(by_section).any():
            first = table.rows[np.isnan(by_section)]
            raise table.ask(
                "the first rows have no year, unlike the rest", "rows", [f"{first[0]}-{first[-1]}", f"{first[-1] + 1}-"]
            )
        return by_section, context.year_type or "calendar"
    column = column.read_as("year").replaced(wanted.source("year").values, None).require()
    if wanted.counts and any(map(period_of, column.cells.distinct[1][:100].texts())):
        table.reading.warn(f"{table.sheet.label}: a period of several years was read as its middle year.")
    if any(re.search("provisional|partial", text, re.IGNORECASE) for text in column.cells.distinct[1][:500].texts()):
        table.reading.caution(f"{table.sheet.label}: some years are marked provisional, and were read like the others.")
    # The Human Mortality Database heads a cohort file's birth years "Year".
    by_birth = column.key in BIRTH_YEAR or bool(re.search(r"\(cohort \d+x\d+\)", table.title))
    by_birth = by_birth or (column.key not in YEAR and year_type_named(column.name) == "birth")
    return column.parse(parse_year), "birth" if by_birth else "calendar"


def _sexes(column: Column, chosen: list[Values], wanted: Wanted) -> Floats:
    if len({values.lives for values in chosen} & set(SEXES)) > 1:
        choices = {"the headings": {"sex": None}} | {one.label: {"value": one.positions} for one in chosen}
        raise column.table.ask("both a column and the headings give the sex", "mapping", choices)
    return sexes_in(column.read_as("sex"), wanted)


def _series(
    table: Table,
    values: Values,
    ages: Floats,
    years: Floats | None,
    year_type: YearType | None,
    sexes: Floats,
    context: _Context,
    wanted: Wanted,
) -> Iterator[Series]:
    """A matrix's columns are put end to end, and then the sexes are parted."""
    columns, count = values.columns, len(table.rows)
    rows = np.tile(table.rows, len(columns))
    ages, sexes = np.tile(ages, len(columns)), np.tile(sexes, len(columns))
    years = None if years is None else np.tile(years, len(columns))
    if values.axes.age is None:
        ages = np.repeat([np.dot(as_age(column.name) or (0, 1), (1, 1000)) for column in columns], count)
    elif values.by_year:
        years = np.repeat(np.array(values.years, float), count)
    widths, ages = np.divmod(ages, 1000)
    measure = _measure(table, values, context, wanted)
    lives = values.lives or context.lives
    field = values.field_for(measure)
    scale, replacements = wanted.source(field).scale, wanted.source(field).values
    for column in columns:
        column.read_as(field, scale=scale)
    numbers = read_numbers(
        [one.replaced(replacements, None) for one in columns], measure, ages, scale, context.described
    )
    if table.faults:
        return
    if values.lives in SEXES and (values.field in SEXES or values.axes.sex is None):
        if not np.isnan(sexes).all() and values.field not in SEXES:
            raise table.ask("both the headings and lines between the rows give the sex", "rows")
        sexes = np.full(len(sexes), np.nan)
    sexes = np.nan_to_num(sexes, nan=-1 if lives is None else (*SEXES, "both").index(lives))
    if (sexes == BOTH).any() and (sexes != BOTH).any():
        table.reading.warn(
            f"{table.sheet.label}: {np.sum(sexes[:count] == BOTH):,} rows of totals over ages or sexes were left out."
        )
    likely = tuple(dict.fromkeys([*filter(None, values.years[:1]), *years_named(table.title)]))
    for code in np.unique(sexes).astype(int).tolist():
        chosen = sexes == code
        if np.isnan(numbers[chosen]).all() or (code == BOTH and not chosen.all()):
            continue
        yield Series(
            table.sheet.label,
            SEXES[code] if 0 <= code < BOTH else None,
            measure,
            rows[chosen].astype(np.int64),
            ages[chosen].astype(np.int64),
            widths[chosen].astype(np.int64),
            None if years is None else years[chosen].astype(np.int64),
            year_type,
            numbers[chosen],
            table.title[:500],
            code == BOTH,
            likely,
        )


def _measure(table: Table, values: Values, context: _Context, wanted: Wanted) -> Stated:
    """The heading's, unless it is vague; then the caller's, or the title's."""
    stated = wanted.measure or context.measure or "unknown"
    vague = values.measure == "unknown" or (values.measure == "rate" and stated in ("mx", "qx", "improvement"))
    by_heading = measure_named([values.columns[0].name]) is not None or (values.familiar and not values.columns[0].over)
    if not vague and (by_heading or not wanted.measure or values.field or "exposure" in values.measure):
        return values.measure
    if values.field and not wanted.counts and stated in ("deaths", "exposure", "initial_exposure"):
        return "unknown"
    if stated == "improvement" and not wanted.measure and values.looks_like("qx") and not values.looks_like(stated):
        cause = "its title or name speaks of improvement, and its values rise with age as death rates do"
        raise table.ask(cause, "measure", ["qx", "mx", "improvement"])
    return stated
