"""The projection of Belgium's Federal Planning Bureau, ln q = alpha(x) + beta(x) t (Dekimpe 2009, 5.2.1)."""

from dataclasses import dataclass

import numpy as np

from service.actuarial.mortality.table import Grid
from service.actuarial.types import Floats, Ints

CLOSING_AGE = 130
_LAST_YEAR_AHEAD = 250


@dataclass(frozen=True)
class LogLinear:
    """By consecutive age. t counts years from `base_year`."""

    first_age: int
    base_year: int
    alpha: Floats
    beta: Floats

    def table(self) -> Grid:
        """Above the fitted ages ln q shrinks as (130 - x)^2, as in Denuit and Goderniaux, so q(130) = 1 every year."""
        gap = CLOSING_AGE - (self.first_age + len(self.alpha) - 1)
        shrink = (np.arange(gap - 1, -1, -1) / gap) ** 2
        alpha, beta = (np.concatenate([terms, terms[-1] * shrink]) for terms in (self.alpha, self.beta))
        log_q = alpha[:, None] + np.outer(beta, np.arange(_LAST_YEAR_AHEAD + 1))
        return Grid(self.first_age, np.exp(np.minimum(log_q, 0)), "calendar", self.base_year)


def fit_log_linear(
    q: Floats, first_age: int, years: Ints, smoothing_ages: int = 1, level_years: int | None = None
) -> LogLinear:
    """Least squares at each age on (ages, years) q, positive or NaN, with two years or more at every age.

    beta is then averaged over `smoothing_ages` neighbouring ages, and alpha set so that the mean residual of the last
    `level_years` observed years is zero.
    """
    log_q = np.log(q)
    seen = ~np.isnan(log_q)
    t = np.where(seen, years - years[0], np.nan)
    centred = t - np.nanmean(t, axis=1, keepdims=True)
    beta = np.nansum(centred * log_q, axis=1) / np.nansum(centred**2, axis=1)
    near = np.abs(np.subtract.outer(np.arange(len(q)), np.arange(len(q)))) <= smoothing_ages // 2
    beta = near @ beta / near.sum(axis=1)
    recent = np.cumsum(seen[:, ::-1], axis=1)[:, ::-1] <= (level_years or len(years))
    alpha = np.nanmean(np.where(recent, log_q - beta[:, None] * t, np.nan), axis=1)
    return LogLinear(first_age, int(years[0]), alpha, beta)
