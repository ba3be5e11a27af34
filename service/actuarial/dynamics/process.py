"""The one form of every fitted dynamics: a linear recursion with correlated normal innovations."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from service.actuarial.dynamics.response import Response, cholesky, padded
from service.actuarial.types import Bools, Floats, Ints

Bias = Literal["none", "corrected", "mean_surface"]


@dataclass(frozen=True)
class Equation:
    """k(t) = constant + trend t + sum_j ar_j k(t - j) + cross . k(t - 1) + e(t) + sum_j ma_j e(t - j).

    t is 1 in the first year. From `break_year` on, the constant and the slope of the trend change by `break_constant`
    and `break_trend`. `pending` is what past innovations still add to the first steps of the forecast. `shift` is added
    to the forecast itself, year by year, and its last value for ever.
    """

    volatility: float = 0.0
    constant: float = 0.0
    trend: float = 0.0
    ar: tuple[float, ...] = (1.0,)
    ma: tuple[float, ...] = ()
    cross: tuple[float, ...] = ()
    break_year: int | None = None
    break_constant: float = 0.0
    break_trend: float = 0.0
    pending: tuple[float, ...] = ()
    shift: tuple[float, ...] = ()

    @property
    def coefficients(self) -> Floats:
        return np.array([self.constant, self.trend, self.break_constant, self.break_trend])


def regressors(years: Ints, first_year: int, break_year: int | None) -> Floats:
    """What `Equation.coefficients` multiply, (years, 4)."""
    since = years - break_year if break_year is not None else np.full(len(years), -1)
    return np.column_stack([np.ones(len(years)), years - first_year + 1, since >= 0, np.maximum(since, 0)])


@dataclass(frozen=True)
class Line:
    """Each path draws its own (constant, trend) from their sampling law (Planchet and Juillard 2007, 2.1)."""

    covariance: Floats  # (2, 2), for noise of unit variance
    noise: bool = False
    bias: Bias = "none"


@dataclass(frozen=True)
class Process:
    """Several yearly series with their past, (years, series), and an equation each."""

    first_year: int
    history: Floats
    equations: tuple[Equation, ...]
    correlation: Floats
    observations: float  # the innovations behind the estimates, each counted by its weight
    line: Line | None = None

    @property
    def last_year(self) -> int:
        return self.first_year + len(self.history) - 1

    @cached_property
    def response(self) -> Response:
        size = len(self.equations)
        volatility = np.array([e.volatility for e in self.equations])
        cross = padded([np.array(e.cross) for e in self.equations], size).T
        return Response(
            factor=(volatility[:, None] * cholesky(self.correlation))[..., None],
            ar=padded([np.array(e.ar) for e in self.equations])[..., None],
            ma=padded([np.array(e.ma) for e in self.equations])[..., None],
            cross=cross[..., None],
        )

    @property
    def first_factor(self) -> Floats:
        """The lower Cholesky factor of the covariance of the first year's innovations."""
        return self.response.factor[..., 0]

    @cached_property
    def drifting(self) -> Bools:
        """Which series have a unit root and a drift."""
        return np.array([abs(sum(e.ar) - 1) < 1e-9 and e.constant != 0 and not any(e.cross) for e in self.equations])

    @cached_property
    def largest_root(self) -> float:
        """The spectral radius of the recursion. Above 1, the process is explosive."""
        lags, size, _ = self.response.ar.shape
        companion = np.eye(max(lags, 1) * size, k=-size)
        companion[:size, :size] = self.response.cross[..., 0]
        for lag, coefficients in enumerate(self.response.ar[..., 0]):
            companion[:size, lag * size : (lag + 1) * size] += np.diag(coefficients)
        return float(np.abs(np.linalg.eigvals(companion)).max())

    @property
    def explosive(self) -> bool:
        # A repeated unit root is computed only to about the square root of the rounding error.
        return self.largest_root > 1 + 1e-6

    def forecast(self, steps: int) -> Floats:
        """The past and then the mean of the next years, (years + steps, series)."""
        past = len(self.history)
        path = np.concatenate([self.history, np.zeros((steps, len(self.equations)))])
        for i, equation in enumerate(self.equations):
            path[past:, i] = self._regressors(steps, equation) @ equation.coefficients
            path[past : past + len(equation.pending), i] += equation.pending[:steps]
        with np.errstate(over="ignore", invalid="ignore"):
            self.response.recur(path[..., None], past)
        for i, equation in enumerate(self.equations):
            if equation.shift:
                path[past:, i] += np.take(equation.shift, np.arange(steps), mode="clip")
        return path

    def line_factor(self, steps: int) -> Floats:
        """F, (steps, 2): for two normals z, the drawn line less the fitted one is F z, in noise standard deviations."""
        assert self.line is not None
        return self._regressors(steps, Equation())[:, :2] @ cholesky(self.line.covariance)

    def revision(self, step: int, steps: int) -> Floats:
        """How a unit innovation at `step` moves the deterministic terms once they are estimated again, (steps, series).

        This is the least-squares update for one more observation, with the autoregression held. For a random walk it
        adds 1 / (n + 1) to the drift.
        """
        past = self.last_year - np.arange(round(self.observations))
        moves = np.zeros((steps, len(self.equations)))
        for i, equation in enumerate(self.equations):
            used = equation.coefficients != 0
            future = self._regressors(steps, equation)[:, used]
            design = np.vstack([regressors(past, self.first_year, equation.break_year)[:, used], future[step]])
            moves[step + 1 :, i] = future[step + 1 :] @ np.linalg.pinv(design)[:, -1]
        return moves

    def select(self, series: Sequence[int]) -> "Process":
        """The law of some series alone. They must not depend on the others' past."""
        kept = [self.equations[i] for i in series]
        equations = tuple(replace(e, cross=tuple(e.cross[i] for i in series)) if e.cross else e for e in kept)
        correlation = self.correlation[np.ix_(series, series)]
        return replace(self, history=self.history[:, series], equations=equations, correlation=correlation)

    def _regressors(self, steps: int, equation: Equation) -> Floats:
        return regressors(self.last_year + 1 + np.arange(steps), self.first_year, equation.break_year)
