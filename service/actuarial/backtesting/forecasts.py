"""Out-of-sample forecasts beside what happened (Boyer, Dorion and Stentoft 2014, 3.3)."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from service.actuarial.backtesting.scoring import crps, rank
from service.actuarial.draws import Draws, Stream
from service.actuarial.models.cells import Cells
from service.actuarial.models.fitted import FittedModel
from service.actuarial.models.structure import Structure
from service.actuarial.models.window import keep_years, usable_cells
from service.actuarial.models.yardsticks import observed_q, rows_from, surface_q, years_lived
from service.actuarial.mortality.surface import ParameterUncertainty, Projection, survivors
from service.actuarial.types import SEXES, Bools, Floats, Sex

# What `measure` gives for each year after the origin. NaN where the observations do not allow it.
MEASURES = (
    "squared_error",  # of q, the mean over ages
    "squared_log_error",
    "coverage",  # the share of observed q inside the interval
    "annuity",  # on the year's period table, forecast
    "observed_annuity",
    "annuity_rank",  # of the observed among the simulated, from 0 to 1; only at the horizons
    "annuity_crps",  # as a share of the observed; likewise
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
    horizons: tuple[int, ...]

    @property
    def tail(self) -> float:
        return (1 - self.confidence) / 2

    def payments(self, q: Floats) -> Floats:
        """The present value of each yearly payment of 1 in arrears, for q along the first axis."""
        discount = (1 + self.interest_rate) ** -np.arange(1.0, len(q) + 1)
        return np.asarray((survivors(q)[1:].T * discount).T)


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
    tables = []
    for sex, cells in future.items():
        forecast, simulated = surface_q(model.central(), cells, cells.years)[..., 0], surface_q(paths, cells, years)
        deaths = draws.generator(Stream.DEATHS, SEXES.index(sex))
        with np.errstate(divide="ignore", invalid="ignore"):
            found = (
                _rates(forecast, simulated, cells, yardstick)
                | _life_expectancies(forecast, simulated, cells, yardstick)
                | _annuities(forecast, cells, yardstick)
                | _annuity_scores(simulated, cells, yardstick, deaths)
            )
        table = np.full((len(cells.years), len(MEASURES)), np.nan)
        for column, name in zip(table.T, MEASURES, strict=True):
            column[: len(found[name])] = found[name]
        tables.append(table)
    return np.array(tables)


def _rates(forecast: Floats, simulated: Floats, cells: Cells, yardstick: Yardstick) -> dict[str, Floats]:
    observed, known, fan = observed_q(cells), cells.weights > 0, simulated.shape[1]
    below = (simulated < observed[:, :fan, None]).mean(axis=2)

    def over_ages(values: Floats | Bools, used: Bools) -> Floats:
        return np.asarray(np.where(used, values, 0).sum(axis=0) / used.sum(axis=0))

    return {
        "squared_error": over_ages((forecast - observed) ** 2, known),
        "squared_log_error": over_ages(np.log(forecast / observed) ** 2, observed > 0),
        "coverage": over_ages((below >= yardstick.tail) & (below <= 1 - yardstick.tail), known[:, :fan]),
    }


def _life_expectancies(forecast: Floats, simulated: Floats, cells: Cells, yardstick: Yardstick) -> dict[str, Floats]:
    rows = rows_from(cells, yardstick.age)
    lower, upper = np.quantile(years_lived(simulated[rows]), [yardstick.tail, 1 - yardstick.tail], axis=1)
    return {
        "life_expectancy": years_lived(forecast[rows]),
        "lower": lower,
        "upper": upper,
        "observed_life_expectancy": years_lived(observed_q(cells)[rows]),
    }


def _annuities(forecast: Floats, cells: Cells, yardstick: Yardstick) -> dict[str, Floats]:
    rows, found = rows_from(cells, yardstick.age), {}
    for prefix, q in (("", forecast[rows]), ("observed_", observed_q(cells)[rows])):
        found[f"{prefix}annuity"] = yardstick.payments(q).sum(axis=0)
        found[f"{prefix}cohort_annuity"] = np.cumsum(yardstick.payments(np.diag(q)))
    return found


def _annuity_scores(
    simulated: Floats, cells: Cells, yardstick: Yardstick, deaths: np.random.Generator
) -> dict[str, Floats]:
    """The observed annuity against the paths' annuities, each as it would be observed: through Poisson deaths."""
    rows, fan = rows_from(cells, yardstick.age), simulated.shape[1]
    scored = [horizon - 1 for horizon in yardstick.horizons if horizon <= fan]
    q = simulated[rows[0] :, scored]
    if cells.exposures is not None:
        q = _as_observed(q, cells.exposures[rows[0] :, scored, None], cells.identity, deaths)
    sample = yardstick.payments(q[rows - rows[0]]).sum(axis=0)
    outcome = yardstick.payments(observed_q(cells)[rows][:, scored]).sum(axis=0)
    ranks, scores = np.full(fan, np.nan), np.full(fan, np.nan)
    ranks[scored], scores[scored] = rank(sample, outcome), crps(sample, outcome) / outcome
    return {"annuity_rank": ranks, "annuity_crps": scores}


def _as_observed(q: Floats, exposures: Floats, identity: bool, deaths: np.random.Generator) -> Floats:
    rates = q if identity else -np.log1p(-np.minimum(q, 1 - 1e-12))
    # Beyond this NumPy cannot draw, and the noise is nothing.
    exposures = np.minimum(exposures, 1e15)
    crude = deaths.poisson(rates * exposures) / np.where(exposures > 0, exposures, 1)
    return np.asarray(np.minimum(crude, 1) if identity else -np.expm1(-crude))
