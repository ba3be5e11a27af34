"""Other tables on the same sheet, whose ages or values could be taken for this one's."""

import numpy as np

from service.readers.headings import key
from service.readers.mortality.axes import Layout, ages_in, follows_gap, holds_ages
from service.readers.mortality.labels import (
    AGE,
    as_age,
)
from service.readers.mortality.offered import Values
from service.readers.tabular import Column, Table


def check_for_other_tables(table: Table, layout: Layout) -> None:
    """A table beside this one, whose header is on another row."""
    for column in table.columns:
        if column in layout.labelling or table.reading.rows or (column.name and not as_age(column.name)):
            continue
        texts = [*column.directly_over, *column.cells[:100].texts()] if follows_gap(column) or not column.name else []
        if any(key(text) in AGE for text in texts if text) and holds_ages(column):
            raise table.ask(
                f"there is another table at column {column.position}, with its header on another row. Choose with"
                " `mapping`, and with `rows` if its headings are the same",
                "mapping",
            )


def check_for_nearer_ages(table: Table, values: Values, mapped: bool) -> None:
    """Values that stand beyond another column of ages may go with that one."""
    age, first = values.axes.age, values.columns[0]
    if age is None:
        return
    left, right = sorted((age.position, first.position))
    for column in table.columns[left : right - 1]:
        starts_table = abs(column.position - age.position) > 1 and (column.key in AGE or follows_gap(column))
        if not starts_table or not _has_other_ages(column, age, first):
            continue
        cause = f"{first.label} may go with the ages of {column.label}, which differ from those of {age.label}"
        if not mapped:
            raise table.ask(cause, "mapping", {one.label: {"age": one.position} for one in (age, column)})
        table.reading.caution(f"{table.sheet.label}: {cause}. The latter were used, as `mapping` says.")


def check_for_attained_ages(table: Table, values: Values) -> None:
    """A select table ends with its ultimate rates and then their own ages, which are not those on the left."""
    after = [one for one in table.columns if one.position > values.columns[-1].position][:2]
    if not values.axes.age or not after or after[0].key not in AGE or (after[1:] and after[1].name):
        return
    if _has_other_ages(after[0], values.axes.age, values.columns[0]):
        choices = {one.label: {"age": one.position} for one in (after[0], values.axes.age)}
        raise table.ask(f"{values.label} stands between two columns of ages, which differ", "mapping", choices)


def _has_other_ages(column: Column, age: Column, values: Column) -> bool:
    filled = ~values.blank()
    return holds_ages(column) and not np.array_equal(ages_in(column)[filled], ages_in(age)[filled], equal_nan=True)
