"""Out-of-sample forecasts beside what happened (Boyer, Dorion and Stentoft 2014, 3.3)."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from service.actuarial.draws import Draws
from service.actuarial.models.cells import Cells
from service.actuarial.models.fitted import FittedModel
from service.actuarial.models.selection import keep_years, usable_cells
from service.actuarial.models.structure import Structure
from service.actuarial.mortality.surface import ParameterUncertainty, Projection, Surface, life_expectancy, survivors
from service.actuarial.types import SEXES, Floats, Sex

# What `measure` gives for each year after the origin. NaN where the observations do not allow it.
MEASURES = (
    "squared_error",  # of q, the mean over ages
    "squared_log_error",
    "coverage",  # the share of observed q inside the interval
    "annuity",  # on the year's period table, forecast
    "observed_annuity",
    "cohort_annuity",  # bought just after the origin and paid up to this year, forecast
    "observed_cohort_annuity",
    "life_expectancy",  # on the year's period table, forecast
    "lower",
    "upper",
    "observed_life_expectancy",
)


@dataclass(frozen=True)
class Yardstick:
    """Annuities and life expectancies start at `age` and stop with the last age fitted, as the observations do."""

    age: int
    interest_rate: float
    confidence: float
    parameter_uncertainty: ParameterUncertainty


def training_cells(
    observed: Mapping[Sex, Cells], structure: Structure, origin: int, window: int | None
) -> dict[Sex, Cells]:
    """What was known at the origin: every year, or the last `window`."""
    years = next(iter(observed.values())).years
    known = (years <= origin) & (years > origin - (window or len(years)))
    return usable_cells({sex: keep_years(cells, known) for sex, cells in observed.items()}, structure)[0]


def measure(model: FittedModel, future: Mapping[Sex, Cells], yardstick: Yardstick, draws: Draws) -> Floats:
    """(sexes, years, MEASURES), for the consecutive years of `future`. Intervals come from one block of paths."""
    last_year = int(next(iter(future.values())).years[-1])
    paths = model.simulate(draws, Projection(last_year, parameter_uncertainty=yardstick.parameter_uncertainty))
    return np.array([_measure(model.central(), paths, cells, yardstick) for cells in future.values()])


def _measure(central: Surface, paths: Surface, cells: Cells, yardstick: Yardstick) -> Floats:
    ages, years = np.meshgrid(cells.ages, cells.years, indexing="ij")
    where = np.full(ages.size, SEXES.index(cells.sex)), ages.ravel(), years.ravel()
    forecast, simulated = central.q(*where).reshape(ages.shape), paths.q(*where).reshape(*ages.shape, -1)
    observed, known = np.where(cells.weights > 0, cells.q, np.nan), cells.weights > 0
    tail = (1 - yardstick.confidence) / 2
    below = (simulated < observed[..., None]).mean(axis=2)
    rows = np.searchsorted(cells.ages, np.arange(yardstick.age, cells.last_age + 1), side="right") - 1
    discount = (1 + yardstick.interest_rate) ** -np.arange(1.0, len(rows) + 1)

    def over_ages(values: Floats, used: np.ndarray) -> Floats:
        return np.asarray(np.where(used, values, 0).sum(axis=0) / used.sum(axis=0))

    def cohort_annuity(q: Floats) -> Floats:
        values = np.cumsum((survivors(np.diagonal(q[rows]))[1:]) * discount[: len(cells.years)])
        return np.pad(values, (0, len(cells.years) - len(values)), constant_values=np.nan)

    def expectancy(q: Floats) -> Floats:
        return life_expectancy(q[rows]) - survivors(q[rows])[-1] / 2

    with np.errstate(divide="ignore", invalid="ignore"):
        columns = [
            over_ages((forecast - observed) ** 2, known),
            over_ages(np.log(forecast / observed) ** 2, observed > 0),
            over_ages(1.0 * ((below >= tail) & (below <= 1 - tail)), known),
            *(discount @ survivors(q[rows])[1:] for q in (forecast, observed)),
            *(cohort_annuity(q) for q in (forecast, observed)),
            expectancy(forecast),
            *np.quantile(expectancy(simulated), [tail, 1 - tail], axis=1),
            expectancy(observed),
        ]
    return np.column_stack(columns)
