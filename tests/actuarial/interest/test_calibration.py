from dataclasses import asdict

import numpy as np
import pytest
from scipy.stats import linregress, norm

from service.actuarial.interest.calibration import fit_to_curve, fit_to_history
from service.actuarial.interest.short_rate import VasicekCurve
from service.errors import ConvergenceError

MATURITIES = np.array([0.25, 1, 2, 3, 5, 7, 10, 15, 20, 30])
TRUE = {"a": 0.4, "b": 0.01, "sigma": 0.012}


@pytest.mark.parametrize("true", [VasicekCurve(0.02, 0.25, 0.04, 0.012), VasicekCurve(-0.005, 0.1, -0.005, 0.005)])
@pytest.mark.parametrize("fixed", [(), ("sigma",), ("a",), ("r0", "b"), ("r0", "a", "b", "sigma")])
def test_a_model_s_own_curve_gives_it_back(true, fixed):
    rates = -np.log(true.discount(MATURITIES)) / MATURITIES
    fitted = fit_to_curve(MATURITIES, rates, {name: getattr(true, name) for name in fixed})
    assert asdict(fitted) == pytest.approx(asdict(true), rel=1e-4)


def test_a_fit_to_twenty_years_does_not_plunge_beyond_them():
    terms = np.arange(1.0, 21)
    fitted = fit_to_curve(terms, 0.019 + 0.0012 * terms - 0.000029 * terms**2, {})
    assert (np.diff(fitted.discount(np.arange(80.0))) < 0).all()


def simulate(times, seed):
    a, b, sigma = TRUE.values()
    rates = [0.03]
    for step, shock in zip(np.diff(times), np.random.default_rng(seed).normal(size=len(times)), strict=False):
        rates.append(
            b + (rates[-1] - b) * np.exp(-a * step) + sigma * np.sqrt(-np.expm1(-2 * a * step) / 2 / a) * shock
        )
    return np.array(rates)


def test_even_steps_give_the_regression_s_closed_form():
    rates = simulate(times := np.arange(600) / 12, 1)
    line, fit = linregress(rates[:-1], rates[1:]), fit_to_history(times, rates, {})
    residuals, a = rates[1:] - line.intercept - line.slope * rates[:-1], -12 * np.log(line.slope)
    sigma = residuals.std() * np.sqrt(2 * a / (1 - line.slope**2))
    assert fit.estimates == pytest.approx({"a": a, "b": line.intercept / (1 - line.slope), "sigma": sigma}, rel=1e-5)
    assert fit.log_likelihood == pytest.approx(norm.logpdf(residuals, scale=residuals.std()).sum())
    assert fit.standard_errors["a"] == pytest.approx(12 * line.stderr * np.sqrt(597 / 599) / line.slope, rel=1e-4)


def test_uneven_steps_recover_the_parameters():
    times = np.cumsum(np.random.default_rng(2).uniform(0.01, 2, 3000))
    fit = fit_to_history(times, simulate(times, 3), {})
    for name, value in TRUE.items():
        assert abs(fit.estimates[name] - value) < 3.5 * fit.standard_errors[name] < value / 3


@pytest.mark.parametrize("rates", [np.full(50, 0.02), 0.01 * 1.05 ** np.arange(50) + 1e-4 * np.sin(np.arange(50))])
def test_rates_that_never_move_or_never_revert_are_no_fit(rates):
    with pytest.raises(ConvergenceError):
        fit_to_history(np.arange(50.0), rates, {})
