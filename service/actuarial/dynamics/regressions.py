"""The dynamics that least squares estimates."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Literal

import numpy as np

from service.actuarial.dynamics.estimation import Estimate, Series, require_observations
from service.actuarial.dynamics.process import Bias, Equation, Line, regressors
from service.actuarial.types import Floats
from service.errors import InputError


@dataclass(frozen=True)
class RandomWalk:
    """k(t) = drift + k(t - 1) + e(t). A gap of h years is one observation, of mean h drift and variance h var(e)."""

    def estimate(self, series: Series, index: int, peers: Sequence[int]) -> Estimate:
        seen = np.flatnonzero(series.weights)
        spans, moves = np.diff(seen), np.diff(series.values[seen, index])
        weights, residuals = np.zeros((2, len(series.weights)))
        weights[seen[1:]] = np.minimum(series.weights[seen[1:]], series.weights[seen[:-1]])
        require_observations("random walk", weights, 1)
        drift = float(weights[seen[1:]] @ moves / (weights[seen[1:]] @ spans))
        residuals[seen[1:]] = (moves - drift * spans) / np.sqrt(spans)
        return Estimate("random walk", Equation(constant=drift), residuals, weights, 1)


@dataclass(frozen=True)
class AR1:
    """k(t) = constant + trend t + phi k(t - 1) + e(t) (Favaro 2011, V.B.3).

    A break changes the slope of the trend, or the constant if there is no trend. `unit_root` fixes phi at 1.
    """

    constant: bool = True
    trend: bool = False
    break_year: int | None = None
    unit_root: bool = False

    def estimate(self, series: Series, index: int, peers: Sequence[int]) -> Estimate:
        broken = self.break_year is not None
        if self.break_year is not None:
            after = series.years >= self.break_year
            if min(np.count_nonzero(series.step_weights[side]) for side in (after, ~after)) < 3:
                message = f"A break in {self.break_year} needs three yearly steps of data on each side."
                raise InputError(message, field="dynamics.break_year")
        used = np.array([self.constant, self.trend, broken and not self.trend, broken and self.trend])
        named = {"unit root": self.unit_root, "constant": self.constant, "trend": self.trend, "break": broken}
        form = f"AR(1) with {', '.join(name for name, on in named.items() if on) or 'no constant'}"
        k = series.values[:, index]
        design, lagged = regressors(series.years, series.first_year, self.break_year)[:, used], np.roll(k, 1)
        if self.unit_root:
            fitted, residuals = _regress(form, design, k - lagged, series.step_weights)
        else:
            fitted, residuals = _regress(form, np.column_stack([design, lagged]), k, series.step_weights)
        terms = np.zeros(4)
        terms[used] = fitted[: used.sum()]
        constant, trend, break_constant, break_trend = terms.tolist()
        equation = Equation(
            constant=constant,
            trend=trend,
            ar=(1.0 if self.unit_root else float(fitted[-1]),),
            break_year=self.break_year,
            break_constant=break_constant,
            break_trend=break_trend,
        )
        return Estimate(form, equation, residuals, series.step_weights, len(fitted))


@dataclass(frozen=True)
class MeanReverting:
    """An AR(1) around the series' mean by Yule-Walker, which unlike least squares always gives |phi| < 1."""

    def estimate(self, series: Series, index: int, peers: Sequence[int]) -> Estimate:
        mean = float(np.average(series.values[:, index], weights=series.weights))
        k = series.values[:, index] - mean
        phi = float(series.step_weights @ (k * np.roll(k, 1)) / (series.weights @ k**2 or 1))
        equation = Equation(constant=mean * (1 - phi), ar=(phi,))
        return Estimate("mean-reverting AR(1)", equation, k - phi * np.roll(k, 1), series.step_weights, 2)


@dataclass(frozen=True)
class VAR1:
    """k(t) = constant + A k(t - 1) + e(t), over the peers (Boyer, Dorion and Stentoft 2014, 2.2)."""

    def estimate(self, series: Series, index: int, peers: Sequence[int]) -> Estimate:
        design = np.column_stack([np.ones(len(series.values)), np.roll(series.values[:, peers], 1, axis=0)])
        fitted, residuals = _regress("VAR(1)", design, series.values[:, index], series.step_weights)
        cross = np.zeros(series.values.shape[1])
        cross[list(peers)] = fitted[1:]
        own, cross[index] = float(cross[index]), 0
        equation = Equation(constant=float(fitted[0]), ar=(own,), cross=tuple(cross.tolist()))
        return Estimate("VAR(1)", equation, residuals, series.step_weights, len(fitted))


@dataclass(frozen=True)
class LinearTrend:
    """k(t) = constant + trend t + white noise (Planchet and Juillard 2007, 2.1)."""

    noise: bool = False
    bias: Bias = "none"

    def estimate(self, series: Series, index: int, peers: Sequence[int]) -> Estimate:
        design = regressors(series.years, series.first_year, None)[:, :2]
        fitted, residuals = _regress("linear trend", design, series.values[:, index], series.weights)
        equation = Equation(constant=float(fitted[0]), trend=float(fitted[1]), ar=())
        line = Line(line_covariance(series.weights), self.noise, self.bias)
        return Estimate("linear trend", equation, residuals, series.weights, 2, line)


@dataclass(frozen=True)
class Auto:
    """The best of a random walk and the AR(1) forms by an information criterion, leaving out the explosive ones."""

    criterion: Literal["aic", "bic"] = "bic"
    break_year: int | None = None

    def estimate(self, series: Series, index: int, peers: Sequence[int]) -> Estimate:
        forms = [AR1(constant, trend) for trend, constant in product((False, True), repeat=2)]
        if self.break_year is not None:
            forms += [replace(form, break_year=self.break_year) for form in (*forms[1:], AR1(unit_root=True))]
        candidates = (RandomWalk().estimate(series, index, peers), *(f.estimate(series, index, peers) for f in forms))
        stable = (candidate for candidate in candidates if abs(candidate.equation.ar[0]) <= 1)
        return replace(min(stable, key=lambda candidate: getattr(candidate, self.criterion)), candidates=candidates)


def line_covariance(weights: Floats) -> Floats:
    """The covariance of the least-squares (constant, trend), for noise of unit variance."""
    design = np.column_stack([np.ones(len(weights)), np.arange(1, len(weights) + 1)])
    return np.asarray(np.linalg.inv(design.T * weights @ design), dtype=float)


def _regress(form: str, design: Floats, target: Floats, weights: Floats) -> tuple[Floats, Floats]:
    require_observations(form, weights, design.shape[1])
    root = np.sqrt(weights)
    fitted = np.linalg.lstsq(design * root[:, None], target * root)[0].astype(float)
    return fitted, target - design @ fitted
