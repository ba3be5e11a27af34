"""Out-of-sample forecasts beside what happened (Boyer, Dorion and Stentoft 2014, 3.3)."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from service.actuarial.draws import Draws
from service.actuarial.models.cells import Cells
from service.actuarial.models.fitted import FittedModel
from service.actuarial.models.structure import Structure
from service.actuarial.models.window import keep_years, usable_cells
from service.actuarial.mortality.surface import ParameterUncertainty, Projection, Surface, survivors
from service.actuarial.types import SEXES, Bools, Floats, Ints, Sex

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


def measure(model: FittedModel, future: Mapping[Sex, Cells], yardstick: Yardstick, draws: Draws, fan: int) -> Floats:
    """(sexes, years, MEASURES), for the consecutive years of `future`.

    Intervals come from one block of paths, and only for the first `fan` years.
    """
    years = next(iter(future.values())).years[:fan]
    paths = model.simulate(draws, Projection(int(years[-1]), parameter_uncertainty=yardstick.parameter_uncertainty))
    return np.array([_measure(model.central(), paths, len(years), cells, yardstick) for cells in future.values()])


def _measure(central: Surface, paths: Surface, fan: int, cells: Cells, yardstick: Yardstick) -> Floats:
    def grid(surface: Surface, years: Ints) -> Floats:
        x, t = np.meshgrid(cells.ages, years, indexing="ij")
        return surface.q(np.full(x.size, SEXES.index(cells.sex)), x.ravel(), t.ravel()).reshape(*x.shape, -1)

    forecast, simulated = grid(central, cells.years)[..., 0], grid(paths, cells.years[:fan])
    observed, known = np.where(cells.weights > 0, cells.q, np.nan), cells.weights > 0
    tail = (1 - yardstick.confidence) / 2
    below = (simulated < observed[:, :fan, None]).mean(axis=2)
    rows = np.searchsorted(cells.ages, np.arange(yardstick.age, cells.last_age + 1), side="right") - 1
    discount = (1 + yardstick.interest_rate) ** -np.arange(1.0, len(rows) + 1)

    def over_ages(values: Floats | Bools, used: Bools) -> Floats:
        return np.asarray(np.where(used, values, 0).sum(axis=0) / used.sum(axis=0))

    def expectancy(q: Floats) -> Floats:
        alive = survivors(q[rows])
        return np.asarray(alive.sum(axis=0) - (1 + alive[-1]) / 2)

    with np.errstate(divide="ignore", invalid="ignore"):
        columns = [
            over_ages((forecast - observed) ** 2, known),
            over_ages(np.log(forecast / observed) ** 2, observed > 0),
            over_ages((below >= tail) & (below <= 1 - tail), known[:, :fan]),
            *(discount @ survivors(q[rows])[1:] for q in (forecast, observed)),
            *(np.cumsum(survivors(np.diag(q[rows]))[1:] * discount[: len(cells.years)]) for q in (forecast, observed)),
            expectancy(forecast),
            *np.quantile(expectancy(simulated), [tail, 1 - tail], axis=1),
            expectancy(observed),
        ]
    return np.column_stack([np.pad(c, (0, len(cells.years) - len(c)), constant_values=np.nan) for c in columns])
