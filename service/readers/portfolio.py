"""Portfolios: a row for each contract."""

import re
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import partial

import numpy as np

from service.actuarial.products.contracts import COLUMNS, from_columns
from service.actuarial.products.lives import day_number
from service.actuarial.products.rules import broken_rules
from service.actuarial.products.terms import MAX_ESCALATION, TIMINGS
from service.actuarial.types import SEXES, Bools, Floats
from service.errors import InputError
from service.readers.cells import Cells
from service.readers.headings import split_unit
from service.readers.limits import MAX_CELLS, MAX_ROWS, check_limit
from service.readers.locating import find_table
from service.readers.portfolio_columns import Source, is_header, match_columns, may_change_value
from service.readers.sheets import File, Reading, read_sheets
from service.readers.tabular import Column, Table, rates
from service.readers.values import parse_number, parse_sex, shown, words

_FREQUENCIES = {
    1: "annual annually yearly year a y annuel annuelle",
    2: "semiannual semiannually halfyearly s h semestriel semestrielle",
    4: "quarterly quarter q t trimestriel trimestrielle",
    12: "monthly month m mensuel mensuelle",
}
_TIMINGS = {
    TIMINGS.index("arrears"): "arrears arrear inarrears end echu termeechu atermeechu",
    TIMINGS.index("advance"): "advance inadvance due start avance davance aechoir echoir termeaechoir atermeaechoir",
}
_CHECKED_AT_ONCE = 8192  # contracts, which then stay in the processor's cache
_YES_OR_NO = {1: "yes y true 1 oui o vrai", 0: "no n false 0 non faux"}
_SPOUSE = [name for name in COLUMNS if name.startswith("spouse_") or name in ("reversion", "continuation")]
# A file may give both of a pair. The first is the better, and is read wherever it is filled in.
_EITHER = (("birth_date", "age"), ("spouse_birth_date", "spouse_age"), ("amount", "premium"))


@dataclass(frozen=True)
class Understood:
    """How one column was read."""

    file: str
    column: str | None  # None for a field that the mapping's default supplies
    field: str | None  # None for a column kept for grouping
    scale: float | None
    filled: int


@dataclass(frozen=True)
class Portfolio:
    columns: dict[str, Floats]  # those of the contracts' columns that were given
    ids: Cells
    groups: dict[str, Cells]
    understood: list[Understood]
    as_at: date | None = None
    index_names: tuple[str, ...] = ()  # what the columns of indices hold positions in


def read_portfolio(files: Sequence[File], reading: Reading, mapping: Mapping[str, Source]) -> Portfolio:
    """The rows of all the files, one after another."""
    parts: list[Portfolio] = []
    for file in files:
        table = _table(file, reading, mapping)
        try:
            parts.append(_read(table, mapping, f"{file.name}:" if len(files) > 1 else ""))
        finally:
            table.release()
        check_limit("The upload", sum(len(part.ids) for part in parts), MAX_ROWS, "rows")
    portfolio = parts[0] if len(parts) == 1 else _joined(parts)
    reading.warnings.extend(repeated_ids(portfolio.ids))
    return portfolio


def repeated_ids(ids: Cells) -> list[str]:
    if not ids.may_repeat() or len(ids.distinct[1]) == len(ids):
        return []
    codes, distinct = ids.distinct
    repeated = distinct[np.bincount(codes) > 1]
    return [f"{len(repeated):,} policy ids, such as {shown(repeated.at(0))}, are on several rows. Every row is valued."]


def _empty(count: int) -> Cells:
    return Cells.of([""])[np.zeros(count, np.int64)]


def _joined(parts: list[Portfolio]) -> Portfolio:
    columns = {
        name: np.concatenate([part.columns.get(name, np.full(len(part.ids), np.nan)) for part in parts])
        for name in COLUMNS
        if any(name in part.columns for part in parts)
    }
    ids = Cells.of([name for part in parts for name in part.ids.texts()])
    names = dict.fromkeys(name for part in parts for name in part.groups)
    check_limit("The upload", len(ids) * len(names), MAX_CELLS, "cells")
    groups = {
        name: Cells.of([text for part in parts for text in part.groups.get(name, _empty(len(part.ids))).texts()])
        for name in names
    }
    return Portfolio(columns, ids, groups, [one for part in parts for one in part.understood])


def _table(file: File, reading: Reading, mapping: Mapping[str, Source]) -> Table:
    sheets = read_sheets(file, reading, MAX_CELLS)
    tables = [table for sheet in sheets if (table := find_table(sheet, reading, partial(is_header, mapping=mapping)))]
    if not tables:
        raise InputError(
            f"{file.name} has no header that is understood. It needs the columns sex, age or birth_date, and amount or"
            ' premium. Give other headings in `mapping`, as {"amount": "MY HEADING"}.',
            field="file",
        )
    if len(tables) > 1:
        names = ", ".join(table.sheet.name for table in tables)
        raise InputError(f"{file.name} has policies on several sheets ({names}). Choose with `sheet`.", field="sheet")
    if not len(tables[0].rows):
        raise tables[0].error("there are no policies under the header")
    return tables[0]


def _read(table: Table, mapping: Mapping[str, Source], id_prefix: str) -> Portfolio:
    matched, count = match_columns(table, mapping), len(table.rows)
    understood, columns, sources, ids = [], {}, {}, _empty(count)
    for name in dict.fromkeys([*matched, *mapping]):
        source = mapping.get(name, Source())
        if name not in matched and source.default is None:
            if source != Source():
                raise table.error(f"`mapping` has no column for {name}, and none has such a heading", field="mapping")
            continue
        column, scale = matched.get(name) or (Column(table, name, _empty(count)), source.scale)
        sources[name] = column = column.replaced(source.values, source.default)
        if name == "policy_id":
            ids, filled = column.cells, int(np.sum(~column.blank()))
        else:
            columns[name], scale = _parse(name, column, scale)
            filled = int(np.count_nonzero(~np.isnan(columns[name])))
        understood.append(Understood(table.sheet.file, column.name if name in matched else None, name, scale, filled))
    _settle(table, columns, sources)
    _check(table, columns, sources, ids)
    if ids.blank().any():
        ids = Cells.of(
            [given or f"{id_prefix}{row}" for given, row in zip(ids.texts(), table.rows.tolist(), strict=True)]
        )
    groups = _groups(table, [column for column, _ in matched.values()])
    understood += [
        Understood(table.sheet.file, name, None, None, int(np.sum(~c.blank()))) for name, c in groups.items()
    ]
    return Portfolio(columns, ids, groups, understood)


def _one_of(choices: Mapping[int, str], kind: str) -> Callable[[str], float]:
    known = {word: value for value, spellings in choices.items() for word in spellings.split()}

    def parse(text: str) -> float:
        if (word := "".join(words(text))) in known:
            return known[word]
        if choices is _FREQUENCIES and text[0].isdigit():
            return parse_number(text, small=True)
        raise ValueError(f"{shown(text)} is not {kind}")

    return parse


_WORDS = {
    "sex": lambda text: SEXES.index(parse_sex(text)),
    "frequency": _one_of(_FREQUENCIES, "a frequency: write 1, 2, 4 or 12, or a word such as monthly"),
    "timing": _one_of(_TIMINGS, "a timing: write arrears or advance"),
    "has_spouse": _one_of(_YES_OR_NO, "yes or no"),
}


def _parse(name: str, column: Column, scale: float | None) -> tuple[Floats, float | None]:
    """The column's values, and what its bare numbers were multiplied by."""
    term = name.removeprefix("spouse_")
    if term in _WORDS or term == "birth_date":
        if scale is not None:
            raise column.table.error(f"{name} is not a number, so `mapping` cannot scale it", field="mapping")
        if term in _WORDS:
            return column.parse(_WORDS[term]), None
        born = column.dates(birth=True)
        column.fault(born > day_number(date.today()), "is in the future")
        return born, None
    if term in ("escalation", "reversion", "continuation") and scale is None:
        (values,) = rates([column], MAX_ESCALATION if term == "escalation" else 1)
        bare = column.scaled(1) if not column.failed.any() else values
        if np.array_equal(values, bare, equal_nan=True):
            return values, None
        if column.table.reading.rate_unit and np.nanmax(np.abs(bare)) <= (0.1 if term == "escalation" else 1):
            raise column.table.error(
                f"`rate_unit` is {column.table.reading.rate_unit}, but column {shown(column.name)} looks like decimals."
                f' Settle it in `mapping` with a scale of 1 or 0.01: {{"{name}": {{"scale": 1}}}}',
                field="mapping",
            )
        return values, float(f"{np.nanmin(np.abs(values[bare != 0] / bare[bare != 0])):.3g}")
    if term in ("escalation", "reversion", "continuation", "mortality_multiplier"):
        percent = split_unit(column.name)[1] == 100 or column.table.reading.rate_unit == "percent"
        if scale is None and percent and np.nanmax(column.scaled(1), initial=0) > 20:
            scale = 0.01
        return column.scaled(1 / (scale or 1)), scale
    values = column.numbers(small=term == "age" or term.endswith("_years"))
    column.fault(column.signed(), "is a percentage, which this column cannot be")
    with np.errstate(over="ignore"):  # the rules refuse what is too large
        return values if scale is None else values / 12 if scale == 1 / 12 else values * scale, scale


def _settle(table: Table, columns: dict[str, Floats], sources: Mapping[str, Column]) -> None:
    """Refuse a file without the columns that every contract needs, and choose between those that say the same."""
    money = ("amount", "premium", "death_benefit", "endowment")
    for needed in (("sex",), ("age", "birth_date"), money[:2] if columns.keys().isdisjoint(money) else money):
        if columns.keys().isdisjoint(needed):
            headings = ", ".join(filter(None, table.names))[:400]
            raise table.error(
                f"no column is understood as {' or '.join(needed)}, among: {headings}. Name it in `mapping`, as"
                f' {{"{needed[0]}": "MY HEADING"}}'
            )
    if (has_spouse := columns.pop("has_spouse", None)) is not None:
        for name in columns.keys() & _SPOUSE:
            columns[name][has_spouse == 0] = np.nan
        missing = sources["spouse_sex"].blank() if "spouse_sex" in sources else True
        sources["has_spouse"].fault((has_spouse == 1) & missing, "there is a spouse, but no spouse_sex")
    for better, other in _EITHER:
        if {better, other} <= columns.keys() and (both := ~np.isnan(columns[better] + columns[other])).any():
            columns[other][both] = np.nan
            table.reading.warn(f"Where a row also has {better}, its {other} is not used: {both.sum():,} of the rows.")
    covered = [columns[name] > 0 for name in money[2:] if name in columns]
    if covered:
        amount = columns.setdefault("amount", np.full(len(table.rows), np.nan))
        amount[np.any(covered, axis=0) & np.isnan(amount) & np.isnan(columns.get("premium", np.nan))] = 0
    heading = sources["amount"].name if "amount" in sources else "amount"
    says = re.search("amount$|annu[ae]l|year|ann?um|pa$|(month|mensuel)", "".join(words(heading)))
    if not says and (columns.get("frequency", np.ones(1)) > 1).any():
        table.reading.caution(f"Column {shown(heading)} was read as the income of a year, not of one payment.")
    if says and says[1] and "frequency" not in columns:
        table.reading.caution(
            f"Column {shown(heading)} is monthly, but with no frequency the income is paid once a year."
        )


def _check(table: Table, columns: Mapping[str, Floats], sources: Mapping[str, Column], ids: Cells) -> None:
    partners = dict(_EITHER) | {other: better for better, other in _EITHER}
    rules: dict[tuple[str, str], Bools] = defaultdict(lambda: np.zeros(len(table.rows), bool))
    for start in range(0, len(table.rows), _CHECKED_AT_ONCE):
        some = {name: values[start : start + _CHECKED_AT_ONCE] for name, values in columns.items()}
        for name, message, positions in broken_rules(from_columns(some, len(some["sex"]))):
            rules[name, message][start + positions] = True
    for (name, message), broken in rules.items():
        related = [sources[one] for one in (name, partners.get(name, "")) if one in sources]
        # A cell that could not be read is reported once, not again as missing.
        for column in related:
            broken &= ~column.failed
        table.fault(broken, related[0].name if related else name, message)
    if table.faults:
        at = np.searchsorted(table.rows, [fault.row or 0 for fault in table.faults]).tolist()
        table.faults = [replace(f, policy_id=ids.at(i)[:100] or None) for f, i in zip(table.faults, at, strict=True)]
    table.check()


def _groups(table: Table, read: list[Column]) -> dict[str, Cells]:
    groups: dict[str, Cells] = {}
    for position, column in enumerate(table.columns, 1):
        if column not in read and (column.name or not column.blank().all()):
            name = column.name[:100] or f"column {position}"
            groups[f"{name} ({position})" if name in groups else name] = column.cells
    samples = {name: cells[np.flatnonzero(~cells.blank())[:1000]].texts() for name, cells in groups.items()}
    if doubtful := [name for name, sample in samples.items() if sample and may_change_value(name, sample)]:
        table.reading.caution(
            f"{table.sheet.label}: these columns may change the value, but are not understood and serve only for"
            f" grouping: {', '.join(doubtful)}. Name any that is a term of the contract in `mapping`."
        )
    return groups
