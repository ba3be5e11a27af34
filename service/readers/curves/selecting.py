"""Choosing one date and one curve among a file's rows."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import date, timedelta

import numpy as np

from service.actuarial.types import Bools, Floats
from service.readers.curves.units import NO_RATE
from service.readers.header import is_figure
from service.readers.headings import key
from service.readers.tabular import Column, Table
from service.readers.values import DateOrder, parse_date, shown

DATE = (
    *("date", "observationdate", "timeperiod", "asof", "asofdate", "valuationdate", "curvedate", "jour"),
    *("asat", "asatdate", "effectivedate", "referencedate", "datum", "stichtag", "fecha"),
)
CURVE_NAME = ("curve", "currency", "courbe", "devise")
_EPOCH = date(1970, 1, 1)
_MONTH = re.compile(r"([12]\d{3})[-/M](\d\d)")
_FILE_MADE = re.compile(r"export|generat|creat|print|download|extract|retriev|updat|\brun\b", re.IGNORECASE)
_DATE_IN_TEXT = re.compile(
    r"(?<![\d.])(\d{4}-\d\d-\d\d|\d\d?[-/.]\d\d?[-/.]\d{4}|\d\d?(?:st|nd|rd|th)?[ -][^\W\d]{3,9}[ -]\d{4}"
    r"|[^\W\d]{3,9} \d\d?, \d{4})(?!\d)"
)


def at(table: Table, column: Column) -> Column:
    """The same column, in a selection of its table's rows."""
    return table.columns[table.positions.index(column.position)]


def has_value(columns: Iterable[Column]) -> Bools:
    """The rows on which any of these columns holds something."""
    held = [~np.isnan(column.parse(lambda text: 1, missing=NO_RATE)) for column in columns]
    return np.asarray(np.any(held, axis=0))


def sample(column: Column) -> list[str]:
    """Its first values, to judge it by."""
    return [text for text in column.cells[~column.blank()][:2000].texts() if text.lower() not in NO_RATE]


def holds_figures(column: Column) -> bool:
    texts = sample(column)
    return sum(map(is_figure, texts)) > len(texts) / 2


def as_date(text: str, order: DateOrder | None = None) -> date | None:
    """The date that a text spells out. A bare number is none."""
    if re.fullmatch(r"[-+\d]?\d{0,4}([.,]\d*)?", text):
        return None
    with suppress(ValueError):
        return parse_date(text, order)
    return None


def holds_dates(column: Column) -> bool:
    texts = sample(column)[:50]
    dated = [as_date(text, "day_first") or as_date(text, "month_first") or _MONTH.fullmatch(text) for text in texts]
    return sum(map(bool, dated)) > len(texts) / 2


def date_column(table: Table, mapped: str | int | None, by_values: bool) -> Column | None:
    if mapped is not None:
        return table.column(mapped, "date")
    if (headed := table.find(DATE)) or not by_values:
        return headed
    found = [column for column in table.columns if holds_dates(column)]
    if len(found) > 1:
        raise table.ask("several columns hold dates", "mapping", {one.label: {"date": one.position} for one in found})
    return found[0] if found else None


def read_days(column: Column, order: DateOrder | None = None) -> Floats:
    """Days since 1970. A month, as 2026-01, is its first day."""
    column.require()
    months = {text: _MONTH.fullmatch(text) for text in set(column.texts())}
    if all(months.values()):
        firsts = {text: f"{month[1]}-{month[2]}-01" for text, month in months.items() if month}
        return column.parse(lambda text: (parse_date(firsts[text]) - _EPOCH).days)
    return column.dates(order=order)


def date_in_titles(table: Table) -> date | None:
    """The one date that the titles give, other than that on which the file was made."""
    lines = [" ".join(row)[:500] for row in table.above]
    texts = [text for line in lines if not _FILE_MADE.search(line) for text in _DATE_IN_TEXT.findall(line)]
    days = {as_date(text, table.reading.date_order) for text in texts}
    if len(days) != 1 or (day := days.pop()) is None:
        return None
    table.reading.warn(
        f"{table.sheet.label}: the curve was dated {day}, from its titles. If that is wrong, set `date`."
    )
    return day


def choose_date(table: Table, held: Sequence[date], wanted: date | None) -> date:
    """`held` are the dates that have rates, rising."""
    if not held:
        raise table.error("there are no rates")
    if wanted is None and len(held) > 1:
        table.reading.warn(f"{table.sheet.label} has {len(held):,} dates. The latest was read; set `date` for another.")
    if wanted is not None and wanted not in held:
        nearest = sorted(held, key=lambda day: abs(day - wanted))[:5]
        cause = f"there is no curve on {wanted}; the nearest is on {nearest[0]}"
        raise table.ask(cause, "date", map(date.isoformat, nearest))
    return wanted or held[-1]


def on_date(
    dates: Column, rates: Sequence[Column], wanted: date | None, order: DateOrder | None = None
) -> tuple[Table, date]:
    """The rows of the date wanted, or of the latest with any rate: publishers leave holidays empty."""
    days = read_days(dates, order)
    dates.table.check()
    held = [_EPOCH + timedelta(number) for number in np.unique(days[has_value(rates)])]
    day = choose_date(dates.table, held, wanted)
    table = dates.table.select(days == (day - _EPOCH).days)
    at(table, dates).read_as("date")
    return table, day


def choose(table: Table, names: Sequence[str], wanted: str | None, field: str) -> int:
    """The position of the name asked for, or of the only one."""
    found = [i for i, name in enumerate(names) if wanted is None or name == wanted]
    found = found or [i for i, name in enumerate(names) if key(name) == key(wanted or "")]
    if len(found) != 1:
        cause = f"there is no single {shown(wanted)}" if wanted else "there is more than one to read"
        raise table.ask(cause, field, [name[:100] for name in names])
    return found[0]


def choose_column(table: Table, columns: Sequence[Column], wanted: str | None, field: str) -> Column:
    """The column of rates that `field` names by its heading or its upper rows, or the only one."""
    found = [column for column in columns if wanted is None or column.name == wanted]
    for names_of in (lambda c: {c.key}, lambda c: c.longer_keys, lambda c: set(map(key, c.over))):
        found = found or [column for column in columns if key(wanted or "") in names_of(column)]
    if len(found) == 1:
        return found[0]
    cause = f"there is no single {shown(wanted)}" if wanted else "there is more than one to read"
    for names in ([c.name for c in columns], [" ".join([*c.over, c.name]) for c in columns]):
        if all(names) and len(set(names)) == len(names) and max(map(len, names)) <= 100:
            raise table.ask(cause, field, names)
    offered = {column.label: {"rate": column.position} for column in columns}
    raise table.ask(cause + (f". Leave out `{field}`" if wanted else ""), "mapping", offered)


def rows_named(column: Column, wanted: str | None, field: str) -> tuple[Table, str]:
    """The rows that have one of a column's values."""
    texts = column.texts()
    names = list(dict.fromkeys(texts))
    name = names[choose(column.table, names, wanted, field)]
    table = column.table.select(np.array(texts, dtype=object) == name)
    at(table, column).read_as(field)
    return table, name


def naming_column(table: Table, keys: Sequence[Column], others: Sequence[Column]) -> Column | None:
    """Where rows repeat their `keys`, the first column beside those and `others` that tells them apart."""
    texts = [column.texts() for column in keys] or [[""] * len(table.rows)]
    if len(set(zip(*texts, strict=True))) == len(table.rows):
        return None
    used = {column.position for column in (*keys, *others)}
    for column in table.columns:
        if column.position in used or column.blank().any():
            continue
        rows = set(zip(*texts, column.texts(), strict=True))
        # Figures name curves only as a few whole numbers do, such as those of scenarios.
        if len(rows) == len(table.rows) and not any(re.fullmatch(r"-?\d*[.,]\d+ ?%?", text) for text in sample(column)):
            return column
    return None
