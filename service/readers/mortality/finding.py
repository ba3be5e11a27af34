"""The tables of a mortality file, on one sheet or several, in one form for experience and life tables alike."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from service.actuarial.types import SEXES, Floats, Ints, Sex
from service.errors import InputError
from service.readers.locating import checked, find_table, mapped_header, shaped_table
from service.readers.mortality.axes import find_layout
from service.readers.mortality.choices import Wanted
from service.readers.mortality.choosing import may_hold_mortality
from service.readers.mortality.labels import is_header, sex_named
from service.readers.mortality.series import Series, table_series
from service.readers.questions import QuestionError
from service.readers.sheets import Reading, Sheet, sheet_family
from service.readers.tabular import Table


def read_series(sheets: Sequence[Sheet], reading: Reading, wanted: Wanted) -> list[Series]:
    """Every series in a file's sheets. They must fit together, as the sexes or the years of one table do."""
    tables = _tables(sheets, reading, wanted)
    try:
        by_sheet = [table_series(table, wanted) for table in tables]
    except QuestionError as unclear:
        if len(tables) == 1 or unclear.question.field not in ("mapping", "rows"):
            raise
        raise _which_sheet(tables) from None
    if any(one.sex for listed in by_sheet for one in listed):
        for table, listed in zip(tables, by_sheet, strict=True):
            if all(one.both_sexes for one in listed):
                listed.clear()
                table.sheet.account.forget()
                table.sheet.account.dismissed = True
    if not _fit_together(by_sheet, wanted):
        raise _which_sheet(tables)
    _sum_up_notes(tables, reading)
    found = [one for listed in by_sheet for one in listed]
    if not found:
        raise tables[0].error("there are no values under the header")
    if wanted.measure and all(one.measure != wanted.measure for one in found):
        raise tables[0].error(f"`measure` is {wanted.measure}, but the heading says {found[0].measure}", "measure")
    return found


def _sum_up_notes(tables: Sequence[Table], reading: Reading) -> None:
    """A source under each of twenty sheets deserves one warning, since every price repeats it."""
    notes = [remark for table in tables for remark in table.sheet.remarks if remark.endswith(("note.", "notes."))]
    if len(tables) > 1 and len(notes) > 1:
        reading.warnings[:] = [warning for warning in reading.warnings if warning not in notes]
        reading.warn(f"{tables[0].sheet.file}: the notes under the table of each sheet were left out.")


def _tables(sheets: Sequence[Sheet], reading: Reading, wanted: Wanted) -> list[Table]:
    """Each sheet's table. One under unfamiliar headings counts too, if it has ages and its numbers could be rates."""
    tables: list[Table] = []
    others: list[Table] = []
    for sheet in sheets:
        table = None if reading.rows else mapped_header(sheet, reading, wanted.named)
        if table is None and not reading.rows and not wanted.named:
            table = _familiar_table(sheet, reading, wanted)
        elif table is None and (found := find_table(sheet, reading, is_header)):
            table = found if len(sheets) == 1 or _is_of_mortality(found, wanted) else None
        if table is not None:
            tables.append(table)
        elif not reading.rows and (shaped := shaped_table(sheet, reading)):
            (tables if _is_of_mortality(shaped, wanted) else others).append(shaped)
    if tables or len(others) == 1:
        return [checked(table) for table in tables or others]
    if others:
        raise _which_sheet(others)
    if reading.rows:
        raise QuestionError(
            f"{sheets[0].file} has no table of ages in rows from {reading.rows[0]}", "sheet" if sheets[1:] else "rows"
        )
    raise QuestionError(
        f"{sheets[0].file} has no header that is understood, and no rows of figures. It needs an `age` column, and"
        " beside it `deaths` and `exposure`, `mx`, `qx`, `lx`, `improvement`, a column for each sex, or one"
        " for each year",
        "rows",
    )


def _familiar_table(sheet: Sheet, reading: Reading, wanted: Wanted) -> Table | None:
    """The table under the first familiar header, unless another stands above it."""
    table = find_table(sheet, reading, is_header)
    if table is None or sum(sum(map(bool, row)) > 1 for row in table.above) < 3:
        return table
    first = shaped_table(sheet, Reading())
    assert table.header.row is not None
    if first and first.header.first_data < table.header.row - 1:
        upper = first.select(first.rows <= table.header.row - len(max(table.header.over, key=len)))
        if len(upper.rows) > 1 and _is_of_mortality(upper, wanted):
            raise table.ask(
                "there is another table above the one that is understood",
                "rows",
                [f"{upper.rows[0]}-{upper.rows[-1]}", f"{table.header.first_data + 1}-"],
            )
    return find_table(sheet, reading, is_header)  # again, for the account


def _is_of_mortality(table: Table, wanted: Wanted) -> bool:
    try:
        layout = find_layout(table, wanted)
    except InputError:
        return False
    return wanted.names_values or may_hold_mortality(table, layout)


def _fit_together(by_sheet: list[list[Series]], wanted: Wanted) -> bool:
    by_sheet = [[one for one in listed if wanted.sex is None or one.sex in (wanted.sex, None)] for listed in by_sheet]
    if sum(map(bool, by_sheet)) < 2:
        return True
    found = [one for listed in by_sheet for one in listed]
    kinds = {(not (one.sex or wanted.sex), one.measure == "improvement", one.years is None) for one in found}
    cells: Counter[tuple[object, ...]] = Counter()
    for listed in by_sheet:
        cells.update(
            {
                (one.sex or wanted.sex, "exposure" in one.measure, cell)
                for one in listed
                for cell in (one.ages + (0 if one.years is None else 1000 * one.years)).tolist()
            }
        )
    return len(kinds) == 1 and max(cells.values()) == 1


def _which_sheet(tables: Sequence[Table]) -> QuestionError:
    names = [table.sheet.name for table in tables]
    for table in tables:
        table.sheet.account.forget()
    # "Canada - Males" and "Canada - Females" are offered together, as "Canada".
    by_sex = {name.rpartition(" ")[0].rstrip(" -_,;:") for name in names if sex_named(name)}
    families = {stem: family for stem in sorted(by_sex) if 1 < len(family := sheet_family(stem, names)) < len(names)}
    choices = {" and ".join(family): stem for stem, family in families.items()} | {name: name for name in names}
    return QuestionError(f"{tables[0].sheet.file} has tables on several sheets", "sheet", choices)


def check_mapping_was_used(reading: Reading, wanted: Wanted) -> None:
    """After all the files: a scale or a replacement for a field that nothing was read as would be lost."""
    read = sorted({column.field for sheet in reading.sheets for column in sheet.columns if column.field})
    if unused := [name for name, source in wanted.mapping.items() if source and name not in read]:
        raise InputError(
            f"`mapping` speaks of {unused[0]}, and no column was read as that, only as: {', '.join(read)}.",
            field="mapping",
        )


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
        raise QuestionError(f"{source} does not say which sex it holds, unlike the rest", "sex", SEXES)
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
