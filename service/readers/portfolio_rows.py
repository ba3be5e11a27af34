"""The rows of a portfolio file that are not policies to value: totals, and those that `keep` leaves out."""

import re
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from service.actuarial.compiled import kernel, reads, writes
from service.actuarial.types import Bools, Floats
from service.actuarial.wording import spans
from service.errors import InputError
from service.readers.cells import Bytes, Cells, Offsets
from service.readers.headings import key
from service.readers.portfolio_columns import Match
from service.readers.portfolio_words import PARSERS, Status, parse_status
from service.readers.tabular import Column, Table
from service.readers.values import SEX_WORDS, parse_number, shown, words

Keep = Mapping[str, Sequence[str]]

_TOTAL_WORDS = frozenset(
    {"total", "totals", "subtotal", "subtotals", "sum", "totaux", "somme", "summe", "gesamt", "totaal", "totale"}
)
_BESIDE_TOTAL = frozenset({"grand", "sub", "sous", "general", "all", "overall", "for", "of", "m", "f", *SEX_WORDS})
_MOST_TOTALS = 2000
_LAST_ROWS = 4
_TOT, _SUM, _SOM, _AMT = (int.from_bytes(stem) for stem in (b"tot", b"sum", b"som", b"amt"))
_ZERO, _LOWER_CASE = ord("0"), ord("a") - ord("A")


def find_totals(table: Table, read: Mapping[str, Match]) -> Bools:
    """Rows labelled as totals that lack a life, or whose money is the sum of other rows. A firm may be called Total."""
    totals = np.zeros(len(table.rows), bool)
    money = next((read[name].column for name in ("amount", "premium") if name in read), None)
    ids = read["policy_id"].column if "policy_id" in read else None
    labelled = {row: column is ids for column in table.columns for row in _labelled(column, column is ids)}
    if not labelled or money is None or len(labelled) > _MOST_TOTALS:
        return totals
    candidates = np.array(sorted(labelled))
    amounts = _amounts(money)
    others = np.nan_to_num(amounts)
    others[candidates] = 0
    for previous, row in zip([-1, *candidates.tolist()], candidates.tolist(), strict=False):
        life = [read[name].column.cells.at(row) for name in ("sex", "age", "birth_date") if name in read]
        sums = [others.sum(), *_sums_of_alike(table, money, others, row)]
        if row - previous > 2 or labelled[row]:
            sums.append(others[previous + 1 : row].sum())
        if labelled[row]:
            sums += _sums_by_label(table, others, ids.cells.at(row) if ids else "")
        is_sum = np.isclose(sums, amounts[row], rtol=1e-6, atol=0.51).any() and amounts[row] > 0
        totals[row] = is_sum or sum(map(bool, life)) < min(len(life), 2)
    if totals.any():
        listed = spans(table.rows[totals])[:200]
        table.reading.caution(f"{table.sheet.label}: these rows are totals, and were left out: {listed}.")
    if doubtful := [row for row in candidates.tolist() if not totals[row]]:
        table.reading.caution(
            f"{table.sheet.label}: these rows are labelled as totals but are not the sum of others, so they are valued"
            f" as policies: {spans(table.rows[doubtful])[:200]}. `rows` or `keep` leaves them out."
        )
    return totals


def _labelled(column: Column, is_id: bool) -> list[int]:
    """The rows whose cell says "total"."""
    cells, found = column.cells, np.zeros(len(column.cells), np.uint8)
    _find_stems(cells.buffer, cells.starts, cells.ends, found)
    if not len(rows := np.flatnonzero(found)):
        return []
    codes, distinct = cells[rows].distinct
    may_name_a_group = (np.bincount(codes) == 1) & (is_id or column.position == 1)
    is_label = [_is_label(*pair) for pair in zip(distinct.texts(), may_name_a_group.tolist(), strict=True)]
    return list(rows[np.array(is_label)[codes]].tolist())


@kernel(reads(1, np.uint8), reads(1, np.uint32), reads(1, np.uint32), writes(1, np.uint8))
def _find_stems(buffer: Bytes, starts: Offsets, ends: Offsets, found: Bytes) -> None:
    """Mark the cells that may hold a word for a total, without making a million strings."""
    for cell in range(len(starts)):
        if ends[cell] - starts[cell] < 3 or _ZERO <= buffer[starts[cell]] <= _ZERO + 9:
            continue
        letters = 0
        for at in range(starts[cell], ends[cell]):
            letters = (letters << 8 | buffer[at] | _LOWER_CASE) & 0xFFFFFF
            if letters == _TOT or letters == _SUM or letters == _SOM or letters == _AMT:  # noqa: SIM109
                found[cell] = 1


def _is_label(text: str, may_name_a_group: bool) -> bool:
    """Such as "Grand total", or where it may name a group, "Total scheme A". "TOTAL-001" is an id."""
    if _TOTAL_WORDS.isdisjoint(parts := words(text)):
        return False
    return set(parts) <= _TOTAL_WORDS | _BESIDE_TOTAL or (may_name_a_group and " " in text)


def _amounts(money: Column) -> Floats:
    """Read apart from the table, since a bad cell in a row that is then left out is no fault."""
    return replace(money, table=replace(money.table, faults=[])).numbers()


def _sums_of_alike(table: Table, money: Column, amounts: Floats, row: int) -> list[float]:
    """For each of the row's words, such as its sex, the sum over the rows that share it, if several do."""
    sums = []
    for column in table.columns:
        if column is not money and column.cells.at(row)[:1].isalpha():
            alike = (column.cells.distinct[0] == column.cells.distinct[0][row]) & (amounts != 0)
            sums += [amounts[alike].sum()] if np.count_nonzero(alike) > 1 else []
    return sums


def _sums_by_label(table: Table, amounts: Floats, label: str) -> list[float]:
    """The sums over the rows that a label names: "Total males" or "Total North"."""
    named = [word for word in words(label) if word not in _TOTAL_WORDS]
    wanted = {"".join(named), *(SEX_WORDS[word][0] for word in named if word in SEX_WORDS)}
    wanted |= {SEX_WORDS[word] for word in named if word in SEX_WORDS}
    sums = []
    for column in table.columns:
        codes, distinct = column.cells.distinct
        texts = distinct[:100].texts()
        sums += [amounts[codes == code].sum() for code, text in enumerate(texts) if text and key(text) in wanted]
    return sums


def judge_last_rows(table: Table, amounts: Floats, ids: Cells) -> None:
    """Caution where one of the last rows has just the money of all before it, though nothing calls it a total."""
    first = max(len(amounts) - _LAST_ROWS, 2)
    earlier = np.nansum(amounts[:first])
    for row in range(first, len(amounts)):
        above = earlier + np.nansum(amounts[first:row])
        # Among a few policies this happens by chance, so there the row must also lack an id like the others'.
        odd_id = bool(ids.at(0)) and not re.search(r"\d|^.$", ids.at(row))
        if (row > 3 or odd_id) and amounts[row] > 0 and abs(above - amounts[row]) < 0.005:
            table.reading.caution(
                f"{table.sheet.label}: the amount in row {table.rows[row]} is the sum of all those above it, and is"
                " valued as a policy. If it is a total, leave it out with `rows`."
            )


def kept_rows(table: Table, read: Mapping[str, Match], keep: Keep, seen: set[tuple[str, str]]) -> Bools:
    """The rows that have one of the values in every column named, by its heading or as its field."""
    kept = np.ones(len(table.rows), bool)
    for name, wanted in keep.items():
        headed = [column for column in table.columns if column.name == name]
        headed = headed or [column for column in table.columns if column.name and column.key == key(name)]
        column = headed[0] if len(headed) == 1 else read[name].column if name in read else None
        if column is None:
            cause = f"`keep` names the column {shown(name)}, of which there are {len(headed)}"
            raise table.error(cause, field="keep")
        field = next((field for field, match in read.items() if match.column is column), name)
        kept &= rows_with(column.cells, name, field, wanted, seen)
    return kept


def rows_with(cells: Cells, name: str, field: str, wanted: Sequence[str], seen: set[tuple[str, str]]) -> Bools:
    """Values match whatever their case, and by meaning: "male" keeps M. `seen` gathers the (name, value) that do."""
    codes, distinct = cells.distinct
    meaning, is_status = _meaning_in(field), field.endswith("status")
    by_text: dict[str, list[int]] = defaultdict(list)
    by_meaning: dict[object, list[int]] = defaultdict(list)
    for code, text in enumerate(distinct.texts()):
        by_text[text.casefold()].append(code)
        by_meaning[meaning(text)].append(code)
        if is_status and meaning(text) in (Status.IN_PAYMENT, Status.DEFERRED, Status.ACTIVE):
            by_meaning[Status.ALIVE].append(code)
    chosen = np.zeros(len(distinct), bool)
    for value in wanted:
        found = by_text[value.strip().casefold()]
        # A status in the file's own word keeps only itself: "widow" does not keep "pensioner".
        if not (found and is_status):
            found = found + by_meaning[meaning(value.strip())]
        if found:
            chosen[found] = True
            seen.add((name, value))
    return chosen[codes]


def _meaning_in(field: str) -> Callable[[str], object]:
    term = field.removeprefix("spouse_")
    parser = parse_status if term == "status" else PARSERS.get(term, lambda text: parse_number(text, small=True))

    def meaning(text: str) -> object:
        with suppress(ValueError):
            if text and term not in ("policy_id", "life_id"):
                return parser(text)
        return text.casefold()

    return meaning


def check_kept(keep: Keep, seen: set[tuple[str, str]], kept: int) -> list[str]:
    """Refuse an empty portfolio, and warn of values that no row has, which may be misspelt."""
    unseen = [f"{shown(value)} in {shown(name)}" for name in keep for value in keep[name] if (name, value) not in seen]
    said = f"No row has {', '.join(unseen[:10])}." if unseen else ""
    if not kept:
        raise InputError(
            f"`keep` leaves no policy. {said or 'No row has one of the values in every column.'}", field="keep"
        )
    return [f"`keep`: {said}"] if unseen else []
