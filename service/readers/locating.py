"""Finding a table in a sheet, among its titles, units, empty rows, totals and notes."""

import re
from collections.abc import Callable

import numpy as np

from service.actuarial.types import Bools
from service.readers.headings import is_unit
from service.readers.sheets import Reading, Sheet
from service.readers.tabular import Table

_HEADER_ROWS = 100
_FOOTNOTE = re.compile(r"(sources?|notes?|nb|copyright)\b|[*#©`]|\(\d\)|\[\w+", re.IGNORECASE)
_TOTAL = re.compile(r"(grand |sub-?)?(totals?|totaux|sum|somme)( g[ée]n[ée]ral)?:?|all ages", re.IGNORECASE)


def find_table(sheet: Sheet, reading: Reading, is_header: Callable[[list[str]], bool]) -> Table | None:
    """The table under the first row that `is_header` accepts, less empty rows, a row of units, totals and footnotes."""
    above: list[list[str]] = []
    for index in range(min(sheet.height, _HEADER_ROWS)):
        names = sheet.row(index)
        if is_header(names):
            break
        above.append(names)
    else:
        return None
    kept = np.arange(sheet.height) > index
    if index + 1 < sheet.height and _is_units_row(units := sheet.row(index + 1)):
        kept[index + 1] = False
        names = [f"{n} ({u.strip('()[]')})" if u.strip("-") else n for n, u in zip(names, units, strict=True)]
    _drop_other_rows(sheet, reading, kept, index)
    rows = np.flatnonzero(kept)
    span = slice(rows[0], rows[-1] + 1) if len(rows) and rows[-1] - rows[0] + 1 == len(rows) else rows
    table = Table(sheet, reading, above, names, rows + 1, [column[span] for column in sheet.columns])
    if sheet.widths is not None:
        last = max(i for i, name in enumerate(names) if name)
        beyond = np.any([~cells.blank() for cells in table.cells[last + 1 :]], axis=0)
        table.fault(beyond, None, "more cells than the header; quote a value that holds the separator")
        table.check()
        if (short := table.rows[sheet.widths[span] <= last]).size:
            count = f"{short.size:,} rows, from row {short[0]}, have" if short.size > 1 else f"row {short[0]} has"
            reading.warn(f"{sheet.label}: {count} fewer cells than the header. The last cells were taken as empty.")
    return table


def _is_units_row(cells: list[str]) -> bool:
    return any(cells) and all(not cell.strip("-") or is_unit(cell) for cell in cells)


def _drop_other_rows(sheet: Sheet, reading: Reading, kept: Bools, header: int) -> None:
    kept &= np.any([~column.blank() for column in sheet.columns], axis=0)
    names = sheet.row(header)
    alike = kept.copy()
    for column in sheet.columns:
        alike &= column.ends - column.starts == column.ends[header] - column.starts[header]
    for index in np.flatnonzero(alike)[:1000].tolist():
        kept[index] = sheet.row(index) != names  # files joined end to end repeat their header
    for index in np.flatnonzero(kept)[:-21:-1].tolist():
        filled = [cell for cell in sheet.row(index) if cell] or [""]
        is_total = _TOTAL.fullmatch(filled[0]) and not any(re.search(r"[^\W\d]{4}", cell) for cell in filled[1:])
        if not is_total and not (len(filled) == 1 and _FOOTNOTE.match(filled[0])):
            break
        kept[index] = False
        reading.warn(f"{sheet.label}: row {index + 1} was left out as a {'total' if is_total else 'note'}.")
