"""ARIMA by exact maximum likelihood.

The series are short, so the likelihood comes straight from their covariance matrix. That takes gaps as they are, and
stays sound beside a unit root, where cohort effects lie and a Kalman filter's start breaks down.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from service.actuarial.dynamics.estimation import Estimate, Series, require_observations
from service.actuarial.dynamics.process import Equation
from service.actuarial.types import Floats
from service.errors import ConvergenceError

# Partial autocorrelations inside this bound keep the ARMA stationary and invertible.
BOUND = 0.9999


@dataclass(frozen=True)
class Arima:
    """An ARMA(p, q) on the d-th differences. `constant` is their mean: the drift, when d is 1."""

    order: tuple[int, int, int] = (1, 1, 0)
    constant: bool = True

    @property
    def form(self) -> str:
        return "ARIMA({},{},{})".format(*self.order)

    def usable(self, series: Series) -> Floats:
        """1 for each year whose difference is known. Refuses too few."""
        p, d, q = self.order
        weights = np.concatenate([np.zeros(d), np.isfinite(np.diff(np.where(series.weights > 0, 0, np.nan), d))])
        require_observations(self.form, weights, p + q + self.constant + 1)
        return weights

    def estimate(self, series: Series, index: int, peers: Sequence[int]) -> Estimate:
        (p, d, q), weights = self.order, self.usable(series)
        moves = np.diff(series.values[:, index], d)
        arma = _Arma(moves, np.flatnonzero(weights[d:]), p, self.constant)
        partials = arma.maximise(q, self.form)
        mean, innovations, _ = arma.whiten(partials)
        ar, ma = arma.coefficients(partials)

        # What the recursion alone would miss of the exact forecast.
        polynomial, steps = np.concatenate([[1.0], -ar]), q if weights[d:].all() else max(p, q)
        ahead = np.concatenate([moves - mean, arma.forecast(partials, mean, steps)])
        pending = np.convolve(ahead, polynomial)[len(moves) : len(ahead)]
        constant = float(mean * polynomial.sum())
        for _ in range(d):
            polynomial = np.convolve(polynomial, [1, -1])
        lags = tuple((-polynomial[1:]).tolist())
        equation = Equation(constant=constant, ar=lags, ma=tuple(ma.tolist()), pending=tuple(pending.tolist()))
        residuals = np.zeros(len(weights))
        residuals[d + arma.seen] = innovations
        return Estimate(self.form, equation, residuals, weights, p + q + self.constant)


@dataclass(frozen=True)
class _Arma:
    values: Floats
    seen: np.ndarray
    p: int
    has_mean: bool

    def maximise(self, q: int, form: str) -> Floats:
        """With the mean and variance profiled out, the likelihood falls with a sum of squares."""
        from scipy.optimize import least_squares

        start, centred = np.zeros(self.p + q), self.values - self.has_mean * self.values.mean()
        scale = np.linalg.norm(centred)
        if not len(start) or scale <= 1e-12 * np.linalg.norm(self.values):
            return start
        start[: min(self.p, 1)] = np.clip(centred[1:] @ centred[:-1] / scale**2, -0.95, 0.95)

        def terms(partials: Floats) -> Floats:
            try:
                _, innovations, log_determinant = self.whiten(partials)
            except np.linalg.LinAlgError:
                return np.full(len(self.seen), 1e3)
            return np.asarray(innovations / scale * np.exp(log_determinant / (2 * len(self.seen))))

        found = least_squares(terms, start, bounds=(-BOUND, BOUND), ftol=1e-12, xtol=1e-9, gtol=1e-12, max_nfev=2000)
        if not found.success:
            raise ConvergenceError(f"The likelihood of the {form} did not converge. Try a lower order.")
        return np.asarray(found.x)

    def coefficients(self, partials: Floats) -> tuple[Floats, Floats]:
        return _durbin_levinson(partials[: self.p]), -_durbin_levinson(partials[self.p :])

    def whiten(self, partials: Floats) -> tuple[float, Floats, float]:
        """The generalised least-squares mean, the standardised innovations, and ln det of the covariance."""
        from scipy.linalg import solve_triangular

        factor = np.linalg.cholesky(self._covariance(partials, self.seen))
        columns = np.column_stack([self.values[self.seen], np.ones(len(self.seen))])
        values, ones = solve_triangular(factor, columns, lower=True, check_finite=False).T
        mean = float(ones @ values / (ones @ ones)) if self.has_mean else 0.0
        return mean, values - mean * ones, float(2 * np.log(np.diag(factor)).sum())

    def forecast(self, partials: Floats, mean: float, steps: int) -> Floats:
        """The conditional mean of the next values, less the mean."""
        solved = np.linalg.solve(self._covariance(partials, self.seen), self.values[self.seen] - mean)
        return np.asarray(self._covariance(partials, len(self.values) + np.arange(steps)) @ solved)

    def _covariance(self, partials: Floats, times: np.ndarray) -> Floats:
        """Between `times` and the values seen, for innovations of unit variance, from the state-space form."""
        ar, ma = self.coefficients(partials)
        size, lags = max(len(ar), len(ma) + 1), np.abs(times[:, None] - self.seen)
        step, shock = np.eye(size, k=1), np.zeros(size)
        step[: len(ar), 0], shock[: len(ma) + 1] = ar, [1, *ma]
        state = np.linalg.solve(np.eye(size**2) - np.kron(step, step), np.outer(shock, shock).ravel())
        by_lag = state.reshape(size, size)[:, :1]
        while by_lag.shape[1] <= lags.max(initial=0):
            by_lag, step = np.hstack([by_lag, step @ by_lag]), step @ step
        return np.asarray(by_lag[0, lags], dtype=float)


def _durbin_levinson(partials: Floats) -> Floats:
    coefficients = np.zeros(0)
    for partial in partials:
        coefficients = np.append(coefficients - partial * coefficients[::-1], partial)
    return coefficients
