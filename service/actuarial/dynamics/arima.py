"""ARIMA by exact maximum likelihood."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from service.actuarial.dynamics.estimation import Estimate, Series, require_observations
from service.actuarial.dynamics.process import Equation
from service.actuarial.types import Floats
from service.errors import ConvergenceError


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
        from statsmodels.tsa.arima.model import ARIMA

        p, d, q = self.order
        form, parameters, weights = self.form, p + q + self.constant, self.usable(series)
        k = series.values[:, index]
        moves = np.diff(np.where(series.weights > 0, k, np.nan), d)
        # The optimiser's tolerances are absolute, and indices range from 1e-5 to 100.
        scale = float(np.nanstd(np.diff(k))) or 1.0
        model = ARIMA(moves / scale, order=(p, 0, q), trend="c" if self.constant else "n")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            fit = model.fit(cov_type="none", method_kwargs={"maxiter": 200, "pgtol": 1e-7, "factr": 1e4})
            if not fit.mle_retvals["converged"]:
                # Numerical gradients can stall at the optimum itself. A search without them tells.
                fit = model.fit(fit.params, cov_type="none", method_kwargs={"method": "nm", "maxiter": 2000})
        if not fit.mle_retvals["converged"] or not np.isfinite(fit.llf):
            raise ConvergenceError(f"The likelihood of the {form} did not converge. Try a lower order.")

        polynomial = np.concatenate([[1.0], -fit.arparams])
        constant = float(fit.params[0] * scale * polynomial.sum()) if self.constant else 0.0
        # The filter's forecast less the autoregression is what the moving average carries over.
        ahead = np.concatenate([np.diff(k, d), fit.forecast(q) * scale if q else []])
        pending = np.convolve(ahead, polynomial)[len(moves) : len(ahead)] - constant
        for _ in range(d):
            polynomial = np.convolve(polynomial, [1, -1])
        equation = Equation(
            constant=constant,
            ar=tuple((-polynomial[1:]).tolist()),
            ma=tuple(fit.maparams.tolist()),
            pending=tuple(pending.tolist()),
        )
        standardised = np.nan_to_num(fit.standardized_forecasts_error[0]) * np.sqrt(fit.params[-1]) * scale
        return Estimate(form, equation, np.concatenate([np.zeros(d), standardised]), weights, parameters)
