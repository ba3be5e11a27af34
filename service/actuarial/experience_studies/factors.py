"""Rating factors: a Poisson regression of deaths with ln(expected deaths) as its offset."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from service.actuarial.experience_studies.exposure import HIGHEST_Q
from service.actuarial.experience_studies.ratios import CredibilityStandard, Ratios, blend, quotient
from service.actuarial.experience_studies.tally import Cells
from service.actuarial.types import Bools, Floats, Ints
from service.errors import ConvergenceError

_TOO_FEW = "These deaths are too few to fit the factors."


@dataclass(frozen=True)
class Levels:
    """A factor that takes one of several values."""

    of_class: Ints  # each rating class's level
    size: int
    baseline: int


@dataclass(frozen=True)
class Regression:
    """Its terms are the intercept, every level of each factor in turn, and the slopes.

    A baseline's coefficient is 0. That of a level without deaths, or of a term that the earlier ones imply, is NaN.
    """

    coefficients: Floats
    standard_errors: Floats
    redundant: Bools
    class_ratios: Floats  # fitted over expected deaths, for each rating class
    class_errors: Floats  # the standard errors of their logarithms


def fit_factors(cells: Cells, classes: int, factors: list[Levels], slopes: list[Floats]) -> Regression:
    """`slopes` have a value for each cell. There must be deaths."""
    deaths, expected = cells.sums.deaths, cells.sums.expected
    design = _design(cells.rating_class, factors, slopes)
    levels = 1 + sum(factor.size for factor in factors)
    offsets = 1 + np.cumsum([0, *(factor.size for factor in factors)])[:-1]
    baselines = offsets + np.array([factor.baseline for factor in factors], np.int64)

    # The likelihood of a level without deaths is greatest at a rate of 0, where its cells say nothing of the rest.
    empty = (design.T @ deaths == 0) | (design.T @ expected == 0)
    empty[levels:] = False
    expected = np.where(design @ (empty * 1.0) > 0, 0, expected)
    deaths = np.where(np.bincount(cells.rating_class, expected)[cells.rating_class] > 0, deaths, 0)
    candidates = ~empty
    candidates[baselines] = False
    free = _independent(_information(design, expected), candidates)

    estimates, covariance = _maximise(design[:, free], deaths, expected)
    coefficients, errors = np.full((2, design.shape[1]), np.nan)
    coefficients[baselines] = errors[baselines] = 0
    coefficients[free], errors[free] = estimates, np.sqrt(np.abs(covariance.diagonal()))

    fitted = expected * np.exp(design[:, free] @ estimates)
    by_class = sparse.csr_array((fitted, (cells.rating_class, np.arange(len(fitted)))), (classes, len(fitted)))
    class_deaths, gradients = by_class.sum(axis=1), (by_class @ design[:, free]).toarray()
    deviations = np.sqrt(np.abs(((gradients @ covariance) * gradients).sum(axis=1)))
    class_expected = cells.sums.by(cells.rating_class, classes).expected
    ratios = quotient(class_deaths, class_expected)
    return Regression(coefficients, errors, candidates & ~free, ratios, quotient(deviations, class_deaths))


def _design(rating_class: Ints, factors: list[Levels], slopes: list[Floats]) -> Any:
    """(cells, terms), sparse."""
    blocks = [sparse.csr_array(np.ones((len(rating_class), 1)))]
    blocks += [sparse.eye_array(factor.size, format="csr")[factor.of_class[rating_class]] for factor in factors]
    blocks += [sparse.csr_array(slope[:, None]) for slope in slopes]
    return sparse.hstack(blocks, format="csr")


def _information(design: Any, fitted: Floats) -> Floats:
    return np.asarray((design.T @ (sparse.diags_array(fitted) @ design)).toarray())


def _independent(information: Floats, candidates: Bools) -> Bools:
    """The candidates that are no combination of earlier ones, by elimination in their order."""
    left, free = information.copy(), np.zeros(len(information), bool)
    for term in np.flatnonzero(candidates):
        if left[term, term] > 1e-9 * information[term, term]:
            free[term] = True
            left -= np.outer(left[term], left[term] / left[term, term])
    return free


def _maximise(design: Any, deaths: Floats, expected: Floats) -> tuple[Floats, Floats]:
    """The coefficients and their covariance, by Newton's method from the overall ratio, halving any step too long."""

    def log_likelihood(coefficients: Floats) -> float:
        predictor = design @ coefficients
        return float(deaths @ predictor - expected @ np.exp(predictor)) if predictor.max() < 100 else -np.inf

    coefficients = np.zeros(design.shape[1])
    if not deaths.any():
        raise ConvergenceError(_TOO_FEW)
    coefficients[0] = np.log(deaths.sum() / expected.sum())
    for _ in range(100):
        fitted = expected * np.exp(design @ coefficients)
        score, covariance = design.T @ (deaths - fitted), np.linalg.pinv(_information(design, fitted), hermitian=True)
        step = covariance @ score
        if score @ step < 1e-14:
            return coefficients, np.asarray(covariance, np.float64)
        level = log_likelihood(coefficients)
        while log_likelihood(coefficients + step) < level - 1e-12 * abs(level):
            step /= 2
        coefficients += step
    raise ConvergenceError(_TOO_FEW)


@dataclass(frozen=True)
class ClassRatings:
    credibility: Floats
    blended: Floats  # the ratio to expect of deaths
    multipliers: Floats  # on q, to give that ratio


def rate_classes(cells: Cells, regression: Regression, standard: CredibilityStandard) -> ClassRatings:
    """Each class's fitted ratio, believed as far as its standard error allows."""
    ratios = regression.class_ratios
    observed = Ratios.by_lives(cells.sums.by(cells.rating_class, len(ratios)))
    credibility = standard.weight(regression.class_errors * np.sqrt(observed.binomial_share(ratios)))
    blended = blend(ratios, credibility)
    return ClassRatings(credibility, blended, _multipliers_on_q(cells, blended))


def _multipliers_on_q(cells: Cells, ratios: Floats) -> Floats:
    """For each class, the k with sum of t ln(1 - k q) = ratio x sum of t ln(1 - q).

    A ratio of deaths scales the force of mortality, and a basis's multiplier scales q. They differ where q is large.
    """
    time, of_class = cells.sums.exposure, cells.rating_class
    q = np.nan_to_num(-np.expm1(-quotient(cells.sums.expected, time)))
    wanted = ratios * np.bincount(of_class, cells.sums.expected, len(ratios))
    multipliers = ratios.copy()
    for _ in range(50):
        forces = -np.log1p(-np.minimum(multipliers[of_class] * q, HIGHEST_Q))
        shortfall = np.nan_to_num(quotient(wanted, np.asarray(np.bincount(of_class, time * forces), float)), nan=1)
        if abs(shortfall - 1).max() < 1e-9:
            break
        multipliers *= shortfall**0.7  # damped, as the deaths rise faster than k does
    return multipliers
