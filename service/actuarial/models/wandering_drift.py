"""A level, a slope and a curvature of log rates, each an index whose drift wanders.

ln m(x, t) = a(x) + b0(x) k0(t) + b1(x) k1(t) + b2(x) k2(t), with fixed b. `dynamics/kalman.py` gives the dynamics.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from service.actuarial.dynamics.estimation import Estimate, Series, require_observations
from service.actuarial.dynamics.kalman import Constants, Filtered, likeliest_filter
from service.actuarial.dynamics.process import Equation, Process
from service.actuarial.dynamics.wandering import Wandering, WanderingProcess
from service.actuarial.models.cells import Cells
from service.actuarial.models.structure import Structure, Terms
from service.actuarial.types import Bools, Floats, Ints, Sex
from service.errors import ConvergenceError, InputError

# Improvement fades in a straight line between these ages.
FADING_AGES = (80, 110)
# The constants were estimated, and the model scored, within these.
TRIED_AGES = (50, 99)
LEVEL_YEARS = 5
LEAST_DEATHS = 0.5
MOST_ITERATIONS = 2000
FORM = "wandering drift"
SHOCKS = 2  # q and r, the parameters that the likelihood chooses

# Pooled likelihood estimates on twelve rich countries, except that k0's wander was raised by a quarter and the spread
# of its prior is judgement.
_GRID = 0.0025 * 1.5 ** np.arange(8)
CONSTANTS = (
    Constants(0.92, 0.011, -0.014, 0.003, tuple(_GRID.round(12).tolist())),
    Constants(0.87, 0.004, 0.0, 0.0, tuple((0.4 * _GRID).round(12).tolist())),
    Constants(0.87, 0.003, 0.0, 0.0, tuple((0.4 * _GRID).round(12).tolist())),
)
SEX_CORRELATION = 0.75


@dataclass(frozen=True)
class WanderingDrift(Structure):
    constants: tuple[Constants, ...] = CONSTANTS
    sex_correlation: float = SEX_CORRELATION

    first_index: ClassVar[int] = 0
    floors_deaths: ClassVar[bool] = True

    @property
    def indices(self) -> int:
        return len(self.constants)

    def check(self, cells: Cells) -> None:
        """Refuse ages and years that cannot be fitted, without fitting."""
        if np.count_nonzero(cells.centres < FADING_AGES[1]) < self.indices:
            message = f"The model needs three ages below {FADING_AGES[1]}, where its improvement ends."
            raise InputError(message, field="ages")
        require_observations(FORM, cells.weights.max(axis=0)[1:], SHOCKS)

    def fit(self, cells: Cells, start: Terms | None = None) -> Terms:
        """Each year's k by least squares, and a(x) as the mean residual of the last five years."""
        b, known = age_functions(cells.centres), cells.weights > 0
        log_rates, variances = _log_rates(cells)
        projections = _projections(b, known)
        k, iterations = _indices(log_rates, known, b, projections)

        recent = cells.weights * (np.cumsum(known[:, ::-1], axis=1)[:, ::-1] <= LEVEL_YEARS)
        a = (recent * (log_rates - b @ k)).sum(axis=1) / recent.sum(axis=1)
        sampling = np.einsum("tix,xt->it", projections**2, variances)
        return Terms(a, b, k, parameters=len(a) + k.size - len(k), iterations=iterations, sampling_variances=sampling)

    def filter(self, series: Series, terms: Mapping[Sex, Terms], rows: Ints) -> tuple[Process, list[Estimate]]:
        """The process of every sex's indices, in order. `rows` are the places in `series` of the years fitted."""
        sampling = np.zeros(series.values.shape)
        sampling[rows] = np.vstack([np.asarray(own.sampling_variances) for own in terms.values()]).T
        equations, wandering, estimates = [], [], []
        for i, constants in enumerate(self.constants * len(terms)):
            filtered = likeliest_filter(series.values[:, i], sampling[:, i], series.weights, constants)
            level, drift, long_run = filtered.state.mean.tolist()
            equations.append(Equation(volatility=filtered.lasting, constant=long_run))
            wandering.append(
                Wandering(
                    level=level,
                    drift=drift,
                    covariance=filtered.state.covariance,
                    persistence=constants.persistence,
                    drift_volatility=constants.wander,
                    one_year_volatility=filtered.passing,
                    sampling_variance=float(sampling[-1, i]),
                )
            )
            estimates.append(_estimate(equations[-1], filtered, series.weights))
        between_sexes = np.where(np.eye(len(terms)), 1.0, self.sex_correlation)
        correlation = np.kron(between_sexes, np.eye(self.indices)).astype(np.float64)
        walks = Process(series.first_year, series.values, tuple(equations), correlation, estimates[0].observations)
        return WanderingProcess(**vars(walks), wandering=tuple(wandering)), estimates


def age_functions(ages: Floats) -> Floats:
    """s, s u and s u^2, made orthogonal and as long as s: (ages, 3). s is the fading, and u the standardised age."""
    first, last = FADING_AGES
    fading = np.clip((last - ages) / (last - first), 0, 1)
    standardised = (ages - ages.mean()) / ages.std()
    orthonormal, triangle = np.linalg.qr(fading[:, None] * standardised[:, None] ** np.arange(3))
    # Gram-Schmidt's signs, under which each function rises with its own power of age.
    return np.asarray(orthonormal * np.sign(np.diag(triangle)) * np.linalg.norm(fading) * (fading > 0)[:, None])


def _log_rates(cells: Cells) -> tuple[Floats, Floats]:
    """ln(D / E) and its variance, 1 / D; both 0 in cells of no weight. Rates alone are taken to be exact."""
    known = cells.weights > 0
    if cells.exposures is None:
        return np.log(np.where(known, cells.rates, 1)), np.zeros(known.shape)
    deaths = np.maximum(cells.rates * cells.exposures, LEAST_DEATHS)
    return np.log(deaths / np.where(known, cells.exposures, deaths)), known / deaths


def _projections(b: Floats, known: Bools) -> Floats:
    """w, with which k(t) = sum of w(x) ln m(x, t) over the year's known ages: (years, indices, ages)."""
    projections = np.tile((b / (b**2).sum(axis=0)).T, (known.shape[1], 1, 1))
    for year in np.flatnonzero(~known.all(axis=0)):
        projections[year] = np.linalg.pinv(b * known[:, year, None])
    return projections


def _indices(log_rates: Floats, known: Bools, b: Floats, projections: Floats) -> tuple[Floats, int]:
    """k, and the iterations that it took.

    What the age functions cannot describe is orthogonal to them, so it leaves the k of a whole year alone. Where ages
    are missing it would not, so its mean over the years is estimated in turn with k, and taken out first.
    """
    shape, describable = np.zeros(len(b)), b @ np.linalg.pinv(b)
    for iteration in range(1, MOST_ITERATIONS + 1):
        k = np.einsum("tix,xt->it", projections, log_rates - shape[:, None])
        residuals = (known * (log_rates - b @ k)).sum(axis=1) / known.sum(axis=1)
        previous, shape = shape, residuals - describable @ residuals
        if known.all() or np.abs(shape - previous).max() < 1e-10:
            return k, iteration
    raise ConvergenceError("The indices did not converge: too many cells are missing. Narrow the ages.")


def _estimate(equation: Equation, filtered: Filtered, weights: Floats) -> Estimate:
    """The surprises as residuals. They are put on one scale, since the first years' and those after a gap are wider."""
    weights = np.concatenate([[0.0], weights[1:]])
    usual = np.median(filtered.deviations[weights > 0])
    return Estimate(FORM, equation, filtered.surprises / filtered.deviations * usual, weights, SHOCKS)
