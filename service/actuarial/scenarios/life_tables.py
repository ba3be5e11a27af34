"""Which of a basis's tables a life follows, and when."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np

from service.actuarial.mortality.adjustments import ExtraImprovement, Multiplier
from service.actuarial.mortality.surface import Surface
from service.actuarial.scenarios.mortality import Mortality
from service.actuarial.types import SEXES, Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class LifeTables:
    """A life follows a course: 2 s for the annuitants of segment s, and 2 s + 1 for their spouses.

    A course has a table for each phase: before the start, each select year in turn, and ever after.
    """

    mortalities: list[Mortality]  # the distinct tables
    followed: Ints  # (courses, phases): positions in `mortalities`; the last phase repeats to fill a row
    changes: Ints  # (courses,): how many times the table changes: at the start, and on its next anniversaries
    by_birth_year: Bools  # (courses,)
    year: int  # the cohort of row c was born in `year` - c

    @classmethod
    def of(cls, segments: Sequence[Mortality], year: int) -> "LifeTables":
        courses: list[list[Mortality]] = []
        for own in segments:
            early = [own.before_start or own, *own.select] if own.before_start or own.select else []
            courses += [[*early, own], [own.spouse or own]]
        mortalities = list(dict.fromkeys(table for course in courses for table in reversed(course)))
        phases = max(map(len, courses))
        padded = (course + course[-1:] * (phases - len(course)) for course in courses)
        followed = np.array([[mortalities.index(table) for table in course] for course in padded])
        changes = np.array([len(course) - 1 for course in courses])
        return cls(mortalities, followed, changes, np.array([course[-1].by_birth_year for course in courses]), year)

    @cached_property
    def forecasts(self) -> list[tuple[float, list[Surface]]]:
        """Each central scenario's weight, and its surface for every table. There is one, but for weighted models.

        One uniform number picks the model of every table on a path, so the scenarios are the intervals between all
        the tables' cumulative weights.
        """
        cumulative = [np.cumsum(table.weights) for table in self.mortalities]
        ends = np.unique(np.round(np.concatenate(cumulative), 12))
        weights = np.diff(ends, prepend=0)
        centrals = [table.centrals() for table in self.mortalities]
        return [
            (
                weight,
                [own[int(np.searchsorted(edges, middle))] for own, edges in zip(centrals, cumulative, strict=True)],
            )
            for weight, middle in zip(weights.tolist(), ends - weights / 2, strict=True)
        ]

    @cached_property
    def end_age(self) -> int:
        """Nobody reaches it."""
        return max(1, *(each.ages(sex).stop for _, surfaces in self.forecasts for each in surfaces for sex in SEXES))

    @cached_property
    def proportional(self) -> tuple[Ints, Floats]:
        """For each course, the first whose rates are in a fixed proportion to its own, and its own over those."""
        firsts: dict[Hashable, tuple[int, float]] = {}
        shared, ratios = [], []
        for course, phases in enumerate(self.followed):
            sources, factors = zip(*(_source_and_factor(self.mortalities[table]) for table in phases), strict=True)
            shape = (self.changes[course], sources, tuple(round(factor / factors[0], 12) for factor in factors))
            first, first_factor = firsts.setdefault(shape, (course, factors[0]))
            shared.append(first)
            ratios.append(factors[0] / first_factor)
        return np.array(shared), np.array(ratios)

    @cached_property
    def extended_below(self) -> int:
        """A life under this age may be on a model's extension."""
        return max(table.fitted_from for table in self.mortalities)

    @cached_property
    def rates(self) -> list[tuple[float, Floats]]:
        """Each central scenario's weight, and its q for everyone alive: (tables, 2 sexes, cohorts, ages).

        NaN where a table does not cover the cell, or it lies beyond the last age or well in the past.
        """
        return [(weight, self._rates_of(surfaces)) for weight, surfaces in self.forecasts]

    @cached_property
    def mean_rates(self) -> Floats:
        if len(self.rates) == 1:
            return self.rates[0][1]
        # Summing p keeps a q of 1 exact.
        return np.asarray(1 - sum(weight * (1 - rates) for weight, rates in self.rates))

    def _rates_of(self, surfaces: Sequence[Surface]) -> Floats:
        size, ultimate = self.end_age, set(self.followed[:, -1].tolist())
        rates = np.full((len(surfaces), 2, size + 2, size), np.nan)
        ahead = np.arange(size) >= np.arange(size + 2)[:, None] - 2
        for table, surface in enumerate(surfaces):
            for s, sex in enumerate(SEXES):
                covered = surface.ages(sex)
                if table not in ultimate and covered.stop < size - 10:
                    covered = covered[:-1]  # A table of employees just ends: its closing q of 1 is no death rate.
                cohort, age = np.argwhere(ahead & np.isin(np.arange(size), covered)).T.copy()
                if covered:
                    rates[table, s, cohort, age] = surface.q(np.full(len(age), s), age, self.year - cohort + age)[:, 0]
        return rates


def _source_and_factor(table: Mortality) -> tuple[Hashable, float]:
    """What a table's rates are made from, and the multipliers that it ends with."""
    adjustments, factor, improvements = list(table.adjustments), 1.0, list[Hashable]()
    while adjustments and isinstance(adjustments[-1], Multiplier | ExtraImprovement):  # Their order does not matter.
        last = adjustments.pop()
        if isinstance(last, Multiplier):
            factor *= last.factor
        else:
            improvements.append(cast(ExtraImprovement, last))
    tables = table.forecasts if table.around_table or not table.models else ()
    origin = tuple(map(id, (*table.models, *tables, *adjustments)))
    return (origin, tuple(improvements), table.weights, table.age_shift, table.extends_to_birth), factor
