"""Annuitants' mortality as a function of a reference: ln m = intercept + slope ln m_ref (Dekimpe 2009, 3.10)."""

from dataclasses import dataclass

import numpy as np
from scipy.special import xlogy

from service.actuarial.mortality.surface import Surface
from service.actuarial.types import SEXES, Floats, Ints, Sex
from service.errors import ConvergenceError


@dataclass(frozen=True)
class RelationalFit:
    intercept: float
    slope: float
    standard_errors: Floats  # of the intercept and the slope
    fitted_deaths: Floats
    deviance: float


def reference_rates(surface: Surface, sex: Sex, ages: Ints, widths: Ints, years: Ints) -> Floats:
    """(age groups, years): the plain mean of m over each group's ages. NaN where the reference lacks one."""
    single = np.concatenate([np.arange(age, age + width) for age, width in zip(ages, widths, strict=True)])
    cell_ages, cell_years = np.repeat(single, len(years)), np.tile(years, len(single))
    q = surface.q(np.full_like(cell_ages, SEXES.index(sex)), cell_ages, cell_years).reshape(len(single), -1)
    m = -np.log1p(-np.where((q > 0) & (q < 1), q, np.nan))
    return np.asarray(np.add.reduceat(m, np.cumsum(widths) - widths) / widths[:, None])


def fit_relational(deaths: Floats, exposures: Floats, reference: Floats, slope: float | None = None) -> RelationalFit:
    """Poisson maximum likelihood over cells with positive exposures and reference central rates.

    A likelihood takes the cells without deaths that a portfolio is full of. Given the slope, the intercept has a closed
    form, so only the slope is searched for: it equates the fitted and observed means of ln m_ref among the deaths.
    """
    from scipy.optimize import brentq

    x, total = np.log(reference), deaths.sum()

    def shares(b: float) -> Floats:
        weights = exposures * np.exp(b * (x - x.max()))
        return np.asarray(weights / weights.sum())

    def score(b: float) -> float:
        return float((deaths / total - shares(b)) @ x)

    free = slope is None
    if slope is None:
        if not score(0.05) > 0 > score(5):
            raise ConvergenceError("No slope from 0.05 to 5 fits these deaths. Fix `slope` at 1 to fit a level alone.")
        slope = float(brentq(score, 0.05, 5, xtol=1e-14))
    fitted = total * shares(slope)
    mean = fitted @ x / total
    slope_variance = 1 / (fitted @ (x - mean) ** 2) if free else 0.0
    return RelationalFit(
        intercept=float(np.log(total / (exposures @ reference**slope))),
        slope=slope,
        standard_errors=np.sqrt([1 / total + mean**2 * slope_variance, slope_variance]),
        fitted_deaths=fitted,
        deviance=float(2 * np.sum(xlogy(deaths, deaths / fitted))),
    )
