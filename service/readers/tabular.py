"""The one tabular reader: a table's columns as numbers, rates, dates or text, with every fault by row and column."""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import islice
from typing import Any

import numpy as np

from service.actuarial.types import Bools, Floats, Ints
from service.actuarial.wording import spans
from service.errors import Fault, InputError
from service.readers import values
from service.readers.cells import Cells
from service.readers.header import Header
from service.readers.headings import key, split_unit, unit_in
from service.readers.limits import FAULTS_SHOWN
from service.readers.questions import QuestionError
from service.readers.sheets import Reading, Sheet
from service.readers.values import DateOrder, DecimalMark, shown

MISSING = values.MISSING
_EMPTY = frozenset({""})
UNIT_DIVISORS = {"decimal": 1, "percent": 100, "per_mille": 1000}
UNIT_NAMES = {1: "decimal", 100: "percent", 1000: "per_mille", 10_000: "per_10000", 100_000: "per_100000"}


@dataclass(eq=False)
class Table:
    """The rows under a header. Reading a column records its faults, and `check` raises them all."""

    sheet: Sheet
    reading: Reading
    header: Header
    names: list[str]
    positions: list[int]  # in the sheet, from 1
    rows: Ints  # numbered as a spreadsheet does
    cells: list[Cells]
    faults: list[Fault] = field(default_factory=list)
    fault_count: int = 0

    @cached_property
    def columns(self) -> list["Column"]:
        return [Column(self, *parts) for parts in zip(self.names, self.cells, self.positions, strict=True)]

    @cached_property
    def above(self) -> list[list[str]]:
        """The rows over the headings."""
        return [[row[position - 1] for position in self.positions] for row in self.header.above]

    @cached_property
    def title(self) -> str:
        """All the text over the headings. `header.caption` is that without the header's upper rows."""
        return " ".join(cell for row in self.above for cell in row if cell)

    @cached_property
    def _sample(self) -> set[str]:
        heads = [cells[:200] for cells in self.cells]
        return {text for head in heads for text in head[head.holding(".,/-")].texts()}

    @cached_property
    def decimal(self) -> DecimalMark | None:
        """The decimal mark of the file at large, for a column that does not prove its own."""
        marks = set(map(values.decimal_mark, self._sample))
        proven = marks - {None}
        return proven.pop() if len(proven) == 1 else None

    @cached_property
    def date_order(self) -> DateOrder | None:
        proven = {values.date_order(text) for text in self._sample if len(text) >= 8} - {None}
        return proven.pop() if len(proven) == 1 else None

    def find(self, keys: Iterable[str]) -> "Column | None":
        """The column headed by the first of these keys that heads any."""
        for wanted in keys:
            found = [column for column in self.columns if column.key == wanted]
            if len(found) > 1:
                positions = " and ".join(str(column.position) for column in found[:2])
                raise self.ask(f"two columns are headed {shown(found[0].name)}: {positions}", "mapping")
            if found:
                return found[0]
        return None

    def column(self, wanted: str | int, field: str) -> "Column":
        """The column that a mapping gives for a field: by position, by heading, or by heading with its upper rows."""
        if isinstance(wanted, int):
            found = [column for column in self.columns if column.position == wanted]
        else:
            found = [column for column in self.columns if column.name == wanted]
            found = found or [column for column in self.columns if column.name and column.key == key(wanted)]
            found = found or [column for column in self.columns if key(wanted) in column.longer_keys]
            if not found and wanted.isascii() and wanted.isdecimal():
                return self.column(int(wanted), field)
        if len(found) != 1:
            offered = found or [column for column in self.columns if not column.blank().all()]
            if field == "keep":
                raise self.error(f"`keep` names the column {wanted!r}, of which there are {len(found)}", "keep")
            choices = {column.label: {field: column.position} for column in offered}
            raise self.ask(
                f"`mapping` names the column {wanted!r}, of which there are {len(found)}", "mapping", choices
            )
        return found[0]

    def select(self, rows: Bools, columns: slice = slice(None)) -> "Table":
        cells = [cells[rows] for cells in self.cells[columns]]
        names, positions = self.names[columns], self.positions[columns]
        return Table(self.sheet, self.reading, self.header, names, positions, self.rows[rows], cells)

    def row_spans(self) -> str | None:
        """The rows as a caller writes them, such as 5-126; only the first and the last if they are scattered."""
        if not len(self.rows):
            return None
        if len(self.rows) < 10_000 and 0 < np.count_nonzero(np.diff(self.rows) > 1) < 10:
            return spans(self.rows)
        return f"{self.rows[0]}-{self.rows[-1]}"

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

    def release(self) -> None:
        """Columns and their table refer to each other, so a large file would stay in memory until a collection."""
        self.columns.clear()
        self.cells.clear()
        self.sheet.columns.clear()

    def error(self, cause: str, field: str = "file") -> InputError:
        return InputError(f"{self.sheet.label}: {cause}.", field=field)

    def ask(self, cause: str, field: str, choices: Iterable[Any] | Mapping[str, Any] = ()) -> QuestionError:
        """The refusal to raise where a form field would settle the matter. See `QuestionError`."""
        return QuestionError(f"{self.sheet.label}: {cause}", field, choices)


@dataclass(eq=False)
class Column:
    """Plain numbers are read in bulk, and any other value is parsed once however often it comes."""

    table: Table
    name: str
    cells: Cells
    position: int = 0  # in the sheet, from 1; 0 for a column that the file does not have
    failed: Bools = field(init=False)  # the rows with a fault in this column

    def __post_init__(self) -> None:
        self.failed = np.zeros(len(self.cells), bool)

    @cached_property
    def key(self) -> str:
        return key(self.name)

    @property
    def over(self) -> list[str]:
        """The texts of the header's upper rows that group it, from the top down."""
        return self.table.header.over[self.position - 1] if self.position else []

    @property
    def directly_over(self) -> list[str]:
        """Those of `over` that are in this very column, or merged across it."""
        return self.table.header.directly_over[self.position - 1] if self.position else []

    @cached_property
    def longer_keys(self) -> set[str]:
        """The keys of its heading after one or more of its upper rows."""
        return {key(" ".join([*self.over[start:], self.name])) for start in range(len(self.over))}

    @property
    def label(self) -> str:
        """What a question calls it."""
        return f"{' / '.join(text[:60] for text in [*self.over, self.name] if text)} (column {self.position})".lstrip()

    @cached_property
    def divisor(self) -> int | None:
        """What its heading, or else its upper rows, or else the titles, say that bare rates are to be divided by."""
        texts = [self.name, *reversed(self.over), self.table.header.caption]
        return split_unit(self.name)[1] or next(filter(None, map(unit_in, texts)), None)

    def read_as(self, field: str, unit: str | None = None, scale: float | None = None) -> "Column":
        """Enter it in the account as read. Its table's rows are then the rows that were read."""
        sheet, reading = self.table.sheet, self.table.reading
        for entry in sheet.account.columns:
            if entry.position == self.position:
                entry.field, entry.unit, entry.scale = field, unit or entry.unit, scale
        sheet.account.rows = self.table.row_spans()
        if sheet.hidden_rows and (hidden := np.intersect1d(sheet.hidden_rows, self.table.rows)).size:
            reading.caution(
                f"{sheet.label} has hidden rows, which were read like the others: {spans(hidden[:1000])[:200]}."
            )
        if self.position in sheet.hidden_columns:
            reading.caution(f"{sheet.label}: column {shown(self.name)} is hidden, and was read as {field}.")
        if self.position in sheet.filled_from_merges:
            reading.caution(f"{sheet.label}: a merged cell of column {shown(self.name)} was read for each of its rows.")
        return self

    def texts(self) -> list[str]:
        return self.cells.texts()

    def blank(self) -> Bools:
        return self.cells.blank()

    def parse(
        self, parser: Callable[[str], float], *, missing: frozenset[str] = _EMPTY, rows: Bools | None = None
    ) -> Floats:
        """The parser's number for each row, or each of `rows`. NaN where the cell is missing or is a fault."""
        codes, distinct = (self.cells if rows is None else self.cells[rows]).distinct
        parsed: list[float] = []
        messages = {}
        for text in distinct.texts():
            try:
                parsed.append(math.nan if text.lower() in missing else parser(text))
            except ValueError as error:
                messages[len(parsed)] = str(error)
                parsed.append(math.nan)
        if messages:
            every_code = np.full(len(self.cells), -1)
            every_code[slice(None) if rows is None else rows] = codes
            self.fault(np.isin(every_code, list(messages)), lambda at: messages[every_code[at]])
        return np.array(parsed, dtype=float)[codes]

    def fault(self, where: Bools, message: str | Callable[[int], str]) -> None:
        self.table.fault(where & ~self.failed, self.name, message)
        self.failed |= where

    def replaced(self, replacements: Mapping[str, str], default: str | None) -> "Column":
        """With the user's values in place of the file's own codes, and of its empty cells."""
        if not replacements and default is None:
            return self
        known = {"": default or ""} | {code.strip().casefold(): text for code, text in replacements.items()}
        codes, distinct = self.cells.distinct
        texts = distinct.texts()
        replaced = [known.get(text.casefold(), text).strip() for text in texts]
        changed = np.array([old != new for old, new in zip(texts, replaced, strict=True)])[codes]
        cells = Cells.of(replaced)[codes]
        typed = None if self.cells.typed is None else np.where(changed, np.nan, self.cells.typed)
        return Column(self.table, self.name, replace(cells, typed=typed), self.position)

    def require(self) -> "Column":
        self.fault(self.blank(), "a value is needed")
        return self

    def _decimal_mark(self, small: bool) -> DecimalMark | None:
        """What most of the values that prove a mark prove, the others then being faults; or else the file's."""
        marked = self.cells[self.cells.holding(".,")]
        for some in (marked[:2000], marked):
            if votes := Counter(islice(filter(None, map(values.decimal_mark, some.distinct[1].texts())), 500)):
                return votes.most_common(1)[0][0]
        return self.table.decimal if len(marked) and not small else None

    def numbers(self, *, small: bool = False, missing: frozenset[str] = _EMPTY) -> Floats:
        """See `parse_number`."""
        mark = self.table.reading.decimal or self._decimal_mark(small)
        # Where commas or spaces separate the cells, a point is a decimal point unless something says otherwise.
        unproven = ("." if self.table.sheet.separator in (",", " ") else "", "")
        numbers = self.cells.plain_numbers(*{"point": (".", ","), "comma": (",", "."), None: unproven}[mark])
        if (rest := np.isnan(numbers) & ~self.blank()).any():
            numbers[rest] = self.parse(
                partial(values.parse_number, decimal=mark, small=small), missing=missing, rows=rest
            )
        return numbers

    def scaled(self, divisor: float, *, missing: frozenset[str] = _EMPTY) -> Floats:
        """Rates as decimals, where bare numbers are to be divided and those with a percent sign already are."""
        numbers = self.numbers(small=divisor <= 1000, missing=missing)
        self.note_unit(divisor)
        return numbers if divisor == 1 else np.where(self.signed(), numbers, np.round(numbers / divisor, 16))

    def note_unit(self, divisor: float) -> None:
        """Enter in the account the unit in which its bare rates were read."""
        for entry in self.table.sheet.account.columns:
            if entry.position == self.position:
                entry.unit = UNIT_NAMES.get(round(divisor)) if divisor >= 1 else None

    def signed(self) -> Bools:
        """The rows that have a percent sign, or the like."""
        signed = self.cells.holding("%‰bB")
        signed[signed] = self.parse(values.has_rate_sign, rows=signed) == 1
        return signed

    def dates(self, *, birth: bool = False, order: DateOrder | None = None, missing: frozenset[str] = _EMPTY) -> Floats:
        """Days since 1970. The order of day and month is the user's, the column's, the format's or the file's."""
        texts = [text for text in self.cells.distinct[1].texts() if text.lower() not in missing]
        votes = Counter(filter(None, (values.date_order(text) for text in texts if not text[:4].isdecimal())))
        order = self.table.reading.date_order or (votes.most_common(1)[0][0] if votes else order)
        order = order or _stated_order(self.name) or self.table.date_order
        # A spreadsheet in the wrong locale makes dates of those that it can swap, and leaves the others as text.
        converted = re.findall(r"(?m)^\d{4}-\d\d-(\d\d)$", "\n".join(texts)) if votes else []
        if converted and max(converted) <= "12":
            self.table.reading.caution(
                f"Column {shown(self.name)} mixes dates and text, and no date is past the 12th of its month. The"
                " spreadsheet may have swapped their days and months."
            )
        read = partial(values.parse_date, order=order, birth=birth, from_1904=self.table.sheet.from_1904)
        return self.parse(lambda text: read(text).toordinal() - 719_163, missing=missing)


def _stated_order(heading: str) -> DateOrder | None:
    text = heading.lower()
    return "day_first" if re.search(r"(dd|jj)\Wmm\W", text) else "month_first" if re.search(r"mm\Wdd\W", text) else None


def rates(columns: Sequence[Column], plausible: float, missing: frozenset[str] = _EMPTY) -> list[Floats]:
    """Columns of rates in one unit, as decimals. Bare numbers up to `plausible` could be decimals, and others not."""
    table = columns[0].table
    if table.reading.rate_unit:
        return [column.scaled(UNIT_DIVISORS[table.reading.rate_unit], missing=missing) for column in columns]
    numbers = [column.scaled(1, missing=missing) for column in columns]
    bare = [np.where(column.signed(), 0, np.nan_to_num(n)) for column, n in zip(columns, numbers, strict=True)]
    largest = max(np.abs(b).max(initial=0) for b in bare)
    stated = columns[0].divisor or (100 if re.search(r"\(%\)|(in|en) (%|per ?cent)", table.title) else None)
    if stated and largest > plausible:
        for column in columns:
            column.note_unit(stated)
        return [np.where(b != 0, np.round(n / stated, 16), n) for n, b in zip(numbers, bare, strict=True)]
    # Nobody has a reversion of 0.6%, but 0.05 under the heading "rate (%)" may be either.
    if largest > plausible or (stated and largest and plausible < 1):
        for column, b in zip(columns, bare, strict=True):
            column.fault(np.abs(b) > (0 if stated else plausible), _percent_or_decimal(b))
    elif plausible / 2 < largest and plausible < 1:
        table.reading.caution(f"{table.sheet.label}: {largest:g} was read as {largest:.1%}. If not, set `rate_unit`.")
    return numbers


def _percent_or_decimal(numbers: Floats) -> Callable[[int], str]:
    return lambda at: (
        f"{numbers[at]:g} may be a percent ({numbers[at] / 100:g}) or a decimal: set `rate_unit` to percent or decimal"
    )
