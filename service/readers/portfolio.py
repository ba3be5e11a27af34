"""Portfolios: a row for each contract."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import partial

import numpy as np

from service.actuarial.products.contracts import COLUMNS, DEFAULTS, from_columns
from service.actuarial.products.rules import broken_rules
from service.actuarial.types import Bools, Floats, Ints
from service.errors import Fault, InputError
from service.readers.cells import Cells
from service.readers.limits import FAULTS_SHOWN, MAX_CELLS, MAX_ROWS, check_limit
from service.readers.locating import find_tables, only_table
from service.readers.portfolio_columns import (
    FIELDS,
    NEEDED,
    PARTNERS,
    Match,
    Matches,
    Source,
    from_field_to_column,
    is_header,
    match_columns,
)
from service.readers.portfolio_doubts import check_count, check_currencies, judge_money, judge_titles, judge_unread
from service.readers.portfolio_lives import contradictions, share_deaths
from service.readers.portfolio_rows import Keep, check_kept, find_totals, judge_last_rows, kept_rows
from service.readers.portfolio_terms import settle
from service.readers.portfolio_values import Terms, check_sexes, read_field
from service.readers.portfolio_words import NOT_GIVEN, Status, parse_status, understands
from service.readers.questions import QuestionError
from service.readers.sheets import File, Reading, read_sheets
from service.readers.tabular import Column, Table
from service.readers.values import shown

_CHECKED_AT_ONCE = 2048  # contracts, which then stay in the processor's cache


@dataclass(frozen=True)
class Portfolio:
    columns: dict[str, Floats]  # those of the contracts' columns that were given
    ids: Cells
    groups: dict[str, Cells]
    as_at: date | None = None
    index_names: tuple[str, ...] = ()  # what the columns of indices hold positions in
    left_out: int = 0  # rows, by `keep`
    defaults: Sequence[tuple[str, str, int]] = ()  # (file, field, rows) where only the mapping's default gives a field


@dataclass
class _Upload:
    """What the caller said of all the files, and what those read so far have shown."""

    mapping: Mapping[str, Source]
    as_at: date | None
    keep: Keep
    several_files: bool
    index_names: list[str] = field(default_factory=list)
    currencies: set[str] = field(default_factory=set)
    kept_values: set[tuple[str, str]] = field(default_factory=set)
    left_out: int = 0
    defaults: list[tuple[str, str, int]] = field(default_factory=list)


@dataclass(frozen=True)
class _Part:
    """One file's policies."""

    label: str
    rows: Ints
    headings: dict[str, str]  # by field
    columns: dict[str, Floats]
    ids: Cells
    life_ids: Cells | None
    groups: dict[str, Cells]


def read_portfolio(
    files: Sequence[File],
    reading: Reading,
    mapping: Mapping[str, Source],
    as_at: date | None = None,
    keep: Keep | None = None,
) -> Portfolio:
    """The rows of all the files, one after another."""
    upload, parts = _Upload(mapping, as_at, keep or {}, len(files) > 1), []
    for file in files:
        table = _find_table(file, reading, mapping)
        try:
            parts += _read(table, upload)
        finally:
            table.release()
        check_limit("The upload", sum(len(part.ids) for part in parts), MAX_ROWS, "rows")
    reading.warnings.extend(check_kept(upload.keep, upload.kept_values, len(parts)))
    columns, ids, groups = _joined(parts, reading)
    _refuse(contradictions(columns, as_at), parts, ids)
    for caution in share_deaths(columns):
        reading.caution(caution)
    # The tranches of one member may well have no id but the member's.
    if not any(part.life_ids is part.ids for part in parts):
        reading.warnings.extend(repeated_ids(ids))
    return Portfolio(columns, ids, groups, as_at, tuple(upload.index_names), upload.left_out, upload.defaults)


def repeated_ids(ids: Cells) -> list[str]:
    if not ids.may_repeat() or len(ids.distinct[1]) == len(ids):
        return []
    codes, distinct = ids.distinct
    repeated = distinct[np.bincount(codes) > 1]
    return [f"{len(repeated):,} policy ids, such as {shown(repeated.at(0))}, are on several rows. Every row is valued."]


def _empty(count: int) -> Cells:
    return Cells.of([""])[np.zeros(count, np.int64)]


def _find_table(file: File, reading: Reading, mapping: Mapping[str, Source]) -> Table:
    sheets = read_sheets(file, reading, MAX_CELLS)
    mapped = [source.column for source in mapping.values()]
    tables = find_tables(sheets, reading, partial(is_header, mapping=mapping), mapped)
    if not tables:
        raise QuestionError(
            f"{file.name} has no header that is understood. It needs the columns sex, age or birth_date, and amount or"
            ' premium. Give other headings or positions in `mapping`, as {"sex": "MY HEADING", "age": 3, "amount": 4}',
            "mapping",
        )
    table = only_table(tables, "policies")
    if not len(table.rows):
        raise table.error("there are no policies under the header")
    return table


def _read(whole: Table, upload: _Upload) -> list[_Part]:
    """The file's policies, unless `keep` leaves none."""
    mapping = from_field_to_column(whole, upload.mapping)
    matches = match_columns(whole, mapping, dated=upload.as_at is not None)
    _check_needed(whole, matches.read, mapping)
    actives_work = _has_pensioners(matches.read)
    policies = ~find_totals(whole, matches.read)
    kept = policies & kept_rows(whole, matches.waiting | matches.read, upload.keep, upload.kept_values)
    upload.left_out += int(np.count_nonzero(policies & ~kept))
    if not policies.any():
        raise whole.error("there are no policies under the header")
    if not kept.any():
        return []
    table = whole if kept.all() else whole.select(kept)
    try:
        return [_read_rows(table, matches.within(table), mapping, upload, actives_work)]
    finally:
        table.release()


def _check_needed(table: Table, read: Mapping[str, Match], mapping: Mapping[str, Source]) -> None:
    given = {*read, *(name for name, source in mapping.items() if source.default is not None)}
    for name, source in mapping.items():
        if name not in given and source != Source():
            raise table.error(f"`mapping` has no column for {name}, and none has such a heading", field="mapping")
    taken = [match.column for match in read.values()]
    for needed in NEEDED:
        if given.isdisjoint(needed) and not ("amount" in needed and given & {"death_benefit", "endowment"}):
            unread = [column for column in table.columns if column not in taken and not column.blank().all()]
            choices: dict[str, object] = {column.label: {needed[0]: column.position} for column in unread}
            if "amount" in needed:
                choices["an income of 1 on every row"] = {"amount": {"default": 1}}
            raise table.ask(f"no column is understood as {' or '.join(needed)}", "mapping", choices)


def _has_pensioners(read: Mapping[str, Match]) -> bool:
    """Beside pensioners, an active one is still at work. Otherwise active means in force."""
    columns = [read[name].column for name in ("status", "member_type") if name in read]
    texts = [text for column in columns for text in column.cells.distinct[1][:100].texts()]
    return any(understands(parse_status, text) and parse_status(text) == Status.IN_PAYMENT for text in texts)


def _read_rows(
    table: Table, matches: Matches, mapping: Mapping[str, Source], upload: _Upload, actives_work: bool
) -> _Part:
    terms, labels = _read_fields(table, matches.read, mapping, upload)
    ids = labels.get("policy_id") or _empty(len(table.rows))
    check_currencies(terms, upload.currencies)
    if "count" not in mapping:
        check_count(terms)
    settle(terms, table.reading, actives_work)
    _check(table, terms, ids)
    judge_last_rows(table, terms.get("amount"), ids)
    if ids.blank().any():
        prefix = f"{table.sheet.file}:" if upload.several_files else ""
        numbered = zip(ids.texts(), table.rows.tolist(), strict=True)
        ids = Cells.of([given or f"{prefix}{row}" for given, row in numbered])
    judge_money(table, terms, [name for name, source in mapping.items() if source.scale])
    judge_titles(table, terms)
    groups = _groups(table, matches)
    headings = {name: column.name for name, column in terms.sources.items()}
    return _Part(table.sheet.label, table.rows, headings, terms.values, ids, labels.get("life_id"), groups)


def _read_fields(
    table: Table, read: Mapping[str, Match], mapping: Mapping[str, Source], upload: _Upload
) -> tuple[Terms, dict[str, Cells]]:
    """The terms, and the texts that name rows and lives."""
    terms, labels = Terms(upload.as_at, upload.index_names), {}
    defaulted = [name for name, source in mapping.items() if name not in read and source.default is not None]
    upload.defaults += [(table.sheet.file, name, len(table.rows)) for name in defaulted]
    absent = {name: Match(Column(table, name, _empty(len(table.rows))), mapping[name].scale) for name in defaulted}
    # A member's number that also names the row is entered in the account as the policy's id.
    for name, match in sorted({**read, **absent}.items(), key=lambda item: item[0] != "life_id"):
        source = mapping.get(name, Source())
        column = match.column.replaced(source.values, source.default)
        if FIELDS[name].unit == "person":
            labels[name] = column.cells
        else:
            read_field(terms, name, column, match.scale, source)
        column.read_as(name, scale=terms.scales.get(name))
    if not mapping.get("sex", Source()).values:
        check_sexes([terms.sources[name] for name in ("sex", "spouse_sex") if name in terms.sources])
    return terms, labels


def _broken_rules(columns: Mapping[str, Floats], count: int) -> dict[tuple[str, str], Bools]:
    rules: dict[tuple[str, str], Bools] = defaultdict(lambda: np.zeros(count, bool))
    # One batch of records is used again and again, since most of its terms are not in the file.
    batch = from_columns({}, min(count, _CHECKED_AT_ONCE))
    for start in range(0, count, len(batch)):
        contracts = batch[: count - start]
        for name, values in columns.items():
            some = values[start : start + len(batch)]
            contracts[name] = np.where(np.isnan(some), DEFAULTS[name], some) if name in DEFAULTS else some
        for name, message, positions in broken_rules(contracts):
            rules[name, message][start + positions] = True
    return rules


def _check(table: Table, terms: Terms, ids: Cells) -> None:
    for (name, message), broken in _broken_rules(terms.values, len(table.rows)).items():
        related = [terms.sources[one] for one in (name, PARTNERS.get(name, "")) if one in terms.sources]
        # A cell that could not be read is reported once, not again as missing.
        for column in related:
            broken &= ~column.failed
        if name == "amount" and np.isnan(terms.get("amount")[broken]).all():
            message += ". Rows without a pension can be left out with `keep`"
        table.fault(broken, related[0].name if related else name, message)
    if table.faults:
        at = np.searchsorted(table.rows, [fault.row or 0 for fault in table.faults]).tolist()
        table.faults = [replace(f, policy_id=ids.at(i)[:100] or None) for f, i in zip(table.faults, at, strict=True)]
    table.check()


def _groups(table: Table, matches: Matches) -> dict[str, Cells]:
    """The columns to group by: all but those that give the basic terms under headings that are certain."""
    needed = {name for group in NEEDED for name in group}
    read = [match.column for match in matches.read.values()]
    basic = [
        match.column
        for name, match in matches.read.items()
        if name in needed or (match.certain and not FIELDS[name].needs_as_at)
    ]
    columns: dict[str, Column] = {}
    for column in table.columns:
        if column not in basic and (column.name or not column.blank().all()):
            name = column.name[:100] or f"column {column.position}"
            columns[f"{name} ({column.position})" if name in columns else name] = column
    waiting = [match.column for name, match in matches.waiting.items() if name != "life_id"]
    if (lives := matches.waiting.get("life_id")) and lives.column.cells.may_repeat():
        table.reading.caution(
            f"{table.sheet.label}: column {shown(lives.column.name)} has a value on several rows, and each row is taken"
            " as a separate life. Give `as_at`, the date of the extract, to have them read as one person."
        )
    judge_unread(table, {name: column for name, column in columns.items() if column not in read}, waiting)
    return {name: column.cells for name, column in columns.items()}


def _joined(parts: list[_Part], reading: Reading) -> tuple[dict[str, Floats], Cells, dict[str, Cells]]:
    def join(cells: list[Cells | None]) -> Cells:
        given = [one or _empty(len(part.ids)) for one, part in zip(cells, parts, strict=True)]
        return given[0] if len(given) == 1 else Cells.of([text for one in given for text in one.texts()])

    names = [name for name in COLUMNS if any(name in part.columns for part in parts)]
    columns = parts[0].columns
    if len(parts) > 1:
        columns = {
            name: np.concatenate([part.columns.get(name, np.full(len(part.ids), np.nan)) for part in parts])
            for name in names
        }
    for part in parts:
        if lacking := [name for name in names if not {name, PARTNERS.get(name)} & {*part.columns, *part.headings}]:
            reading.caution(
                f"{part.label} has no column for {', '.join(lacking)}, though another file has. Its rows take the"
                " defaults, as empty cells do."
            )
    if any(part.life_ids for part in parts):
        columns["life_id"] = _numbered(join([part.life_ids for part in parts]))
    ids = join([part.ids for part in parts])
    group_names = dict.fromkeys(name for part in parts for name in part.groups)
    check_limit("The upload", len(ids) * len(group_names), MAX_CELLS, "cells")
    return columns, ids, {name: join([part.groups.get(name) for part in parts]) for name in group_names}


def _numbered(life_ids: Cells) -> Floats:
    """Each row's life, from 0 in order of appearance; NaN for a row without an id."""
    codes, distinct = life_ids.distinct
    short = np.flatnonzero(distinct.ends - distinct.starts <= max(map(len, NOT_GIVEN)))
    named = np.ones(len(distinct), bool)
    named[short] = [bool(text) and text.lower() not in NOT_GIVEN for text in distinct[short].texts()]
    return np.where(named, np.cumsum(named) - 1.0, np.nan)[codes]


def _refuse(found: Iterable[tuple[str, str, Ints]], parts: list[_Part], ids: Cells) -> None:
    """Raise the faults of the whole portfolio, each by its own file's row and heading."""
    found = list(found)
    first = sorted((at, name, message) for name, message, rows in found for at in rows[:FAULTS_SHOWN].tolist())
    if not first:
        return
    starts = np.cumsum([0, *(len(part.ids) for part in parts)])
    located = []
    for at, name, message in first[:FAULTS_SHOWN]:
        index = int(np.searchsorted(starts, at, "right")) - 1
        part = parts[index]
        row, column = int(part.rows[at - starts[index]]), part.headings.get(name, name)
        located.append((part.label, Fault(message, row=row, column=column, policy_id=ids.at(at)[:100])))
    (label, fault), count = located[0], sum(len(rows) for _, _, rows in found)
    more = f" There are {count:,} faults in all." if count > 1 else ""
    detail = f"{label}, row {fault.row}, column {shown(fault.column or '')}: {fault.message}.{more}"
    raise InputError(detail, errors=[fault for _, fault in located])
