"""A table's header: its row of headings, the upper rows that group them, a row of units, and the titles above."""

import re
from collections.abc import Callable
from dataclasses import dataclass

from service.readers.headings import is_unit
from service.readers.sheets import Sheet
from service.readers.values import MISSING

IsHeader = Callable[[list[str]], bool]

_SEARCHED_ROWS = 100
_UPPER_ROWS = 6
_UPPER_TEXT = 300  # characters kept of an upper cell, which every column under it repeats
_SPREADSHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]?")
_FIGURE = re.compile(r"[-+(<>≤≥=€$£ ]*[.,]?\d")


@dataclass(frozen=True)
class Header:
    """Rows count from 0. Lists have an item for each column of the sheet."""

    row: int | None  # that of the headings; None for a table without any
    first_data: int
    names: list[str]  # the headings, each with any unit from the row below
    over: list[list[str]]  # the upper rows from the top down, each text spread over the columns that it groups
    directly_over: list[list[str]]  # of those, the texts in the column itself or merged across it
    above: list[list[str]]  # every row over the headings
    caption: str  # the titles: what stands above the header itself


def by_words(sheet: Sheet, is_header: IsHeader) -> Header | None:
    """The first row that `is_header` accepts; or else the first that it accepts together with the rows over it."""
    searched = range(min(sheet.height, _SEARCHED_ROWS))
    if (row := next((index for index in searched if is_header(sheet.row(index))), None)) is not None:
        return _lowest(sheet, _header(sheet, row), is_header)
    shaped = by_shape(sheet)
    return shaped if shaped and shaped.row is not None and is_header(shaped.names) else None


def _lowest(sheet: Sheet, header: Header, is_header: IsHeader) -> Header:
    """The header may go on below the row that was recognised, as "Males, Females" under "Age, qx"."""
    for _ in range(_UPPER_ROWS):
        assert header.row is not None
        row = header.row + 1
        if row != header.first_data or row + 1 >= sheet.height or not any(cells := sheet.row(row)):
            break
        left = next(position for position, name in enumerate(header.names) if name)
        if any(map(_SPREADSHEET_ERROR.fullmatch, cells)):
            break
        if any(map(is_figure, cells)):
            goes_on = not cells[left] and is_header(cells)
        else:
            goes_on = is_header(cells) if cells[left] else any(cell.lower() not in MISSING for cell in cells[left:])
        if not goes_on or cells == header.names or not is_header((lower := _header(sheet, row)).names):
            break
        header = lower
    return header


def by_shape(sheet: Sheet) -> Header | None:
    """The header over the first rows of figures, whatever it says."""
    rows = [(index, row) for index in range(min(sheet.height, _SEARCHED_ROWS)) if _count(row := sheet.row(index)) > 1]
    for at, (index, row) in enumerate(rows):
        following = [other for _, other in rows[at + 1 : at + 3]]
        if any(map(is_figure, row)) and all(_is_like(row, other) for other in following):
            return over_rows(sheet, index, lambda names: False)
    return None


def over_rows(sheet: Sheet, first: int, is_header: IsHeader) -> Header:
    """The nearest header over a row of data, past any other data between them."""
    model = next((row for index in range(first, min(first + 20, sheet.height)) if any(row := sheet.row(index))), [])
    nearest = range(first - 1, max(first - 1 - _SEARCHED_ROWS, -1), -1)
    # In a long file, the search goes on from the top rather than through every row.
    farthest = range(min(nearest.stop, _SEARCHED_ROWS), -1, -1)
    for index in (*nearest, *farthest):
        row = sheet.row(index)
        if is_header(row):
            return _header(sheet, index, first)
        if _count(row) > 1 and not _is_like(row, model) and not _is_units_row(row):
            return _header(sheet, index, first)
    blanks: list[list[str]] = [[] for _ in sheet.columns]
    above = [sheet.row(index) for index in range(min(first, _SEARCHED_ROWS))]
    titles = [row for row in above if _count(row) == 1]
    return Header(None, first, [""] * len(blanks), blanks, blanks, titles, _joined(titles))


def is_figure(text: str) -> bool:
    """Whether a cell starts as a number, an age or a date does."""
    return bool(_FIGURE.match(text))


def _count(row: list[str]) -> int:
    return sum(map(bool, row))


def _is_like(row: list[str], model: list[str]) -> bool:
    """Whether a row could be data as the model is: it has figures, and no words where the model has figures."""
    facing = [cell for cell, other in zip(row, model, strict=False) if is_figure(other) and cell.lower() not in MISSING]
    return bool(facing) and all(map(is_figure, facing))


def _is_units_row(cells: list[str]) -> bool:
    return any(cells) and all(not cell.strip("-") or is_unit(cell) for cell in cells)


def _joined(rows: list[list[str]]) -> str:
    return " ".join(cell for row in rows for cell in row if cell)


def _header(sheet: Sheet, row: int, first_data: int | None = None) -> Header:
    names, below = sheet.row(row), row + 1
    top = _top(sheet, row)
    over, directly_over = _upper_rows(sheet, top, row)
    for position, name in enumerate(names):
        # A heading that groups nothing, as "Age" beside "Males" and "Females", is often written in an upper row.
        own = [text[:_UPPER_TEXT] for index in range(top, row) if (text := sheet.columns[position].at(index))]
        if not name and own:
            names[position] = own[-1]
            over[position] = directly_over[position] = own[:-1]
    if below < sheet.height and below != first_data and _is_units_row(units := sheet.row(below)):
        below += 1
        names = [f"{n} ({u.strip('()[]')})" if n and u.strip("-") else n for n, u in zip(names, units, strict=True)]
    above = [sheet.row(index) for index in range(max(row - _SEARCHED_ROWS, 0), row)]
    # What stands above an earlier table is that table's title.
    earlier = [at for at, cells in enumerate(above[: len(above) - row + top]) if sum(map(is_figure, cells)) > 1]
    above = above[earlier[-1] + 1 :] if earlier and first_data is not None else above
    caption = _joined(above[: len(above) - row + top])
    return Header(row, below if first_data is None else first_data, names, over, directly_over, above, caption)


def _top(sheet: Sheet, row: int) -> int:
    """The header's first row. A title stands alone at the left of the table, or apart from it."""
    left = next((position for position, name in enumerate(sheet.row(row)) if name), 0)
    top = row
    # Where spaces separate the cells, nothing shows which column an upper word stands over.
    while sheet.separator != " " and top > max(row - _UPPER_ROWS, 0):
        cells = sheet.row(top - 1)
        is_data = sum(map(is_figure, cells)) > 1 and _is_like(cells, sheet.row(min(row + 1, sheet.height - 1)))
        # A title with commas in it fills the first few cells.
        cut_title = sheet.separator and _count(cells) < _count(sheet.row(row)) and all(cells[: _count(cells)])
        if not any(cells[left + 1 :]) or (is_data and cells[left]) or cut_title:
            break
        top -= 1
    return top


def _upper_rows(sheet: Sheet, top: int, row: int) -> tuple[list[list[str]], list[list[str]]]:
    width = len(sheet.columns)
    over: list[list[str]] = [[] for _ in range(width)]
    directly_over: list[list[str]] = [[] for _ in range(width)]
    names = sheet.row(row)
    # A group ends at an empty column, and where a higher row starts another.
    ends = [
        not name and bool(column[row : row + 50].blank().all())
        for name, column in zip(names, sheet.columns, strict=True)
    ]
    for index in range(top, row):
        merges = {left: right for first, left, last, right in sheet.merged if first <= index <= last}
        text, reach = "", None
        for position, cell in enumerate(sheet.row(index)):
            if cell:
                text, reach = cell[:_UPPER_TEXT], merges.get(position)
                ends[position] = True
            elif position > reach if reach is not None else ends[position]:
                text, reach = "", None
            if text:
                over[position].append(text)
            if text and (cell or reach is not None):
                directly_over[position].append(text)
    return over, directly_over
