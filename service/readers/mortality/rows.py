"""Which rows of a mortality table are data, among its totals, its notes and the lines that head its sections."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from service.actuarial.types import SEXES, Bools, Floats
from service.actuarial.wording import spans
from service.readers.header import is_figure
from service.readers.headings import key
from service.readers.mortality.axes import Axes, ages_in
from service.readers.mortality.choices import Wanted
from service.readers.mortality.labels import BOTH_SEXES, TOTAL, as_year, lives_named, measure_named
from service.readers.tabular import Column, Table
from service.readers.values import SEX_LETTERS, parse_sex, shown

BOTH = len(SEXES)  # the code of both sexes together
_ALL_AGES = TOTAL | {"allages", "tousages", "alleleeftijden", "todaslasedades"}
_UNKNOWN_AGE = frozenset({"notstated", "unknown", "unk", "ns", "inconnu", "unbekannt", "onbekend", "noconsta"})
_MOST_SECTIONS = 2000


@dataclass(frozen=True)
class Rows:
    """For each row of a table."""

    kept: Bools
    sexes: Floats  # by the last section line above it, or NaN
    years: Floats


def kept_by_caller(table: Table, wanted: Wanted) -> Table:
    """The rows that `keep` chooses."""
    for heading, values in wanted.keep.items():
        column = table.column(heading, "keep")
        known = {value.strip().casefold() for value in values}
        kept = column.parse(lambda text, known=known: text.casefold() in known, missing=frozenset()) == 1  # type: ignore[misc]
        if not kept.any():
            choices = {text: {heading: [text]} for text in column.cells.distinct[1][:200].texts()}
            raise table.ask(f"no row has such a value in column {shown(column.name)}", "keep", choices)
        column.read_as("keep")
        table = table.select(kept)
    return table


def data_rows(table: Table, axes: Axes, values: Sequence[Column], wanted: Wanted) -> Rows:
    count = len(table.rows)
    sexes, years = np.full(count, np.nan), np.full(count, np.nan)
    edge = axes.age or axes.year or axes.sex or table.columns[0]
    edge = edge.replaced(wanted.source("age").values, None) if axes.age else edge
    totals = _totals(table, axes, edge)
    # Beside a longer table, this one's rows are empty.
    valued = np.any([~column.blank() for column in values], axis=0)
    odd = ~totals & (np.isnan(ages_in(edge)) if axes.age else edge.blank())
    kept = ~totals & (valued | ~edge.blank())
    own = _own_columns(table, edge, values)
    lines = [(0, text) for text in _lines_before(table, own)]
    for at in np.flatnonzero(odd)[:_MOST_SECTIONS].tolist():
        filled = [text for column in own if (text := column.cells.at(at))]
        if len(filled) == 1 and _opens_section(filled[0]):
            kept[at] = False
            lines.append((at, filled[0]))
    for at, text in lines:
        if year := as_year(text):
            years[at:] = year
        else:
            sexes[at:] = (*SEXES, "both").index(lives_named(text))
    _leave_out_notes(table, kept, odd, values)
    if axes.age:
        _check_for_second_header(table, kept, odd, values)
    return Rows(kept, sexes, years)


def _own_columns(table: Table, edge: Column, values: Sequence[Column]) -> list[Column]:
    """From the ages to the values, and the first column, where a section's name is often written."""
    positions = [edge.position, *(column.position for column in values)]
    return [
        column
        for column in table.columns
        if column.position == 1 or min(positions) <= column.position <= max(positions)
    ]


def _lines_before(table: Table, columns: Sequence[Column]) -> list[str]:
    """The section lines between the header and the first row that is read."""
    if table.header.row is None:
        return []
    skipped = slice(table.header.row + 1, table.header.first_data)
    cells = [table.sheet.columns[column.position - 1][skipped] for column in columns]
    lone = np.flatnonzero(np.sum([~one.blank() for one in cells], axis=0) == 1)[-_MOST_SECTIONS:]
    texts = ("".join(one.at(at) for one in cells) for at in lone.tolist())
    return [text for text in texts if _opens_section(text)]


def _opens_section(text: str) -> bool:
    """A line that names only a period, or a sex and no other measure: "2022/24", "Females"."""
    return bool(as_year(text) or (lives_named(text) and measure_named([text]) in (None, "rate")))


def _totals(table: Table, axes: Axes, edge: Column) -> Bools:
    """Statistical offices list totals among the ages, and count those of unknown age apart."""
    label = table.sheet.label
    totals = edge.parse(lambda text: key(text) in _ALL_AGES) == 1
    if (first := table.columns[0]) not in (axes.sex, axes.age) and edge.position > 1:
        incomplete = np.any([column.blank() for column in (edge, axes.year, axes.sex) if column], axis=0)
        totals |= incomplete & (first.parse(lambda text: key(text) in TOTAL) == 1)
    if totals.any():
        table.reading.warn(f"{label}: {totals.sum():,} rows of totals over ages or sexes were left out.")
    if (unknown := edge.parse(lambda text: key(text) in _UNKNOWN_AGE) == 1).any():
        table.reading.warn(f"{label}: {unknown.sum():,} rows of unknown age were left out.")
    return np.asarray(totals | unknown)


def _leave_out_notes(table: Table, kept: Bools, odd: Bools, values: Sequence[Column]) -> None:
    """What follows the last age: lines without figures, or anything after an empty row."""
    good = np.flatnonzero(kept & ~odd)
    if not len(good) or (table.reading.rows and table.reading.rows[1]):
        return
    after = np.flatnonzero(kept)
    after = after[after > good[-1]]
    apart = np.logical_or.accumulate(np.diff(table.rows[[good[-1], *after]]) > 1)
    has_figures = np.any([[is_figure(text) for text in column.cells[after].texts()] for column in values], axis=0)
    if len(notes := after[apart | ~has_figures]):
        kept[notes] = False
        table.reading.warn(f"{table.sheet.label}: rows without an age were left out: {spans(table.rows[notes])[:200]}.")


def _check_for_second_header(table: Table, kept: Bools, odd: Bools, values: Sequence[Column]) -> None:
    """Rows of words between rows of figures part one table from the next."""
    lines = np.flatnonzero(kept & odd)[:_MOST_SECTIONS].tolist()
    worded = [
        at for at in lines if not any(is_figure(text := column.cells.at(at)) and not as_year(text) for column in values)
    ]
    if not worded:
        return
    parts = np.split(np.arange(len(kept)), worded)
    runs = [table.rows[part[(kept & ~odd)[part]]] for part in parts]
    if choices := [f"{run[0]}-{run[-1]}" for run in runs if len(run) > 1]:
        raise table.ask(
            f"row {table.rows[worded[0]]} has no age and no figures, and may start another table", "rows", choices
        )


def sexes_in(column: Column, wanted: Wanted) -> Floats:
    """Each row's place in SEXES, or BOTH."""
    column = column.replaced(wanted.source("sex").values, None).require()
    codes = sorted(
        {text.casefold() for text in column.cells.distinct[1][:50].texts() if key(text) not in BOTH_SEXES} - {""}
    )
    letters = {"w": "female"} | ({"v": "female"} if column.key == "geslacht" else {})
    # M is a man beside F, and a woman beside the H of hombre or the V of varón.
    spanish = "m" in codes and "f" not in codes and ("h" in codes or column.key == "sexo")
    strange = [code for code in codes if re.fullmatch(r"\w{1,2}", code) and code not in SEX_LETTERS | letters]
    if len(codes) <= 2 and (spanish or strange):
        choices = {
            ", ".join(f"{code.upper()} is {sex}" for code, sex in zip(codes, order, strict=False)): {
                "sex": {"column": column.position, "values": dict(zip(codes, order, strict=False))}
            }
            for order in (SEXES, SEXES[::-1])
        }
        raise column.table.ask(f"the codes of column {shown(column.name)} could be either sex", "mapping", choices)

    def parse(text: str) -> int:
        if key(text) in BOTH_SEXES or lives_named(text) == "both":
            return BOTH
        return SEXES.index(parse_sex(letters.get(text.casefold(), text)))

    return column.parse(parse)


def check_for_repeats(table: Table, cells: Floats, read: Sequence[Column]) -> None:
    """Where an age comes twice for one sex and year, ask for the population, or the rows, that is meant.

    `cells` numbers each row's sex, year and age together, and is NaN where a row is at fault.
    """
    if np.isnan(cells).any() or (distinct := len(np.unique(cells))) == len(cells):
        return
    if re.search("lexis", table.title, re.IGNORECASE) or {"year", "cohort"} <= {column.key for column in table.columns}:
        raise table.error(
            "it is by Lexis triangle, which is not read. Send the file by single year of age and calendar year, which"
            " the Human Mortality Database calls 1x1 (Deaths_1x1.txt, Exposures_1x1.txt)"
        )
    repeated = np.ones(len(cells), bool)
    repeated[np.unique(cells, return_index=True)[1]] = False
    cause = f"row {table.rows[repeated.argmax()]} gives an age twice for the same sex and year"
    parting = [column for column in table.columns if column.position not in {one.position for one in read}]
    for column in parting:
        codes, texts = column.cells.distinct
        parts_them = len(np.unique(cells * len(texts) + codes)) > distinct
        if (
            parts_them
            and len(texts) <= min(200, len(cells) / min(distinct, 2))
            and (column.name or not column.blank().any())
        ):
            name = column.name if table.names.count(column.name) == 1 and column.name else str(column.position)
            choices = {text: {name: [text]} for text in texts.texts()}
            raise table.ask(f"{cause}, as the rows differ by {column.label}", "keep", choices)
    if len(starts := np.flatnonzero(cells == cells[0])) > 1 and np.diff([*starts, len(cells)]).min() > 1:
        runs = np.split(table.rows, starts[1:])
        raise table.ask(f"{cause}, as there are several tables", "rows", [f"{run[0]}-{run[-1]}" for run in runs])
