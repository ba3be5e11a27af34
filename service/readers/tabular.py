"""The one tabular reader: find a sheet's header, then read its columns, gathering every fault by row and column."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice
from typing import TypeVar

import numpy as np
import pandas as pd

from service.actuarial.types import Bools, Floats, Ints
from service.errors import Fault, InputError
from service.readers import values
from service.readers.limits import FAULTS_SHOWN
from service.readers.sheets import Cells, Reading, Sheet, as_text
from service.readers.values import DateOrder, DecimalMark, shown

Vote = TypeVar("Vote")
MISSING = frozenset({"", ".", "..", "...", "-", ":", "na", "n/a", "#n/a", "nan", "null", "nd"})
UNIT_DIVISORS = {"decimal": 1, "percent": 100, "per_mille": 1000}

_HEADER_ROWS = 100
_RATE_UNITS = {
    r"%|per ?cent(?:age)?|pct|pourcent(?:age)?": 100,
    r"‰|(?:per|pour)[ _](?:mille|thousand|1[ ,]?000)": 1000,
    r"bps?|basis points": 10_000,
    r"(?:per|pour)[ _]100[ ,]?000": 100_000,
}
_UNIT = "|".join([*_RATE_UNITS, values.CURRENCY])
# Words that say nothing new of a column, and so only count as a unit in brackets or in a row of units.
_ASIDE = (
    rf"{_UNIT}|years?|yrs?|ans|ann[ée]es|decimal|date|text|count|persons|[mhf]/[mhf]"
    r"|[dmyja]{2,4}(?:[-/.][dmyja]{2,4}){2}"
)
_TRAILING_UNIT = re.compile(rf"[(\[](?:in |en )?({_ASIDE})[)\]]$|(?:[ _](?:in[ _]|en[ _])?|(?=[%‰]))({_UNIT})$")
_FOOTNOTE = re.compile(r"(sources?|notes?|nb|copyright)\b|[*#©`]|\(\d\)|\[\w+", re.IGNORECASE)
_TOTAL = re.compile(r"(grand |sub-?)?(totals?|totaux|sum|somme)( g[ée]n[ée]ral)?:?|all ages", re.IGNORECASE)


def split_unit(name: str) -> tuple[str, int | None]:
    """A heading without its unit, and what the unit divides a rate by: "Rate (%)" gives ("rate", 100)."""
    text = name[:200].strip().lower()
    if not (found := _TRAILING_UNIT.search(text)) or not found.start():
        return text, None
    divisors = (divisor for unit, divisor in _RATE_UNITS.items() if re.fullmatch(unit, found[1] or found[2]))
    return text[: found.start()].strip(), next(divisors, None)


def key(name: str) -> str:
    """A heading as it is compared: "Date de naissance" and "DATE_DE_NAISSANCE" are the same."""
    return "".join(values.words(split_unit(name)[0]))


@dataclass(eq=False)
class Table:
    """The rows under a header. Reading a column records its faults, and `check` raises them all."""

    sheet: Sheet
    reading: Reading
    above: list[list[str]]  # the rows over the header
    names: list[str]
    rows: Ints  # numbered as a spreadsheet does
    cells: list[Cells]
    faults: list[Fault] = field(default_factory=list)
    fault_count: int = 0

    @cached_property
    def columns(self) -> list["Column"]:
        return [Column(self, name, cells) for name, cells in zip(self.names, self.cells, strict=True)]

    @cached_property
    def title(self) -> str:
        return " ".join(cell for row in self.above for cell in row if cell)

    @cached_property
    def decimal(self) -> DecimalMark | None:
        """The decimal mark of the file at large, for a column that does not prove its own."""
        marks = {values.decimal_mark(cell) for cells in self.cells for cell in cells[:200] if isinstance(cell, str)}
        proven = marks - {None}
        return proven.pop() if len(proven) == 1 else None

    @cached_property
    def date_order(self) -> DateOrder | None:
        cells = (cell for cells in self.cells for cell in cells[:200] if isinstance(cell, str) and len(cell) >= 8)
        proven = {values.date_order(cell) for cell in cells} - {None}
        return proven.pop() if len(proven) == 1 else None

    def find(self, keys: Iterable[str]) -> "Column | None":
        """The column headed by the first of these keys that heads any."""
        for wanted in keys:
            found = [column for column in self.columns if column.key == wanted]
            if len(found) > 1:
                raise self.error(f"two columns are headed {shown(found[0].name)}; remove one")
            if found:
                return found[0]
        return None

    def select(self, rows: Bools, columns: slice = slice(None)) -> "Table":
        above = [row[columns] for row in self.above]
        cells = [cells[rows] for cells in self.cells[columns]]
        return Table(self.sheet, self.reading, above, self.names[columns], self.rows[rows], cells)

    def fault(self, where: Bools, column: str | None, message: str | Callable[[int], str]) -> None:
        """Record a fault on each of these rows. A message that depends on the row takes its position."""
        positions = np.flatnonzero(where)
        self.fault_count += len(positions)
        for at in positions[:FAULTS_SHOWN].tolist():
            text = message if isinstance(message, str) else message(at)
            self.faults.append(Fault(text, row=int(self.rows[at]), column=column))

    def check(self) -> None:
        if not self.faults:
            return
        faults = sorted(self.faults, key=lambda fault: fault.row or 0)[:FAULTS_SHOWN]
        first = faults[0]
        column = f", column {shown(first.column)}" if first.column else ""
        more = f" There are {self.fault_count:,} faults in all" if self.fault_count > 1 else ""
        listed = f"; the first {FAULTS_SHOWN} are listed." if self.fault_count > FAULTS_SHOWN else "." if more else ""
        detail = f"{self.sheet.label}, row {first.row}{column}: {first.message.rstrip('.')}.{more}{listed}"
        raise InputError(detail, errors=faults)

    def error(self, cause: str, field: str = "file") -> InputError:
        return InputError(f"{self.sheet.label}: {cause}.", field=field)


@dataclass(eq=False)
class Column:
    """Each distinct value is parsed once, which is what makes a million rows quick."""

    table: Table
    name: str
    cells: Cells
    failed: Bools = field(init=False)  # the rows with a fault in this column

    def __post_init__(self) -> None:
        self.failed = np.zeros(len(self.cells), bool)

    @cached_property
    def key(self) -> str:
        return key(self.name)

    @cached_property
    def _distinct(self) -> tuple[Ints, list[str | float]]:
        codes, distinct = pd.factorize(self.cells, use_na_sentinel=False)
        return codes, distinct.tolist()

    @cached_property
    def _text(self) -> str:
        """All the distinct texts, so that one search can tell that none needs a closer look."""
        return "\n".join([cell for cell in self._distinct[1] if type(cell) is str])

    def texts(self) -> list[str]:
        """Each row's text, trimmed, with its accents composed."""
        cells = self.cells.tolist()
        texts = list(map(as_text if self.table.sheet.name else str.strip, cells))
        return texts if "".join(texts).isascii() else [unicodedata.normalize("NFC", text) for text in texts]

    def blank(self) -> Bools:
        codes, distinct = self._distinct
        return np.array([not as_text(cell) for cell in distinct], dtype=bool)[codes]

    def parse(self, parser: Callable[[str], float], *, missing: frozenset[str] = frozenset({""})) -> Floats:
        """The parser's number for each row: NaN where the cell is missing, or where it raised, which is a fault."""
        return self._parse(lambda cell: math.nan if (text := as_text(cell)).lower() in missing else parser(text))

    def _parse(self, parser: Callable[[str | float], float]) -> Floats:
        codes, distinct = self._distinct
        parsed, messages = [], {}
        for cell in distinct:
            try:
                parsed.append(parser(cell))
            except ValueError as error:
                messages[len(parsed)] = str(error)
                parsed.append(math.nan)
        if messages:
            self.fault(np.isin(codes, list(messages)), lambda at: messages[codes[at]])
        return np.array(parsed, dtype=float)[codes]

    def fault(self, where: Bools, message: str | Callable[[int], str]) -> None:
        self.table.fault(where & ~self.failed, self.name, message)
        self.failed |= where

    def replaced(self, replacements: Mapping[str, str], default: str | None) -> "Column":
        """With the user's values in place of the file's own codes, and of its empty cells."""
        if not replacements and default is None:
            return self
        known = {"": default or ""} | {code.strip().casefold(): text for code, text in replacements.items()}
        codes, distinct = self._distinct
        cells = np.array([known.get(as_text(cell).casefold(), cell) for cell in distinct], dtype=object)
        return Column(self.table, self.name, cells[codes])

    def require(self) -> "Column":
        self.fault(self.blank(), "a value is needed")
        return self

    def _proven(self, prove: Callable[[str], Vote | None], clue: str) -> Vote | None:
        """What most of the values that prove anything prove. The others will then be faults."""
        if not re.search(clue, self._text):
            return None
        texts = (cell for cell in self._distinct[1] if isinstance(cell, str))
        votes = Counter(islice(filter(None, map(prove, texts)), 500))
        return votes.most_common(1)[0][0] if votes else None

    def numbers(self, *, small: bool = False, missing: frozenset[str] = frozenset({""})) -> Floats:
        """See `parse_number`. The decimal mark is the user's, or the column's, or the file's."""
        mark = self.table.reading.decimal or self._proven(values.decimal_mark, "[.,]")
        if mark is None and not small:
            mark = self.table.decimal
        plain = mark == "point" or (mark is None and self.table.sheet.separator not in (";", "\t", "|"))

        def number(cell: str | float) -> float:
            try:
                if isinstance(cell, float) or plain or "." not in cell:
                    value = float(cell.replace(",", ".") if mark == "comma" and isinstance(cell, str) else cell)
                    if value - value == 0:
                        return value
            except ValueError:
                pass
            text = as_text(cell)
            return math.nan if text.lower() in missing else values.parse_number(text, mark, small=small)

        return self._parse(number)

    def scaled(self, divisor: float, *, missing: frozenset[str] = frozenset({""})) -> Floats:
        """Rates as decimals, where bare numbers are to be divided and those with a percent sign already are."""
        numbers = self.numbers(small=divisor <= 100, missing=missing)
        return numbers if divisor == 1 else np.where(self.signed(), numbers, np.round(numbers / divisor, 16))

    def signed(self) -> Bools:
        """The rows that have a percent sign, or the like."""
        codes, distinct = self._distinct
        if not any(sign in self._text for sign in "%‰\uff05bB"):
            return np.zeros(len(codes), bool)
        return np.array([isinstance(cell, str) and values.has_rate_sign(cell) for cell in distinct], dtype=bool)[codes]

    def dates(self, *, birth: bool = False, order: DateOrder | None = None) -> Floats:
        """Days since 1970. The order of day and month is the user's, the column's, the format's or the file's."""
        order = self.table.reading.date_order or self._proven(values.date_order, r"(?m)^\s*\d\d?\D") or order
        order = order or _stated_order(self.name) or self.table.date_order
        return self.parse(lambda text: values.parse_date(text, order, birth=birth).toordinal() - 719_163)


def _stated_order(heading: str) -> DateOrder | None:
    text = heading.lower()
    return "day_first" if re.search(r"(dd|jj)\Wmm\W", text) else "month_first" if re.search(r"mm\Wdd\W", text) else None


def rates(columns: Sequence[Column], plausible: float, missing: frozenset[str] = frozenset({""})) -> list[Floats]:
    """Columns of rates in one unit, as decimals. Bare numbers up to `plausible` could be decimals, and others not."""
    table = columns[0].table
    if table.reading.rate_unit:
        return [column.scaled(UNIT_DIVISORS[table.reading.rate_unit], missing=missing) for column in columns]
    numbers = [column.scaled(1, missing=missing) for column in columns]
    bare = [np.where(column.signed(), 0, np.nan_to_num(n)) for column, n in zip(columns, numbers, strict=True)]
    largest = max(np.abs(b).max(initial=0) for b in bare)
    stated = split_unit(columns[0].name)[1] or (100 if re.search(r"\(%\)|(in|en) (%|per ?cent)", table.title) else None)
    if stated and largest > plausible:
        return [np.where(b != 0, np.round(n / stated, 16), n) for n, b in zip(numbers, bare, strict=True)]
    # Nobody has a reversion of 0.6%, but 0.05 under the heading "rate (%)" may be either.
    if largest > plausible or (stated and largest and plausible < 1):
        for column, b in zip(columns, bare, strict=True):
            column.fault(np.abs(b) > (0 if stated else plausible), _percent_or_decimal(b))
    return numbers


def _percent_or_decimal(numbers: Floats) -> Callable[[int], str]:
    return lambda at: (
        f"{numbers[at]:g} may be a percent ({numbers[at] / 100:g}) or a decimal: set `rate_unit` to percent or decimal"
    )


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
    if sheet.separator:
        last = max(i for i, name in enumerate(names) if name)
        for column in table.columns[last + 1 :]:
            if (column.cells != "").any():
                table.fault(~column.blank(), None, "more cells than the header; quote a value that holds the separator")
        table.check()
        if (table.cells[last] == "").any() and (short := table.rows[sheet.cell_counts()[rows] <= last]).size:
            count = f"{short.size:,} rows, from row {short[0]}, have" if short.size > 1 else f"row {short[0]} has"
            reading.warn(f"{sheet.label}: {count} fewer cells than the header. The last cells were taken as empty.")
    return table


def _is_units_row(cells: list[str]) -> bool:
    filled = [cell.lower().strip("()[]") for cell in cells if cell.strip("-")]
    return bool(filled) and all(re.fullmatch(rf"(?:in |en )?(?:{_ASIDE})", cell) for cell in filled)


def _drop_other_rows(sheet: Sheet, reading: Reading, kept: Bools, header: int) -> None:
    empty = np.flatnonzero(kept)
    for column in sheet.columns:
        cells = column[empty]
        # Spaces at the start of a cell are already gone from a text file, unless tabs separate it.
        blank = cells == "" if sheet.separator not in ("", "\t") else [not as_text(cell) for cell in cells]
        empty = empty[np.asarray(blank, dtype=bool)]
    kept[empty] = False
    names = sheet.row(header)
    first = sheet.columns[next(i for i, name in enumerate(names) if name)]
    for index in np.flatnonzero(kept & (first == first[header])).tolist():
        kept[index] = sheet.row(index) != names  # files joined end to end repeat their header
    for index in np.flatnonzero(kept)[:-21:-1].tolist():
        filled = [cell for cell in sheet.row(index) if cell] or [""]
        is_total = _TOTAL.fullmatch(filled[0]) and not any(re.search(r"[^\W\d]{4}", cell) for cell in filled[1:])
        if not is_total and not (len(filled) == 1 and _FOOTNOTE.match(filled[0])):
            break
        kept[index] = False
        reading.warn(f"{sheet.label}: row {index + 1} was left out as a {'total' if is_total else 'note'}.")
