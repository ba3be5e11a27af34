"""A portfolio's columns as the numbers that contracts hold, each by the unit of its term."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date

import numpy as np

from service.actuarial.products.calendar import day_number
from service.actuarial.products.terms import MAX_ESCALATION, MAX_MULTIPLIER
from service.actuarial.types import Bools, Floats
from service.errors import Fault
from service.readers.headings import split_unit
from service.readers.limits import FAULTS_SHOWN
from service.readers.portfolio_columns import FIELDS, Source
from service.readers.portfolio_increases import Increase, parse_increase, parse_index
from service.readers.portfolio_words import NO_DATE, NOT_GIVEN, PARSERS, status_parser, understands
from service.readers.tabular import Column, rates
from service.readers.values import parse_number, shown

STATUS_FIELDS = ("status", "spouse_status", "member_type")
_INCREASES = ("escalation", "revaluation")
_LETTERS = "".join(chr(code) for code in range(ord("A"), ord("z") + 1))
_HIGH_MULTIPLIER = 5
_DATES_TO_COME = ("start_date", "normal_retirement_date", "end_date", "guarantee_end_date")
_OLDEST_SHORT_YEAR = 60  # years back


@dataclass
class Terms:
    """A table's terms, as they are read."""

    as_at: date | None
    index_names: list[str]  # shared by the files of an upload
    values: dict[str, Floats] = field(default_factory=dict)
    sources: dict[str, Column] = field(default_factory=dict)
    scales: dict[str, float | None] = field(default_factory=dict)  # what bare numbers were multiplied by
    fixed: dict[str, Bools] = field(default_factory=dict)  # rows that say "fixed", and owe a rate to another column

    @property
    def today(self) -> int:
        return day_number(self.as_at or date.today())

    def get(self, name: str) -> Floats:
        """NaN for a term that the file does not have."""
        return self.values[name] if name in self.values else np.broadcast_to(np.nan, len(self.values["sex"]))

    def add(self, name: str, values: Floats, column: Column) -> None:
        """Two columns may give one term, as "LPI5" and a column of caps do, if they agree."""
        self.sources.setdefault(name, column)
        if name in self.values:
            earlier = self.values[name]
            column.fault(
                np.abs(values - earlier) > 1e-12, f"gives another {name} than {shown(self.sources[name].name)}"
            )
            values = np.where(np.isnan(values), earlier, values)
        self.values[name] = values


def read_field(terms: Terms, name: str, column: Column, scale: float | None, source: Source) -> None:
    term, unit = name.removeprefix("spouse_"), FIELDS[name].unit
    if scale is not None and (term in PARSERS or unit in ("date", "choice", "index")):
        raise column.table.error(f"{name} is not a number, so `mapping` cannot scale it", field="mapping")
    if FIELDS[name].needs_as_at:
        column = _without_words(column, NO_DATE if unit == "date" else NOT_GIVEN)
    if unit == "index" or name in _INCREASES:
        column = _read_increases(terms, name, column)
    if unit == "index":
        return
    if name in STATUS_FIELDS:
        values = _statuses(name, column, source)
    elif term in PARSERS:
        values = column.parse(PARSERS.get(name, PARSERS[term]))
    elif unit == "date":
        values = _dates(name, column, terms.today)
    elif unit == "factor":
        values, scale = _multipliers(name, column, scale)
    elif unit in ("rate", "share"):
        values, scale = _rates(name, column, scale)
    else:
        values = _numbers(column, scale, small=unit == "years")
    terms.add(name, values, column)
    terms.scales[name] = scale


def _without(column: Column, rows: Bools) -> Column:
    """With these cells emptied. Its faults stay those of the column."""
    cells = column.cells
    typed = None if cells.typed is None else np.where(rows, np.nan, cells.typed)
    emptied = replace(column, cells=replace(cells, ends=np.where(rows, cells.starts, cells.ends), typed=typed))
    emptied.failed = column.failed
    return emptied


def _without_words(column: Column, words: frozenset[str]) -> Column:
    codes, distinct = column.cells.distinct
    found = np.array([text.lower().removesuffix(" 00:00:00") in words for text in distinct.texts()])
    return _without(column, found[codes]) if found.any() else column


def _numbers(column: Column, scale: float | None, small: bool) -> Floats:
    values = column.numbers(small=small)
    column.fault(column.signed(), "is a percentage, which this column cannot be")
    with np.errstate(over="ignore"):  # the rules refuse what is too large
        return values if scale is None else values / 12 if scale == 1 / 12 else values * scale


def _dates(name: str, column: Column, today: int) -> Floats:
    is_birth = name.endswith("birth_date")
    if name == "increase_date":
        column = _with_a_year(column)
    days = column.dates(birth=is_birth)
    if is_birth:
        column.fault(days > max(today, day_number(date.today())), "is in the future")
    if name in _DATES_TO_COME and (long_ago := days < today - 365.25 * _OLDEST_SHORT_YEAR).any():
        # A year of two digits was taken as past, but a pension does not start or end that long ago: 35 is 2035.
        later = column.parse(lambda text: bool(re.fullmatch(r"\w{1,9}\W+\w{1,9}\W+\d\d", text)), rows=long_ago) == 1
        rows = np.flatnonzero(long_ago)[later]
        days[rows] = [_a_century_later(int(day)) for day in days[rows]]
    return days


def _with_a_year(column: Column) -> Column:
    """An increase recurs, so "1 April" or "April" is enough. Any leap year serves."""
    dates = {}
    for text in column.cells.distinct[1][:400].texts():
        if re.fullmatch(r"[^\W\d]{3,9}", text):
            dates[text] = f"1 {text} 2000"
        elif re.fullmatch(r"\d\d?(st|nd|rd|th|er)?\W([^\W\d]{3,9}|\d\d?)|[^\W\d]{3,9} \d\d?", text):
            dates[text] = f"{text}/2000"
    return column.replaced(dates, None)


def _a_century_later(day: int) -> int:
    then = date.fromordinal(day + date(1970, 1, 1).toordinal())
    return day_number(then.replace(year=then.year + 100))


def _rates(name: str, column: Column, scale: float | None) -> tuple[Floats, float | None]:
    if scale is not None:
        return column.scaled(1 / scale), scale
    is_share = FIELDS[name].unit == "share"
    plausible = FIELDS[name].bounds.most if is_share else MAX_ESCALATION
    bare = column.scaled(1)
    if column.failed.any():
        return bare, None
    (values,) = rates([column], plausible)
    if np.array_equal(values, bare, equal_nan=True):
        return values, None
    reading = column.table.reading
    if reading.rate_unit and np.nanmax(np.abs(bare)) <= (1 if is_share else 0.1):
        cause = f"`rate_unit` is {reading.rate_unit}, but column {shown(column.name)} looks like decimals"
        raise column.table.ask(cause, "mapping", _scales(name, column))
    return values, float(f"{np.nanmin(np.abs(values[bare != 0] / bare[bare != 0])):.3g}")


def _scales(name: str, column: Column) -> dict[str, object]:
    scales = {"numbers as they stand": 1, "percents": 0.01}
    return {label: {name: {"column": column.position, "scale": scale}} for label, scale in scales.items()}


def _multipliers(name: str, column: Column, scale: float | None) -> tuple[Floats, float | None]:
    """A multiplier of 150 is a percent and one of 1.5 is not. One of 15 may be either, or an extra 15%."""
    if scale is not None:
        return column.scaled(1 / scale), scale
    values, reading = column.scaled(1), column.table.reading
    largest, headed = np.nanmax(values, initial=0), split_unit(column.name)[1] == 100 or "%" in "".join(column.over)
    in_percent = reading.rate_unit == "percent"
    if largest > MAX_MULTIPLIER and (headed or in_percent):
        values, scale = column.scaled(100), 0.01
    elif largest >= _HIGH_MULTIPLIER and headed and reading.rate_unit != "decimal":
        if not in_percent:
            cause = (
                f"column {shown(column.name)} is headed as a percent, so {largest:g} may be {largest:g}% of the"
                f" table's mortality or {largest:g} times it. For an extra {largest:g}%, write {100 + largest:g}%"
            )
            raise column.table.ask(cause, "mapping", _scales(name, column))
        values, scale = column.scaled(100), 0.01
    given = values[values > 0]
    if len(given) and (given.max() <= 0.5 or given.min() >= _HIGH_MULTIPLIER):
        reading.caution(
            f"Column {shown(column.name)} was read as a multiple of the table's mortality, and every value is far from"
            " 1. An extra 25% is written 1.25 or 125%."
        )
    return values, scale


def _statuses(name: str, column: Column, source: Source) -> Floats:
    """A status that is not understood is asked about."""
    parser = status_parser(column.name)
    codes, distinct = column.cells.distinct
    texts = distinct.texts()
    unknown = [code for code, text in enumerate(texts) if text and not understands(parser, text)]
    if not unknown:
        return column.parse(parser)
    rows = np.flatnonzero(np.isin(codes, unknown))
    first, meanings = texts[unknown[0]], ("alive", "dead", "pensioner", "deferred")[: 2 if "spouse" in name else 4]
    choices: dict[str, object] = {
        f"{shown(first)} is {one}": {name: {"column": column.position, "values": {**source.values, first[:200]: one}}}
        for one in meanings
    }
    question = column.table.ask(
        f"row {column.table.rows[rows[0]]}, column {shown(column.name)}: the status"
        f" {', '.join(shown(texts[code]) for code in unknown[:10])} is not understood. Say what each value means, or"
        " leave such rows out with `keep`",
        "mapping",
        choices | {"the column is not a status": {name: None}},
    )
    question.errors = [
        Fault(f"{shown(texts[codes[at]])} is not a status", "mapping", int(column.table.rows[at]), column.name)
        for at in rows[:FAULTS_SHOWN].tolist()
    ]
    raise question


def _read_increases(terms: Terms, name: str, column: Column) -> Column:
    """Read the cells that are in words, such as "CPI max 2.5%". Gives the column with only its plain rates left."""
    kind, of_indices = name.removesuffix("_index"), name.endswith("_index")
    worded = ~column.blank() if of_indices else column.cells.holding(_LETTERS)
    terms.sources.setdefault(name, column)
    increases = [Increase()]

    def number(text: str) -> float:
        if not of_indices and understands(lambda text: parse_number(text, small=True), text):
            return 0
        increases.append(parse_index(text) if of_indices else parse_increase(text))
        return len(increases) - 1

    if not worded.any():
        return column
    positions = np.zeros(len(worded), np.int64)
    positions[worded] = np.nan_to_num(column.parse(number, rows=worded))
    terms.index_names += dict.fromkeys(
        one.index_name for one in increases if one.index_name not in ("", *terms.index_names)
    )
    parts: Mapping[str, list[float]] = {
        kind: [one.rate for one in increases],
        f"{kind}_index": [terms.index_names.index(one.index_name) if one.index_name else np.nan for one in increases],
        f"{kind}_floor": [one.floor for one in increases],
        f"{kind}_cap": [one.cap for one in increases],
    }
    for part, by_increase in parts.items():
        values = np.array(by_increase, float)[positions]
        if part not in FIELDS:
            column.fault(np.abs(values) > 0, "has a floor, which revaluation cannot have")
        elif not np.isnan(values).all():
            terms.add(part, values, column)
    is_fixed = np.array([not one.index_name and np.isnan(one.rate) for one in increases])
    terms.fixed[name] = is_fixed[positions] & (positions > 0)
    return _without(column, (positions > 0) | column.failed)


def check_sexes(columns: list[Column]) -> None:
    """M is a man beside F or the Dutch V (vrouw), but a woman (mujer) beside the Spanish H (hombre) or V (varón)."""
    letters = {text.lower() for column in columns for text in column.cells.distinct[1][:50].texts()}
    spanish = letters & {"h", "hombre", "varon", "varón"} or columns[0].key == "sexo"
    if "v" in letters:
        readings = {"as in Spanish": {"V": "male", "M": "female"}, "as in Dutch": {"V": "female", "M": "male"}}
    elif "m" in letters and spanish and not letters & {"f", "femme", "female", "mujer"}:
        readings = {"as in Spanish": {"H": "male", "M": "female"}, "all men": {"H": "male", "M": "male"}}
    else:
        return
    named = list(zip(("sex", "spouse_sex"), columns, strict=False))
    choices = {
        label: {name: {"column": column.position, "values": values} for name, column in named}
        for label, values in readings.items()
    }
    cause = f"in column {shown(columns[0].name)}, M may be a man or, as in Spanish, a woman"
    raise columns[0].table.ask(cause, "mapping", choices)
