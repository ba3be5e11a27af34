"""Everything in a mortality table that could be read as values, with what its header says of each."""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from service.actuarial.types import SEXES, Floats
from service.readers.headings import key
from service.readers.mortality.axes import Axes, Layout, ages_in
from service.readers.mortality.labels import (
    Label,
    Lives,
    Stated,
    as_age,
    as_year,
    labels,
    lives_named,
    measure_named,
)
from service.readers.mortality.shapes import looks_like
from service.readers.tabular import MISSING, Column, Table
from service.readers.values import words

EXPOSURES = ("exposure", "initial_exposure")
_SAMPLED_ROWS = 600


@dataclass(frozen=True, eq=False)
class Values:
    """One measure for one sex: a column, or a matrix with a column for each year or for each age."""

    columns: list[Column]
    years: list[int | None]  # what each column's heading says
    axes: Axes
    lives: Lives | None
    measure: Stated
    familiar: bool  # whether every word of its heading is understood
    bare_years: bool = False  # whether its headings are years and nothing else
    field: str | None = None  # that of the mapping which chose it

    @property
    def by_year(self) -> bool:
        return self.axes.year is None and all(self.years) and (len(self.years) > 1 or self.bare_years)

    @property
    def label(self) -> str:
        first, last = self.columns[0], self.columns[-1]
        return first.label if first is last else f"{first.label} to {last.label}"

    @property
    def positions(self) -> int | list[int]:
        return [column.position for column in self.columns] if self.columns[1:] else self.columns[0].position

    def field_for(self, measure: Stated) -> str:
        """The field of a mapping that chose it, or that would."""
        if self.field is not None:
            return self.field
        if measure in ("deaths", *EXPOSURES):
            return measure.removeprefix("initial_")
        return self.lives if self.lives in SEXES and self.axes.sex is None else "value"

    @cached_property
    def group(self) -> list[str]:
        """The upper rows that name its table, rather than its sex or its measure."""
        return [text for text in self.columns[0].over if labels([text])[0].rest]

    @cached_property
    def sample(self) -> tuple[Floats, Floats]:
        """Some of its last column's ages and numbers, read without recording any fault."""
        column, age = self.columns[-1], self.axes.age
        count = len(column.cells)
        rows = np.arange(count) % max(count // _SAMPLED_ROWS, 1) == 0
        table = replace(column.table, faults=[], cells=[column.cells[rows]])
        numbers = Column(table, column.name, column.cells[rows]).numbers(small=True, missing=MISSING)
        ages = ages_in(Column(table, "", age.cells[rows])) if age else np.zeros(len(numbers))
        return ages, np.where(np.isnan(ages), np.nan, numbers)

    @property
    def has_numbers(self) -> bool:
        return not np.isnan(self.sample[1]).all()

    def looks_like(self, measure: Stated | None = None) -> bool:
        return looks_like(measure or self.measure, *self.sample)


def label_columns(table: Table, layout: Layout) -> dict[Column, Label]:
    """Each column's label, from its heading and then from what stands over it."""
    columns = [column for column in table.columns if column not in layout.labelling]
    sexes_over = _sexes_over(table)
    found = {}
    for column, label in zip(columns, labels([column.name for column in columns]), strict=True):
        over = column.over[::-1]
        lives = next(filter(None, (lives_named(text, letters=len(words(text)) == 1) for text in over)), None)
        lives = lives or sexes_over.get(column)
        by_symbol = label.lives and not lives_named(column.name, letters=True)  # x and y say less than words do
        measure = _measure_over(over) if label.measure in ("unknown", "rate") else None
        found[column] = replace(
            label,
            lives=lives if lives and (by_symbol or not label.lives) else label.lives,
            measure=measure if measure and (label.measure == "unknown" or measure in ("qx", "mx")) else label.measure,
            year=label.year or next(filter(None, map(as_year, over)), None),
            other=label.other or (label.measure == "unknown" and any(_is_other(text) for text in over[:1])),
        )
    return found


def _measure_over(over: list[str]) -> Stated | None:
    plain = (label.measure for label in labels(over) if not label.rest and label.measure != "unknown")
    return next(plain, None) or measure_named(over)


def _is_other(text: str) -> bool:
    return len(words(text)) <= 3 and labels([text])[0].other and key(text) not in ("p", "d", "e")


def _sexes_over(table: Table) -> dict[Column, Lives | None]:
    """By a row among the titles that names each sex over its own part of the sheet."""
    for row in reversed(table.above):
        named = [lives_named(cell) if cell else None for cell in row]
        if set(SEXES) <= set(named):
            for at in range(1, len(named)):
                named[at] = named[at] or named[at - 1]
            return dict(zip(table.columns, named, strict=True))
    return {}


def offered_values(table: Table, layout: Layout, labelled: dict[Column, Label]) -> list[Values]:
    """Everything that could be read, with the columns of a matrix together."""
    matrices: dict[Any, list[Column]] = defaultdict(list)
    scratch = _scratch_work(table, layout)
    for column, label in labelled.items():
        axes = layout.axes_of(column)
        if column in scratch or label.other or (column.blank().all() and not label.year):
            continue
        if axes.age is None:
            if as_age(column.name):
                matrices[label.lives, label.measure, *column.over].append(column)
        elif label.year and axes.year is None:
            over = [text for text in column.over if not as_year(text) and (lives_named(text) or measure_named([text]))]
            group = (axes, label.lives, label.measure, label.rest, *over)
            while any(labelled[other].year == label.year for other in matrices.get(group, [])):
                group = (*group, "again")
            matrices[group].append(column)
        else:
            matrices[column].append(column)
    offered = [values_of(columns, layout, labelled) for columns in matrices.values()]
    return [values for values in offered if values.familiar or values.columns[1:] or values.has_numbers]


def _scratch_work(table: Table, layout: Layout) -> set[Column]:
    """What publishers leave at the side: columns without a heading that stand apart, or that trail a pair of tables."""
    ages = [axes.age for axes in layout.blocks]
    scratch: set[Column] = set()
    apart = trailing = False
    for column in table.columns:
        empty = bool(column.blank().all())
        apart = not column.name and (apart or empty)
        trailing = column not in ages and (trailing or (len(ages) > 1 and not column.name and not empty))
        if apart or trailing:
            scratch.add(column)
    return scratch


def values_of(columns: list[Column], layout: Layout, labelled: dict[Column, Label]) -> Values:
    label, axes = labelled[columns[0]], layout.axes_of(columns[0])
    familiar = not label.rest or axes.age is None
    years = [labelled[column].year for column in columns]
    return Values(columns, years, axes, label.lives, label.measure, familiar, bool(as_year(columns[0].name)))
