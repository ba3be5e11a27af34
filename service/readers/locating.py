"""Finding a table in a sheet, among its titles, units, empty rows, totals and notes."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from service.actuarial.types import Bools, Ints
from service.readers.account import ROWS_SHOWN, ColumnAccount
from service.readers.cells import Cells
from service.readers.header import Header, IsHeader, by_shape, by_words, over_rows
from service.readers.headings import key
from service.readers.questions import QuestionError
from service.readers.sheets import Reading, Sheet
from service.readers.tabular import Table

_FOOTNOTE = re.compile(
    r"(sources?|notes?|nb|copyright|quelle|stand|fuente|fonte|bron|nota)\b|q:|[*#©`]|\(\d\)|\[\w+", re.IGNORECASE
)
_RULE = re.compile(r"[-_=]{3,}")
_TOTAL = re.compile(
    r"(grand |sub-?)?(totals?|totaux|totale|totaal|sum|somme|summe|insgesamt)( g[ée]n[ée]ral)?:?|all ages",
    re.IGNORECASE,
)
_LAST_ROWS = 200  # how far up from the end notes are looked for


def find_tables(
    sheets: Sequence[Sheet], reading: Reading, is_header: IsHeader, mapped: Iterable[str | int | None] = ()
) -> list[Table]:
    """The table of each sheet that has one. `mapped` are the headings and positions that the caller's mapping names.

    With those, or with `rows`, a table whose headings mean nothing is found by its shape. Without, the list is then
    empty, and the account holds the columns that were seen, for the refusal to list.
    """
    named = [column for column in mapped if column is not None]
    if tables := [table for sheet in sheets if (table := mapped_header(sheet, reading, named))]:
        return tables
    if tables := [table for sheet in sheets if (table := find_table(sheet, reading, is_header))]:
        return tables
    tables = [table for sheet in sheets if (table := shaped_table(sheet, reading))]
    return [checked(table) for table in tables] if named else []


def mapped_header(sheet: Sheet, reading: Reading, mapped: Iterable[str | int]) -> Table | None:
    """The table under the first row that has all of a mapping's headings, if it gives two or more."""
    headings = {key(column) for column in mapped if isinstance(column, str)} - {""}
    return find_table(sheet, reading, lambda names: headings <= set(map(key, names))) if len(headings) > 1 else None


def shaped_table(sheet: Sheet, reading: Reading) -> Table | None:
    """The first rows of figures, under whatever header they have. Whoever takes it up must have it `checked`."""
    return _table(sheet, reading, header) if (header := by_shape(sheet)) else None


def only_table(tables: Sequence[Table], holding: str) -> Table:
    """The one table of a workbook. `holding` is a plural, such as "policies"."""
    if len(tables) > 1:
        names = [table.sheet.name for table in tables]
        raise QuestionError(f"{tables[0].sheet.file} has {holding} on several sheets", "sheet", names)
    return tables[0]


def find_table(sheet: Sheet, reading: Reading, is_header: IsHeader) -> Table | None:
    """The table under the first header that `is_header` accepts, or in the caller's `rows` under any header or none."""
    if reading.rows is None:
        header = by_words(sheet, is_header)
    else:
        header = over_rows(sheet, reading.rows[0] - 1, is_header) if reading.rows[0] <= sheet.height else None
    return checked(_table(sheet, reading, header)) if header else None


def _table(sheet: Sheet, reading: Reading, header: Header) -> Table:
    kept = np.any([~column.blank() for column in sheet.columns], axis=0)
    kept[: header.first_data] = False
    if header.row is not None:
        _drop_repeated_header(sheet, kept, header.row)
    if reading.rows and reading.rows[1]:
        kept[reading.rows[1] :] = False
    else:
        _drop_footer(sheet, kept)
    rows = np.flatnonzero(kept)
    span = slice(rows[0], rows[-1] + 1) if len(rows) and rows[-1] - rows[0] + 1 == len(rows) else rows
    cells = [column[span] for column in _unmerged(sheet, header.first_data)]
    positions = list(range(1, len(cells) + 1))
    table = Table(sheet, reading, header, header.names, positions, rows + 1, cells)
    _record(table)
    return table


def _record(table: Table) -> None:
    account, header = table.sheet.account, table.header
    account.header_row = None if header.row is None else header.row + 1
    account.rows = table.row_spans()
    account.first_data = [table.sheet.shown_row(row - 1) for row in table.rows[:ROWS_SHOWN].tolist()]
    account.columns = []
    for position, name, cells in zip(table.positions, table.names, table.cells, strict=True):
        filled = int(np.count_nonzero(~cells.blank()))
        if name or filled:
            over = [text[:200] for text in header.over[position - 1]]
            account.columns.append(ColumnAccount(position, name[:200], over, filled))


def _drop_repeated_header(sheet: Sheet, kept: Bools, header: int) -> None:
    """Files joined end to end repeat their header."""
    names = sheet.row(header)
    alike = kept.copy()
    for column in sheet.columns:
        alike &= column.ends - column.starts == column.ends[header] - column.starts[header]
    for index in np.flatnonzero(alike)[:1000].tolist():
        kept[index] = sheet.row(index) != names


def _drop_footer(sheet: Sheet, kept: Bools) -> None:
    """Totals and notes at the end. Under a note or a rule, any lone cell is the note going on."""
    dropped: dict[int, str] = {}
    lone: dict[int, str] = {}
    for index in np.flatnonzero(kept)[: -_LAST_ROWS - 1 : -1].tolist():
        filled = [cell for cell in sheet.row(index) if cell]
        if _TOTAL.fullmatch(filled[0]) and not any(re.search(r"[^\W\d]{4}", cell) for cell in filled[1:]):
            dropped |= lone | {index: "total"}
        elif len(filled) > 1 or re.fullmatch(r"[\d.,+]+", filled[0]):
            break
        elif _FOOTNOTE.match(filled[0]) or _RULE.fullmatch(filled[0]):
            dropped |= lone | {index: "note"}
        else:
            lone[index] = "note"
    kept[list(dropped)] = False
    notes = sorted(index + 1 for index, kind in dropped.items() if kind == "note")
    if len(notes) > 3:
        sheet.remarks.append(f"{sheet.label}: rows {notes[0]}-{notes[-1]} were left out as notes.")
        dropped = {index: kind for index, kind in dropped.items() if kind != "note"}
    sheet.remarks.extend(f"{sheet.label}: row {index + 1} was left out as a {kind}." for index, kind in dropped.items())


def _unmerged(sheet: Sheet, first_data: int) -> list[Cells]:
    """The columns, with each merged cell's value in all the rows that it covers, and a number in all its columns."""
    columns = list(sheet.columns)
    for top, left, bottom, right in sheet.merged:
        if top < first_data or top >= sheet.height or left >= len(columns) or not columns[left].at(top):
            continue
        is_number = not columns[left][top : top + 1].written()[0]
        for position in range(left, min(right + 1, len(columns)) if is_number else left + 1):
            if position == left and top == bottom:
                continue
            sheet.filled_from_merges.add(position + 1)
            if columns[position] is sheet.columns[position]:
                columns[position] = columns[position][np.arange(sheet.height)]
            columns[position].fill(slice(top, bottom + 1), columns[left], top)
    return columns


def checked(table: Table) -> Table:
    """Refuse rows that a stray separator has shifted, and warn of those that are short."""
    sheet, header = table.sheet, table.header
    for remark in sheet.remarks:
        table.reading.warn(remark)
    if sheet.widths is None or header.row is None or not len(table.rows):
        return table
    widths: Ints = sheet.widths[table.rows - 1]
    last = max((i for i, name in enumerate(header.names) if name or header.directly_over[i]), default=0)
    if last + 1 < len(table.cells):
        # A stray separator spills into the very next column, in some rows. A column of its own is filled in all, or
        # stands apart; and the caller who gives `rows` has looked at the file.
        spilled, longer = ~table.cells[last + 1].blank(), widths > sheet.widths[header.row]
        beyond = np.any([~cells.blank() for cells in table.cells[last + 1 :]], axis=0)
        if spilled.all() or not spilled.any() or table.reading.rows:
            beyond &= longer & (not table.reading.rows or bool(np.ptp(widths)))
        table.fault(beyond, None, "more cells than the header; quote a value that holds the separator")
        table.check()
    if (
        short := table.rows[
            (widths > 1) & (widths <= max(i for i, name in enumerate(["-", *sheet.row(header.row)]) if name) - 1)
        ]
    ).size:
        count = f"{short.size:,} rows, from row {short[0]}, have" if short.size > 1 else f"row {short[0]} has"
        table.reading.caution(
            f"{sheet.label}: {count} fewer cells than the header. The last cells were taken as empty."
        )
    return table
