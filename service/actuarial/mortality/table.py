"""Life tables and improvement scales, and the surface that they make together."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from service.actuarial.types import SEXES, Floats, Ints, Sex

YearType = Literal["calendar", "birth"]
# Improvement is carried this far either side of its base year, which outlasts any life.
IMPROVEMENT_YEARS = 300


@dataclass(frozen=True)
class Grid:
    """One sex's q, or yearly rates of improvement, by consecutive ages and years. NaN is not covered.

    Without a `year_type` there is one column, for every year. Calendar years after the last keep the last's values.
    """

    first_age: int
    values: Floats  # (ages, years)
    year_type: YearType | None = None
    first_year: int = 0

    @property
    def ages(self) -> range:
        return range(self.first_age, self.first_age + len(self.values))

    @property
    def years(self) -> range:
        return range(self.first_year, self.first_year + self.values.shape[1]) if self.year_type else range(0)

    def period(self, year: int) -> "Grid":
        """One calendar year's values, for every year."""
        return Grid(self.first_age, self.values[:, [year - self.first_year]])


def q_from_survivors(lx: Floats) -> Floats:
    """q(x) = 1 - l(x + 1) / l(x) down each column: 1 at the last age with anyone alive, NaN where nobody is."""
    alive = np.nan_to_num(lx)
    following = np.vstack([alive[1:], np.zeros_like(alive[:1])])
    return np.asarray(np.divide(alive - following, alive, out=np.full(lx.shape, np.nan), where=alive > 0))


def closed(table: Grid) -> Grid:
    """The table to its real last age: each year's q is 1 from its first 1 on, or else from the age after its last."""
    q = np.vstack([table.values, np.full_like(table.values[:1], np.nan)])
    given = ~np.isnan(q)
    beyond = ~np.logical_or.accumulate(given[::-1])[::-1] & given.any(axis=0)
    ended = beyond | (q >= 1)
    if table.year_type != "calendar":  # a cohort reads across calendar years, so one year's 1 does not end the rest
        ended = np.logical_or.accumulate(ended)
    q[ended] = 1
    first = int(given.any(axis=1).argmax())
    last = max(np.flatnonzero((q < 1).any(axis=1)), default=first - 1) + 1
    return replace(table, first_age=table.first_age + first, values=q[first : last + 1])


def improved(table: Grid, scale: Grid, base_year: int) -> Grid:
    """q(x, t) = q(x, base) prod_{base < s <= t} (1 - rate(x, s)), and its inverse before the base year.

    The rate of year s leads from s - 1 to s, as in the Society of Actuaries' scales. Ages and years beyond the scale
    take its nearest. A q of 1 stays 1.
    """
    years = np.arange(base_year - IMPROVEMENT_YEARS, base_year + IMPROVEMENT_YEARS + 1)
    ages = np.array(table.ages)
    rates = scale.values.take(ages - scale.first_age, 0, mode="clip").take(years - scale.first_year, 1, mode="clip")
    total = np.cumsum(np.log1p(-rates), axis=1)
    factor = np.exp(total - total[:, [IMPROVEMENT_YEARS]])
    q = np.where(table.values >= 1, 1, np.minimum(table.values * factor, 1))
    return Grid(table.first_age, q, "calendar", int(years[0]))


def at_exact_ages(table: Grid) -> Grid:
    """From a table by age last birthday, whose rate at x is that of exact age x + 1/2.

    The force at x is the geometric mean of the table's at x - 1 and x, which is exact under Gompertz's law. Before
    the first age the force goes on falling as it does there, by at most a fifth. A q of 1 stays 1.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        force = -np.log1p(-table.values)
        younger = np.vstack([np.full_like(force[:1], np.nan), force[:-1]])
        older = np.vstack([force[1:], force[-1:]])
        younger = np.where(np.isfinite(younger), younger, force * np.clip(np.nan_to_num(force / older), 0.8, 1))
        q = -np.expm1(-np.sqrt(younger * force))
    return replace(table, values=np.where(table.values >= 1, 1, q))


def in_select_year(ultimate: Grid, select: Grid, duration: int) -> Grid:
    """The rates of year `duration` + 1 since selection, by attained age, or the ultimate ones where there are none.

    `select` has a row for each attained age, and a column for each year since selection.
    """
    first_age = min(ultimate.first_age, select.first_age)
    q = np.full(max(ultimate.ages.stop, select.ages.stop), np.nan)
    if duration < select.values.shape[1]:
        q[select.ages.start : select.ages.stop] = select.values[:, duration]
    q = q[: ultimate.ages.stop]
    own = q[ultimate.first_age :]
    q[ultimate.first_age :] = np.where(np.isnan(own) | (ultimate.values[:, 0] >= 1), ultimate.values[:, 0], own)
    first_age += int(np.isnan(q[first_age:]).argmin())
    return Grid(first_age, q[first_age:, None])


class TableSurface:
    """Closed tables as a `Surface` of one path.

    Both sexes share one flat array, whose borders hold what lies outside a table, so a look-up is a clip and a take.
    """

    def __init__(self, tables: Mapping[Sex, Grid]) -> None:
        self._ages = {sex: table.ages for sex, table in tables.items()}
        parts: list[Floats] = []
        layout = []
        for sex in SEXES:
            table = tables.get(sex) or Grid(0, np.full((1, 1), np.nan))
            q = np.pad(table.values, ((1, 0), (1, 1)), constant_values=np.nan)
            if table.year_type != "birth":
                q[:, -1] = q[:, -2]
            if table.year_type is None:
                q[:, 0] = q[:, 1]
            q[-1] = 1 if sex in tables else np.nan
            start = sum(map(len, parts))
            layout.append((start, table.first_age - 1, table.first_year - 1, table.year_type == "birth", *q.shape))
            parts.append(q.ravel())
        self._q = np.concatenate(parts)
        self._layout = np.array(layout).T

    def ages(self, sex: Sex) -> range:
        return self._ages.get(sex, range(0))

    def q(self, sexes: Ints, ages: Ints, years: Ints) -> Floats:
        start, age_0, year_0, by_birth, height, width = self._layout.take(sexes, axis=1)
        row = np.minimum(np.maximum(ages - age_0, 0), height - 1)
        column = np.minimum(np.maximum(years - by_birth * ages - year_0, 0), width - 1)
        return np.asarray(self._q.take(start + row * width + column)[:, None])
