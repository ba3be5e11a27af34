"""The columns of a mortality table that say whose each row is: its ages, years and sexes."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from service.actuarial.types import Floats
from service.readers.mortality.choices import Wanted
from service.readers.mortality.labels import (
    AGE,
    BIRTH_YEAR,
    SEX,
    YEAR,
    as_age,
    as_year,
    has_age_unit,
    lives_named,
    measure_named,
    mentions_age,
    runs_of_ages,
    sex_named,
)
from service.readers.tabular import Column, Table
from service.readers.values import words


@dataclass(frozen=True)
class Axes:
    """Tables set side by side have one of these each."""

    age: Column | None  # None where the ages run across
    year: Column | None
    sex: Column | None


@dataclass(frozen=True)
class Layout:
    blocks: list[Axes]
    labelling: list[Column]  # every column of ages, years or sexes, read or not
    ages_follow: bool = False  # whether each table has its ages on its right

    def axes_of(self, column: Column) -> Axes:
        ages = [(axes.age.position if axes.age else 0, axes) for axes in self.blocks]
        if self.ages_follow:
            return next((axes for position, axes in ages if position > column.position), self.blocks[-1])
        return next((axes for position, axes in reversed(ages) if position < column.position), self.blocks[0])


def find_layout(table: Table, wanted: Wanted) -> Layout:
    mapped = [column for name in wanted.mapping for column in wanted.columns(table, name)]
    if len(set(mapped)) < len(mapped) and wanted.columns(table, "male") != wanted.columns(table, "female"):
        raise table.error("`mapping` gives one column to two fields", "mapping")
    free = [column for column in table.columns if column not in mapped]
    headed_ages = _headed_ages(table, free)
    years, sexes = _headed(free, (*YEAR, *BIRTH_YEAR)), _headed(free, SEX)
    labelling = [*headed_ages, *(column for column in free if column.key in (*YEAR, *BIRTH_YEAR, *SEX))]
    years = [] if wanted.declines("year") else wanted.columns(table, "year") or years
    sexes = [] if wanted.declines("sex") else wanted.columns(table, "sex") or sexes
    ages = wanted.columns(table, "age") or _one_for_each_table(table, headed_ages)
    corner = table.columns[0]
    if ages in ([], [corner]) and runs_of_ages(table.names) and np.isnan(ages_in(corner)).all():
        return _ages_across(corner, years, sexes, [*labelling, corner, *years, *sexes])
    if not ages and (years or sexes) and sum(as_age(column.name) is not None for column in free) > 1:
        return Layout([Axes(None, next(iter(years), None), next(iter(sexes), None))], [*labelling, *years, *sexes])
    ages = ages or [_unheaded_ages(table, free)]
    blocks = [Axes(age, _nearest(years, age), _nearest(sexes, age)) for age in ages]
    labelling += [*ages, *years, *sexes]
    filled = [column for column in table.columns if column.name and (column in ages or column not in labelling)]
    return Layout(blocks, labelling, ages_follow=bool(filled) and filled[0] not in ages and filled[-1] in ages)


def _ages_across(corner: Column, years: list[Column], sexes: list[Column], labelling: list[Column]) -> Layout:
    """Under the corner of a table that lies on its side are years, sexes or the names of its rows."""
    texts = [text for text in corner.cells[:20].texts() if text]
    years = years or ([corner] if all(map(as_year, texts)) else [])
    sexes = sexes or (
        [corner]
        if all(lives_named(text, letters=True) and len(words(text)) < 3 for text in texts) and not measure_named(texts)
        else []
    )
    return Layout([Axes(None, next(iter(years), None), next(iter(sexes), None))], labelling)


def ages_in(column: Column) -> Floats:
    """Each row's age, and NaN where it has none. No fault is recorded."""
    return column.parse(lambda text: (as_age(text) or [np.nan])[0])


def holds_ages(column: Column) -> bool:
    """Whether its cells are mostly ages that run on from row to row."""
    sample = Column(column.table, column.name, column.cells[:2000])
    ages = ages_in(sample)
    distinct = np.unique(ages[~np.isnan(ages)])
    mostly = np.count_nonzero(~np.isnan(ages)) >= 0.7 * np.count_nonzero(~sample.blank())
    return bool(mostly and len(distinct) > 1 and np.median(np.diff(distinct)) in (1, 4.5, 5, 10))


def follows_gap(column: Column) -> bool:
    """Whether an empty column parts it from what is on its left."""
    before = column.table.columns[: column.table.columns.index(column)][-1:]
    return any(not other.name and other.blank().all() for other in before)


def _headed(columns: Sequence[Column], keys: Sequence[str]) -> list[Column]:
    """The columns under the first of these headings that heads any."""
    return next((found for wanted in keys if (found := [column for column in columns if column.key == wanted])), [])


def _nearest(columns: Sequence[Column], age: Column) -> Column | None:
    return min(columns, key=lambda column: abs(column.position - age.position), default=None)


def _headed_ages(table: Table, columns: Sequence[Column]) -> list[Column]:
    # Alone, y is a woman's age; beside x it may be anything.
    exact = [column for column in columns if column.key in AGE and (column.key != "y" or holds_ages(column))]
    longer = [column for column in columns if column not in exact and mentions_age(column.name) and holds_ages(column)]
    longer = [column for column in longer if not exact or follows_gap(column) or sex_named(column.name)]
    return [column for column in table.columns if column in exact or column in longer]


def _one_for_each_table(table: Table, ages: list[Column]) -> list[Column]:
    """Of columns of ages that stand together, the best named."""
    runs = [ages[:1]] if ages else []
    for before, column in pairwise(ages):
        if column.position == before.position + 1:
            runs[-1].append(column)
        else:
            runs.append([column])
    chosen = []
    for run in runs:
        best = _headed(run, AGE) or run
        if any(not np.array_equal(ages_in(best[0]), ages_in(other), equal_nan=True) for other in best[1:]):
            choices = {column.label: {"age": column.position} for column in best}
            raise table.ask("several columns could be the ages", "mapping", choices)
        chosen.append(best[0])
    return chosen


def _unheaded_ages(table: Table, columns: Sequence[Column]) -> Column:
    """The first column, if its cells say that they are ages or it is the edge of a matrix."""
    first = next((column for column in columns if not column.blank().all()), None)
    if first is not None:
        in_words = np.mean([has_age_unit(text) and bool(as_age(text)) for text in first.cells[:20].texts()]) > 0.5
        corner = not first.name or re.match("age", first.key)
        if (in_words and not first.name) or (corner and sum(as_year(name) is not None for name in table.names) > 1):
            return first
    choices = {column.label: {"age": column.position} for column in columns if holds_ages(column)}
    raise table.ask(
        "there is no header that is understood: no column is headed as the ages. `mapping` names the column of `age`,"
        " and those of the values",
        "mapping",
        choices,
    )
