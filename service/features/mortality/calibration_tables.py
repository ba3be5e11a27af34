"""The tables of a calibration's result."""

from itertools import count
from typing import Any

import numpy as np

from service.actuarial.models.calibration import Calibration
from service.actuarial.models.yardsticks import observed_q, rows_from, surface_q, usual_age, years_lived
from service.actuarial.types import Sex
from service.features.common.schema import Schema
from service.features.mortality.models.diagnostics import IndexName
from service.features.mortality.models.document import ModelDocument
from service.storage.arrays import Arrays


class Parameter(Schema):
    term: IndexName
    """`a`, or the index that the value belongs to"""
    sex: Sex | None = None
    """Whose it is; null for a period index, which the name tells"""
    symbol: str
    """`a`, `b`, `k` or `g`"""
    at: int
    """The age for a and b, the calendar year for k, the year of birth for g"""
    value: float
    """On the scale of the link"""


class ObservedAndFitted(Schema):
    sex: Sex
    """Whose rates"""
    year: int
    """Calendar year"""
    age: int
    """The age, or the first of its group"""
    observed: float | None
    """In the data; null where a cell has no weight"""
    fitted: float
    """In the model"""


def parameter_table(document: ModelDocument) -> list[Parameter]:
    rows: list[tuple[Any, ...]] = [("a", sex, "a", document.ages, a) for sex, a in document.a.items() if any(a)]
    for index in document.indices:
        rows += [(index.name, sex, "b", document.ages, b) for sex, b in index.b.items()]
        rows.append((index.name, None, "k", count(document.first_year), index.k))
    if cohort := document.cohort:
        rows += [(f"{sex} g", sex, "g", count(cohort.first_birth_year), g) for sex, g in cohort.g.items()]
    return [
        Parameter(term=term, sex=sex, symbol=symbol, at=at, value=value)
        for term, sex, symbol, places, values in rows
        for at, value in zip(places, values, strict=False)
    ]


def residual_table(document: ModelDocument) -> Arrays:
    assert document.diagnostics
    grids = np.array(list(document.diagnostics.residuals.values()), dtype=float)
    s, x, t = np.nonzero(np.isfinite(grids))
    sexes, ages = np.array(list(document.diagnostics.residuals)), np.array(document.ages)
    return {"sex": sexes[s], "age": ages[x], "year": document.first_year + t, "residual": grids[s, x, t]}


def rate_table(calibration: Calibration) -> list[ObservedAndFitted]:
    """q at every age, in the first, the middle and the last year."""
    rows = []
    for sex, cells in calibration.cells.items():
        shown = [0, len(cells.years) // 2, -1]
        years, observed = cells.years[shown], observed_q(cells)[:, shown]
        fitted = surface_q(calibration.model.central(), cells, years)[..., 0]
        for t, year in enumerate(years):
            rows += [_row(sex, year, age, observed[x, t], fitted[x, t]) for x, age in enumerate(cells.ages)]
    return rows


def life_expectancy_table(calibration: Calibration) -> list[ObservedAndFitted]:
    rows = []
    for sex, cells in calibration.cells.items():
        age = usual_age(cells)
        lived = rows_from(cells, age)
        observed = years_lived(observed_q(cells)[lived])
        fitted = years_lived(surface_q(calibration.model.central(), cells, cells.years)[lived, :, 0])
        rows += [_row(sex, year, age, observed[t], fitted[t]) for t, year in enumerate(cells.years)]
    return rows


def _row(sex: Sex, year: int, age: int, observed: float, fitted: float) -> ObservedAndFitted:
    seen = observed if np.isfinite(observed) else None
    return ObservedAndFitted(sex=sex, year=int(year), age=int(age), observed=seen, fitted=fitted)
