"""A report's tables as rows of text, ready for the template."""

from dataclasses import dataclass
from typing import Any

from service.reports.notes import Format, as_text, format_for, is_number
from service.reports.sections import Grid, GridColumn
from service.reports.wording import Money

MOST_ROWS = 40
_MOST_COLUMNS_IN_HALF_A_PAGE = 3


@dataclass(frozen=True)
class LaidColumn:
    heading: str
    cells: list[str]
    numeric: bool


@dataclass(frozen=True)
class LaidGrid:
    title: str
    unit: str
    columns: list[LaidColumn]
    note: str
    ends_in_total: bool
    wide: bool


def lay_out(grid: Grid, money: Money) -> LaidGrid | None:
    """Nothing, if the table is empty. A long one keeps its start and its total."""
    columns = [column for column in grid.columns if any(value is not None for value in column.values)]
    if not columns:
        return None
    count, note = len(columns[0].values), grid.note
    shown = list(range(min(count, MOST_ROWS)))
    if count > MOST_ROWS:
        shown += [count - 1] if grid.ends_in_total else []
        note = f"The table is cut short here, and the workbook has all of it. {note}"
    amounts = [value for column in columns if column.unit == "money" for value in column.values if is_number(value)]
    divisor, money_format, unit = money.for_table(amounts)

    def cells(column: GridColumn) -> list[str]:
        values = [column.values[row] for row in shown]
        if column.unit == "money":
            return [money_format(value / divisor if is_number(value) else value) for value in values]
        if column.unit == "plain":
            return ["" if value is None else as_text(value) for value in values]
        form = _format(values, column.unit)
        return [form(value) for value in values]

    laid = [LaidColumn(column.heading, cells(column), column.unit != "plain") for column in columns]
    wide = grid.wide or len(laid) > _MOST_COLUMNS_IN_HALF_A_PAGE
    return LaidGrid(grid.title, f"Amounts in {unit}" if amounts and unit else "", laid, note, grid.ends_in_total, wide)


def _format(values: list[Any], unit: str) -> Format:
    numbers = [value for value in values if is_number(value)]
    largest = max(map(abs, numbers), default=0)
    if unit == "count":
        return Format(0 if largest >= 1000 or all(number == round(number) for number in numbers) else 1)
    if unit == "share":
        return Format(1 if largest >= 0.1 else 2 if largest >= 0.002 or not largest else 4, percent=True)
    return Format(2) if 1 <= largest < 1000 else format_for([float(largest)])
